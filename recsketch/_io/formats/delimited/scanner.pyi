from collections.abc import Collection, Iterable, Sequence
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

_Bytes = NDArray[np.uint8]
_Offsets = NDArray[np.int32]

class Flag(IntFlag):
    EMPTY = 1
    RAGGED = 2
    COMMENT = 4
    REMARK = 8
    FAMILIAR = 16
    SPANNING = 32
    LONE_CR = 64
    PADDED = 128

class Stop(IntFlag):
    DONE = 0
    OPEN_QUOTE = 1
    TEXT_AFTER_QUOTE = 2

def split_row(
    data: bytes, delimiter: bytes, quotes: bool, backslash: bool
) -> tuple[list[bytes], int] | None: ...

class RowScanner:
    def __init__(
        self,
        delimiter: bytes,
        width: int,
        wanted: Sequence[int],
        *,
        keys: Collection[int] = (),
        quotes: bool = True,
        backslash: bool = False,
        comment: bytes = b"",
        trim_start: bool = False,
        trim_end: bool = False,
        spare: bool = False,
        missing: Sequence[bytes] = (),
        words: Iterable[bytes] = (),
    ) -> None: ...
    def whole_rows(self, data: bytes) -> int: ...
    def scan(
        self, data: bytes, text: _Bytes, start: int, limit: int
    ) -> tuple[_Bytes, _Bytes, _Offsets, _Offsets, _Offsets, Stop]: ...
