from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._keys.coder import KeyCoder

class Labeller:
    def __call__(self, position: int) -> bytes: ...

class ObjectLabeller(Labeller):
    def __init__(self, coder: KeyCoder, items: Any, start: int = 0) -> None: ...

class TakenLabeller(Labeller):
    def __init__(self, positions: NDArray[np.int64], label_at: Callable[[int], bytes]) -> None: ...

class FloatLabeller(Labeller):
    def __init__(self, values: NDArray[np.float64]) -> None: ...

class TimeLabeller(Labeller):
    def __init__(
        self, seconds: NDArray[np.int64], attoseconds: NDArray[np.int64], tag: int
    ) -> None: ...

class RowLabeller(Labeller):
    def __init__(self, columns: Sequence[tuple[object, ...]], coder: KeyCoder) -> None: ...
