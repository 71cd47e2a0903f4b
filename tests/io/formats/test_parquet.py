import datetime
import gzip
import io
import uuid
from collections import Counter
from decimal import Decimal

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import recsketch
from recsketch._io.bytes.source import Source
from recsketch._io.formats.choice import read_chunks
from recsketch._io.formats.parquet import batches
from recsketch._io.formats.parquet.indices import joined_indices
from recsketch._io.request import Request


def packed(columns, **options):
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink, **options)
    return sink.getvalue().to_pybytes()


def batches_of(path, column):
    with open(path, "rb") as file:
        chunks = read_chunks(Source(file, path, print, lambda _: None), Request((column,)))
        return [chunk.keys[column] for chunk in chunks if chunk.rows]


VIEWS = pytest.param(
    pa.string_view(),
    marks=pytest.mark.skipif(
        int(pa.__version__.split(".")[0]) < 21, reason="this pyarrow cannot write string views"
    ),
)
TABLE = packed({"User": ["a", "b", None, "a"], "n": [1, 2, 3, 4]}, row_group_size=3)


@pytest.mark.parametrize(
    ("name", "content"),
    [("t.PARQUET", TABLE), ("part-0", TABLE), ("t.parquet.gz", gzip.compress(TABLE))],
    ids=["suffix", "signature", "compressed"],
)
def test_keys_and_weights(shell, name, content):
    flags = ("--column", "user", "--weight", "n")
    assert shell.counts(name, content, *flags) == {"a": 5, "b": 2, None: 1}


def test_from_a_pipe(shell):
    assert shell.pipe(TABLE, "scan", "-", "--column", "n", "--json").report["total"] == 4


@pytest.mark.parametrize(
    ("value", "key"),
    [
        (2**62 + 1, 2**62 + 1),
        (0.5, 0.5),
        (float("inf"), "float:inf"),
        ("", ""),
        (b"\xff", "bytes:ÿ"),
        (Decimal("3.00"), 3),
    ],
)
def test_columns_keep_their_types(shell, value, key):
    assert shell.counts("t.parquet", packed({"k": [value, None, value]})) == {key: 2, None: 1}


def test_a_date_is_marked_as_one(shell):
    (top,) = shell.scan("t.parquet", packed({"k": [datetime.date(2024, 1, 2)]})).report["top"]
    assert top["key"]["text"].startswith("2024-01-02") and "date" in top["key"]["type"]


def test_values_that_python_has_no_type_for(shell):
    instant = pa.array([1], pa.timestamp("ns", "UTC"))
    (key,) = shell.counts("t.parquet", packed({"k": instant}))
    assert key.startswith("precise time:1970-01-01") and "00.000000001" in key
    broken = pa.array([b"\xff"]).view(pa.string())
    assert shell.counts("t.parquet", packed({"k": broken})) == {"invalid text:\\xff": 1}


def test_int96_times_neither_wrap_nor_lose_digits(shell):
    def int96(ticks, unit):
        times = pa.array(ticks, pa.timestamp(unit))
        return packed({"k": times}, use_deprecated_int96_timestamps=True, store_schema=False)

    last_day = datetime.datetime(9999, 12, 31)
    key, _ = shell.counts("t.parquet", int96([last_day, None], "us"))
    assert "9999-12-31" in key
    born = datetime.datetime(1955, 5, 5, 5, 5, 5)
    early, late = sorted(shell.counts("t.parquet", int96([born, last_day], "us")))
    assert "1955-05-05" in early and "9999-12-31" in late
    assert sorted(shell.counts("t.parquet", int96([-1, 1, 2, 2], "ns")).values()) == [1, 1, 2]


def test_members_of_a_struct(shell):
    content = packed({"s": [{"a": 1, "b": "x"}, None, {"a": 1, "b": "y"}], "l": [[1], [], [2]]})
    assert shell.counts("t.parquet", content, "--column", "s.a") == {1: 2, None: 1}
    assert "'s.a', 's.b', 'l'" in shell.refusal("t.parquet", None, "--column", "s")
    assert "list" in shell.refusal("t.parquet", None, "--column", "l")


@pytest.mark.parametrize("kind", [pa.string(), VIEWS], ids=str)
@pytest.mark.parametrize("absent", [None, float("nan")])
def test_a_row_without_a_weight_is_missing(shell, kind, absent):
    content = packed({"k": pa.array(["a", "b", "a"], kind), "w": [2.0, absent, 3.0]})
    assert shell.counts("t.parquet", content, "--weight", "w") == {"a": 5, None: 1}


@pytest.mark.parametrize("bad", [0.5, float("inf"), 1e30])
def test_a_bad_weight_names_its_row(shell, monkeypatch, bad):
    monkeypatch.setattr(batches, "_MOST_BATCH_ROWS", 2)
    content = packed({"k": [1, 2, 3, 4], "w": [1.0, 1.0, 1.0, bad]})
    assert "row 4:" in shell.refusal("t.parquet", content, "--weight", "w")


def test_no_rows(shell):
    assert shell.counts("t.parquet", packed({"k": pa.array([], pa.int8())})) == {}


@pytest.mark.parametrize("size", [0, 3, 40, len(TABLE) - 1])
def test_a_cut_off_file(shell, size):
    assert "cut off" in shell.refusal("t.parquet", TABLE[:size], "--column", "n")


def test_a_page_that_fails_its_checksum(shell):
    content = packed({"k": ["needle"]}, compression="none", write_page_checksum=True)
    assert "damaged" in shell.refusal("t.parquet", content.replace(b"needle", b"noodle", 1))


def test_long_values_come_in_short_batches(shell):
    shell.write("t.parquet", packed({"k": ["x" * 100_000] * 200}))
    assert max(map(len, batches_of("t.parquet", "k"))) < 100


def test_text_columns_merge_with_delimited_ones_and_numbers_do_not(shell):
    shell.scan("t.csv", "k\n7\n", "--save", "csv.sketch")
    for value, distinct in (("7", 1), (7, 2)):
        shell.scan("t.parquet", packed({"k": [value]}), "--save", "parquet.sketch")
        merged = shell.run("merge", "csv.sketch", "parquet.sketch", "--save", "sum", "--json")
        assert merged.report["distinct"]["value"] == distinct
        together = shell.run("scan", "t.csv", "t.parquet")
        for result in (merged, together, shell.run("diff", "csv.sketch", "parquet.sketch")):
            assert ("never match" in result.err) == (distinct == 2)


def test_a_large_dictionary_does_not_shorten_the_batches(shell):
    """As pandas saves a categorical column. Each batch costs as much as the whole dictionary."""
    keys = pa.array([f"user-{n}" for n in range(50_000)]).dictionary_encode()
    assert shell.scan("t.parquet", packed({"k": keys})).report["total"] == 50_000
    assert max(map(len, batches_of("t.parquet", "k"))) >= 50_000
    assert {keys.type for keys in batches_of("t.parquet", "k")} == {pa.string()}


def test_a_categorical_column_leaves_the_others_their_types(shell):
    keys = pa.array(["a"] * 1000).dictionary_encode()
    waits = [datetime.timedelta(seconds=1)] * 1000
    times = [datetime.datetime(9999, 12, 31)] * 1000
    columns = {"k": keys, "wait": waits, "time": times, "plain": ["b"] * 1000}
    options = {"row_group_size": 300, "use_deprecated_int96_timestamps": True}
    shell.write("t.parquet", packed(columns, **options))
    for other, expected in (("wait", "timedelta:"), ("time", "datetime:9999")):
        flags = ("--column", "k", "--column", "plain", "--column", other)
        ((key, count),) = shell.counts("t.parquet", None, *flags).items()
        assert (key[:2], count) == (("a", "b"), 1000) and key[2].startswith(expected)


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), VIEWS], ids=str)
def test_long_repeated_values_are_not_spelled_out(shell, kind):
    long = "x" * 5000
    keys = pa.array([None] * 100 + [long, "y"] * 2000, kind)
    shell.write("t.parquet", packed({"k": keys, "w": [1, None] * 2050}))
    assert sum(keys.nbytes for keys in batches_of("t.parquet", "k")) < 100_000
    assert shell.counts("t.parquet", None, "--column", "k") == {long: 2000, "y": 2000, None: 100}
    assert shell.counts("t.parquet", None, "--weight", "w") == {long: 2000, None: 2100}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_dictionary": False},
        {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"},
    ],
    ids=["dictionary", "plain", "delta"],
)
def test_repeated_text_in_any_encoding(shell, options):
    content = packed({"s": [{"k": "a"}] * 100 + [None] * 900}, row_group_size=600, **options)
    assert shell.counts("t.parquet", content) == {"a": 100, None: 900}


@pytest.mark.parametrize("options", [{}, {"write_page_index": True}], ids=["plain", "index"])
@pytest.mark.parametrize("sizes", [(2, 2), (1, 900), (900, 1), (3, 0)], ids=str)
def test_joined_files_are_refused(files, sizes, options):
    parts = [packed({"k": pa.array(range(size), pa.int64())}, **options) for size in sizes]
    assert "joined" in files.refusal(files.write("t.parquet", b"".join(parts)))


def test_a_cell_may_hold_the_bytes_of_a_junction(files):
    cell = b"\1\0\0\0PAR1PAR1"
    content = packed({"k": [cell]}, compression="none")
    assert files.counts(files.write("t.parquet", content)) == {cell: 1}


@pytest.mark.parametrize("repeats", [1, 500])
def test_an_enum_is_text(files, repeats):
    content = packed({"tree": ["ash", None] * repeats}, store_schema=False)
    # The converted type and the logical type of the column, from UTF8 to ENUM.
    content = content.replace(b"tree\x25\x00\x4c\x1c", b"tree\x25\x08\x4c\x4c")
    assert pq.ParquetFile(files.write("t.parquet", content)).schema[0].logical_type.type == "ENUM"
    assert files.counts("t.parquet") == {"ash": repeats, None: repeats}


def test_uuids_and_json(files):
    plot = uuid.UUID(int=42)
    row = f"SELECT '{plot}'::UUID u, '[1]'::JSON j, {{'u': u, 'j': j}} s"
    rows = f"{row} UNION SELECT NULL, NULL, NULL"
    duckdb.sql(f"COPY ({rows}) TO 't.parquet'")
    for prefix in ("", "s."):
        assert files.counts("t.parquet", prefix + "u") == {plot: 1, None: 1}
        assert files.counts("t.parquet", prefix + "j") == {"[1]": 1, None: 1}


def test_times_beyond_a_day_are_written_apart(files):
    spans = pa.array([hours * 3_600_000_000 for hours in (25, 49, -1)], pa.time64("us"))
    keys = files.counts(files.write("t.parquet", packed({"k": spans})))
    assert set(map(str, keys)) == {"25:00:00", "49:00:00", "-01:00:00"}


def test_int96_beside_utc_is_told(files):
    times = {"k": pa.array([0], pa.timestamp("us", "UTC"))}
    files.write("t/old", packed(times, use_deprecated_int96_timestamps=True, store_schema=False))
    files.write("t/new", packed(times))
    for read in (files.counts, files.profile):
        read("t")
        assert "without a time zone" in files.notes


def test_a_type_that_pyarrow_lacks_leaves_the_other_columns(files):
    serials = pl.Series([2**100], dtype=pl.Int128)
    pl.DataFrame({"tree": ["ash"], "serial": serials}).write_parquet("t.parquet")
    assert files.counts("t.parquet", "tree") == {"ash": 1}


def test_an_extension_type_is_told(files):
    field = pa.field("k", pa.int64(), metadata={"ARROW:extension:name": "some.period"})
    pq.write_table(pa.table([[660, 660]], pa.schema([field])), "t.parquet")
    assert files.counts("t.parquet") == {660: 2} and "'some.period'" in files.notes


@pytest.mark.parametrize("gap", [[], [None] * 500])
def test_the_dictionaries_of_row_groups_are_counted_together(files, gap):
    keys = [f"k{row // 700 + row % 3}" if row % 11 else None for row in range(20_000)] + gap
    table = {"k": keys, "g": [key and key[:2] for key in keys]}
    files.write("t.parquet", packed(table, row_group_size=500))
    assert files.profile("t.parquet") == {name: Counter(table[name]) for name in table}
    assert gap or len(batches_of("t.parquet", "k")) == 1


@pytest.mark.parametrize("nulls", [(), (3,), range(0, 2000, 3), range(301, 602)])
def test_row_groups_with_their_own_dictionaries_are_counted_as_one(nulls):
    words = [f"a rather long word {row // 200 + row % 7}" for row in range(2000)]
    for row in nulls:
        words[row] = None
    sketch = recsketch.scan(io.BytesIO(packed({"word": words}, row_group_size=301)))
    assert dict(sketch.top(99)) == Counter(filter(None, words))
    assert sketch.missing == len(nulls)


def test_an_index_does_not_pass_for_one_of_the_next_dictionary():
    parts = [np.array([1, 0], np.uint32), np.array([0, 2], np.uint32)]
    assert joined_indices(parts, [2, 3]).tolist() == [1, 0, 2, 4]
    assert joined_indices(parts, [1, 3]) is None
