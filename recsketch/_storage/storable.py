"""Files, copies and pickles of anything that has bytes of its own."""

import os
from collections.abc import Callable
from typing import BinaryIO, Self

from recsketch import _arguments
from recsketch._storage import format as sketch_format
from recsketch._storage import framing
from recsketch._storage.atomic import write_atomically


class Storable:
    """A subclass gives the first three methods. Abstract ones would need a metaclass."""

    __slots__ = ()

    def copy(self) -> Self:
        raise NotImplementedError

    def to_bytes(self) -> bytes:
        raise NotImplementedError

    @classmethod
    def _parse(cls, data: memoryview) -> Self:
        raise NotImplementedError

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """The object whose `to_bytes` gave `data`. Damaged or foreign bytes raise ValueError."""
        return cls._parse(_arguments.byte_view(data))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_bytes()` to `path`. If that fails, an older file there is left whole."""
        write_atomically(_arguments.file_path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """What `save` wrote to `path`. A damaged or foreign file raises ValueError."""
        path = _arguments.file_path(path)
        with open(path, "rb") as file:
            try:
                return cls._parse(_read(file))
            except ValueError as error:
                raise ValueError(f"{path}: {error}") from None

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def __radd__(self, zero: int) -> Self:
        """`sum` starts from 0."""
        return self.copy() if type(zero) is int and zero == 0 else NotImplemented

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)


def _read(file: BinaryIO) -> memoryview:
    """Past its front, one byte more than the header says at most, however large a file this is."""
    data = bytearray(front := file.read(sketch_format.FRONT_BYTES))
    form = sketch_format if front.startswith(framing.SKETCH_MAGIC) else framing
    end = form.stated_size(front) + 1 if front.startswith(tuple(framing.CLASSES)) else 0
    while len(data) < end and (piece := file.read(min(end - len(data), 1 << 24))):
        data += piece
    return memoryview(data)
