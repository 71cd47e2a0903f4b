import numpy as np
from numpy.typing import NDArray

from recsketch._core import State

def look_up(state: State, codes: NDArray[np.uint64]) -> NDArray[np.float64]: ...
