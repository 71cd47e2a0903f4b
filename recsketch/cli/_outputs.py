"""The files that a command writes."""

import argparse
import errno
import importlib.util
import io
import os
from collections.abc import Callable, Sequence
from itertools import combinations
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from recsketch._storage.atomic import check_writable, write_atomically
from recsketch.cli._errors import CommandError, about

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTPUTS = ("save", "state", "plot", "histogram")
_PICTURES = (".png", ".svg", ".pdf")


def check_outputs(
    options: argparse.Namespace, inputs: Sequence[str], *, may_replace: bool = False
) -> None:
    """Refuse now what would otherwise fail, or destroy an input, after a long scan.

    With `may_replace`, `--save` may name one of `inputs`: that is how a running total is kept.
    """
    if options.plot is not None:
        if Path(options.plot).suffix.lower() not in _PICTURES:
            raise CommandError(f"--plot takes a name that ends in {', '.join(_PICTURES)}")
        if importlib.util.find_spec("matplotlib") is None:
            raise CommandError(
                "--plot needs matplotlib, of the extra recsketch[plot]: pip install matplotlib"
            )
    paths = {
        f"--{name}": path for name in _OUTPUTS if (path := vars(options).get(name)) is not None
    }
    for flag, path in paths.items():
        if path == "-":
            raise CommandError(f"{flag} takes the name of a file; standard output has the report")
        with about(path):
            _check_output(Path(path), () if may_replace and flag == "--save" else inputs)
    for first, second in combinations(paths, 2):
        if Path(paths[first]).resolve() == Path(paths[second]).resolve():
            raise CommandError(f"{first} and {second} name the same file")


def _check_output(path: Path, inputs: Sequence[str]) -> None:
    folder = path.resolve().parent
    if not folder.is_dir():
        raise OSError(errno.ENOENT, "its folder does not exist")
    if path.exists():
        if not path.is_file():
            raise OSError(errno.EINVAL, "it is a folder or a device, not a file")
        if any(is_same_file(str(path), other) for other in inputs):
            raise OSError(errno.EEXIST, "it is also an input, which would be overwritten")
    check_writable(path)


def is_same_file(first: str, second: str) -> bool:
    return os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second)


def write(options: argparse.Namespace, path: str, data: bytes) -> None:
    """Every output goes through here, so that a command that fails can say what it changed."""
    with about(path):
        write_atomically(path, data)
    options.written[path] = None


def draw(options: argparse.Namespace, page: Callable[[ModuleType], "Figure"]) -> None:
    """`page` gets the module of pages, which is slow to import."""
    if (path := options.plot) is not None:
        from recsketch._report.pictures import pages

        picture = io.BytesIO()
        with about(path):
            page(pages).savefig(picture, format=Path(path).suffix[1:].lower())
        write(options, path, picture.getvalue())
