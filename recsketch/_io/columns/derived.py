"""Columns made of other columns, or of one value."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import (
    Cells,
    Column,
    Mask,
    Rows,
    concatenate,
    list_column,
    masked_column,
    object_cells,
    row_column,
    row_count,
    row_positions,
)
from recsketch._keys.containers.arrays import array_column
from recsketch._keys.containers.arrow import arrow_column
from recsketch._keys.containers.choice import open_container
from recsketch._keys.containers.lazy import LazyColumn, LazyRun


def as_column(values: Any, coder: KeyCoder, nesting: int) -> Column:
    """For any column of a table's chunk."""
    if isinstance(values, LazyColumn):
        return values.column(coder, nesting)
    if isinstance(values, np.ndarray):
        return array_column(values, coder, nesting)
    if isinstance(values, list):
        return list_column(values, coder)
    if hasattr(type(values), "__arrow_c_array__"):
        return arrow_column(values, coder)
    # The column of a data frame may be in chunks.
    cells = concatenate(list(open_container(values, coder, "keys").chunks()))
    return Column(len(values), lambda rows: cells.take(row_positions(rows)))


def compound(parts: Sequence[Any]) -> Any:
    """One column, or the tuples of several."""
    return parts[0] if len(parts) == 1 else Tuples(parts)


class Tuples(LazyColumn):
    def __init__(self, parts: Sequence[Any]) -> None:
        self.parts = parts

    def __len__(self) -> int:
        return len(self.parts[0])

    def column(self, coder: KeyCoder, nesting: int) -> Column:
        columns = [as_column(part, coder, nesting + 1) for part in self.parts]
        return row_column(columns, len(self), coder, nesting)


class Masked(LazyColumn):
    """A column whose values are missing where they are not `valid`."""

    def __init__(self, values: Any, valid: Mask) -> None:
        self.values, self.valid = values, valid

    def __len__(self) -> int:
        return len(self.valid)

    def column(self, coder: KeyCoder, nesting: int) -> Column:
        return masked_column(as_column(self.values, coder, nesting), self.valid.__getitem__)


class Constant(LazyColumn):
    """The same value in each row."""

    def __init__(self, value: str | None, rows: int) -> None:
        self.value, self._rows = value, rows

    def __len__(self) -> int:
        return self._rows

    def column(self, coder: KeyCoder, nesting: int) -> Column:
        one = object_cells([self.value], coder, nesting)

        def read(rows: Rows) -> Cells:
            return one.take(np.zeros(row_count(rows), np.intp))

        return Column(self._rows, read)


class Coded(LazyRun):
    """Keys that have their codes already."""

    def __init__(self, cells: list[Cells]) -> None:
        self._cells = cells

    def chunks(self, coder: KeyCoder) -> Iterator[Cells]:
        return iter(self._cells)
