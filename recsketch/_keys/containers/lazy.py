"""Columns that a reader of files builds with no Python object for each key."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import Cells, Column, Mask, Rows
from recsketch._keys.containers.arrays import span_cells
from recsketch._keys.labels import TEXT


class LazyRun(ABC):
    """A container that finds its keys only as it codes them, so it has no length."""

    __slots__ = ()

    @abstractmethod
    def chunks(self, coder: KeyCoder) -> Iterator[Cells]:
        """None is empty or longer than BATCH_KEYS, and each stays valid."""


class LazyColumn(ABC):
    """A container of keys that codes its own rows, once the seed is known."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def column(self, coder: KeyCoder, nesting: int) -> Column:
        """The keys, inside `nesting` tuples. The cells that it reads stay valid."""


class TextColumn(LazyColumn):
    """Strings as ranges of an array of UTF-8. Starts and stops are both int32 or both int64.

    A string is missing where `valid` is False. Its range must lie inside the array even so.
    """

    def __init__(
        self,
        data: NDArray[np.uint8],
        starts: NDArray[np.int32 | np.int64],
        stops: NDArray[np.int32 | np.int64],
        valid: Mask | None = None,
    ) -> None:
        self.data, self.starts, self.stops, self.valid = data, starts, stops, valid

    @classmethod
    def of(cls, strings: Sequence[str | None]) -> "TextColumn":
        encoded = [(string or "").encode("utf-8", "surrogatepass") for string in strings]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        valid = np.array([string is not None for string in strings], np.bool_)
        return cls(np.frombuffer(b"".join(encoded), np.uint8), offsets[:-1], offsets[1:], valid)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> str | None:
        if self.valid is not None and not self.valid[row]:
            return None
        return self.data[self.starts[row] : self.stops[row]].tobytes().decode("utf-8", "replace")

    def column(self, coder: KeyCoder, nesting: int) -> Column:
        def read(rows: Rows) -> Cells:
            cells = span_cells(TEXT, self.data, self.starts[rows], self.stops[rows], coder)
            return cells if self.valid is None else cells.only(self.valid[rows])

        return Column(len(self), read)
