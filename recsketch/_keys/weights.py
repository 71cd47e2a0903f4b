"""Weights are read as keys are, from any container, and then checked to be integers."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.batch import NATURAL, NEGATIVE, WEIGHT_LIMIT
from recsketch._keys.coder import KeyCoder
from recsketch._keys.codes.numeric import signed_values
from recsketch._keys.columns import Cells, Mask
from recsketch._keys.decoding import decode
from recsketch._keys.labels import COMPLEX, INTEGER
from recsketch._keys.scalars import type_name

_CODER = KeyCoder(0)
_NOT_INTEGER = "a weight must be an integer, not"


def as_weight(weight: object) -> int:
    """The weight as an int, or the error that says why it is none."""
    if type(weight) is int and -WEIGHT_LIMIT <= weight <= WEIGHT_LIMIT:
        return weight
    try:
        label = _CODER.label(weight)
    except TypeError:
        label = None
    if label == b"":
        raise ValueError("a weight is missing: fill it in, or drop its key")
    if label is None or not INTEGER <= label[0] <= COMPLEX:
        raise TypeError(f"{_NOT_INTEGER} {type_name(type(weight))}")
    value = decode(label)
    if not isinstance(value, int):
        raise ValueError(f"a weight must be a whole number, not {weight}: scale and round it")
    if abs(value) > WEIGHT_LIMIT:
        raise OverflowError(f"a weight must lie within 2**{WEIGHT_LIMIT.bit_length() - 1} of 0")
    return value


class WeightReader:
    """Hands out weights in the amounts that the keys come in, whatever their own chunks are."""

    def __init__(self, chunks: Iterator[Cells], coder: KeyCoder) -> None:
        self._chunks = chunks
        self._coder = coder
        self._cells: Cells | None = None
        self._used = 0
        self._position = 0

    def take(self, count: int, present: Mask | None) -> NDArray[np.int64]:
        """The next weights. Those of keys that are not present are not checked."""
        parts = []
        done = 0
        while done < count:
            cells = self._current()
            if cells is None:
                raise ValueError(f"there are more keys than the {self._position} weights")
            size = min(count - done, len(cells.codes) - self._used)
            wanted = None if present is None else present[done : done + size]
            parts.append(self._convert(cells, slice(self._used, self._used + size), wanted))
            done += size
            self._used += size
            self._position += size
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def finish(self) -> None:
        if self._current() is not None:
            raise ValueError(f"there are more weights than the {self._position} keys")

    def _current(self) -> Cells | None:
        if self._cells is None or self._used == len(self._cells.codes):
            try:
                self._cells = next(self._chunks, None)
            except TypeError as error:
                # The weights were read as keys, so the advice on what to pass is wrong for them.
                if not {"refused", "position"} <= (fields := vars(error)).keys():
                    raise
                raise TypeError(
                    f"{_NOT_INTEGER} {fields['refused']} (at position {fields['position']})"
                ) from None
            self._used = 0
        return self._cells

    def _convert(self, cells: Cells, part: slice, wanted: Mask | None) -> NDArray[np.int64]:
        codes, kinds = cells.codes[part], cells.kinds
        if not isinstance(kinds, int):
            kinds = kinds[part]
        elif kinds == NATURAL and int(codes.max()) <= WEIGHT_LIMIT:
            return codes.view(np.int64)
        values = signed_values(self._coder, codes).view(np.int64)
        good = (kinds == NATURAL) & (codes <= WEIGHT_LIMIT)
        good |= (kinds == NEGATIVE) & (values >= -WEIGHT_LIMIT)
        if wanted is not None:
            good |= ~wanted
        if not good.all():
            first = int(good.argmin())
            self._refuse(cells, part.start + first, self._position + first)
        return values

    def _refuse(self, cells: Cells, index: int, position: int) -> None:
        label = cells.any_label(index, self._coder)
        try:
            as_weight(decode(label) if label else None)
        except (TypeError, ValueError, OverflowError) as error:
            raise type(error)(f"{error} (at position {position})") from None
