"""Sketch a Dask collection. Needs the extra `dask`."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from recsketch._clusters import Grouper, Groups, merged, merged_groups, update_groups
from recsketch._io.columns.derived import compound
from recsketch._scan.join_keys import KeyRule
from recsketch.sketch import RecursiveSketch

try:
    import dask.array as da
    import dask.bag as db
    import dask.dataframe as dd
    import pandas as pd
    from dask.delayed import Delayed, delayed
except ImportError as error:
    raise ImportError(
        "recsketch.dask needs Dask, of the extra recsketch[dask]: "
        "pip install 'dask[array,dataframe,distributed]'",
        name=error.name,
    ) from error

__all__ = ["sketch"]

_FAN_IN = 8
_MISALIGNED = (
    "weight and by must have the index and the partitions of the keys; "
    "put them in one DataFrame, then filter or repartition that"
)

_Columns = tuple[Any, Any, list[Any]]
"""The keys, the weights or None, and the grouping columns of one partition."""
_Plan = tuple[Callable[..., _Columns], Iterable[Sequence[Delayed]]]
"""What takes the columns from a partition, and its arguments for each partition."""


def sketch(
    collection: Any, column: Any = None, weight: Any = None, by: Any = None, **options: Any
) -> Delayed:
    """Sketch each partition and merge the sketches in a tree, lazily.

    Parameters
    ----------
    collection : Dask DataFrame, Series, Array or Bag
        The values of a Series or an Array are the keys.
    column : optional
        The key: a DataFrame's column, or a field or function of a Bag's item. A list makes tuples.
        By default it is the whole item, or the row without `weight` and `by`.
    weight : optional
        Whole numbers, given as `column` is. For a Series or an Array, pass another like it.
    by : optional
        The groups, given as `weight` is. A list makes tuples, and a missing group is None.
    **options
        `memory` and `seed`, as for `RecursiveSketch`. `memory` is the cap for each group.

    Returns
    -------
    Delayed
        `compute()` gives a `RecursiveSketch`, or with `by` a dict from each group to its sketch.

    Examples
    --------
    >>> import dask.array, recsketch.dask
    >>> keys = dask.array.arange(1000, chunks=250) % 7
    >>> print(recsketch.dask.sketch(keys).compute().distinct())
    7 (exact)
    """
    empty = RecursiveSketch(**options)  # A bad option fails here and not on a worker.
    if [] in [part for part in (column, by) if isinstance(part, list)]:
        raise ValueError("column and by cannot be empty lists")
    tuples = isinstance(by, list)
    groupers = by if tuples else [] if by is None else [by]
    read, partitions = _plan(collection, column, weight, groupers)
    task = partial(_sketch_partition, read, tuples, empty)
    return _in_tree(task, partitions, _merge_groups if groupers else merged)


def _side(
    frame: Any, columns: list[Any], weight: Any, empty: RecursiveSketch, rule: KeyRule
) -> RecursiveSketch:
    """One pass over a side of a join."""
    if not isinstance(frame, dd.DataFrame):
        raise TypeError(f"a Dask side of a join is a DataFrame, not a {type(frame).__name__}")
    _, partitions = _plan_frame(frame, columns, weight, [])
    for place, name in enumerate(columns):
        kind = frame.dtypes[name]
        kind = kind.categories.dtype if isinstance(kind, pd.CategoricalDtype) else kind
        rule.with_integers |= {place} if pd.api.types.is_numeric_dtype(kind) else set()
    task = partial(_sketch_partition, partial(_read_side, columns, weight, rule), False, empty)
    tree: Any = _in_tree(task, partitions, merged)
    whole: RecursiveSketch = tree.compute()
    return whole


def _read_side(columns: list[Any], weight: Any, rule: KeyRule, frame: Any) -> _Columns:
    weights = None if weight is None else frame[weight]
    return rule.of_columns([frame[name] for name in columns]), weights, []


def _in_tree(
    task: Callable[..., Any], partitions: Iterable[Sequence[Delayed]], merger: Callable[..., Any]
) -> Delayed:
    layer = [delayed(task, name="recsketch-update", pure=False)(*part) for part in partitions]
    merge = delayed(merger, name="recsketch-merge", pure=False)
    while len(layer) > 1:
        layer = [merge(layer[i : i + _FAN_IN]) for i in range(0, len(layer), _FAN_IN)]
    root: Delayed = layer[0]
    return root


def _plan(collection: Any, column: Any, weight: Any, groupers: list[Any]) -> _Plan:
    if isinstance(collection, dd.DataFrame):
        return _plan_frame(collection, column, weight, groupers)
    if isinstance(collection, db.Bag):
        return _plan_bag(collection, column, weight, groupers)
    if isinstance(collection, dd.Series | da.Array):
        return _plan_values(collection, column, weight, groupers)
    raise TypeError(
        f"expected a Dask Series, DataFrame, Array or Bag, not {type(collection).__name__}; "
        "for data in memory, use RecursiveSketch.update"
    )


def _plan_bag(bag: Any, column: Any, weight: Any, groupers: list[Any]) -> _Plan:
    return partial(_read_items, column, weight, groupers), zip(bag.to_delayed())


def _plan_values(collection: Any, column: Any, weight: Any, groupers: list[Any]) -> _Plan:
    kind = da.Array if isinstance(collection, da.Array) else dd.Series
    if column is not None:
        raise TypeError(f"a Dask {kind.__name__} has no columns: leave out column")
    beside = groupers if weight is None else [weight, *groupers]
    if not all(isinstance(other, kind) for other in beside):
        raise TypeError(f"for a Dask {kind.__name__}, weight and by must be of that type too")
    if kind is da.Array:
        return partial(_read_blocks, weight is not None), _aligned_blocks(collection, beside)
    if any(other.npartitions != collection.npartitions for other in beside):
        raise ValueError(_MISALIGNED)
    # Left to infer the result, Dask would try made-up rows, whose indexes need not agree.
    meta = _side_by_side(*[pd.Series([], dtype=np.int64)] * (1 + len(beside)))
    frame = collection.map_partitions(_side_by_side, *beside, meta=meta, enforce_metadata=False)
    key, *names = frame.columns
    weight_name = None if weight is None else names.pop(0)
    return _plan_frame(frame, key, weight_name, names)


def _side_by_side(*columns: Any) -> Any:
    """Dask's own alignment would fill gaps with NaN, and so round large integer keys."""
    series = [one.to_series() if isinstance(one, pd.Index) else one for one in columns]
    if not all(other.index.equals(series[0].index) for other in series[1:]):
        raise ValueError(_MISALIGNED)
    return pd.DataFrame({f"column{i}": one.reset_index(drop=True) for i, one in enumerate(series)})


def _plan_frame(frame: Any, column: Any, weight: Any, groupers: list[Any]) -> _Plan:
    known = list(frame.columns)
    beside = groupers if weight is None else [weight, *groupers]
    if column is None:
        column = [name for name in known if name not in beside]
        if not column:
            raise ValueError("no column is left for the key: pass column")
    needed = [*(column if isinstance(column, list) else [column]), *beside]
    for name in needed:
        if not isinstance(name, Hashable) or hasattr(name, "dask"):
            raise TypeError(f"expected the name of a column, not a {type(name).__name__}")
        if known.count(name) != 1:
            fault = "more than one column" if name in known else "no column"
            raise ValueError(f"{fault} is named {name!r}; the columns are {known}")
    # Selecting first lets Dask read only these columns from storage.
    partitions = frame[list(dict.fromkeys(needed))].to_delayed()
    return partial(_read_frame, column, weight, groupers), zip(partitions)


def _aligned_blocks(keys: Any, beside: list[Any]) -> Iterable[Sequence[Delayed]]:
    arrays = [keys, *beside]
    if any(array.ndim != 1 for array in arrays):
        raise ValueError("arrays must have one dimension: call ravel() to sketch every element")
    if beside and any(math.isnan(array.size) for array in arrays):
        raise ValueError("chunks of unknown size cannot be aligned: call compute_chunk_sizes()")
    if any(other.size != keys.size for other in beside):
        raise ValueError(f"the arrays differ in length: {[array.size for array in arrays]}")
    arrays = [keys, *(other.rechunk(keys.chunks) for other in beside)]
    return zip(*(array.to_delayed() for array in arrays), strict=True)


def _read_frame(column: Any, weight: Any, groupers: list[Any], frame: Any) -> _Columns:
    weights = None if weight is None else frame[weight]
    return frame[column], weights, [frame[name] for name in groupers]


def _read_blocks(weighted: bool, keys: Any, *beside: Any) -> _Columns:
    return (keys, beside[0], list(beside[1:])) if weighted else (keys, None, list(beside))


def _read_items(column: Any, weight: Any, groupers: list[Any], items: Iterable[Any]) -> _Columns:
    items = list(items)

    def field(which: Any) -> list[Any]:
        if isinstance(which, list):
            return list(zip(*map(field, which), strict=True))
        return list(map(which if callable(which) else itemgetter(which), items))

    keys = items if column is None else field(column)
    return keys, None if weight is None else field(weight), list(map(field, groupers))


def _sketch_partition(
    read: Callable[..., _Columns], tuples: bool, empty: RecursiveSketch, *partition: Any
) -> RecursiveSketch | Groups:
    keys, weights, columns = read(*partition)
    if not columns:
        whole = empty.copy()
        whole.update(keys, weights)
        return whole
    groups: Groups = {}
    update_groups(groups, _grouper(columns, tuples), keys, weights, empty)
    return groups


def _merge_groups(parts: list[Groups]) -> Groups:
    return merged_groups(named for part in parts for named in part.items())


def _grouper(columns: list[Any], tuples: bool) -> Grouper:
    if isinstance(columns[0], pd.Series):
        container = pd.concat([one.reset_index(drop=True) for one in columns], axis=1)
        columns = [one.array for one in columns]
    else:
        container = compound(columns)

    def value_at(row: int) -> Any:
        values = tuple(_python_value(column[row]) for column in columns)
        return values if tuples else values[0]

    return Grouper(container, value_at)


def _python_value(value: Any) -> Any:
    if value is np.ma.masked:
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return pd.Series([value]).iloc[0]  # item() would turn nanoseconds into plain integers.
    return value.item() if isinstance(value, np.generic) else value
