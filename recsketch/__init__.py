"""Frequency moments, entropy and heavy keys of a stream, in one pass and a fixed memory."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

if importlib.util.find_spec("recsketch._core") is None:
    raise ImportError(
        "recsketch's kernels are not built for this Python. In a checkout, run `make build` and "
        "use .venv/bin/python, or run `pip install .` and import it from another folder."
    )

from recsketch._backend import backend
from recsketch._keys import ExactTime, UnknownKey
from recsketch.comparison import Comparison
from recsketch.estimate import Estimate
from recsketch.recursion import Level, Trace
from recsketch.sketch import RecursiveSketch

if TYPE_CHECKING:
    from recsketch.files import InputError, InputWarning, Profile, ScanStatus, profile, scan
    from recsketch.gate import ColumnChange, Failure, ProfileComparison
    from recsketch.groups import GroupedSketch
    from recsketch.joins import Join, join
    from recsketch.windows import Change, WindowedSketch

__all__ = [
    "Change",
    "ColumnChange",
    "Comparison",
    "Estimate",
    "ExactTime",
    "Failure",
    "GroupedSketch",
    "InputError",
    "InputWarning",
    "Join",
    "Level",
    "Profile",
    "ProfileComparison",
    "RecursiveSketch",
    "ScanStatus",
    "Trace",
    "UnknownKey",
    "WindowedSketch",
    "backend",
    "join",
    "profile",
    "scan",
]
__version__ = "1.2.0"

# What needs an extra, or what many programs never use, loads on first use.
_LAZY_MODULES = ("dask", "paper", "plot", "spark")
_LAZY_NAMES = {
    "files": ("InputError", "InputWarning", "Profile", "ScanStatus", "profile", "scan"),
    "gate": ("ColumnChange", "Failure", "ProfileComparison"),
    "groups": ("GroupedSketch",),
    "joins": ("Join", "join"),
    "windows": ("Change", "WindowedSketch"),
}


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"recsketch.{name}")
    for module, names in _LAZY_NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f"recsketch.{module}"), name)
    raise AttributeError(f"module 'recsketch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
