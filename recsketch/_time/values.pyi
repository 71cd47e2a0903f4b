import numpy as np
from numpy.typing import NDArray

from recsketch._keys import KeyCoder
from recsketch._keys.columns import Cells

OUT_OF_RANGE: int

def times_of(cells: Cells, coder: KeyCoder, position: int) -> NDArray[np.int64]: ...
def times_of_ticks(tick_array: NDArray[np.int64], per_second: int) -> NDArray[np.int64]: ...
