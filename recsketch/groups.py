"""GroupedSketch: a sketch for each group of rows, all within one cap."""

from __future__ import annotations

from typing import Any

import numpy as np

from recsketch import _arguments
from recsketch._estimator.levels import Integers
from recsketch._groups import readout
from recsketch._groups.demand import demand
from recsketch._groups.single import add_row
from recsketch._groups.store import GroupsDoNotFit, Store
from recsketch._keys import HASHED, UnknownKey
from recsketch._sketch_map import SketchMap
from recsketch._storage.framing import GROUPS_MAGIC

__all__ = ["GroupedSketch"]


class GroupedSketch(SketchMap[Any]):
    """A mapping from each group of rows to the `RecursiveSketch` of its keys.

    Small groups are exact. As the cap nears, the largest groups fold to smaller sizes. Groups are
    in order of first appearance, and looking one up gives a copy, so changing that changes nothing
    here. Queries never change the sketch, and threads may share it.

    Parameters
    ----------
    memory : int or str
        The cap on all groups together: bytes, or text such as "64MiB", from 16 KiB to 4 GiB.
    seed : int
        Sketches combine only if they have the same seed.

    Examples
    --------
    >>> visits = GroupedSketch()
    >>> visits.update(["shop", "blog", "shop", "shop"], ["ann", "ann", "bob", "ann"])
    >>> visits["shop"].top(1)
    [('ann', <Estimate 2 (exact)>)]
    >>> table = visits.table()
    >>> table["group"], table["distinct"]
    (['shop', 'blog'], array([2., 1.]))
    """

    _MAGIC, _ROW = GROUPS_MAGIC, "group"

    def __init__(self, memory: int | str = "256MiB", seed: int = 0) -> None:
        super().__init__(Store(_arguments.memory_bytes(memory), _arguments.seed_number(seed)))

    def update(self, groups: Any, keys: Any, weights: Any = None) -> None:
        """Add each key to the sketch of its row's group.

        After an error nothing has changed, unless a column can be read only once: then the error
        says how many rows went in.

        Parameters
        ----------
        groups, keys : array, column, table or iterable
            One value for each row, of any kind that `RecursiveSketch.update` takes. The rows of a
            table are tuples. A missing group is the group None, and a missing key is counted in
            its group's `missing`.
        weights : array, column or iterable of int, optional
            How often each key counts. Negative ones delete.

        Raises
        ------
        ValueError
            If the groups cannot fit in `memory` even at their smallest.
        """
        reader = self._reader("groups", groups, keys, weights)
        try:
            self._update(reader)
        except GroupsDoNotFit:
            if reader.one_shot:
                raise
            # The update stopped early, and the rest of its rows need room too.
            with self._lock:
                raise demand(self._store, reader) from None

    def add(self, group: Any, key: Any, weight: int = 1) -> None:
        """Add one key to one group. For whole columns `update` is far faster.

        Parameters
        ----------
        group, key : object
            As in `update`.
        weight : int
            How often the key counts. A negative one deletes.

        Examples
        --------
        >>> sent = GroupedSketch()
        >>> sent.add("/cart", "ann", 512)
        >>> sent["/cart"].total
        512
        """
        with self._lock:
            add_row(self._store, group, key, weight)

    def _number_of(self, name: object) -> int:
        if isinstance(name, UnknownKey):
            return self._store.find(name.code, HASHED)
        try:
            return self._store.find(*self._store.coder.code(name))
        except TypeError:  # no key has this type
            return -1

    def _listing(self) -> tuple[Integers, list[Any]]:
        return np.arange(len(self._store), dtype=np.int64), readout.names(self._store)

    def __repr__(self) -> str:
        return (
            f"<GroupedSketch groups={len(self):,}, {self.nbytes:,} of {self.memory:,} bytes, "
            f"seed={self.seed}>"
        )
