"""Columns of pandas objects. pandas is passed in, as it is loaded only if the caller uses it."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._keys import labels
from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import (
    Cells,
    Column,
    Mask,
    Rows,
    indexed_column,
    masked_column,
    row_column,
)
from recsketch._keys.containers.arrays import (
    array_cells,
    array_column,
    array_words,
    plain,
    range_column,
    time_cells,
)
from recsketch._keys.containers.arrow import arrow_cells
from recsketch._keys.times import UNITS


def pandas_column(pandas: ModuleType, items: Any, coder: KeyCoder, nesting: int) -> Column:
    """For a DataFrame, Series, Index or extension array."""

    def categories(values: Any, indices: NDArray[Any], nesting: int) -> Column:
        def chosen(rows: Rows) -> tuple[NDArray[Any], Mask]:
            return indices[rows], indices[rows] >= 0

        return indexed_column(pandas_column(pandas, values, coder, nesting), len(indices), chosen)

    if isinstance(items, pandas.DataFrame):
        columns = [pandas_column(pandas, series, coder, nesting + 1) for _, series in items.items()]
        return row_column(columns, len(items), coder, nesting)
    if isinstance(items, pandas.MultiIndex):
        levels = zip(items.levels, items.codes, strict=True)
        columns = [categories(values, indices, nesting + 1) for values, indices in levels]
        return row_column(columns, len(items), coder, nesting)
    if isinstance(items, pandas.RangeIndex):
        return range_column(range(items.start, items.stop, items.step), coder)
    if isinstance(items.dtype, np.dtype):
        return array_column(np.asarray(items), coder, nesting)
    array = getattr(items, "array", items)
    if isinstance(array, pandas.Categorical):
        return categories(array.categories, array.codes, nesting)
    return _extension_column(pandas, array, coder, nesting)


def _extension_column(pandas: ModuleType, array: Any, coder: KeyCoder, nesting: int) -> Column:
    dtype, kinds = array.dtype, pandas.arrays

    def arrow(rows: Rows) -> Cells:
        return arrow_cells(array[rows].__arrow_array__(), coder, nesting)

    def filled(rows: Rows) -> Any:
        return array[rows].to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))

    def nullable(rows: Rows) -> Cells:
        return array_cells(filled(rows), coder, nesting)

    def ticks(rows: Rows) -> NDArray[np.int64]:
        return plain(array[rows].to_numpy(f"M8[{dtype.unit}]").view(np.int64), np.int64)

    def aware(rows: Rows) -> Cells:
        return time_cells(labels.AWARE, ticks(rows), UNITS[dtype.unit], coder)

    def masked(read: Callable[[Rows], Cells], numbers: Callable[[Rows], NDArray[Any]]) -> Column:
        column = Column(len(array), read, words=lambda rows: array_words(numbers(rows)))
        return masked_column(column, lambda rows: ~array[rows].isna())

    def objects(rows: Rows) -> Cells:
        return array_cells(
            np.asarray(array[rows], object), coder, nesting, getattr(rows, "start", 0)
        )

    if isinstance(array, kinds.ArrowExtensionArray):
        return Column(len(array), arrow)
    if isinstance(array, kinds.IntegerArray | kinds.FloatingArray | kinds.BooleanArray):
        return masked(nullable, filled)
    if isinstance(dtype, pandas.DatetimeTZDtype):
        return masked(aware, ticks)
    if isinstance(dtype, pandas.PeriodDtype | pandas.IntervalDtype):
        raise TypeError(f"keys cannot be of pandas type {dtype}: convert them with astype(str)")
    return Column(len(array), objects)
