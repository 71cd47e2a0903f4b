"""Saved sketches, groups, windows and profiles, which are told apart by their first bytes."""

import io
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from itertools import chain
from typing import IO, Any

import recsketch
from recsketch._errors import quoted
from recsketch._estimator.pairs.kinds import kinds_of, mismatch
from recsketch._io.bytes.inputs import list_inputs
from recsketch._io.bytes.source import read_standard_input, size_of, standard_input
from recsketch._storage import framing
from recsketch.cli._errors import STANDARD_INPUT, CommandError, about, note

# The rest of a magic number shows damage to line ends, which `from_bytes` then reports.
_MAGIC_BYTES = 4
_CLASSES = {magic[:_MAGIC_BYTES]: name for magic, name in framing.CLASSES.items()}


def sides(paths: Sequence[str], files: ExitStack) -> tuple[dict[str, Any], dict[str, Any]]:
    """By their paths: what is saved, and the sources of those that are data."""
    if list(paths).count(STANDARD_INPUT) > 1:
        raise CommandError("standard input can be only one of the sides")
    saved: dict[str, Any] = {}
    data: dict[str, Any] = {}
    for path in dict.fromkeys(paths):
        data[path] = path
        if path == STANDARD_INPUT or (os.path.exists(path) and not os.path.isdir(path)):
            with about(path):
                file: Any = files.enter_context(_opened(path))
                if file.peek(_MAGIC_BYTES)[:_MAGIC_BYTES] in _CLASSES:
                    saved[data.pop(path)] = read(file)
                elif path != STANDARD_INPUT and size_of(file) is None:
                    data[path] = file  # A pipe cannot be opened again.
    return saved, data


def _opened(path: str) -> AbstractContextManager[IO[bytes]]:
    return nullcontext(standard_input()) if path == STANDARD_INPUT else open(path, "rb")


def expanded(paths: Sequence[str]) -> list[str]:
    """The shells of Windows leave patterns to the program."""
    found = []
    for path in paths:
        if path == STANDARD_INPUT or os.path.lexists(path):
            found.append(path)
            continue
        with about():
            found += [item.name for item in list_inputs(path, lambda name, note: None)]
    return found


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
    if isinstance(saved, recsketch.Profile):
        return "a profile"
    return "steps of time" if isinstance(saved, recsketch.WindowedSketch) else "groups"


def kinds(saved: Any) -> dict[str | None, Any]:
    """By column, for a profile. Of groups and steps, those of the first that has a key."""
    if isinstance(saved, recsketch.Profile):
        return {name: kinds_of(sketch) for name, sketch in saved.items()}
    sketches = (
        [saved] if isinstance(saved, recsketch.RecursiveSketch) else map(saved.__getitem__, saved)
    )
    return {None: next(filter(None, map(kinds_of, sketches)), set())}


def note_mismatch(found: dict[str, dict[str | None, Any]]) -> None:
    """Unlike the library's warning, the note has the names of the files."""
    for column in dict.fromkeys(chain.from_iterable(found.values())):
        if fault := mismatch({path: k[column] for path, k in found.items() if column in k}):
            note(fault if column is None else f"in {quoted(column)}, {fault}")
