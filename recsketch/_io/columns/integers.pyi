import numpy as np
from numpy.typing import NDArray

def plain_integers(
    text: NDArray[np.uint8],
    starts: NDArray[np.int64],
    stops: NDArray[np.int64],
    point: bool,
    decimals: int = 0,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]: ...
