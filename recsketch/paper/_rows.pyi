from typing import Any

import numpy as np
from numpy.typing import NDArray

KEY_BITS: int

class Rows:
    shape: tuple[int, int]
    nbytes: int
    def __init__(self, narrow: NDArray[Any], large: NDArray[np.int64] | None = None) -> None: ...
    def values(self) -> NDArray[np.int64]: ...
    def assign(self, values: NDArray[np.int64]) -> None: ...
    def add(
        self,
        backend: int,
        seed: int,
        codes: NDArray[np.uint64],
        weights: NDArray[np.int64],
        threshold: int,
    ) -> NDArray[np.intp]: ...
    def read(self, backend: int, seed: int, codes: NDArray[np.uint64]) -> NDArray[np.int64]: ...

def add_bits(
    backend: int,
    seed: int,
    bit_counters: NDArray[np.int64],
    tags: NDArray[np.uint64],
    codes: NDArray[np.uint64],
    kinds: NDArray[np.uint8],
    weights: NDArray[np.int64],
) -> None: ...
def cells(
    backend: int, seed: int, row: int, width: int, codes: NDArray[np.uint64]
) -> NDArray[np.intp]: ...
