"""Three containers read side by side: the groups or times, the keys and the weights."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._core import Holder
from recsketch._groups.pairs import pair_words
from recsketch._keys import KeyCoder
from recsketch._keys.columns import Cells, Column, Mask, Rows, coded_column, row_positions, slices
from recsketch._keys.containers.choice import Container, open_container
from recsketch._keys.scalars import type_name
from recsketch._keys.tally import FEWEST_ROWS, Tally
from recsketch._keys.weights import WeightReader

Weights = NDArray[np.int64] | None


class Section(NamedTuple):
    """Successive rows, valid until the next are asked for. Both columns have words."""

    names: Column
    keys: Column
    weights: Weights
    """A missing key has the weight 1."""
    position: int
    """How many rows came before."""
    chosen: Mask | None = None
    """The other rows are left out."""


class Piece(NamedTuple):
    """What a store takes: rows of a section, each perhaps with the weights of later equal ones."""

    names: Cells
    keys: Cells
    weights: Weights
    rows: Rows


class RowReader:
    """Checks what can be checked without reading. `role` is what the errors call the names."""

    def __init__(
        self, role: str, names: object, keys: object, weights: object, coder: KeyCoder, memory: int
    ) -> None:
        given = {role: names, "keys": keys} | ({} if weights is None else {"weights": weights})
        opened = {name: _open(items, coder, name) for name, items in given.items()}
        lengths = {name: each.length for name, each in opened.items() if each.length is not None}
        if len(set(lengths.values())) > 1:
            raise ValueError(
                "there are " + " but ".join(f"{length} {name}" for name, length in lengths.items())
            )
        iterators = [id(given[name]) for name, each in opened.items() if each.one_shot]
        if len(set(iterators)) < len(iterators):
            raise ValueError(f"no two of {role}, keys and weights can come from one iterator")
        self.one_shot = bool(iterators)
        self.names, self._keys, self._weights = opened[role], opened["keys"], opened.get("weights")
        self._role, self._coder = role, coder
        # Longer sections have more repeats to add up, but their weights and times take memory.
        self._most_rows = min(max(memory // 64, 1 << 16), 1 << 20)
        self._tally = Tally()

    def __iter__(self) -> Iterator[Section]:
        names, keys = _Cursor(self.names, self._role), _Cursor(self._keys, "keys")
        reader = WeightReader(self._weights.chunks(), self._coder) if self._weights else None
        done, self._tally = 0, Tally()
        while count := min(names.available(), keys.available(), self._most_rows):
            some_keys = keys.take(count)
            weights = _weights_of(some_keys, reader) if reader else None
            yield Section(names.take(count), some_keys, weights, done)
            done += count
        if names.available():
            raise ValueError(f"there are more {self._role} than the {done} keys")
        if keys.available():
            raise ValueError(f"there are more keys than the {done} {self._role}")
        if reader:
            reader.finish()

    def pieces(self, section: Section) -> Iterator[Piece]:
        """The chosen rows of a section in order of first appearance, with repeats added up."""
        names, keys, _, _, chosen = section
        step = min(names.step, keys.step)
        for rows, weights in self._summed(section, step):
            if isinstance(rows, slice):
                if chosen is None or chosen[rows].all():
                    yield Piece(names.read(rows), keys.read(rows), weights, rows)
                    continue
                weights = None if weights is None else weights[chosen[rows]]
                rows = row_positions(rows)[chosen[rows]]
            for some in slices(len(rows), step):
                some_weights = None if weights is None else weights[some]
                yield Piece(names.read(rows[some]), keys.read(rows[some]), some_weights, rows[some])

    def _summed(self, section: Section, step: int) -> Iterator[tuple[Rows, Weights]]:
        names, keys, weights, _, chosen = section
        assert names.words and keys.words
        # A tally passes over a row of weight 0, which must still make its group.
        is_summed = keys.length >= FEWEST_ROWS and (weights is None or weights.all())
        self._tally.begin(keys.length)
        for rows in slices(keys.length, step):
            some_weights = None if weights is None else weights[rows]
            if is_summed:
                words = pair_words(names.words(rows), keys.words(rows))
                valid = None if chosen is None else chosen[rows]
                yield from (piece[:2] for piece in self._tally.add(words, valid, some_weights))
            else:
                yield rows, some_weights


def _weights_of(keys: Column, reader: WeightReader) -> NDArray[np.int64]:
    assert keys.words
    weights = np.ones(keys.length, np.int64)
    for rows in slices(keys.length, keys.step):
        present = keys.words(rows)[1]
        found = reader.take(rows.stop - rows.start, present)
        np.copyto(weights[rows], found, where=True if present is None else present)
    return weights


def _open(items: object, coder: KeyCoder, role: str) -> Container:
    if isinstance(items, Holder):
        raise TypeError(f"{role} cannot be a sketch")
    if items is None or np.isscalar(items) or isinstance(items, date | Mapping | set | frozenset):
        raise TypeError(
            f"{role} must be a column with one value for each row, not {type_name(type(items))}"
        )
    return open_container(items, coder, role)


def _columns_with_words(container: Container) -> Iterator[Column]:
    """A section is read more than once, so a column whose words are its codes comes in chunks."""
    for part in container.parts():
        if not isinstance(part, Column):
            yield coded_column(part)
        elif part.words and part.length >= FEWEST_ROWS:
            yield part
        else:
            yield from map(coded_column, part.chunks())


class _Cursor:
    """Hands out a container's rows in other amounts than its own columns."""

    def __init__(self, container: Container, role: str) -> None:
        self._columns, self._role = _columns_with_words(container), role
        self._column: Column | None = None
        self._used = 0

    def available(self) -> int:
        if self._column is None or self._used == self._column.length:
            try:
                self._column, self._used = next(self._columns, None), 0
            except (TypeError, ValueError) as error:
                # Every container is read as keys, and its errors speak of keys.
                if self._role != "keys" and type(error) in (TypeError, ValueError):
                    error.args = (f"in {self._role}: {error}",)
                raise
        return 0 if self._column is None else self._column.length - self._used

    def take(self, count: int) -> Column:
        assert self._column is not None and self._column.words
        (length, read, step), words, start = self._column[:3], self._column.words, self._used
        self._used += count
        if count == length:
            return self._column

        def shifted(rows: Any) -> Any:
            is_slice = isinstance(rows, slice)
            return slice(start + rows.start, start + rows.stop) if is_slice else start + rows

        return Column(
            count, lambda rows: read(shifted(rows)), step, lambda rows: words(shifted(rows))
        )
