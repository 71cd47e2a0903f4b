"""Sketch a Spark DataFrame. Needs the extra `spark`, and Java 17."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, overload

from recsketch._clusters import Grouper, Groups, merged_groups, update_groups
from recsketch._keys.labels import AWARE, DATE, NAIVE
from recsketch._keys.times import UNITS, to_time
from recsketch._scan.join_keys import KeyRule
from recsketch.sketch import RecursiveSketch

try:
    import pyarrow as pa
    from pyspark.sql import Column, DataFrame, functions, types
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "recsketch.spark needs the extra recsketch[spark]: pip install pyspark pyarrow pandas",
        name=error.name,
    ) from error

__all__ = ["sketch"]

_Field = str | Column
_Fields = _Field | list[_Field]

# Partition p goes to branch p % _BRANCHES of the merge tree, so the tree has its shape without
# anyone knowing the number of partitions, which only `.rdd` could tell.
_BRANCHES = 32
# Spark sends 10,000 rows at a time: too few for each group when there are many.
_INPUT_BYTES = 16 << 20
# A task that holds more than this in sketches sends them on and starts afresh.
_HELD_BYTES = 256 << 20
_OUTPUT_BYTES = 16 << 20


class _Partial(NamedTuple):
    """A row of the shuffle. Sorted by `partition` and `turn`, every run merges in one order."""

    group: bytes
    partition: int
    turn: int
    sketch: bytes


_SPARK_SCHEMA = "group binary, partition long, turn long, sketch binary"
_ARROW_SCHEMA = pa.schema(
    zip(_Partial._fields, [pa.binary(), pa.int64(), pa.int64(), pa.binary()], strict=True)
)


class _Job(NamedTuple):
    """Which columns of a batch are what. A list of key columns makes tuples."""

    key: str | list[str]
    weighted: bool
    groupers: list[str]
    compound_groups: bool
    empty: RecursiveSketch
    rule: KeyRule | None = None


@overload
def sketch(
    frame: DataFrame, column: _Fields, weight: _Field | None = None, by: None = None, **options: Any
) -> RecursiveSketch: ...
@overload
def sketch(
    frame: DataFrame, column: _Fields, weight: _Field | None = None, *, by: _Fields, **options: Any
) -> Groups: ...
@overload
def sketch(
    frame: DataFrame, column: _Fields, weight: _Field | None, by: _Fields, **options: Any
) -> Groups: ...
def sketch(
    frame: DataFrame,
    column: _Fields,
    weight: _Field | None = None,
    by: _Fields | None = None,
    **options: Any,
) -> RecursiveSketch | Groups:
    """Sketch each partition and merge the sketches on the executors. Runs the job at once.

    Parameters
    ----------
    frame : pyspark.sql.DataFrame
    column : str, Column, or a list of them
        The key. A list makes tuples.
    weight : str or Column, optional
        Whole numbers to add in place of 1 a row.
    by : str, Column, or a list of them, optional
        The groups. A list makes tuples, and rows whose group is null or NaN form the group None.
    **options
        `memory` and `seed`, as for `RecursiveSketch`. `memory` is the cap for each group.

    Returns
    -------
    RecursiveSketch
        Or with `by`, a dict from each group to its sketch.

    Examples
    --------
    >>> import recsketch.spark
    >>> frame = spark.range(1000).selectExpr("id % 7 AS key")  # spark is a SparkSession
    >>> print(recsketch.spark.sketch(frame, "key").distinct())
    7 (exact)
    """
    empty = RecursiveSketch(**options)  # A bad option fails here and not on an executor.
    groups = _sketch(frame, column, weight, by, empty, None)
    return groups.get(None, empty) if by is None else groups


def _side(
    frame: DataFrame, columns: _Fields, weight: _Field | None, empty: RecursiveSketch, rule: KeyRule
) -> RecursiveSketch:
    """One pass over a side of a join."""
    return _sketch(frame, columns, weight, None, empty, rule).get(None, empty)


def _sketch(
    frame: DataFrame,
    column: _Fields,
    weight: _Field | None,
    by: _Fields | None,
    empty: RecursiveSketch,
    rule: KeyRule | None,
) -> Groups:
    if not isinstance(frame, DataFrame):
        raise TypeError(f"expected a pyspark.sql.DataFrame, not {type(frame).__name__}")
    keys = _aliased(frame, column, "column")
    groupers = {} if by is None else _aliased(frame, by, "by")
    weights = [] if weight is None else [_column(frame, weight).alias("weight")]
    partition = functions.spark_partition_id().alias("partition")
    rows = frame.select(*keys.values(), *weights, *groupers.values(), partition)
    for name in groupers:
        kind = rows.schema[name].dataType
        if isinstance(kind, types.ArrayType | types.MapType | types.StructType):
            raise TypeError(f"cannot group by {kind.simpleString()}: list plain columns in by")
    for place, name in enumerate(keys):
        if rule and isinstance(rows.schema[name].dataType, types.NumericType):
            rule.with_integers.add(place)

    job = _Job(
        key=list(keys) if isinstance(column, list) else next(iter(keys)),
        weighted=weight is not None,
        groupers=list(groupers),
        compound_groups=isinstance(by, list),
        empty=empty,
        rule=rule,
    )
    partials = rows.mapInArrow(partial(_sketch_batches, job), _SPARK_SCHEMA)
    roots = _merge_stage(_merge_stage(partials, _BRANCHES), 1).collect()
    # Equal names can have different pickles (0.0 and -0.0), so a group may have two roots.
    return merged_groups(
        (pickle.loads(root.group), RecursiveSketch.from_bytes(root.sketch))
        for root in sorted(roots, key=lambda root: root.group)
    )


def _aliased(frame: DataFrame, fields: _Fields, role: str) -> dict[str, Column]:
    """Names of our own let one column serve twice, say as part of the key and as the group."""
    listed = fields if isinstance(fields, list) else [fields]
    if not listed:
        raise ValueError(f"{role} cannot be an empty list")
    return {f"{role}{i}": _column(frame, one).alias(f"{role}{i}") for i, one in enumerate(listed)}


def _column(frame: DataFrame, field: _Field) -> Column:
    if isinstance(field, Column):
        return field
    if not isinstance(field, str):
        raise TypeError(f"expected the name of a column or a Column, not {type(field).__name__}")
    # Unquoted, a dot in a column's own name would be read as a path into a struct.
    return functions.col("`" + field.replace("`", "``") + "`" if field in frame.columns else field)


def _merge_stage(partials: DataFrame, branches: int) -> DataFrame:
    branch = functions.col("partition") % branches
    return (
        partials.repartition("group", branch)
        .sortWithinPartitions("group", branch, "partition", "turn")
        .mapInArrow(partial(_merge_batches, branches), _SPARK_SCHEMA)
    )


def _sketch_batches(job: _Job, batches: Iterable[Any]) -> Iterator[Any]:
    groups: Groups = {}
    partition = turn = 0
    for run in _runs(batches, lambda batch: batch.nbytes, _INPUT_BYTES):
        table = pa.Table.from_batches(run)
        if not table.num_rows:
            continue
        partition = table["partition"][0].as_py()
        _update(job, groups, table)
        if sum(held.nbytes for held in groups.values()) > _HELD_BYTES:
            yield from _to_batches(_partials(groups, partition, turn))
            groups, turn = {}, turn + 1
    yield from _to_batches(_partials(groups, partition, turn))


def _update(job: _Job, groups: Groups, table: Any) -> None:
    """Columns stay in Arrow: pandas would turn integers with nulls into floats."""
    keys = table.select(job.key) if isinstance(job.key, list) else table[job.key]
    keys = job.rule.of_columns(keys.columns) if job.rule else keys
    weights = table["weight"] if job.weighted else None
    if not job.groupers:
        groups.setdefault(None, job.empty.copy()).update(keys, weights)
        return
    by = table.select(job.groupers)

    def value_at(row: int) -> Any:
        values = tuple(_python_value(column[row]) for column in by.columns)
        return values if job.compound_groups else values[0]

    update_groups(groups, Grouper(by, value_at), keys, weights, job.empty)


def _python_value(scalar: Any) -> Any:
    """A time is given as `top` gives it, in UTC, if Python lacks its zone or its year."""
    try:
        return scalar.as_py()
    except (ValueError, OverflowError, KeyError):
        if pa.types.is_date32(scalar.type):
            return to_time(DATE, scalar.value * UNITS["D"])
        if pa.types.is_timestamp(scalar.type):
            tag = AWARE if scalar.type.tz else NAIVE
            return to_time(tag, scalar.value * UNITS[scalar.type.unit])
        raise


def _partials(groups: Groups, partition: int, turn: int) -> Iterator[_Partial]:
    for name, held in groups.items():
        yield _Partial(pickle.dumps(name), partition, turn, held.to_bytes())


def _merge_batches(branches: int, batches: Iterable[Any]) -> Iterator[Any]:
    rows = (_Partial(**row) for batch in batches for row in batch.to_pylist())
    runs = groupby(rows, lambda row: (row.group, row.partition % branches))
    return _to_batches(_merge_run(run) for _, run in runs)


def _merge_run(run: Iterator[_Partial]) -> _Partial:
    first = next(run)
    whole = None
    for row in run:
        if whole is None:
            whole = RecursiveSketch.from_bytes(first.sketch)
        whole.merge(RecursiveSketch.from_bytes(row.sketch))
    return first if whole is None else first._replace(sketch=whole.to_bytes())


def _to_batches(rows: Iterable[_Partial]) -> Iterator[Any]:
    for run in _runs(rows, lambda row: len(row.sketch), _OUTPUT_BYTES):
        yield pa.record_batch(list(map(list, zip(*run, strict=True))), schema=_ARROW_SCHEMA)


def _runs(items: Iterable[Any], size: Callable[[Any], int], limit: int) -> Iterator[list[Any]]:
    """Consecutive items, cut as soon as their sizes reach the limit."""
    run, filled = [], 0
    for item in items:
        run.append(item)
        filled += size(item)
        if filled >= limit:
            yield run
            run, filled = [], 0
    if run:
        yield run
