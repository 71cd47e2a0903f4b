import numpy as np
from numpy.typing import NDArray

from recsketch._keys.coder import KeyCoder

class Kmers:
    def __init__(
        self, coder: KeyCoder, bases: NDArray[np.uint8], k: int, both_strands: bool
    ) -> None: ...
    @property
    def codes(self) -> NDArray[np.uint64]: ...
    def label(self, position: int) -> bytes: ...
