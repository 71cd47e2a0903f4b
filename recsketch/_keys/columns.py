"""Columns, which code any of their rows, and the ways to build one from others."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.batch import BATCH_KEYS, HASHED
from recsketch._keys.coder import KeyCoder
from recsketch._keys.codes.labellers import ObjectLabeller, RowLabeller, TakenLabeller
from recsketch._keys.codes.numeric import row_codes
from recsketch._keys.codes.objects import sequence_codes
from recsketch._keys.labels import MAX_NESTING, integer_label

NO_KEY = 0

# How many cells of a table are held at a time, at 9 to 40 bytes each.
_TABLE_CELLS = 1 << 16

# How many bytes of a column with wide items are copied at a time.
_COPIED_BYTES = 1 << 20

# A tally takes so many words in about 200 µs. It is quicker with indices, which need no copy.
_WORDS_STEP = 1 << 17
_INDICES_STEP = 1 << 19

Kinds = int | NDArray[np.uint8]
Mask = NDArray[np.bool_]
Rows = slice | NDArray[np.intp]
Words = tuple[NDArray[Any], Mask | None]
"""Numbers that are equal only where the keys are, for tally.pyx, and which keys are not missing."""


class Cells(NamedTuple):
    """As a Batch, but a missing value is still there, with kind NO_KEY and any code."""

    codes: NDArray[np.uint64]
    kinds: Kinds
    label: Callable[[int], bytes] | None

    def any_label(self, position: int, coder: KeyCoder) -> bytes:
        """The label of a cell of any kind."""
        kind = self.kinds if isinstance(self.kinds, int) else self.kinds.item(position)
        if kind == HASHED and self.label:
            return self.label(position)
        return integer_label(coder.integer(self.codes.item(position), kind)) if kind else b""

    def take(self, positions: NDArray[np.intp]) -> "Cells":
        codes, kinds, label = self
        return Cells(
            codes.take(positions),
            kinds if isinstance(kinds, int) else _collapse(kinds.take(positions)),
            TakenLabeller(np.ascontiguousarray(positions, np.int64), label) if label else None,
        )

    def only(self, valid: Mask | None) -> "Cells":
        """These cells, with those that are not valid missing."""
        if valid is None or valid.all():
            return self
        kinds = valid.astype(np.uint8)
        kinds *= np.asarray(self.kinds, np.uint8)
        return Cells(self.codes, kinds, self.label)


class LastCells(Cells):
    """The cells that end a container of unknown length."""

    __slots__ = ()


class Column(NamedTuple):
    length: int
    read: Callable[[Rows], Cells]
    """Takes from one to `step` rows: a slice with both its ends, or positions."""
    step: int = BATCH_KEYS
    words: Callable[[slice], Words] | None = None
    """Only if they cost much less than the codes, or are the codes."""
    span: int = 0
    """Unless 0, the words are known to lie in range(span)."""
    complete: bool = False
    """Whether it is known that no key is missing."""
    words_step: int = _WORDS_STEP
    """How many words it gives at a time."""

    def chunks(self) -> Iterator[Cells]:
        return map(self.read, slices(self.length, self.step))


def slices(length: int, step: int) -> Iterator[slice]:
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def coded_column(cells: Cells) -> Column:
    count = len(cells.codes)
    return with_words(Column(count, lambda _: cells, count), cells)


def with_words(column: Column, cells: Cells | None = None) -> Column:
    """Its codes become its words. The rows that were coded last are kept, at first `cells`."""
    kept = range(column.length if cells else 0)

    def read(rows: Rows) -> Cells:
        span = (rows.start, rows.stop - 1) if isinstance(rows, slice) else (rows.min(), rows.max())
        if not (cells and kept.start <= span[0] and span[1] < kept.stop):
            return column.read(rows)
        is_whole = isinstance(rows, slice) and row_count(rows) == len(kept)
        return cells if is_whole else cells.take(row_positions(rows) - kept.start)

    def words(rows: slice) -> Words:
        nonlocal cells, kept
        if not (cells and kept.start <= rows.start and rows.stop <= kept.stop):
            cells, kept = column.read(rows), range(rows.start, rows.stop)
        part = slice(rows.start - kept.start, rows.stop - kept.start)
        codes, kinds = cells.codes[part], cells.kinds
        if isinstance(kinds, int):
            return codes, np.zeros(len(codes), np.bool_) if kinds == NO_KEY else None
        return codes, None if kinds[part].all() else kinds[part] != NO_KEY

    return Column(column.length, read, column.step, words, words_step=column.step)


def _collapse(kinds: NDArray[np.uint8]) -> Kinds:
    return kinds.item(0) if len(kinds) and kinds.min() == kinds.max() else kinds


def row_count(rows: Rows) -> int:
    return int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)


def row_positions(rows: Rows) -> NDArray[np.intp]:
    return np.arange(rows.start, rows.stop, dtype=np.intp) if isinstance(rows, slice) else rows


def step_for(item_bytes: int) -> int:
    return max(1, min(BATCH_KEYS, _COPIED_BYTES // max(item_bytes, 1)))


def concatenate(parts: Sequence[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.codes) for part in parts)])
    kinds = [np.full(len(part.codes), part.kinds, np.uint8) for part in parts]

    def label(position: int) -> bytes:
        index = int(starts.searchsorted(position, "right")) - 1
        part_label = parts[index].label
        return part_label(position - starts.item(index)) if part_label else b""

    codes = np.concatenate([part.codes for part in parts])
    return Cells(codes, _collapse(np.concatenate(kinds)), label)


def missing_column(length: int) -> Column:
    return Column(length, lambda rows: Cells(np.zeros(row_count(rows), np.uint64), NO_KEY, None))


def object_cells(items: Any, coder: KeyCoder, nesting: int, position: int = 0) -> Cells:
    """For a list, a tuple or a one-dimensional array. Errors count from `position`."""
    codes, kinds = sequence_codes(coder, items, 0, len(items), nesting, position)
    return Cells(codes, kinds, ObjectLabeller(coder, items))


def list_column(items: list[object] | tuple[object, ...], coder: KeyCoder) -> Column:
    """Reads in place: a slice would touch every object once more, to count the reference."""

    def read(rows: Rows) -> Cells:
        if not isinstance(rows, slice):
            return object_cells([items[row] for row in rows.tolist()], coder, 0)
        start = rows.start
        codes, kinds = sequence_codes(coder, items, start, rows.stop, 0, start)
        return Cells(codes, kinds, ObjectLabeller(coder, items, start))

    return Column(len(items), read)


def _both(first: Mask | None, second: Mask) -> Mask:
    return second if first is None else first & second


def masked_column(column: Column, valid: Callable[[Rows], Mask]) -> Column:
    def words(rows: slice) -> Words:
        assert column.words
        numbers, present = column.words(rows)
        return numbers, _both(present, valid(rows))

    return column._replace(
        read=lambda rows: column.read(rows).only(valid(rows)),
        words=column.words and words,
        complete=False,
    )


def indexed_column(values: Column, length: int, indices: Callable[[Rows], Words]) -> Column:
    """The rows of `values` that the indices name, where these are valid."""
    if values.length == 0:
        return missing_column(length)

    all_values: Cells | None = None
    present: Mask | None = None
    complete = values.complete

    def checked(chosen: NDArray[Any], valid: Mask | None) -> NDArray[np.intp]:
        positions = (chosen if valid is None else chosen * valid).astype(np.intp, copy=False)
        if positions.view(np.uintp).max() >= values.length:
            raise ValueError("a dictionary column is corrupt: an index lies outside its values")
        return positions

    def read(rows: Rows) -> Cells:
        nonlocal all_values
        chosen, valid = indices(rows)
        positions = checked(chosen, valid)
        # Coding the whole of a large dictionary would cost more time and memory than it saves.
        if values.length <= min(values.step, len(positions)):
            all_values = all_values or values.read(slice(0, values.length))
            return all_values.take(positions).only(valid)
        return values.read(positions).only(valid)

    def words(rows: slice) -> Words:
        nonlocal present, complete
        chosen, valid = indices(rows)
        if present is None and not complete:
            kinds = [np.full(len(part.codes), part.kinds) for part in values.chunks()]
            present = np.concatenate(kinds) != NO_KEY
            complete = bool(present.all())
        if present is not None and not complete:
            valid = _both(valid, present[checked(chosen, valid)])
        return chosen, valid

    repeats = 2 * values.length <= length
    column = Column(length, read, values.step, words if repeats else None, values.length)
    return column._replace(words_step=_INDICES_STEP)


def row_column(columns: Sequence[Column], length: int, coder: KeyCoder, nesting: int) -> Column:
    """The tuples, inside `nesting` others, that have one cell from each of the columns."""
    if nesting >= MAX_NESTING:
        raise ValueError(f"a key may nest tuples {MAX_NESTING} deep at most")

    def read(rows: Rows) -> Cells:
        parts = [column.read(rows) for column in columns]
        return Cells(
            row_codes(coder, parts, row_count(rows), nesting),
            HASHED,
            RowLabeller(parts, coder),
        )

    # A column with a short step takes that much more scratch for each row.
    width = sum(BATCH_KEYS / column.step for column in columns)
    step = min(BATCH_KEYS, int(_TABLE_CELLS / max(width, 1)), *(column.step for column in columns))
    return Column(length, read, max(1, step))
