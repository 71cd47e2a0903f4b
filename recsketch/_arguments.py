"""Checks the arguments of the public methods, and words their errors."""

import math
import numbers
import os
import re
from collections.abc import Iterable
from fractions import Fraction
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

LEAST_MEMORY, MOST_MEMORY = 16 << 10, 4 << 30

_SIZE = re.compile(r"\s*([0-9]{1,20}(?:\.[0-9]{1,20})?)\s*(?:([kmg])(i?))?(b?)\s*", re.IGNORECASE)


class NotWholeError(TypeError, ValueError):
    """A number such as 1.5 where an integer is needed. Callers catch it as either kind."""


def memory_bytes(memory: object) -> int:
    """KiB and a bare K are 1024 bytes, and kB is 1000; likewise for M and G."""
    if isinstance(memory, str):
        match = _SIZE.fullmatch(memory)
        if not match:
            raise ValueError(f'memory must be a size such as "64KiB" or "1MiB", not {memory!r}')
        amount, prefix, binary, suffix = match.groups()
        base = 1000 if suffix and not binary else 1024
        size = int(Fraction(amount) * base ** (1 + "kmg".index(prefix.lower()) if prefix else 0))
    else:
        size = whole_number(memory, "memory", 'a number of bytes, or text such as "1MiB"')
    if not LEAST_MEMORY <= size <= MOST_MEMORY:
        raise ValueError(f"memory must be from 16 KiB to 4 GiB, not {size:,} bytes")
    return size


def seed_number(seed: object) -> int:
    number = whole_number(seed, "seed", "an integer from 0 to 2**64 - 1")
    if not 0 <= number < 1 << 64:
        raise ValueError(f"seed must be from 0 to 2**64 - 1, not {number}")
    return number


def check_seeds(first: int, second: int) -> None:
    if first != second:
        raise ValueError(
            f"sketches of seed {first} and seed {second} cannot be combined; "
            "make both with one seed"
        )


def whole_number(value: Any, name: str, wanted: str = "an integer") -> int:
    """Floats such as 1e6 pass too."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {wanted}, not {type(value).__name__}")
    number: Any = value
    if not -math.inf < number < math.inf or number % 1:
        raise NotWholeError(f"{name} must be {wanted}, not {value}")
    return int(number)


def at_least(value: object, name: str, least: int) -> int:
    number = whole_number(value, name)
    if number < least:
        raise ValueError(f"{name} must be {least} or more, not {number}")
    return number


def between(value: object, name: str, least: int, most: int) -> int:
    number = whole_number(value, name)
    if not least <= number <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {number}")
    return number


def real_number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} must be within the range of a float") from None
    if math.isnan(number):
        raise ValueError(f"{name} must be a real number, not NaN")
    return number


def exponent(value: object, name: str) -> float:
    number = real_number(value, name)
    if number < 0:
        raise ValueError(f"{name} must be 0 or more, not {value}")
    return number


def moment_order(k: object) -> float:
    number = exponent(k, "k")
    if number == math.inf:
        raise ValueError("k must be finite; norm(math.inf) gives the largest frequency")
    return number


def moment_orders(ks: Any) -> list[float]:
    several = isinstance(ks, Iterable) and not isinstance(ks, str)
    return list(map(moment_order, ks if several else [ks]))


def order_name(order: float) -> str:
    return repr(abs(float(order))).removesuffix(".0")


def finite_number(value: object, name: str, least: float = 0) -> float:
    number = real_number(value, name)
    if not least <= number < math.inf:
        raise ValueError(f"{name} must be finite and {least:g} or more, not {value}")
    return number


def fraction(value: object, name: str, example: float = 0.1, *, or_one: bool = False) -> float:
    number = real_number(value, name)
    if not (0 < number < 1 or (or_one and number == 1)):
        raise ValueError(f"{name} must lie between 0 and 1, such as {example}, not {value}")
    return number


def z_score(confidence: object) -> float:
    """How many standard deviations an interval reaches to each side."""
    return tail_score(1 - fraction(confidence, "confidence", 0.95))


def tail_score(chance: float) -> float:
    """The number of standard deviations that a Gaussian passes with this chance, either way."""
    return -NormalDist().inv_cdf(max(chance / 2, 1e-300))


def byte_view(data: Any) -> memoryview:
    try:
        view = memoryview(data)
    except TypeError:
        raise TypeError(
            f"data must be bytes, not {type(data).__name__}; load() takes a path"
        ) from None
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def file_path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be a str or a Path, not {type(path).__name__}; "
            "for bytes or an open file use to_bytes() and from_bytes()"
        )
    return os.fsdecode(path)


def band_edges(edges: Any) -> NDArray[np.float64]:
    advice = "edges must be two or more rising frequencies, such as [1, 2, 10, math.inf]"
    try:
        if isinstance(edges, str | bytes):
            raise TypeError
        if isinstance(edges, range):
            edges = np.arange(edges.start, edges.stop, edges.step, dtype=np.float64)
        if type(edges) is np.ndarray and edges.ndim == 1 and edges.dtype.kind in "iuf":
            array = edges.astype(np.float64)  # A spectrum may have a million edges.
        else:
            array = np.array([real_number(edge, "an edge") for edge in edges])
    except TypeError:
        raise TypeError(advice) from None
    if len(array) < 2 or array[0] < 0 or not (array[1:] > array[:-1]).all():
        raise ValueError(advice)
    return array
