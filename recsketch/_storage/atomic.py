"""Writes a file whole or not at all, by way of a hidden draft beside it."""

import errno
import os
import re
import stat
import sys
import time
from contextlib import suppress
from typing import BinaryIO

_DRAFT = re.compile(r"\.recsketch-[0-9a-f]{16}\.tmp")
# A save passes this quickly through the moments in which it does not hold its draft.
_UNHELD_SECONDS = 60
# A large folder is listed so rarely that a save pays for about this many names.
_NAMES_A_SAVE = 1000
# Windows refuses to replace a file that is open, and virus scanners open each new one.
_RETRY_SECONDS = (0.01, 0.05, 0.2, 0.5, 1, 2) if sys.platform == "win32" else ()

_saves_until_listing = 0


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Write beside the target, then rename. A link keeps its place, and a file its permissions."""
    path = os.fsdecode(path)
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        mode = None
    # A rename would destroy a pipe or a device. For "folder/", `open` has the right error.
    if (mode is not None and not stat.S_ISREG(mode)) or not os.path.basename(path):
        with open(path, "wb") as file:
            file.write(data)
        return
    target = os.path.realpath(path)
    _clear_drafts(os.path.dirname(target))
    draft = _draft_beside(target)
    try:
        _refuse_read_only(target)
        with open(draft, "xb") as file:
            _hold(file)
            if mode is not None:
                os.chmod(draft, stat.S_IMODE(mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            if sys.platform == "win32":
                file.close()
            _replace(draft, target)
    except BaseException as error:
        with suppress(OSError):
            os.remove(draft)
        if isinstance(error, OSError) and error.errno is not None:
            raise type(error)(error.errno, error.strerror, path) from None
        raise


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise what a save would, by making a draft: `os.access` overlooks the ACLs of Windows."""
    target = os.path.realpath(path)
    _refuse_read_only(target)
    draft = _draft_beside(target)
    try:
        open(draft, "xb").close()
    except OSError as error:
        raise OSError(error.errno, f"its folder cannot be written to ({error.strerror})") from None
    os.remove(draft)


def _draft_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".recsketch-{os.urandom(8).hex()}.tmp")


def _refuse_read_only(target: str) -> None:
    """Elsewhere it is the folder that permits a rename."""
    if sys.platform == "win32" and os.path.exists(target) and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")


def _replace(draft: str, target: str) -> None:
    """If the target stays locked, the work is kept under another name."""
    for seconds in _RETRY_SECONDS:
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(seconds)
    try:
        return os.replace(draft, target)
    except PermissionError:
        if not _RETRY_SECONDS:
            raise
    os.replace(draft, f"{target}.new")
    raise OSError(errno.EACCES, f"another program holds it, so the new one is {target}.new")


def _hold(file: BinaryIO) -> bool:
    """Lock the file until it is closed or the process dies. False if that cannot be done."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False


def _clear_drafts(folder: str) -> None:
    """Remove those of saves that were killed. A live save locks its draft before it writes."""
    global _saves_until_listing
    if _saves_until_listing > 0:
        _saves_until_listing -= 1
        return
    with suppress(OSError):
        names = os.listdir(folder)
        _saves_until_listing = len(names) // _NAMES_A_SAVE
        for name in filter(_DRAFT.fullmatch, names):
            with suppress(OSError):
                if _is_abandoned(draft := os.path.join(folder, name)):
                    os.remove(draft)


def _is_abandoned(draft: str) -> bool:
    status = os.lstat(draft)
    is_old = time.time() - status.st_mtime > _UNHELD_SECONDS
    if sys.platform == "win32":  # There a file that is open cannot be removed.
        return is_old
    if not stat.S_ISREG(status.st_mode) or not (status.st_size or is_old):
        return False
    with open(draft, "rb") as file:
        return _hold(file)
