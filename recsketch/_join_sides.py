"""The passes over the sides of a join: one to sketch them, and one to count their heavy keys."""

import importlib
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from recsketch._arguments import LEAST_MEMORY, MOST_MEMORY
from recsketch._core import State
from recsketch._errors import InputError, InputWarning
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.pairs.kinds import INTEGERS, NUMBERS, kinds_of
from recsketch._io.request import Request
from recsketch._scan.counting import key_task
from recsketch._scan.join_cells import CodeSet
from recsketch._scan.join_keys import KeyRule
from recsketch._scan.options import make_request
from recsketch._scan.tables import can_read_twice, open_pass
from recsketch.sketch import RecursiveSketch

_CLUSTERS = {"dask": "recsketch.dask", "pyspark": "recsketch.spark"}
_NOT_FOR_JOINS = (
    "column",
    "by",
    "time",
    "every",
    "keep",
    "each_column",
    "sketch_bytes",
    "key_rule",
)
_EXACT_BYTES_PER_KEY = 64


class Side:
    """`sketch` is None until the side has been read. `notes` are of the reading that made it."""

    def __init__(self, place: int, side: object, options: Mapping[str, Any]) -> None:
        self.name = f"side {place + 1}"
        self.sketch = side if isinstance(side, RecursiveSketch) else None
        self.with_integers: set[int] = set()
        self.with_others: set[int] = set()
        self.numeric: frozenset[int] = frozenset()
        self.notes: list[Warning | str] = []
        self.source, self.repeatable, self.width = None, False, 0
        if self.sketch is not None:
            return
        if not isinstance(side, tuple) or len(side) != 2:
            raise TypeError(
                f"a side is a RecursiveSketch or (source, column), not {type(side).__name__}"
            )
        for name in options:
            if name != "status" and (name in _NOT_FOR_JOINS or not hasattr(Request, name)):
                raise TypeError(f"join() got an unexpected keyword argument {name!r}")
        self.source, column = side
        self._options = {**options, "column": column}
        self._columns = list(column) if isinstance(column, list | tuple) else [column]
        if not self._columns:
            raise ValueError(f"{self.name} has an empty list of columns")
        self.width = len(self._columns) * (column is not None)
        self._cluster = _CLUSTERS.get(type(self.source).__module__.partition(".")[0])
        self.repeatable = bool(self._cluster) or can_read_twice(self.source)

    def read(self, empty: RecursiveSketch, rule: KeyRule) -> RecursiveSketch:
        if self._cluster:
            front = importlib.import_module(self._cluster)
            weight = self._options.get("weight")
            done: RecursiveSketch = front._side(self.source, self._columns, weight, empty, rule)
            return done
        sketch, request = empty.copy(), make_request({**self._options, "key_rule": rule.of_key})
        prepare = partial(key_task, sketch._state, request.threads > 1)
        status = self._options.get("status")
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as notes:
            open_pass(self.source, request, prepare, status).run(lambda: sketch)
        if rule.listed is None:
            self.notes = [note.message for note in notes]
        return sketch

    def read_first(self, empty: RecursiveSketch, numeric: frozenset[int]) -> None:
        rule = KeyRule(numeric)
        self.sketch = self.read(empty, rule)
        self.numeric, self.with_integers = numeric, rule.with_integers
        # A cluster's workers report nothing, but each of its columns has one type.
        others = set(range(self.width)) - rule.with_integers
        self.with_others = others if self._cluster else rule.with_others

    def read_again(self, empty: RecursiveSketch, listed: CodeSet | None) -> RecursiveSketch:
        before, after = self.sketch, self.read(empty, KeyRule(self.numeric, listed))
        assert before is not None
        weighted = self._options.get("weight") is not None
        if not weighted and after.total + after.missing != before.total + before.missing:
            raise InputError(f"{self.name} had other rows when it was read again")
        return after


def first_pass(sides: Sequence[Side], empty: RecursiveSketch) -> list[RecursiveSketch]:
    """Text is read as integers in the columns where some side has integers."""
    for a, b in combinations(sides, 2):
        is_same = a.source is b.source or _path(a) == _path(b) != ""
        if is_same and a.sketch is None and not a.repeatable:
            raise InputError(f"{a.name} and {b.name} are one stream, which can be read only once")
    numeric: set[int] = set()
    # Sides that may have numbers go first, which spares reading text a second time.
    for side in sorted(sides, key=lambda side: (side.sketch is None, _may_be_text(side))):
        if side.sketch is None:
            side.read_first(empty, frozenset(numeric))
        else:
            for kind in kinds_of(side.sketch):
                parts = enumerate(kind if isinstance(kind, tuple) else [kind])
                side.with_integers |= {i for i, part in parts if part in (INTEGERS, NUMBERS)}
        numeric |= side.with_integers
    for side in sides:
        unconverted = (numeric - side.numeric) & side.with_others
        if unconverted and side.repeatable:
            side.numeric = frozenset(numeric)
            side.sketch = side.read_again(empty, None)
        elif unconverted & side.with_integers:
            _note(f"{side.name} cannot be read again, so any text among its integers stays text")
        for note in side.notes:
            warnings.warn(note, stacklevel=3)
    return [side.sketch for side in sides if side.sketch is not None]


def _path(side: Side) -> str:
    return str(side.source) if isinstance(side.source, str | os.PathLike) else ""


def _may_be_text(side: Side) -> tuple[bool, bool]:
    return not side.repeatable, not (_path(side) or ".pq").endswith((".parquet", ".pq"))


def _note(text: str) -> None:
    warnings.warn(InputWarning(text), stacklevel=4)


def second_pass(sides: Sequence[Side], states: Sequence[State]) -> PairKeys | None:
    """The keys that any state holds, with their exact counts. None if these cannot be had."""
    rough = [place for place, state in enumerate(states) if state.depth]
    if not rough or not all(sides[place].repeatable for place in rough):
        return None
    keys, exact = PairKeys(*states, everything=True), list(states)
    memory = LEAST_MEMORY + _EXACT_BYTES_PER_KEY * len(keys.codes)
    if memory > MOST_MEMORY:
        return None
    empty, listed = RecursiveSketch(memory, states[0].seed), CodeSet(keys.codes)
    for place in rough:
        try:
            exact[place] = sides[place].read_again(empty, listed)._state
        except Exception as error:  # Another library's query may wrap a stream that is used up.
            _note(f"the second pass failed, so the answer is that of the first: {error}")
            return None
    keys.recount(exact)
    return keys
