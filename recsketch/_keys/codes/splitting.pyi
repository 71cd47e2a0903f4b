import numpy as np
from numpy.typing import NDArray

def split(
    text: NDArray[np.uint8], start: int, limit: int, words: bool
) -> tuple[NDArray[np.int64], NDArray[np.int64], int]: ...
def padded_stops(text: NDArray[np.uint8], count: int, width: int) -> NDArray[np.int64]: ...
def encode_padded(
    point_array: NDArray[np.uint32], count: int, width: int
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]: ...
