from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

class Kind(IntFlag):
    ABSENT = 0
    NULL_VALUE = 1
    TEXT = 2
    BOOLEAN = 3
    INTEGER = 4
    FLOAT = 5
    NESTED = 6

_Bytes = NDArray[np.uint8]
_Offsets = NDArray[np.int32]

def scan_records(
    data: bytes,
    text: _Bytes,
    start: int,
    limit: int,
    fields: list[tuple[bytes, int, int | None]],
    room: int = 0,
    bare: bool = False,
) -> tuple[int, _Offsets, _Bytes, _Offsets, _Offsets] | None: ...
def kinds_among(kind_array: _Bytes) -> set[Kind]: ...
def numbers(
    data: bytes, kind_array: _Bytes, start_array: _Offsets, stop_array: _Offsets, floats: bool
) -> NDArray[np.int64 | np.float64] | None: ...
