"""Libraries that matter only if the caller uses them, and so are never imported here first."""

import importlib
import sys
from types import ModuleType


def imported(name: str) -> ModuleType | None:
    """The module, if the program has begun to import it.

    While another thread runs its body it is in `sys.modules` half made, and this waits for it.
    """
    module = sys.modules.get(name)
    if module is None or not getattr(getattr(module, "__spec__", None), "_initializing", False):
        return module
    try:
        return importlib.import_module(name)
    except ImportError:  # it failed on that thread too
        return None
