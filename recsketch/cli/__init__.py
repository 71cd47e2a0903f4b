"""The `recsketch` command. docs/reference/cli.md is its manual."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from recsketch._io.bytes.pipes import stop_signals
from recsketch._report.terminal import tell
from recsketch.cli import _commands
from recsketch.cli._arguments import parse
from recsketch.cli._errors import CommandError, is_closed_pipe, note

__all__ = ["main"]

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, or else those of the process, and give its exit status."""
    if arguments is None:
        # Python's last collections walk all of NumPy's objects: a twentieth of a one-second scan.
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Windows would write a redirected report in a code page that lacks most characters.
        is_chosen = sys.stdout.isatty() or "PYTHONIOENCODING" in os.environ
        sys.stdout.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")
    # A command records the files that it changes, and a status that a closed pipe must not hide.
    options = argparse.Namespace(written={}, status=0)
    status = _run(arguments, options)
    if status in (1, _INTERRUPTED) and options.written:
        note(f"before it stopped, the command had written {', '.join(options.written)}")
    return status


def _run(arguments: Sequence[str] | None, options: argparse.Namespace) -> int:
    try:
        try:
            vars(options).update(vars(parse(arguments)))
            with stop_signals():
                getattr(_commands, options.command)(options)
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except CommandError as error:
        tell(f"error: {error}")
        return 1
    except MemoryError:
        tell("error: out of memory; try a smaller --memory")
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:
        # The commands word the errors of their own files, so this one is of standard output.
        # Python would meet it again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not is_closed_pipe(error):
            tell(f"error: cannot write the report: {error.strerror}")
            return 1
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        tell(f"internal error: {error!r}; PYTHONDEVMODE=1 shows where")
        return 1
    return int(options.status)
