from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._core import State
from recsketch._format import Header
from recsketch._labels import Labels
from recsketch._slots import Slots

def buckets_in_levels(header: Header) -> int: ...
def restore(
    header: Header,
    base: Slots,
    held: Slots,
    cells: NDArray[Any],
    bars: NDArray[np.int64],
    floors: NDArray[np.int64],
    labels: Labels,
) -> State: ...
