"""Keys and weights to batches."""

from collections.abc import Iterator, Mapping, Set

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.batch import NATURAL, Batch, Stream
from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import (
    NO_KEY,
    Cells,
    Column,
    LastCells,
    Rows,
    coded_column,
    slices,
    with_words,
)
from recsketch._keys.containers.arrays import plain
from recsketch._keys.containers.choice import Container, open_container
from recsketch._keys.scalars import type_name
from recsketch._keys.tally import FEWEST_ROWS, Tally
from recsketch._keys.weights import WeightReader


def open_stream(keys: object, weights: object, coder: KeyCoder, *, summed: bool = False) -> Stream:
    """Check what can be checked without reading, and return the batches to come.

    If they are `summed`, a key that repeats may come once, with the sum of its weights.
    """
    if type(keys) is not np.ndarray and isinstance(keys, Mapping):
        if weights is not None:
            raise TypeError("a mapping holds its own weights: pass weights=None, or its keys()")
        weights = keys.values()
        keys = keys.keys()
    container = open_container(keys, coder, "keys")
    if weights is None:
        return Stream(
            lambda: _batches(container, None, summed), container.one_shot, container.length
        )
    if isinstance(weights, Mapping | Set):
        raise TypeError(f"weights must be in the keys' order, not a {type_name(type(weights))}")
    if weights is keys and container.one_shot:
        raise ValueError("keys and weights cannot both come from one iterator")
    amounts = open_container(weights, coder, "weights")
    if None not in (container.length, amounts.length) and container.length != amounts.length:
        raise ValueError(f"there are {container.length} keys but {amounts.length} weights")
    return Stream(
        lambda: _batches(container, WeightReader(amounts.chunks(), coder), summed),
        container.one_shot or amounts.one_shot,
        container.length,
    )


def _batches(keys: Container, reader: WeightReader | None, summed: bool) -> Iterator[Batch]:
    tally, done = Tally(), 0
    for part in keys.parts():
        column = part if isinstance(part, Column) else coded_column(part)
        tallied = summed and column.length >= FEWEST_ROWS
        if not (tallied and column.words):
            column = with_words(column)
        assert column.words
        tally.begin(column.length, column.span)
        for rows in slices(column.length, column.words_step):
            words, valid = column.words(rows)
            weights = reader.take(len(words), valid) if reader else None
            done += len(words)
            if reader and (isinstance(part, LastCells) or done == keys.length):
                reader.finish()  # Before the last batch, so that a short update is refused whole.
            if tallied:
                for piece in tally.add(plain(words, words.dtype), valid, weights):
                    yield from _piece_batches(column, *piece)
            else:
                yield _batch(column.read(rows), weights)
    if reader:
        reader.finish()


def _piece_batches(
    column: Column, rows: Rows, weights: NDArray[np.int64] | None, count: int, missing: int
) -> Iterator[Batch]:
    """For what a tally gives: `rows` that stand for `count`, of which `missing` have no key."""
    if isinstance(rows, slice):
        for part in slices(count, column.step):
            cells = column.read(slice(rows.start + part.start, rows.start + part.stop))
            yield _batch(cells, None if weights is None else weights[part])
        return
    repeats = count - missing - len(rows)
    if not len(rows):
        yield Batch(np.empty(0, np.uint64), NATURAL, None, missing, None, repeats)
    for part in slices(len(rows), column.step):
        codes, kinds, label = column.read(rows[part])
        yield Batch(
            codes, kinds, None if weights is None else weights[part], missing, label, repeats
        )
        missing = repeats = 0


def _batch(cells: Cells, weights: NDArray[np.int64] | None) -> Batch:
    codes, kinds, label = cells
    count = len(codes)
    if kinds != NO_KEY if isinstance(kinds, int) else kinds.all():
        return Batch(codes, kinds, weights, 0, label)
    positions = np.flatnonzero(np.broadcast_to(kinds != NO_KEY, count))
    codes, kinds, label = cells.take(positions)
    weights = None if weights is None else weights.take(positions)
    return Batch(codes, kinds if len(codes) else NATURAL, weights, count - len(codes), label)
