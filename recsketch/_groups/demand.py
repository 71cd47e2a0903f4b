"""What an update that did not fit would need, so that its error can say so."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from recsketch._arguments import LEAST_MEMORY
from recsketch._groups import budget, readout
from recsketch._groups.rows import RowReader
from recsketch._groups.store import GroupsDoNotFit, Store
from recsketch._keys import NO_KEY

_LEAST_TRIAL = 1 << 20


def demand(store: Store, reader: RowReader) -> GroupsDoNotFit:
    """Tries the update on a copy. Whenever that is full too, it goes on with half of the groups."""
    trial, halvings = store.copy(max(store.memory, _LEAST_TRIAL)), 0
    for names, keys, weights, _ in chain.from_iterable(map(reader.pieces, reader)):
        left = np.arange(len(names.codes))
        codes = names.codes * (names.kinds != NO_KEY)
        while len(left := left[~_left_out(codes[left], halvings)]):
            some_weights = None if weights is None else weights[left]
            left = left[len(trial.append(names.take(left), keys.take(left), some_weights)) :]
            dropped = None
            while True:
                trial.quota = LEAST_MEMORY
                try:
                    budget.commit(trial, None, dropped)
                    break
                except GroupsDoNotFit:
                    halvings += 1
                    dropped = _left_out(readout.name_codes(trial)[0], halvings)
    needed = max(budget.least_bytes(trial) << halvings, store.memory + 1)
    return GroupsDoNotFit(len(trial) << halvings, needed, store.memory, sampled=halvings > 0)


def _left_out(codes: NDArray[np.uint64], halvings: int) -> NDArray[np.bool_]:
    # Adding 1 first keeps the group of code 0 from being in every sample.
    mixed = (codes + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(mixed >= 2**64 >> halvings)
