"""Waiting for the bytes of a pipe, and the signals that end the wait."""

import io
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

POLL_SECONDS = 0.1
"""How long a wait may last before its caller looks for a signal."""

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Stop:
    """What `stop_signals` shares with the reader of a pipe. Signals are of the whole process."""

    deferred = False
    """A pipe is being read, or was, so a signal raises nothing and only sets `pending`."""
    pending = False


@contextmanager
def stop_signals() -> Iterator[None]:
    """Make SIGTERM and SIGHUP act as Ctrl-C does, unless they are ignored, as under nohup."""

    def handle(number: int, frame: object) -> None:
        # Only Ctrl-C insists: a service manager may send its signal again during the last save.
        if not Stop.deferred or (Stop.pending and number == signal.SIGINT):
            raise KeyboardInterrupt
        Stop.pending = True

    usual = (signal.SIG_DFL, signal.default_int_handler)
    may_set = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if may_set and hasattr(signal, name)]
    Stop.deferred = False
    before = {n: signal.signal(n, handle) for n in numbers if signal.getsignal(n) in usual}
    try:
        yield
    finally:
        Stop.pending = False
        for number, handler in before.items():
            signal.signal(number, handler)


def arrived(file: IO[bytes], size: int, seconds: float = POLL_SECONDS) -> bytes | None:
    """Up to `size` bytes, empty at the end, or None if nothing came within `seconds`."""
    if isinstance(getattr(file, "raw", file), io.FileIO) and not _is_ready(file.fileno(), seconds):
        return None
    return (file.read1 if isinstance(file, io.BufferedReader) else file.read)(size) or b""


def _is_ready(descriptor: int, seconds: float) -> bool:
    """True also where it cannot be told, so that the read waits, or meets the error."""
    with suppress(OSError, ValueError):
        if sys.platform != "win32":
            import select

            return bool(select.select([descriptor], [], [], seconds)[0])
        # On Windows `select` takes only sockets, and no signal interrupts the read of a pipe.
        import _winapi
        import msvcrt

        deadline, pause = time.monotonic() + seconds, 1e-4
        while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]:
            if time.monotonic() >= deadline:
                return False
            time.sleep(pause)
            pause = min(2 * pause, POLL_SECONDS / 4)
    return True
