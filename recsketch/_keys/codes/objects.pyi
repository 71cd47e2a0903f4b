from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.coder import KeyCoder

def sequence_codes(
    coder: KeyCoder, items: object, start: int, stop: int, nesting: int, position: int
) -> tuple[NDArray[np.uint64], int | NDArray[np.uint8]]: ...
def iterator_codes(
    coder: KeyCoder, iterator: Iterator[object], position: int, limit: int
) -> tuple[NDArray[np.uint64], int | NDArray[np.uint8], list[object], Any]: ...
