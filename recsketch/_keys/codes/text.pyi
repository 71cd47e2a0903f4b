from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.coder import KeyCoder
from recsketch._keys.codes.labellers import Labeller

class Spans(Labeller):
    def __init__(
        self, tag: int, data: NDArray[np.uint8], starts: NDArray[Any], stops: NDArray[Any]
    ) -> None: ...
    def codes(self, coder: KeyCoder) -> NDArray[np.uint64]: ...

class ViewBuffers:
    def __init__(self, tag: int, arrays: list[NDArray[np.uint8]]) -> None: ...
    def codes(self, coder: KeyCoder, view_array: NDArray[np.uint32]) -> NDArray[np.uint64]: ...

class ViewLabeller(Labeller):
    def __init__(self, buffers: ViewBuffers, view_array: NDArray[np.uint32]) -> None: ...
