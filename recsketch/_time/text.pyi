import numpy as np
from numpy.typing import NDArray

USUAL_PATTERNS: bytes

def read_times(
    data: NDArray[np.uint8],
    starts: NDArray[np.int64],
    stops: NDArray[np.int64],
    patterns: bytes,
    numbers: bool,
) -> tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.int64]]: ...
