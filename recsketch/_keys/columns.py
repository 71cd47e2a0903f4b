"""Columns, which code any range of their rows, and the ways to build one from others."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.batch import BATCH_KEYS, HASHED
from recsketch._keys.coder import KeyCoder
from recsketch._keys.labels import MAX_DEPTH, integer_label, tuple_label
from recsketch._keys.numeric import row_codes
from recsketch._keys.objects import sequence_codes

NO_KEY = 0

# How many cells of a table are held at a time, at 9 to 30 bytes each.
_TABLE_CELLS = 1 << 16

Kinds = int | NDArray[np.uint8]
Mask = NDArray[np.bool_]


class Cells(NamedTuple):
    """As a Batch, but a missing value is still there, with kind NO_KEY and any code."""

    codes: NDArray[np.uint64]
    kinds: Kinds
    label: Callable[[int], bytes] | None

    def kind(self, position: int) -> int:
        return self.kinds if isinstance(self.kinds, int) else self.kinds.item(position)

    def take(self, positions: NDArray[np.intp]) -> "Cells":
        codes, kinds, label = self
        return Cells(
            codes.take(positions),
            kinds if isinstance(kinds, int) else collapse(kinds.take(positions)),
            label and (lambda position: label(positions.item(position))),
        )

    def only(self, valid: Mask | None) -> "Cells":
        """These cells, with those that are not valid missing."""
        if valid is None or valid.all():
            return self
        return Cells(self.codes, np.multiply(valid, self.kinds, dtype=np.uint8), self.label)


class Column(NamedTuple):
    length: int
    read: Callable[[int, int], Cells]
    """Takes a start and a stop that are at most `step` apart."""
    step: int = BATCH_KEYS

    def chunks(self) -> Iterator[Cells]:
        length, read, step = self
        for start in range(0, length, step):
            yield read(start, min(start + step, length))


def collapse(kinds: NDArray[np.uint8]) -> Kinds:
    return kinds.item(0) if len(kinds) and kinds.min() == kinds.max() else kinds


def missing_cells(count: int) -> Cells:
    return Cells(np.zeros(count, np.uint64), NO_KEY, None)


def object_column(items: Any, coder: KeyCoder, depth: int) -> Column:
    """For a list, a tuple or a one-dimensional array of objects."""

    def read(start: int, stop: int) -> Cells:
        codes, kinds = sequence_codes(coder, items, start, stop, depth)
        return Cells(codes, kinds, lambda position: coder.label(items[start + position]))

    return Column(len(items), read)


def masked_column(column: Column, valid: Callable[[int, int], Mask | None]) -> Column:
    def read(start: int, stop: int) -> Cells:
        return column.read(start, stop).only(valid(start, stop))

    return Column(column.length, read, column.step)


def row_column(columns: Sequence[Column], length: int, coder: KeyCoder, depth: int) -> Column:
    """The tuples, inside `depth` others, that have one cell from each of the columns."""
    if depth >= MAX_DEPTH:
        raise ValueError(f"a key may nest tuples {MAX_DEPTH} deep at most")

    def cell_label(cells: Cells, position: int) -> bytes:
        kind = cells.kind(position)
        if kind == HASHED and cells.label:
            return cells.label(position)
        return integer_label(coder.integer(cells.codes.item(position), kind)) if kind else b""

    def read(start: int, stop: int) -> Cells:
        parts = [column.read(start, stop) for column in columns]
        return Cells(
            row_codes(coder, parts, stop - start, depth),
            HASHED,
            lambda position: tuple_label([cell_label(cells, position) for cells in parts]),
        )

    # A column with a short step takes that much more scratch for each row.
    width = sum(BATCH_KEYS / column.step for column in columns)
    step = int(_TABLE_CELLS / max(width, _TABLE_CELLS / BATCH_KEYS))
    return Column(length, read, max(1, min([step, *(column.step for column in columns)])))
