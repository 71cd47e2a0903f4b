"""The `recsketch` command. docs/reference/cli.md is its manual."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from recsketch._report.terminal import tell
from recsketch.cli import _commands
from recsketch.cli._arguments import parse
from recsketch.cli._errors import CommandError

__all__ = ["main"]

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, or else those of the process, and give its exit status."""
    if arguments is None:
        # Python's last collections walk all of NumPy's objects: a twentieth of a one-second scan.
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            options = parse(arguments)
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
        if not isinstance(error, BrokenPipeError):
            tell(f"error: cannot write the report: {error.strerror}")
            return 1
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        tell(f"internal error: {error!r}; PYTHONDEVMODE=1 shows where")
        return 1
    return 0
