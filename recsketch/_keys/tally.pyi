from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

FEWEST_ROWS: int

class Tally:
    def begin(self, length: int, span: int = 0) -> None: ...
    def add(
        self,
        words: NDArray[Any],
        valid: NDArray[np.bool_] | None,
        weights: NDArray[np.int64] | None,
    ) -> Iterator[tuple[Any, Any, int, int]]: ...
