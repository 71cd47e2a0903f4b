"""One function for each command."""

import argparse
import os
import warnings
from contextlib import ExitStack
from typing import Any

import recsketch
from recsketch import RecursiveSketch
from recsketch._estimator.pairs.kinds import kinds_of, mismatch
from recsketch._report.model import Counted
from recsketch._report.terminal import tell
from recsketch.cli import _publishing, _saved, _scanning
from recsketch.cli._errors import STANDARD_INPUT, CommandError, about, as_flag, display_name
from recsketch.cli._outputs import check_outputs
from recsketch.cli._scanning import source_text

# The flags that say what the keys of a data file are.
_KEY_KEYWORDS = {"column", "weight", "words", "kmer", "format"}


def scan(options: argparse.Namespace) -> None:
    if not options.keywords.keys() & {"by", "every"}:
        _publishing.refuse_row_flags(options)
    scanned, counted = _scan(recsketch.scan, options)
    if scanned.interrupted and options.save is not None:
        # No one may take the sketch of a part for that of the whole.
        options.save += ".partial"
        tell(f"note: the sketch of that part is saved as {options.save}")
    _save(scanned.result, options.save)
    _publishing.publish(scanned.result, counted, options)
    if scanned.interrupted:
        raise KeyboardInterrupt


def profile(options: argparse.Namespace) -> None:
    scanned, counted = _scan(recsketch.profile, options)
    _publishing.publish_profile(scanned.result, counted._replace(key=""), options)
    if scanned.interrupted:
        raise KeyboardInterrupt


def _scan(read: Any, options: argparse.Namespace) -> tuple[_scanning.Scanned, Counted]:
    check_outputs(options, options.files)
    scanned = _scanning.run(read, options.files, options.keywords)
    check_outputs(options, scanned.files)
    if scanned.interrupted:
        tell("note: interrupted; the report is of what had been read")
    source = source_text(options.files, len(scanned.files))
    return scanned, scanned.counted._replace(sources=(("source", source),))


def show(options: argparse.Namespace) -> None:
    check_outputs(options, [options.sketch])
    _publish_saved(_saved.load(options.sketch), [options.sketch], options)


def merge(options: argparse.Namespace) -> None:
    check_outputs(options, options.files)
    first, *others = options.files
    total = _saved.load(first)
    if isinstance(total, RecursiveSketch):
        _publishing.refuse_row_flags(options)
    sizes, kinds = {total.memory}, {first: _kinds(total)}
    for path in others:
        other = _saved.load(path)
        sizes.add(other.memory)
        kinds[path] = _kinds(other)
        with about(f"{first} and {path}"):
            if type(other) is not type(total):
                holding = f"{_saved.kind_of(total)} and the other {_saved.kind_of(other)}"
                raise ValueError(f"one holds {holding}, so they have no sum")
            total.merge(other)
    if note := mismatch(kinds):
        tell(f"note: {note}")
    if len(sizes) > 1:
        tell(f"note: the sketches differ in size, so the sum has {total.memory:,} bytes")
    _save(total, options.save)
    _publish_saved(total, options.files, options)


def _kinds(saved: Any) -> set[Any]:
    """Of groups and steps, those of the first that has a key."""
    sketches = [saved] if isinstance(saved, RecursiveSketch) else saved.values()
    return next(filter(None, map(kinds_of, sketches)), set())


def _save(result: Any, path: str | None) -> None:
    if path is not None:
        with about(path):
            result.save(path)


def _publish_saved(saved: Any, paths: list[str], options: argparse.Namespace) -> None:
    _publishing.publish(saved, Counted((("sketch", source_text(paths)),)), options)


def diff(options: argparse.Namespace) -> None:
    paths = options.before, options.after
    if paths == (STANDARD_INPUT, STANDARD_INPUT):
        raise CommandError("standard input can be only one of the two sides")
    check_outputs(options, paths)
    (before, after), counted = _sides(paths, options)
    with about(" and ".join(map(display_name, paths))):
        difference = after - before
    if note := mismatch(dict(zip(paths, map(kinds_of, (before, after)), strict=True))):
        tell(f"note: {note}")
    sources = ("before", source_text(paths[:1])), ("after", source_text(paths[1:]))
    counted = counted._replace(sources=sources)
    # The note above has said what `compare` warns of, and with the names of the files.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", recsketch.InputWarning)
        _publishing.publish_change(before, after, difference, counted, options)


def _sides(paths: tuple[str, str], options: argparse.Namespace) -> tuple[list[Any], Counted]:
    """The sketch of each path, loaded or scanned."""
    sketches: dict[str, RecursiveSketch] = {}
    data: dict[str, Any] = {}
    with ExitStack() as files:
        for path in dict.fromkeys(paths):
            if path != STANDARD_INPUT and (os.path.isdir(path) or not os.path.exists(path)):
                data[path] = path
                continue
            with about(path):
                file = files.enter_context(_saved.opened(path))
                if not _saved.is_saved(file):
                    # A pipe cannot be opened again.
                    data[path] = path if path == STANDARD_INPUT or file.seekable() else file
                elif isinstance(saved := _saved.read(file), RecursiveSketch):
                    sketches[path] = saved
                else:
                    raise ValueError(
                        f"it holds {_saved.kind_of(saved)}; diff takes single sketches"
                    )
        keywords, counted = _keywords_for(data, sketches, options.keywords), Counted()
        for path, source in data.items():
            scanned = _scanning.run(recsketch.scan, [source], keywords)
            if scanned.interrupted:
                raise KeyboardInterrupt
            check_outputs(options, scanned.files)
            sketches[path], counted = scanned.result, scanned.counted
    return [sketches[path] for path in paths], counted


def _keywords_for(
    data: dict[str, Any], sketches: dict[str, RecursiveSketch], keywords: dict[str, Any]
) -> dict[str, Any]:
    """Data that meets a saved sketch takes its seed and memory, and must say what its keys are."""
    if not data and keywords:
        name, value = next(iter(keywords.items()))
        flag = as_flag(name, False if value is False else None)
        raise CommandError(f"{flag} is for data files, and these are saved sketches")
    if not data or not sketches:
        return keywords
    (path,), (sketch,) = data, sketches.values()
    if not keywords.keys() & _KEY_KEYWORDS and (path == STANDARD_INPUT or os.path.exists(path)):
        raise CommandError(
            f"{display_name(path)}: it is not a sketch from recsketch scan --save; to compare its "
            "data with one, say what its keys are, with --column or --format"
        )
    return {"seed": sketch.seed, "memory": sketch.memory, **keywords}
