from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from recsketch._keys import KeyCoder

def text_to_integers(
    coder: KeyCoder,
    codes: NDArray[np.uint64],
    kinds: NDArray[np.uint8],
    label_at: Callable[[int], bytes],
) -> None: ...

class CodeSet:
    def __init__(self, listed: NDArray[np.uint64]) -> None: ...
    def has(self, codes: NDArray[np.uint64]) -> NDArray[np.bool_]: ...
