"""Three containers read side by side: the groups or times, the keys and the weights."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._core import Holder
from recsketch._keys import NO_KEY, KeyCoder
from recsketch._keys.columns import Cells
from recsketch._keys.containers.choice import Container, open_container
from recsketch._keys.scalars import type_name
from recsketch._keys.weights import WeightReader


class Rows(NamedTuple):
    """A batch of rows, valid until the next is asked for. Missing values are still in place."""

    names: Cells
    keys: Cells
    weights: NDArray[np.int64] | None
    position: int
    """How many rows came before."""

    def take(self, positions: NDArray[np.intp]) -> "Rows":
        weights = None if self.weights is None else self.weights.take(positions)
        return Rows(self.names.take(positions), self.keys.take(positions), weights, self.position)


class RowReader:
    """Checks what can be checked without reading. `role` is what the errors call the names."""

    def __init__(
        self, role: str, names: object, keys: object, weights: object, coder: KeyCoder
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

    def __iter__(self) -> Iterator[Rows]:
        names, keys = _Cursor(self.names, self._role), _Cursor(self._keys, "keys")
        weights = WeightReader(self._weights.chunks(), self._coder) if self._weights else None
        done = 0
        while count := min(names.available(), keys.available()):
            some_keys, some_weights = keys.take(count), None
            if weights:
                some_weights = weights.take(
                    count, np.broadcast_to(some_keys.kinds != NO_KEY, count)
                )
            yield Rows(names.take(count), some_keys, some_weights, done)
            done += count
        if names.available():
            raise ValueError(f"there are more {self._role} than the {done} keys")
        if keys.available():
            raise ValueError(f"there are more keys than the {done} {self._role}")
        if weights:
            weights.finish()


def _open(items: object, coder: KeyCoder, role: str) -> Container:
    if isinstance(items, Holder):
        raise TypeError(f"{role} cannot be a sketch")
    if items is None or np.isscalar(items) or isinstance(items, date | Mapping | set | frozenset):
        raise TypeError(
            f"{role} must be a column with one value for each row, not {type_name(type(items))}"
        )
    return open_container(items, coder, role)


class _Cursor:
    """Hands out a container's cells in other amounts than its own chunks."""

    def __init__(self, container: Container, role: str) -> None:
        self._chunks, self._role = container.chunks(), role
        self._cells: Cells | None = None
        self._used = 0

    def available(self) -> int:
        if self._cells is None or self._used == len(self._cells.codes):
            try:
                self._cells, self._used = next(self._chunks, None), 0
            except (TypeError, ValueError) as error:
                # Every container is read as keys, and its errors speak of keys.
                if self._role != "keys" and type(error) in (TypeError, ValueError):
                    error.args = (f"in {self._role}: {error}",)
                raise
        return 0 if self._cells is None else len(self._cells.codes) - self._used

    def take(self, count: int) -> Cells:
        assert self._cells is not None
        self._used += count
        if count == len(self._cells.codes):
            return self._cells
        return self._cells.take(np.arange(self._used - count, self._used))
