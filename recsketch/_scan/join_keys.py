"""The keys of one side of a join, by SQL's rules."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from recsketch._io.columns.derived import Masked, Tuples, as_column
from recsketch._keys import HASHED, NO_KEY, KeyCoder
from recsketch._keys.codes.labellers import RowLabeller
from recsketch._keys.codes.numeric import row_codes
from recsketch._keys.columns import Cells, Mask, Rows, row_column, row_count
from recsketch._keys.containers.choice import open_container
from recsketch._keys.containers.lazy import LazyRun
from recsketch._scan.join_cells import CodeSet, text_to_integers


@dataclass
class KeyRule:
    """A row with a missing value anywhere in its key has no key. Columns go by their places."""

    numeric: frozenset[int]
    """The columns whose text is read as integers, since some side has integers there."""
    listed: CodeSet | None = None
    """For a second pass: all other keys count as missing."""
    with_integers: set[int] = field(default_factory=set)
    with_others: set[int] = field(default_factory=set)
    """The columns in which integers have been seen, and those with other values."""

    def of_columns(self, columns: Sequence[Any], valid: Mask | None = None) -> Any:
        if len(columns) == 1 and self.listed is None and valid is None:
            # A column that needs no change keeps the faster ways of its container.
            (column,) = columns
            name = str(getattr(column, "dtype", None) or getattr(column, "type", "")).lower()
            if re.match(r"u?int\d", name):
                self.with_integers.add(0)
                return column
            if not self.numeric and "str" in name:
                self.with_others.add(0)
                return column
        return JoinKeys(self, columns, valid)

    def of_key(self, keys: Any) -> Any:
        """For the key of a chunk, whose columns have been made one."""
        keys, valid = (keys.values, keys.valid) if isinstance(keys, Masked) else (keys, None)
        return self.of_columns(keys.parts if isinstance(keys, Tuples) else [keys], valid)


class JoinKeys(LazyRun):
    def __init__(self, rule: KeyRule, columns: Sequence[Any], valid: Mask | None) -> None:
        self._rule, self._columns, self._valid = rule, columns, valid

    def chunks(self, coder: KeyCoder) -> Iterator[Cells]:
        listed, done = self._rule.listed, 0
        for cells in self._cells(coder):
            start, done = done, done + len(cells.codes)
            kept = cells.only(None if self._valid is None else self._valid[start:done])
            yield kept if listed is None else kept.only(listed.has(kept.codes))

    def _cells(self, coder: KeyCoder) -> Iterator[Cells]:
        if len(self._columns) == 1:
            for cells in open_container(self._columns[0], coder, "keys").chunks():
                yield self._read(0, cells, coder)
            return
        columns = [as_column(values, coder, 1) for values in self._columns]

        def read(rows: Rows) -> Cells:
            parts = [self._read(i, column.read(rows), coder) for i, column in enumerate(columns)]
            is_whole = np.ones(row_count(rows), np.bool_)
            for part in parts:
                is_whole &= part.kinds != NO_KEY
            codes = row_codes(coder, parts, len(is_whole), 0)
            return Cells(codes, HASHED, RowLabeller(parts, coder)).only(is_whole)

        yield from row_column(columns, columns[0].length, coder, 0)._replace(read=read).chunks()

    def _read(self, place: int, cells: Cells, coder: KeyCoder) -> Cells:
        rule, (codes, kinds, label) = self._rule, cells
        if place not in rule.with_integers and np.any((kinds != NO_KEY) & (kinds != HASHED)):
            rule.with_integers.add(place)
        if place not in rule.with_others and np.any(kinds == HASHED):
            rule.with_others.add(place)
        if place not in rule.numeric or label is None:
            return cells
        codes, kinds = codes.copy(), np.full(len(codes), kinds, np.uint8)
        text_to_integers(coder, codes, kinds, label)
        return Cells(codes, kinds, label)
