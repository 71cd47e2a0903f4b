"""One column of a table that is in memory: a list, an array, or a series of pandas or polars."""

import contextlib
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from recsketch._keys import KeyCoder
from recsketch._keys.containers.choice import open_container

_TEXT = re.compile(r"object|(large_)?str|categor|dictionary|enum|[<>]u")
_NESTED = re.compile(r"object|struct|list|array|map|union")
_NUMBERS = re.compile(r"u?int\d|float|double")


def _type_of(values: Any) -> str:
    kind = values.dtype if hasattr(values, "dtype") else getattr(values, "type", "object")
    return str(kind).lower()


def is_flat(values: Any) -> bool:
    return not _NESTED.search(_type_of(values)) and getattr(values, "ndim", 1) == 1


def is_no_key(values: Any, *, by_type: bool = False) -> bool:
    """A struct, or anything that cannot be a key. Objects are read to tell, unless `by_type`."""
    kind = _type_of(values)
    if kind.startswith("struct") or getattr(values, "ndim", 1) > 1:
        return True
    try:
        for _ in open_container(values, KeyCoder(0), "a column").chunks():
            if by_type or kind != "object":
                break
    except TypeError:
        return True
    return False


def member(values: Any, path: Sequence[str]) -> Any:
    """The column inside a struct of Arrow or polars. None if there is no such member."""
    for name in path:
        if not _type_of(values).startswith("struct"):
            return None
        if hasattr(values, "struct"):
            values = values.struct.field(name) if name in _fields(values) else None
        else:
            at = values.type.get_field_index(name)
            values = values.flatten()[at] if at >= 0 else None
    return values


def _fields(series: Any) -> Any:
    return series.struct.fields if hasattr(series.struct, "fields") else series.struct.dtypes.index


def spans_as_text(values: Any) -> Any:
    """pandas' intervals and periods are no keys, but their names are: "(0, 18]", "2024-01"."""
    kind = str(getattr(values.dtype, "categories", values).dtype)
    if not kind.startswith(("interval", "period")):
        return values
    return values.astype("category").array.rename_categories(str)


def without_markers(values: Any, missing: Collection[str], trim: bool) -> Any:
    """With the options `missing` and `trim` applied. The marker "-1" stands for the number too."""
    numbers = set()
    for marker in missing:
        with contextlib.suppress(ValueError):
            numbers.add(float(marker) if "." in marker else int(marker))
    is_text = (missing or trim) and _TEXT.match(_type_of(values))
    if not is_text and not (numbers and _NUMBERS.match(_type_of(values))):
        return values
    markers, items = {*missing, *numbers}, _as_list(values)
    if trim:
        items = [item.strip(" \t") if isinstance(item, str) else item for item in items]
    return [None if isinstance(x, str | int | float) and x in markers else x for x in items]


def readable(values: Any) -> Any:
    """Weights or times as a reader of files would give them: a NumPy or Arrow array, or a list."""
    if hasattr(values, "combine_chunks"):
        return values.combine_chunks()
    if values is None or hasattr(values, "to_pylist"):
        return values
    if isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype != object:
        return np.asanyarray(values)
    if _type_of(values) != "object":
        # NumPy would round integers with gaps to floats.
        with contextlib.suppress(ImportError, TypeError, ValueError, NotImplementedError):
            import pyarrow as pa

            return readable(values.to_arrow() if hasattr(values, "to_arrow") else pa.array(values))
    items = _as_list(values)
    if set(map(type, items)) in ({int}, {float}) and (array := np.array(items)).dtype != object:
        return array
    return items


def _as_list(values: Any) -> list[Any]:
    if hasattr(values, "notna"):
        pairs = zip(values.tolist(), values.notna().tolist(), strict=True)
        return [item if there else None for item, there in pairs]
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(values, method):
            return list(getattr(values, method)())
    return [None if type(item).__name__ == "NAType" else item for item in values]
