"""Finds the way to read a container."""

from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, NamedTuple

import numpy as np

from recsketch._keys.batch import BATCH_KEYS
from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import Cells, object_column
from recsketch._keys.numeric import signed_codes
from recsketch._keys.objects import iterator_codes


class Container(NamedTuple):
    chunks: Callable[[], Iterator[Cells]]
    length: int | None
    one_shot: bool


def open_container(items: Any, coder: KeyCoder, role: str) -> Container:
    if isinstance(items, np.ndarray) and items.dtype.kind in "iu" and items.ndim == 1:

        def chunks() -> Iterator[Cells]:
            for start in range(0, len(items), BATCH_KEYS):
                part = items[start : start + BATCH_KEYS]
                if items.dtype.kind == "u":
                    yield Cells(np.require(part, np.uint64, "CA"), 1, None)
                else:
                    yield Cells(*signed_codes(coder, np.require(part, np.int64, "CA")), None)

        return Container(chunks, len(items), False)
    if type(items) in (list, tuple):
        return Container(object_column(items, coder, 0).chunks, len(items), False)
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise TypeError(f"{role} must be a container: use add() for one key")
    length = len(items) if isinstance(items, Sized) else None
    return Container(lambda: _iterate(items, coder), length, length is None)


def _iterate(items: Iterable[object], coder: KeyCoder) -> Iterator[Cells]:
    iterator = iter(items)
    position = 0
    while True:
        codes, kinds, kept = iterator_codes(coder, iterator, position, BATCH_KEYS)
        if not kept:
            return
        position += len(kept)
        yield Cells(codes, kinds, lambda index, kept=kept: coder.label(kept[index]))
