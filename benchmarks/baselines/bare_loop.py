"""The least that any sketch can do: one multiply-shift and one increment a key. Needs `cc`."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache

import numpy as np

from benchmarks.shared.machine import tool

SOURCE = """
#include <stddef.h>
#include <stdint.h>
void count(const uint64_t *keys, size_t n, uint32_t *cells, size_t size) {
    for (size_t i = 0; i < n; i++) cells[(keys[i] * 0xD1342543DE82EF95u >> 32) * size >> 32]++;
}
"""


@cache
def compiled() -> Callable[..., None]:
    # Windows cannot delete a library that is loaded.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        library = f"{folder}/loop.so"
        command = [tool("cc"), "-O3", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
        subprocess.run(command, input=SOURCE, text=True, check=True)
        return ctypes.CDLL(library).count


def bare_loop(keys: np.ndarray, memory: int) -> None:
    cells = np.empty(memory // 4, np.uint32)  # which gets huge pages, as zeros may not
    cells.fill(0)
    compiled()(keys.ctypes, ctypes.c_size_t(len(keys)), cells.ctypes, ctypes.c_size_t(len(cells)))
