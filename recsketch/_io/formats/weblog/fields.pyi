from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Shape(IntEnum):
    TEXT = 0
    QUOTED = 1
    REQUEST = 2
    WORD = 3
    NUMBER = 4
    ADDRESS = 5
    IDENT = 6
    TIME = 7

class Slot(IntEnum):
    LINE = 0
    MATCHED = 1
    METHOD = 2
    PATH = 3
    FIELDS = 4

class Matcher:
    def __init__(self, opening: bytes, fields: Sequence[Any]) -> None: ...
    def read(
        self, data: bytes, at: int, limit: int, requests: bool = True
    ) -> tuple[NDArray[np.int64], int]: ...
