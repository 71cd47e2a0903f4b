import datetime as dt
import gc
import struct
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from keys.support import CODER, check, drain, read
from sketches import seeded

from recsketch._keys import BATCH_KEYS, open_stream

TEXT, BINARY = st.text(max_size=40), st.binary(max_size=70)
MOMENTS = st.datetimes(dt.datetime(1700, 1, 1), dt.datetime(2200, 1, 1))


def decimals(digits, scale):
    small = st.integers(-2000, 2000).map(lambda n: n * 125)
    whole = st.integers(1 - 10**digits, 10**digits - 1)
    return (small | whole).map(lambda n: Decimal(f"{n}e{-scale}"))


TYPES = {
    pa.null(): st.none(),
    pa.bool_(): st.booleans(),
    pa.int8(): st.integers(-128, 127),
    pa.uint16(): st.integers(0, 2**16 - 1),
    pa.int32(): st.integers(-(2**31), 2**31 - 1),
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.uint64(): st.integers(0, 2**64 - 1),
    pa.float16(): st.floats(width=16).map(np.float16),
    pa.float32(): st.floats(width=32),
    pa.float64(): st.floats(),
    **dict.fromkeys([pa.utf8(), pa.large_utf8(), pa.string_view()], TEXT),
    **dict.fromkeys([pa.binary(), pa.large_binary(), pa.binary_view()], BINARY),
    pa.binary(3): st.binary(min_size=3, max_size=3),
    pa.binary(0): st.just(b""),
    pa.decimal32(9, 3): decimals(9, 3),
    pa.decimal64(18, 18): decimals(18, 18),
    pa.decimal128(19, 1): decimals(19, 1),
    pa.decimal128(38, 0): decimals(38, 0),
    pa.decimal128(10, -2): decimals(10, -2),
    pa.decimal256(70, 4): decimals(70, 4),
    **dict.fromkeys([pa.date32(), pa.date64()], st.dates()),
    **dict.fromkeys([pa.time32("s"), pa.time32("ms"), pa.time64("us")], st.times()),
    pa.time64("ns"): st.times(),
    **{pa.timestamp(unit): MOMENTS for unit in ["s", "ms", "us", "ns"]},
    pa.timestamp("us", "+05:30"): MOMENTS,
    pa.duration("ms"): st.timedeltas(-dt.timedelta(9999), dt.timedelta(9999)),
    pa.dictionary(pa.int8(), pa.utf8()): TEXT,
    pa.uuid(): st.uuids().map(lambda key: key.bytes),
}


@pytest.mark.parametrize("arrow_type", TYPES, ids=str)
@seeded(10)
@given(data=st.data())
def test_an_array_reads_as_its_values(arrow_type, data):
    values = pa.array(data.draw(st.lists(st.none() | TYPES[arrow_type], max_size=25)), arrow_type)
    keys = values.to_pylist()
    start = data.draw(st.integers(0, len(keys)))
    check(values, keys)
    check(values[start:], keys[start:])
    check(pa.chunked_array([values[:start], values[:0], values[start:]]), keys)
    check(pa.table([values, values], ["a", "b"])[start:], [(key, key) for key in keys[start:]])
    # A dictionary longer than its array is read at scattered positions.
    if not pa.types.is_dictionary(arrow_type):
        indices = pa.array(range(len(keys))[::-2], pa.int16())
        check(pa.DictionaryArray.from_arrays(indices, values), keys[::-2])


@pytest.mark.parametrize("arrow_type", [pa.utf8(), pa.large_utf8(), pa.string_view()], ids=str)
def test_every_length_at_the_start_of_a_buffer(arrow_type):
    for length in range(70):
        keys = ["\x7f" * length, "é" * length, ""]
        check(pa.array(keys, arrow_type), keys)


def test_a_long_column_with_nulls():
    keys = [None if i % 11 == 0 else "x" * (i % 31) + str(i) for i in range(BATCH_KEYS + 300)]
    check(pl.Series(keys)[3:], keys[3:])
    check(pa.array(keys)[3:], keys[3:])


def test_long_runs_of_short_views():
    keys = ["\x7f" * (13 if i in (256, 700, 701) else i % 13) for i in range(1500)]
    for count in 255, 256, 257, 1500:
        check(pa.array(keys[:count], pa.string_view()), keys[:count])


def test_nested_structs_add_their_offsets():
    inner = pa.StructArray.from_arrays([pa.array([0, 1, 2, None, 4, 5])[1:]], ["a"])[1:]
    mask = pa.array([False, False, True, False])
    outer = pa.StructArray.from_arrays([inner, pa.array(list("wxyz"))], ["s", "t"], mask=mask)
    check(outer[1:], [((None,), "x"), None, ((5,), "z")])


def test_run_end_encoding():
    runs = pa.RunEndEncodedArray.from_arrays([2, 3, 7], ["a", None, "b"])
    check(runs[1:6], ["a", None, "b", "b", "b"])
    check(pa.table({"r": runs})[2:4], [(None,), ("b",)])


def test_a_null_may_hide_any_index_or_view():
    validity = pa.py_buffer(b"\1")
    indices = pa.Array.from_buffers(pa.int8(), 2, [validity, pa.py_buffer(b"\0\x63")])
    check(pa.DictionaryArray.from_arrays(indices, ["p"]), ["p", None])
    views = pa.py_buffer(struct.pack("<i12s4i", 1, b"p", 99, 0, 99, 99))
    check(pa.Array.from_buffers(pa.string_view(), 2, [validity, views]), ["p", None])


def test_corrupt_arrays_are_refused():
    views = pa.py_buffer(struct.pack("<4i", 20, 0, 0, 1))
    offsets = pa.py_buffer(struct.pack("<3i", 0, 9, 2))
    for corrupt in [
        pa.DictionaryArray.from_arrays([1], ["p"], safe=False),
        pa.DictionaryArray.from_arrays([-1], ["p"], safe=False),
        pa.Array.from_buffers(pa.string_view(), 1, [None, views, pa.py_buffer(bytes(20))]),
        pa.Array.from_buffers(pa.utf8(), 2, [None, offsets, pa.py_buffer(b"ab")]),
    ]:
        with pytest.raises(ValueError, match="corrupt"):
            drain(corrupt)


def test_text_that_is_not_utf8_is_refused_or_comes_back():
    (code, kind, label, _), *_ = read(pa.array([b"caf\xe9"]).view(pa.utf8()))[0]
    assert "caf" in str(CODER.key(code, kind, label))


@pytest.mark.parametrize(
    ("values", "name"),
    [
        (pa.array([[1]]), "list"),
        (pa.table({"tags": [[1]]})[:0], r"list \(column 'tags'\)"),
        (pa.array([(1, 2, 3)], pa.month_day_nano_interval()), "interval"),
        (pa.array([1], pa.opaque(pa.int64(), "a", "b")), "arrow.opaque"),
        (pl.Series([[1]]), "large_list"),
        (pl.LazyFrame({"a": [1]}), "LazyFrame"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unsupported_type_is_named(values, name):
    with pytest.raises(TypeError, match=name):
        drain(values)


@pytest.mark.parametrize(
    ("keys", "dtype"),
    [
        (["hi", None, "z" * 40], pl.String),
        (["b", None, "a", "b"], pl.Categorical),
        (["b", None], pl.Enum(["a", "b"])),
        (["4999", None], pl.Enum([str(i) for i in range(5000)])),
        ([b"a", None], pl.Binary),
        ([None, None], pl.Null),
        ([-1, 2**63, 2**100, None], pl.Int128),
        ([1, 2**63, 2**128 - 1], pl.UInt128),
        ([Decimal("1.50"), Decimal("0.10")], pl.Decimal(10, 2)),
        ([dt.datetime(2020, 1, 1, tzinfo=dt.UTC)], pl.Datetime("ms", "Asia/Tokyo")),
        ([dt.time(1, 2, 3)], pl.Time),
        ([uuid.UUID(int=1), uuid.UUID(int=1), None], pl.Object),
    ],
    ids=lambda value: str(value)[:30],
)
def test_polars(keys, dtype):
    series = pl.Series("a", keys, dtype)
    check(series, keys)
    check(series.to_frame(), [(key,) for key in keys])


def test_a_polars_frame_keeps_its_chunks():
    frame = pl.concat([pl.DataFrame({"a": [i], "b": ["x"]}) for i in range(3)], rechunk=False)
    check(frame, [(0, "x"), (1, "x"), (2, "x")])
    assert frame.n_chunks() == 3


def test_a_long_polars_categorical():
    keys = [str(i % 999) for i in range(BATCH_KEYS + 2)]
    check(pl.Series(keys, dtype=pl.Categorical), keys)


def test_duckdb():
    relation = duckdb.sql(
        "select i, i::varchar, i::hugeint, i / 4, 1.10, date '2020-01-01', null from range(5) t(i)"
    )
    check(relation, relation.fetchall())
    assert open_stream(relation, None, CODER).one_shot
    ((code, kind, label, _),), _ = read(duckdb.sql("select time '24:00:00'"))
    assert CODER.code(CODER.key(code, kind, label)) == (code, kind)


def test_a_stream_is_read_one_batch_at_a_time_and_reports_its_error():
    made = []

    def batches():
        made.append(1)
        yield pa.record_batch({"a": [1]})
        made.append(2)
        raise ValueError("the disk is gone")

    reader = pa.RecordBatchReader.from_batches(pa.schema({"a": pa.int64()}), batches())
    source = open_stream(reader, None, CODER)
    stream = source.batches()
    next(stream)
    assert source.one_shot and made == [1]
    with pytest.raises((ValueError, OSError), match="the disk is gone"):
        next(stream)


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: pa.table({"a": a})])
def test_everything_is_released(wrap):
    gc.collect()
    gc.disable()
    try:
        before = pa.total_allocated_bytes()
        drain(wrap(pa.array(["x" * 50] * 100).dictionary_encode()))
        next(open_stream(wrap(pa.array(range(2 * BATCH_KEYS))), None, CODER).batches())
        for keys, weights in ([[1]], None), ([1, 2], [1, 0.5]):
            try:
                drain(wrap(pa.array(keys)), weights)
            except (TypeError, ValueError):
                continue
            pytest.fail("not refused")
        assert pa.total_allocated_bytes() == before
    finally:
        gc.enable()
