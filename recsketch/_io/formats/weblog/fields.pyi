from typing import Any

import numpy as np
from numpy.typing import NDArray

TEXTS: tuple[str, ...]
FIELDS: np.dtype[np.void]

def read_fields(data: NDArray[np.uint8], at: int, limit: int) -> tuple[NDArray[Any], int]: ...
