"""Saved sketches, groups and windows, which are told apart by their first bytes."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any, cast

import recsketch
from recsketch._io.bytes.source import read_standard_input, standard_input
from recsketch._storage.framing import GROUPS_MAGIC, SKETCH_MAGIC, WINDOWS_MAGIC
from recsketch.cli._errors import STANDARD_INPUT, about

# The rest of a magic number shows damage to line ends, which `from_bytes` then reports.
_MAGIC_BYTES = 4
_CLASSES = {
    SKETCH_MAGIC[:_MAGIC_BYTES]: "RecursiveSketch",
    GROUPS_MAGIC[:_MAGIC_BYTES]: "GroupedSketch",
    WINDOWS_MAGIC[:_MAGIC_BYTES]: "WindowedSketch",
}


@contextmanager
def opened(path: str) -> Iterator[io.BufferedReader]:
    with nullcontext(standard_input()) if path == STANDARD_INPUT else open(path, "rb") as file:
        yield cast(io.BufferedReader, file)


def is_saved(file: io.BufferedReader) -> bool:
    """Takes nothing from the file, which may be a pipe."""
    return file.peek(_MAGIC_BYTES)[:_MAGIC_BYTES] in _CLASSES


def load(path: str) -> Any:
    with about(path):
        if path == STANDARD_INPUT:
            return read(io.BytesIO(read_standard_input()))
        with open(path, "rb") as file:
            return read(file)


def read(file: IO[bytes]) -> Any:
    start = file.read(_MAGIC_BYTES)
    if start not in _CLASSES:
        raise ValueError("it is not a saved sketch (sketches come from recsketch scan --save)")
    return getattr(recsketch, _CLASSES[start]).from_bytes(start + file.read())


def kind_of(saved: object) -> str:
    if isinstance(saved, recsketch.RecursiveSketch):
        return "one sketch"
    return "steps of time" if isinstance(saved, recsketch.WindowedSketch) else "groups"
