"""Checks of the numbers that users pass."""

import math
import os
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_UNITS = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    """`value` as an int. A whole float such as 1e6 passes."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        span = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be {span}, not {value}")
    return int(value)


def real(name: str, value: object, least: float = 0.0) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not least <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and at least {least:g}, not {value}")
    return float(value)


def fraction(name: str, value: object, *, or_one: bool = False) -> float:
    number = real(name, value)
    if not (0 < number < 1 or (or_one and number == 1)):
        top = "at most 1" if or_one else "below 1"
        raise ValueError(f"{name} must be above 0 and {top}, not {value}")
    return number


def check_seed(value: object) -> int:
    return whole("seed", value, 0, 2**64 - 1)


def check_distinct(value: object) -> int:
    return whole("distinct", value, 1, 2**64)


def check_fits(what: str, nbytes: float) -> None:
    """Refuse a size up front. Zeroed pages are mapped lazily, so allocating would not fail."""
    limit = _machine_memory()
    if nbytes > limit:
        raise MemoryError(
            f"{what} would take {size_text(nbytes)}, and this machine has {size_text(limit)}; "
            "ask for less accuracy or a smaller size"
        )


def size_text(nbytes: float) -> str:
    unit = 0
    while nbytes >= 1000 and unit < len(_UNITS) - 1:
        nbytes, unit = nbytes / 1024, unit + 1
    return f"{nbytes:.3g} {_UNITS[unit]}"


def _machine_memory() -> int:
    limit = 1 << 40  # Windows has no sysconf, but it does refuse memory that it cannot back.
    with suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        limit = min(limit, int(_CONTAINER_LIMIT.read_text()))
    return limit
