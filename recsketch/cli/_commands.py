"""One function for each command."""

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import recsketch
from recsketch import RecursiveSketch
from recsketch._io.bytes.pipes import Stop
from recsketch._report import views
from recsketch._report.keys import key_text
from recsketch._report.model import Counted
from recsketch._report.terminal import print_view
from recsketch.cli import _publishing, _saved, _scanning
from recsketch.cli._errors import (
    STANDARD_INPUT,
    CommandError,
    about,
    as_flag,
    display_name,
    is_closed_pipe,
    note,
    unwarned,
)
from recsketch.cli._outputs import check_outputs, is_same_file, write
from recsketch.cli._scanning import source_text

# The flags that say what the keys of a data file are.
_KEY_KEYWORDS = {"column", "weight", "words", "kmer", "format", "log_format"}


def scan(options: argparse.Namespace) -> None:
    has_rows = options.keywords.keys() & {"by", "every"}
    _publishing.check_flags(recsketch.GroupedSketch if has_rows else RecursiveSketch, options)
    if options.live or options.state is not None:
        from recsketch.cli import _following

        scanned, unsaved = _following.scan(options)
    else:
        scanned, unsaved = _scanning.of_files(recsketch.scan, options), None
    _save(scanned, options)
    if not options.live:
        with _saved_after(scanned.result, unsaved, options):
            _publishing.publish(scanned.result, scanned.counted, options)
    if scanned.interrupted:
        raise KeyboardInterrupt


def _save(scanned: _scanning.Scanned, options: argparse.Namespace) -> None:
    if options.save is not None:
        # No one may take the sketch of a part for that of the whole.
        path = options.save + (".partial" if scanned.interrupted else "")
        write(options, path, scanned.result.to_bytes())


@contextmanager
def _saved_after(total: Any, path: str | None, options: argparse.Namespace) -> Iterator[None]:
    """A running total is replaced last, so that a command that failed can be run again."""
    try:
        yield
        print(end="", flush=True)
    except OSError as error:
        if path is not None and is_closed_pipe(error):  # That is no failure.
            write(options, path, total.to_bytes())
        raise
    if path is not None:
        write(options, path, total.to_bytes())


def profile(options: argparse.Namespace) -> None:
    before = None
    if options.against is not None:
        from recsketch.cli import _gate

        check_outputs(options, [options.against], may_replace=True)
        before = _gate.baseline(options)
    scanned = _scanning.of_files(recsketch.profile, options)
    if before is None or scanned.interrupted:  # A part of a table passes no gate.
        _save(scanned, options)
        _publishing.publish(scanned.result, scanned.counted, options)
        if scanned.interrupted:
            raise KeyboardInterrupt
        return
    sources = ("before", source_text([options.against])), ("after", scanned.counted.sources[0][1])
    counted = scanned.counted._replace(sources=sources, key="")
    change = _gate.checked(before, scanned.result, options)
    path = options.save
    if options.status and path is not None and is_same_file(path, options.against):
        note(f"the table failed, so {path} stays as it was")
        path = None
    with _saved_after(scanned.result, path, options):
        _gate.publish(*change, counted, options)


def show(options: argparse.Namespace) -> None:
    path, *others = _saved.expanded([options.sketch])
    if others:
        raise CommandError(f"{options.sketch}: it matches several files; merge adds them up")
    check_outputs(options, [path])
    _publish_saved(_saved.load(path), [path], options)


def merge(options: argparse.Namespace) -> None:
    first, *others = paths = _saved.expanded(options.files)
    check_outputs(options, paths, may_replace=True)
    total = _saved.load(first)
    sizes, kinds = _sizes(total), {first: _saved.kinds(total)}
    for path in others:
        other = _saved.load(path)
        sizes |= _sizes(other)
        kinds[path] = _saved.kinds(other)
        with about(f"{first} and {path}"), unwarned():
            if type(other) is not type(total):
                holding = f"{_saved.kind_of(total)} and the other {_saved.kind_of(other)}"
                raise ValueError(f"one holds {holding}, so they have no sum")
            total.merge(other)
    _saved.note_mismatch(kinds)
    if len(sizes) > 1:
        note(f"the sketches differ in size, so the sum has {min(sizes):,} bytes")
    with _saved_after(total, options.save, options):
        _publish_saved(total, paths, options)


def _sizes(saved: Any) -> set[int]:
    sketches = saved.values() if isinstance(saved, recsketch.Profile) else [saved]
    return {sketch.memory for sketch in sketches}


def _publish_saved(saved: Any, paths: list[str], options: argparse.Namespace) -> None:
    _publishing.publish(saved, Counted((("sketch", source_text(paths)),)), options)


def diff(options: argparse.Namespace) -> None:
    paths = options.before, options.after
    check_outputs(options, paths)
    (before, after), counted = _sides(paths, options)
    sources = ("before", source_text(paths[:1])), ("after", source_text(paths[1:]))
    counted = counted._replace(sources=sources)
    if isinstance(before, recsketch.Profile):
        from recsketch.cli import _gate

        _gate.publish(*_gate.checked(before, after, options), counted, options)
        return
    with about(" and ".join(map(display_name, paths))), unwarned():
        difference = after - before
    _saved.note_mismatch(dict(zip(paths, map(_saved.kinds, (before, after)), strict=True)))
    with unwarned():
        _publishing.publish_change(before, after, difference, counted, options)


def _sides(paths: tuple[str, str], options: argparse.Namespace) -> tuple[list[Any], Counted]:
    """The sketch of each path, loaded or scanned, or else two saved profiles."""
    with ExitStack() as files:
        saved, data = _saved.sides(paths, files)
        if data or not all(isinstance(one, recsketch.Profile) for one in saved.values()):
            _refuse_tables(saved, "diff takes single sketches, or two profiles")
        options.keywords, counted = _keywords_for(data, saved, options.keywords), Counted()
        for path, source in data.items():
            scanned = _scanning.run(recsketch.scan, [source], options)
            if scanned.interrupted:
                raise KeyboardInterrupt
            Stop.deferred = False
            check_outputs(options, scanned.files)
            saved[path], counted = scanned.result, scanned.counted
    return [saved[path] for path in paths], counted


def join(options: argparse.Namespace) -> None:
    from recsketch._report import joins

    paths = options.files
    if len(paths) < 2 or max(options.unique, default=0) > len(paths):
        raise CommandError("a join needs two sides or more, and --unique numbers them from 1")
    with ExitStack() as files:
        saved, data = _saved.sides(paths, files)
        _refuse_tables(saved, "join takes single sketches")
        count = sum(path in data for path in paths)
        keys = options.on * count if len(options.on) == 1 else options.on
        if len(keys) != count:
            raise CommandError(f"give --on once, or once for each of the {count} files of data")
        columns = iter(keys)
        sides = [saved[path] if path in saved else (data[path], next(columns)) for path in paths]
        read = partial(recsketch.join, unique=[number - 1 for number in options.unique])
        scanned = _scanning.run(lambda sides, **keywords: read(*sides, **keywords), sides, options)
    if scanned.interrupted:
        raise KeyboardInterrupt
    if options.json:
        print(joins.as_json(scanned.result, options.top, options.partitions))
        return
    sources = tuple((f"side {n}", source_text([path])) for n, path in enumerate(paths, 1))
    key = " = ".join(dict.fromkeys(", ".join(map(key_text, names)) for names in keys))
    heading = views.heading(Counted(sources, key))
    print_view(heading + joins.view(scanned.result, options.top, options.partitions))


def _refuse_tables(saved: dict[str, Any], rule: str) -> None:
    for path, one in saved.items():
        if not isinstance(one, RecursiveSketch):
            raise CommandError(f"{display_name(path)}: it holds {_saved.kind_of(one)}; {rule}")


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
