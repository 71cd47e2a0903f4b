import numpy as np
from numpy.typing import NDArray

from recsketch._groups.clock import Clock
from recsketch._groups.store import Store

def commit(
    store: Store, clock: Clock | None = None, dropped: NDArray[np.bool_] | None = None
) -> None: ...
def least_bytes(store: Store) -> int: ...
