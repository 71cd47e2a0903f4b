"""`scan --live` and `scan --state`: a scan that is left running, and goes on after a restart."""

import argparse
import os
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import recsketch
from recsketch._io.bytes.inputs import list_inputs
from recsketch._io.bytes.pipes import Stop
from recsketch._io.columns.derived import compound
from recsketch._io.request import Chunk
from recsketch._scan.arrivals import Notes, arrivals
from recsketch._scan.counting import refusals
from recsketch._scan.live import LiveSteps
from recsketch._scan.options import make_request
from recsketch._time.instants import MICROSECOND
from recsketch.cli import _saved, _scanning
from recsketch.cli._errors import CommandError, about, note, unwarned
from recsketch.cli._outputs import check_outputs, write
from recsketch.cli._publishing import LiveRows

_LATENESS = timedelta(seconds=2)
_CHECKPOINT = timedelta(seconds=30)
# Without --keep, a live scan keeps a step for each MiB of its memory, within these bounds.
_FEWEST_STEPS, _MOST_STEPS = 3, 100


def scan(options: argparse.Namespace) -> tuple[_scanning.Scanned, str | None]:
    """Also gives the state's file if that is still to be saved."""
    check_outputs(options, options.files)
    with about():
        request = make_request(options.keywords)
        inputs = list_inputs(options.files, lambda name, note: None)
    check_outputs(options, [item.name for item in inputs])
    sketch = _first_sketch(options)
    if options.live or any(item.size is None for item in inputs):
        return _Follower(sketch, options).run(request), None
    # Files can be read again, so a checkpoint would only have their start counted twice.
    options.keywords = {"memory": sketch.memory, **options.keywords}
    scanned = _scanning.of_files(recsketch.scan, options)
    sides = {options.state: sketch, _scanning.source_text(options.files): scanned.result}
    _saved.note_mismatch({name: _saved.kinds(side) for name, side in sides.items()})
    with about(options.state), unwarned():
        sketch.merge(scanned.result)
    return scanned._replace(result=sketch), options.state


def _first_sketch(options: argparse.Namespace) -> Any:
    """The state, with no more memory and history than the flags allow, or else a new sketch."""
    path, keywords = options.state, dict(options.keywords)
    if path is None or not os.path.exists(path):
        sketch = _empty(keywords)
        if options.live and sketch.keep is None:
            steps = min(max(sketch.memory >> 20, _FEWEST_STEPS), _MOST_STEPS)
            sketch = _empty(keywords | {"keep": steps * sketch.every})
        return sketch
    state = _saved.load(path)
    asked = _empty({"memory": state.memory} | keywords)
    with about(path):
        if type(state) is not type(asked):
            raise ValueError(
                f"it holds {_saved.kind_of(state)}, and this scan makes {_saved.kind_of(asked)}"
            )
        state.merge(asked)  # It refuses another seed or step.
    for name in keywords.keys() & {"memory", "keep"}:
        if getattr(state, name) != getattr(asked, name):
            note(f"{path} was made with a smaller --{name}, which still holds")
    if options.live and state.keep is None:
        note(f"{path} keeps every step, and will fill its memory unless --keep is given")
    return state


def _empty(keywords: dict[str, Any]) -> Any:
    given = {name: keywords[name] for name in keywords.keys() & {"memory", "seed", "every", "keep"}}
    with about():
        if "every" in keywords:
            return recsketch.WindowedSketch(**given)
        return (recsketch.GroupedSketch if "by" in keywords else recsketch.RecursiveSketch)(**given)


class _Follower:
    def __init__(self, sketch: Any, options: argparse.Namespace) -> None:
        self._sketch, self._options = sketch, options
        self._notes, self._status = Notes(note), recsketch.ScanStatus()
        pause = _CHECKPOINT if options.checkpoint is None else options.checkpoint
        self._pause = pause.total_seconds()
        self._due = time.monotonic() + self._pause
        self._unsaved = self._interrupted = False

    def run(self, request: Any) -> _scanning.Scanned:
        options = self._options
        chunks = arrivals(options.files, request, self._notes, self._status, self._tick)
        try:
            if options.live:
                self._print_steps(chunks)
            else:
                with about(is_bug=lambda: True):
                    for chunk in self._until_stopped(chunks):
                        self._count(chunk)
        except BaseException:
            # A pipe cannot be read again, so what has been counted is kept whatever went wrong.
            self._checkpoint()
            raise
        finally:
            self._notes.tell(last=True)
        if options.state is not None:
            write(options, options.state, self._sketch.to_bytes())
        return _scanning.scanned(self._sketch, options, self._status, self._interrupted)

    def _until_stopped(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        try:
            for chunk in chunks:
                self._unsaved = True
                yield chunk
        except KeyboardInterrupt:
            self._interrupted = True
        self._interrupted |= Stop.pending

    def _count(self, chunk: Chunk) -> None:
        names = [compound(chunk.groups)] if chunk.groups else []
        names += [] if chunk.times is None else [chunk.times]
        with refusals(chunk):
            self._sketch.update(*names, *chunk.keys.values(), chunk.weights)

    def _print_steps(self, chunks: Iterator[Chunk]) -> None:
        lateness = _LATENESS if self._options.lateness is None else self._options.lateness
        steps = LiveSteps(self._sketch, lateness // MICROSECOND, self._notes)

        def ended() -> Iterator[datetime]:
            with about(is_bug=lambda: True):
                for chunk in self._until_stopped(chunks):
                    with refusals(chunk):
                        yield from steps.add(chunk)
            # With a state, the open steps go on after the restart.
            if not self._interrupted or self._options.state is None:
                yield from steps.end()

        rows = LiveRows(self._options, self._sketch.every, steps.last_ended())
        for start in ended():
            rows.print(start, self._sketch[start])

    def _tick(self) -> None:
        self._notes.tell()
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._pause
            self._checkpoint()

    def _checkpoint(self) -> None:
        """A full disk may have room again by the next one, so a failure is only a note."""
        if self._options.state is not None and self._unsaved:
            try:
                write(self._options, self._options.state, self._sketch.to_bytes())
                self._unsaved = False
            except CommandError as error:
                note(f"the state is not saved: {error}")
