import numpy as np
from numpy.typing import NDArray

from recsketch._keys.columns import Words

def pair_words(names: Words, keys: Words) -> NDArray[np.uint64]: ...
