import numpy as np
from numpy.typing import NDArray

def joined_indices(
    parts: list[NDArray[np.uint32]], sizes: list[int]
) -> NDArray[np.uint32] | None: ...
