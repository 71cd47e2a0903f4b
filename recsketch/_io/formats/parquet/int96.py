"""Parquet's old INT96 timestamps, which Spark, Hive and Impala write.

They count nanoseconds over a span that 64 bits cannot hold. Read as nanoseconds, 9999-12-31 wraps
round to 1816; read as microseconds, close instants become one key. So both readings are made.
"""

import functools

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from recsketch._errors import InputError, quoted


def unwrapped(nanoseconds: pa.Table, microseconds: pa.Table, names: list[str]) -> pa.Table:
    """Each of the named columns in a unit that loses nothing."""
    table = nanoseconds
    for name in names:
        fine, coarse = nanoseconds[name].cast(pa.int64()), microseconds[name].cast(pa.int64())
        if _misreads_early_times():
            early = pc.and_(pc.less(fine, 0), pc.greater(_below_a_microsecond(fine, coarse), 0))
            coarse = pc.if_else(
                pc.and_(early, pc.greater(coarse, 0)), pc.divide(fine, 1000), coarse
            )
        if not pc.max(pc.abs(_below_a_microsecond(fine, coarse))).as_py():
            times = coarse.cast(microseconds[name].type)
            table = table.set_column(table.column_names.index(name), name, times)
        elif pc.max(pc.abs(coarse)).as_py() >= 2**63 // 1000:
            raise InputError(
                f"the column {quoted(name)} has both nanoseconds and years outside 1678 to 2261, "
                "which pyarrow cannot read together; save it in microseconds"
            )
    return table


def _below_a_microsecond(fine: pa.ChunkedArray, coarse: pa.ChunkedArray) -> pa.ChunkedArray:
    """The product wraps just as the reading did, so the difference is right."""
    return pc.subtract(fine, pc.multiply(coarse, 1000))


@functools.cache
def _misreads_early_times() -> bool:
    """Old versions read their own times before 1970, as microseconds, 2^64 ns too late."""
    sink, times = pa.BufferOutputStream(), pa.array([-1], pa.timestamp("us"))
    pq.write_table(pa.table([times], ["time"]), sink, use_deprecated_int96_timestamps=True)
    file = pq.ParquetFile(pa.BufferReader(sink.getvalue()), coerce_int96_timestamp_unit="us")
    return bool(file.read(use_threads=False)["time"][0].value != -1)
