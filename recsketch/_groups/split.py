"""Rows to a State for each group, with no joint cap: the `by` of Dask and Spark."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from recsketch._arguments import MOST_MEMORY
from recsketch._core import State
from recsketch._groups import readout
from recsketch._groups.rows import RowReader
from recsketch._groups.store import Store
from recsketch._keys.columns import row_positions

# This many rows are sorted into groups at a time.
_RUN = 1 << 20

StatesOf = Callable[[NDArray[np.intp]], Sequence[State]]


def split(groups: object, keys: object, weights: object, seed: int, states_of: StatesOf) -> None:
    """Add each row to its group's State, which has this seed and belongs to the caller alone.

    For each run of rows, `states_of` gets the position of one row of each group in that run, and
    gives the State of each. A group that cannot be a key raises TypeError before any State changes.
    """
    store = Store(MOST_MEMORY, seed)
    reader = RowReader("groups", groups, keys, weights, store.coder, MOST_MEMORY)
    if (reader.names.length or 0) > _RUN:
        for _ in reader.names.chunks():
            pass
    first_rows: list[NDArray[np.intp]] = []
    start = 0
    for section in reader:
        if section.position - start >= _RUN:
            _pour(store, first_rows, states_of)
            store, first_rows, start = Store(MOST_MEMORY, seed), [], section.position
        for piece in reader.pieces(section):
            known, done, parts = len(store), 0, []
            while done < len(piece.keys.codes):
                parts.append(store.append(piece.names, piece.keys, piece.weights, done))
                done += len(parts[-1])
            # Groups are numbered as they appear, so each new one raises the greatest number so far.
            greatest = np.maximum.accumulate(np.concatenate(parts))
            found = greatest.searchsorted(np.arange(known, len(store)))
            first_rows.append(section.position + row_positions(piece.rows)[found])
    if first_rows:
        _pour(store, first_rows, states_of)


def _pour(store: Store, first_rows: list[NDArray[np.intp]], states_of: StatesOf) -> None:
    for number, state in enumerate(states_of(np.concatenate(first_rows))):
        readout.add_logs(store, (number,), state)
