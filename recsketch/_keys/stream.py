"""Keys and weights to batches."""

from collections.abc import Iterator, Mapping, Set

import numpy as np

from recsketch._keys.batch import NATURAL, Batch, Stream
from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import NO_KEY, Cells, LastCells
from recsketch._keys.containers.choice import Container, open_container
from recsketch._keys.scalars import type_name
from recsketch._keys.weights import WeightReader


def open_stream(keys: object, weights: object, coder: KeyCoder) -> Stream:
    """Check what can be checked without reading, and return the batches to come."""
    if type(keys) is not np.ndarray and isinstance(keys, Mapping):
        if weights is not None:
            raise TypeError("a mapping holds its own weights: pass weights=None, or its keys()")
        weights = keys.values()
        keys = keys.keys()
    container = open_container(keys, coder, "keys")
    if weights is None:
        return Stream(lambda: map(_batch, container.chunks()), container.one_shot, container.length)
    if isinstance(weights, Mapping | Set):
        raise TypeError(f"weights must be in the keys' order, not a {type_name(type(weights))}")
    if weights is keys and container.one_shot:
        raise ValueError("keys and weights cannot both come from one iterator")
    amounts = open_container(weights, coder, "weights")
    if None not in (container.length, amounts.length) and container.length != amounts.length:
        raise ValueError(f"there are {container.length} keys but {amounts.length} weights")
    return Stream(
        lambda: _weighted_batches(container, WeightReader(amounts.chunks(), coder)),
        container.one_shot or amounts.one_shot,
        container.length,
    )


def _batch(cells: Cells, reader: WeightReader | None = None) -> Batch:
    codes, kinds, label = cells
    count = len(codes)
    if kinds != NO_KEY if isinstance(kinds, int) else kinds.all():
        return Batch(codes, kinds, reader.take(count, None) if reader else None, 0, label)
    present = np.broadcast_to(kinds != NO_KEY, count)
    positions = np.flatnonzero(present)
    weights = reader.take(count, present).take(positions) if reader else None
    codes, kinds, label = cells.take(positions)
    return Batch(codes, kinds if len(codes) else NATURAL, weights, count - len(codes), label)


def _weighted_batches(keys: Container, reader: WeightReader) -> Iterator[Batch]:
    count = 0
    for cells in keys.chunks():
        batch = _batch(cells, reader)
        count += len(cells.codes)
        if count == keys.length or isinstance(cells, LastCells):
            reader.finish()  # Before the last batch, so that a short update is refused whole.
        yield batch
    reader.finish()
