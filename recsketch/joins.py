"""The size of a join on one key, and the keys that make it, before the join is run."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch import _arguments
from recsketch._core import State
from recsketch._errors import InputWarning
from recsketch._estimator import heavy
from recsketch._estimator.pairs import kinds
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.pairs.products import Product
from recsketch._estimator.pairs.sizes import join_size
from recsketch._join_sides import Side, first_pass, second_pass
from recsketch._keys import KeyCoder
from recsketch._report import html, terminal
from recsketch._report import joins as report
from recsketch._state import readout
from recsketch._state.labels import Labels
from recsketch._state.lock import Holding
from recsketch._state.slots import KIND_BITS
from recsketch.estimate import Estimate
from recsketch.sketch import RecursiveSketch

__all__ = ["Join", "join"]

_KEYS_SEARCHED_FOR_NULLS = 1000


@dataclass(frozen=True, repr=False, eq=False)
class Join:
    """What `join` returns. It prints as a table of the hot keys, with their shares.

    Attributes
    ----------
    rows : Estimate
        The rows of the output.
    totals, missing : tuple of int
        For each side, its rows with a key and those without.

    Examples
    --------
    >>> import recsketch
    >>> orders = {"customer": [7] * 900 + list(range(100))}
    >>> plan = recsketch.join((orders, "customer"), ({"id": list(range(100))}, "id"))
    >>> plan.top(1), plan.salting(partitions=10)
    ([(7, <Estimate 901 (exact)>)], {7: 10})
    """

    rows: Estimate
    totals: tuple[int, ...]
    missing: tuple[int, ...]
    _seed: int
    _labels: bytes
    _codes: NDArray[np.uint64]
    _kinds: NDArray[np.uint8]
    _rows: NDArray[np.float64]

    def top(self, n: int = 10) -> list[tuple[Any, Estimate]]:
        """The keys that make the most rows of the output, with those rows.

        Parameters
        ----------
        n : int
            The most keys to give. Those that an unseen key might outdo are left out.
        """
        n = _arguments.at_least(n, "n", 0)
        labels, coder = Labels(self._labels).find(self._codes[:n]), KeyCoder(self._seed)
        named = zip(self._codes[:n].tolist(), self._kinds[:n].tolist(), strict=True)
        keys = (heavy.key_of(coder, code, kind, labels.get(code)) for code, kind in named)
        return list(zip(keys, heavy.estimates(self._rows[:, :n]), strict=True))

    def salting(self, partitions: int = 200) -> dict[Any, int]:
        """The keys that would overfill a partition, and into how many parts to salt each.

        Parameters
        ----------
        partitions : int
            How many partitions share the output. No part then has more than an even share.
        """
        partitions = _arguments.at_least(partitions, "partitions", 1)
        parts = {
            key: report.parts_for(abs(rows.value), abs(self.rows.value), partitions)
            for key, rows in self.top(partitions)
        }
        return {key: number for key, number in parts.items() if number > 1}

    def __repr__(self) -> str:
        return terminal.as_text(report.view(self))

    def _repr_html_(self) -> str:
        return html.as_html(report.view(self))


def join(
    *sides: RecursiveSketch | tuple[Any, Any],
    unique: Iterable[int] = (),
    memory: int | str = "1MiB",
    seed: int = 0,
    confidence: float = 0.95,
    **options: Any,
) -> Join:
    """Estimate the inner join of two or more sides on one key.

    If every side can be read twice or fits its sketch, a second pass counts the heavy keys exactly.
    As in SQL, a row with a null anywhere in its key matches nothing, and text such as "7" meets
    the integer 7 of another side. Neither can be mended in a sketch, where they get a warning.

    Parameters
    ----------
    *sides : RecursiveSketch or (source, column)
        A source is anything that `scan` reads, or a Dask or Spark DataFrame. The column may be a
        list, of the same length on each side.
    unique : iterable of int
        The places, from 0, of the sides whose keys occur once. That narrows the interval.
    memory : int or str
        The cap on each source's sketch. A second pass takes a few times that.
    seed : int
        For those sketches. If any side is a sketch, its seed is used.
    confidence : float
        The chance that an interval holds the truth.
    **options
        Keywords of `scan` that say how to read, such as `delimiter`. They are for every source.

    Examples
    --------
    >>> import io, recsketch
    >>> orders = {"customer": [1, 1, 2, 9, None]}
    >>> customers = io.BytesIO(b"id,name\\n1,Ann\\n2,Bob\\n3,Cy\\n")
    >>> recsketch.join((orders, "customer"), (customers, "id")).rows
    <Estimate 3 (exact)>
    """
    z, opened = _arguments.z_score(confidence), [Side(*side, options) for side in enumerate(sides)]
    places = _places(unique, len(sides))
    given = [side.sketch for side in opened if side.sketch is not None]
    if len(seeds := {sketch.seed for sketch in given}) > 1:
        raise ValueError(f"sketches of the seeds {sorted(seeds)} cannot be joined; use one seed")
    if len({side.width for side in opened} - {0}) > 1:
        raise ValueError("the sides must have the same number of columns in their keys")
    sketches = first_pass(opened, RecursiveSketch(memory, seeds.pop() if given else seed))
    found = {side.name: kinds.kinds_of(each) for side, each in zip(opened, sketches, strict=True)}
    notes = [kinds.mismatch(found)]

    states = [sketch._state for sketch in sketches]
    with Holding(*states):
        for place in sorted(places):
            if _has_repeats(states[place]):
                places.remove(place)
                notes.append(f"keys repeat in {opened[place].name}, so it is not taken as unique")
        result = _result(states, second_pass(opened, states) or PairKeys(*states), places, z)
    if len(given) == len(sides) and _joins_nulls(result, found.values()):
        notes.append(
            "keys with a missing part match each other in these sketches, though not in SQL; "
            "pass (source, columns) for a side, or drop such rows before they are sketched"
        )
    for note in filter(None, notes):
        warnings.warn(InputWarning(note), stacklevel=2)
    return result


def _places(unique: Iterable[int], sides: int) -> set[int]:
    if sides < 2:
        raise TypeError(f"a join needs two sides or more, not {sides}")
    if not isinstance(unique, Iterable) or isinstance(unique, str):
        raise TypeError("unique must list places of sides, such as [1]")
    places = {_arguments.at_least(place, "a place in unique", 0) for place in unique}
    if max(places, default=0) >= sides:
        raise ValueError(f"unique has the place {max(places)}, and the sides are 0 to {sides - 1}")
    return places


def _has_repeats(state: State) -> bool:
    """Whether some count is known to be other than 1."""
    if (readout.base_counts(state)[0] != 1).any():
        return True
    heaviest = heavy.top(state, 1, 5)
    return bool(heaviest) and heaviest[0][1].low > 1


def _result(states: Sequence[State], keys: PairKeys, unique: set[int], z: float) -> Join:
    most = [1 if place in unique else state.absolute_weight for place, state in enumerate(states)]
    places, rows = Product(keys).largest(z, np.array(most, np.float64))
    return Join(
        join_size(states, keys, z, unique),
        tuple(state.total for state in states),
        tuple(state.missing for state in states),
        states[0].seed,
        b"".join(state.labels.records for state in states),
        keys.codes[places],
        keys.flags[places] & np.uint8(KIND_BITS),
        rows,
    )


def _joins_nulls(result: Join, found: Iterable[set[kinds.Kind]]) -> bool:
    """Whether such a key is among the hottest, or such keys are common on every side."""
    hottest = (key for key, _ in result.top(_KEYS_SEARCHED_FOR_NULLS))
    return any(isinstance(key, tuple) and None in key for key in hottest) or (
        not result.rows.exact and all(any(map(kinds.has_missing_part, each)) for each in found)
    )
