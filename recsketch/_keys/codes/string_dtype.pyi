from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.coder import KeyCoder

def is_known_numpy() -> bool: ...
def string_codes(
    coder: KeyCoder, values: NDArray[Any]
) -> tuple[NDArray[np.uint64], int | NDArray[np.uint8]]: ...
