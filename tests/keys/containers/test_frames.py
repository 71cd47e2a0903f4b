import datetime as dt
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from keys.support import check, drain
from sketches import sketch_of

MOMENT = pd.Timestamp("2020-06-01 12:00:00.000000001")


@pytest.mark.parametrize(
    ("keys", "dtype"),
    [
        ([3, -1, 3], "int16"),
        ([2**60, 2**60 + 1, None], "Int64"),
        ([2**64 - 1, None], "UInt64"),
        ([0.5, None], "Float32"),
        ([True, None, False], "boolean"),
        (["a", None, "é" * 40], "string[python]"),
        (["a", None, "é" * 40], "string[pyarrow]"),
        (["a", None, 5, (1, None)], object),
        (["b", None, "a", "b"], "category"),
        ([None, None], "category"),
        ([2**60 + 1, None], pd.CategoricalDtype([2**60 + 1, 5, 6, 7])),
        (["c"], pd.CategoricalDtype(["a", "b", "c"])),
        ([2**60 + 1, None], "int64[pyarrow]"),
        ([MOMENT, None], "datetime64[ns]"),
        ([MOMENT.tz_localize("Asia/Tokyo"), None], "datetime64[ns, Asia/Tokyo]"),
        ([dt.datetime(2020, 1, 1, tzinfo=dt.UTC)], "datetime64[s, Europe/Paris]"),
        ([dt.timedelta(days=-1), None], "timedelta64[us]"),
        ([0, 2**60 + 1], "Sparse[int64]"),
        ([], "string[pyarrow]"),
    ],
    ids=str,
)
def test_a_column_reads_as_its_values(keys, dtype):
    series = pd.Series(np.array([*keys, None], object)[:-1], range(len(keys), 0, -1)).astype(dtype)
    for container in series, series.array, pd.Index(series):
        check(container, keys)
    check(series.iloc[::-1], keys[::-1])
    check(pd.concat([series, series]), keys * 2)
    check(pd.concat([series, series], axis=1), [(key, key) for key in keys])


def test_columns_with_different_chunks():
    text = pd.arrays.ArrowExtensionArray(pa.chunked_array([["a"], [None, "c"]]))
    frame = pd.DataFrame({"t": text, "n": [2**60 + 1, 2, -3], "f": [0.5, np.nan, 1]})
    check(frame, [("a", 2**60 + 1, 0.5), (None, 2, None), ("c", -3, 1)])


def test_indexes():
    check(pd.RangeIndex(9, -3, -4), [9, 5, 1])
    rows = [(1, "a"), (2, None), (1, "b")]
    check(pd.MultiIndex.from_tuples(rows), rows)
    check(pd.MultiIndex.from_tuples(rows)[2:], rows[2:])


def test_an_unsupported_type_is_named():
    with pytest.raises(TypeError, match="period"):
        drain(pd.period_range("2020", periods=2, freq="M"))
    with pytest.raises(TypeError, match="interval"):
        drain(pd.cut([1, 2], 2))


def test_no_library_is_imported_or_needs_pyarrow():
    script = """if True:
        import sys
        from recsketch._keys import KeyCoder, open_stream
        def count(keys):
            return sum(len(b.codes) for b in open_stream(keys, None, KeyCoder(0)).batches())
        assert count(iter([1, "a", 2j])) == 3
        assert not {"pandas", "polars", "pyarrow"} & set(sys.modules)
        sys.modules["pyarrow"] = None
        import pandas, polars
        for library in pandas, polars:
            frame = library.DataFrame({"a": ["x", None], "b": [1, 2]})
            assert (count(frame), count(frame["a"])) == (2, 1)
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_categories_of_a_wide_frame_are_not_all_coded_at_once():
    column = pd.Categorical(np.arange(20_000) + 0.5)
    frame = pd.DataFrame(dict.fromkeys(range(50), column))
    tracemalloc.start()
    try:
        drain(frame)
        assert tracemalloc.get_traced_memory()[1] < 5 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", [np.int64, np.uint64])
def test_long_columns_of_integers_give_the_sketch_of_their_array(kind):
    keys = (np.arange(1_100_000) * 0x1234567890A).astype(kind) - kind(5)
    weights = np.arange(len(keys)) % 7
    expected = sketch_of(keys[1:], weights[1:]).to_bytes()
    for column in pd.Series, pl.Series, pa.array:
        assert sketch_of(column(keys)[1:], column(weights)[1:]).to_bytes() == expected
    assert sketch_of(pa.array(keys, mask=weights == 0)).missing == (weights == 0).sum()
    assert sketch_of(pl.Series(keys).scatter(3, None)).missing == 1
