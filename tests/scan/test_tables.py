"""`scan` and `profile` of tables that other libraries hold or compute."""

import io
import sqlite3
import tracemalloc
from datetime import UTC, datetime
from decimal import Decimal
from uuid import UUID

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import recsketch
from recsketch._io.formats import frames
from recsketch._scan.tables import can_read_twice

TABLE = pa.table(
    {
        "user": ["a", " b", "a", None, "NA"],
        "n": [1, 2, 3, 4, None],
        "at": [datetime(2024, 1, 1, hour, tzinfo=UTC) for hour in (0, 0, 1, 1, 1)],
        "text": ["2024-01-01", "2024-01-01", "2024-01-02", None, "2024-01-02"],
        "price": [Decimal("19.99"), Decimal("0.10"), Decimal(5), Decimal(1), None],
    }
)


def parquet_file(table):
    file = io.BytesIO()
    pq.write_table(table, file)
    return pq.ParquetFile(file)


REPEATABLE = {
    "arrow": lambda table: table,
    "batch": lambda table: table.to_batches()[0],
    "chunked": lambda table: pa.concat_tables([table[:1], table[1:]]),
    "pandas": lambda table: table.to_pandas(),
    "nullable": lambda table: table.to_pandas().convert_dtypes(),
    "pandas of arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "categories": lambda table: table.to_pandas(strings_to_categorical=True),
    "polars": pl.from_arrow,
    "lazy": lambda table: pl.from_arrow(table).lazy(),
    "duckdb": duckdb.from_arrow,
    "dataset": ds.dataset,
    "parquet file": parquet_file,
    "mapping": lambda table: table.to_pydict(),
    "list": lambda table: [table[:1], pl.from_arrow(table[1:])],
}
ONCE = {
    "stream": lambda table: table.to_reader(2),
    "scanner": lambda table: ds.dataset(table).scanner(),
    "iterator": lambda table: (pl.from_arrow(batch).lazy() for batch in table.to_batches(2)),
}
any_table = pytest.mark.parametrize("make", (REPEATABLE | ONCE).values(), ids=REPEATABLE | ONCE)


@pytest.fixture(autouse=True)
def short_batches(monkeypatch):
    monkeypatch.setattr(frames, "_BATCH_ROWS", 3)


@any_table
def test_every_keyword_works_on_every_table(files, make):
    def totals(*arguments, **options):
        parts = recsketch.scan(make(TABLE), *arguments, **options)
        return {name: sketch.total for name, sketch in parts.items()}

    assert files.counts(make(TABLE), "USER", "n") == {"a": 4, " b": 2, None: 2}
    assert files.notes == "left out 1 of 5 rows: no weight; first row 5"
    assert files.counts(make(TABLE), ["user", "text"])["a", "2024-01-02"] == 1
    assert files.counts(make(TABLE), "user", trim=True, missing="NA") == {"a": 2, "b": 1, None: 2}
    assert files.counts(make(TABLE), "n", missing=4) == {1: 1, 2: 1, 3: 1, None: 2}
    assert files.counts(make(TABLE), "user", "price", weight_decimals=2)["a"] == 2499
    assert totals("at", by="user") == {"a": 2, " b": 1, "NA": 1, None: 1}
    hours = totals("at", time="at", every="1h")
    assert hours == {datetime(2024, 1, 1, tzinfo=UTC): 2, datetime(2024, 1, 1, 1, tzinfo=UTC): 3}
    assert list(totals("at", time="text", every="1d", time_format="%Y-%m-%d").values()) == [2, 2]
    columns = files.profile(make(TABLE))
    assert list(columns) == TABLE.column_names
    assert columns["n"] == {1: 1, 2: 1, 3: 1, 4: 1, None: 1}
    assert can_read_twice(make(TABLE)) == (make in REPEATABLE.values())


@any_table
def test_errors_name_the_columns_and_the_row(files, make):
    assert "no column 'who'; the columns are 'user', 'n'" in files.refusal(make(TABLE), "who")
    assert "choose the key" in files.refusal(make(TABLE))
    late = pa.table({"k": list("abcde"), "w": [1, 1, 1, 1, 1.5]})
    assert files.refusal(make(late), "k", "w").startswith("row 5: the weight '1.5'")


@pytest.mark.parametrize(
    "name", ["arrow", "pandas of arrow", "polars", "lazy", "duckdb", "dataset"]
)
def test_members_of_structs_and_odd_names(files, name):
    rows = [{"u": {"id": {"n": 7}}, "*": 1, 'a"b': 2}, {"u": None, "*": 1, 'a"b': 2}]
    table = REPEATABLE[name](pa.Table.from_pylist(rows))
    assert files.counts(table, "u.id.n") == {7: 1, None: 1}
    assert files.counts(table, "*", 'a"b') == {1: 4}
    assert "no single values" in files.refusal(table, "u")
    assert "no column 'u.age'" in files.refusal(table, "u.age")


@pytest.mark.parametrize("name", ["arrow", "pandas", "polars", "lazy", "duckdb", "dataset"])
def test_a_table_without_rows_has_its_columns(files, name):
    assert files.profile(REPEATABLE[name](TABLE[:0])) == {name: {} for name in TABLE.column_names}


def test_a_query_computes_only_the_columns_that_are_named(files):
    lazy = pl.LazyFrame({"k": ["x", "y"]}).with_columns(bad=pl.col("k").cast(pl.Int64))
    relation = duckdb.sql("SELECT k, k::INT AS bad FROM (VALUES ('x'), ('y')) AS t(k)")
    assert files.counts(lazy, "k") == files.counts(relation, "k") == {"x": 1, "y": 1}


def test_a_large_frame_is_not_copied(monkeypatch):
    monkeypatch.setattr(frames, "_BATCH_ROWS", 1 << 13)
    frame = pd.DataFrame({"a": np.arange(1 << 20), "b": 1, "w": 2.0})
    tracemalloc.start()
    sketch = recsketch.scan(frame, ["a", "b"], "w", memory="16KiB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sketch.total == 2 << 20 and peak < 4 << 20


def test_the_index_of_a_frame_can_be_named(files):
    frame = TABLE.to_pandas().set_index("at")
    assert len(recsketch.scan(frame, "user", time="at", every="1h")) == 2
    assert "at" not in files.profile(frame)


def test_a_relation_keeps_the_names_and_values_that_its_export_changes(files):
    key = UUID("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11")
    rows = f"(3, 4, '{key}'::UUID, '{2**128 - 1}'::UHUGEINT), (3, 4, NULL, NULL)"
    query = f'SELECT w AS "A", x AS "a", u, h FROM (VALUES {rows}) t(w, x, u, h)'
    assert files.profile(duckdb.sql(query)) == {
        "A": {3: 2},
        "a": {4: 2},
        "u": {key: 1, None: 1},
        "h": {2**128 - 1: 1, None: 1},
    }


def test_bins_and_periods_are_counted_by_their_names(files):
    months = pd.PeriodIndex(["2024-01", "2024-01", None], freq="M")
    frame = pd.DataFrame({"age": pd.cut([5, 50, 200], [0, 18, 99]), "month": months})
    assert files.profile(frame) == {
        "age": {"(0, 18]": 1, "(18, 99]": 1, None: 1},
        "month": {"2024-01": 2, None: 1},
    }
    assert files.counts(frame, ["age", "month"])["(0, 18]", "2024-01"] == 1


def test_an_iterator_may_reuse_its_buffer_and_be_bound_to_its_thread(files):
    def refilled():
        buffer = np.zeros(2, np.int64)
        for (buffer[:],) in sqlite3.connect(":memory:").execute("VALUES (1), (2), (3)"):
            yield {"k": buffer}

    assert files.counts(refilled(), "k", threads=2) == {1: 2, 2: 2, 3: 2}


def test_chunks_whose_types_differ_get_a_note(files):
    chunks = pd.read_csv(io.StringIO("zip\n7\n7\n7\nX1\n"), chunksize=2)
    assert files.counts(chunks, "zip") == {7: 2, "7": 1, "X1": 1}
    assert "the keys of table 1 are integers and those of table 2 are text" in files.notes


def test_tables_may_differ_in_their_columns(files):
    tables = [{"a": [1]}, {"a": [1], "b": ["x"]}]
    assert files.profile(tables) == {"a": {1: 2}, "b": {"x": 1, None: 1}}
    assert files.refusal(tables, "b").startswith("table 1: no column 'b'")


def test_the_names_in_a_table_are_no_paths(files):
    files.write("a", "a\n9\n")
    assert files.counts({"a": [1, 2]}, "a") == {1: 1, 2: 1}
    assert files.counts(iter(["a"]), "a") == {"9": 1}


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ([{"a": "xy"}], "must be a list or an array, not str"),
        ({"a": {0: 5}}, "must be a list or an array, not dict"),
        (pl.Series([1]), "is no table"),
        ([TABLE, "t.csv"], "a str among its tables"),
    ],
)
def test_what_is_no_table_is_refused(source, words):
    with pytest.raises(TypeError, match=words):
        recsketch.profile(source)


def test_options_for_files_are_not_dropped_in_silence(files):
    assert "kmer=... is for files" in files.refusal(TABLE, kmer=3)
    assert "needs every=" in files.refusal(TABLE, "user", time_format="%Y")
    files.profile(TABLE, delimiter=";")
    assert "delimiter=... is for files" in files.notes


def test_a_flat_type_that_is_no_key_is_not_called_nested(files):
    assert list(files.profile(duckdb.sql("SELECT INTERVAL 1 MONTH AS span, 1 AS n"))) == ["n"]
    assert files.notes.startswith("skipped 'span', of a type that cannot be a key")


def test_a_list_of_weights_may_have_any_kind_of_gap(files):
    weights = [np.int8(2), pd.NA, None, float("nan"), "3"]
    assert files.counts({"k": [1] * 5, "w": weights}, "k", "w") == {1: 5, None: 3}
