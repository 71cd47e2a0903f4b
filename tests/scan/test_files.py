"""`scan` and `profile` from Python: their arguments, pipes, threads and data frames."""

import csv
import gzip
import io
import os
import pickle
import subprocess
import sys
import threading
import time

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import recsketch
from recsketch import InputError, InputWarning, RecursiveSketch
from recsketch._scan import counting
from recsketch.files import ScanStatus

TABLE = b"user,n,at\nann,1,2025-01-01T00:10\nbob,2,2025-01-01T01:10\nann,,2025-01-01T01:20\n"


class Pipe(io.RawIOBase):
    """Delivers pieces, and then ends or is interrupted."""

    def __init__(self, pieces, interrupted=False):
        self._pieces, self._interrupted = list(pieces), interrupted

    def read(self, size):
        if not self._pieces and self._interrupted:
            raise KeyboardInterrupt
        piece = self._pieces.pop(0) if self._pieces else b""
        if piece[size:]:
            self._pieces.insert(0, piece[size:])
        return piece[:size]


def test_any_binary_file_will_do(files):
    files.write("t.csv.gz", gzip.compress(TABLE))
    later = io.BytesIO(b"skipped" + TABLE)
    later.seek(7)
    with open("t.csv.gz", "rb") as stored, gzip.open("t.csv.gz") as unpacked:
        for file in (stored, unpacked, later, Pipe([TABLE[:9], TABLE[9:]])):
            assert files.counts(file, "user", "n") == {"ann": 1, "bob": 2, None: 1}
            assert not file.closed


@pytest.mark.parametrize("source", [io.StringIO("a"), 7, [1, 2], b"a\n"])
def test_what_is_no_source(source):
    with pytest.raises(TypeError, match="binary"):
        recsketch.scan(source)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"time": "at"}, "time"),
        ({"keep": "1h"}, "keep"),
        ({"by": "n", "every": "1h"}, "by"),
        ({"every": "1h"}, "time"),
        ({"delimiter": ";;"}, "delimiter"),
        ({"format": "xls"}, "format"),
        ({"kmer": 0}, "kmer"),
        ({"strand": "forward"}, "strand"),
        ({}, "column"),
    ],
)
def test_an_error_carries_the_option_that_would_help(options, named):
    with pytest.raises(InputError) as caught:
        recsketch.scan(io.BytesIO(TABLE), **{"format": "csv"} | options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.option == named and f"{named}=" in str(error) and "--" not in str(error)
    assert f"<{named}>" in error.worded(lambda name, value: f"<{name}>")


def test_a_note_is_a_warning_at_the_callers_line():
    with pytest.warns(InputWarning, match="trim=True") as caught:
        recsketch.scan(io.BytesIO(b"a \n"))
    assert (caught[0].filename, caught[0].message.option) == (__file__, "trim")


def test_no_global_state_changes():
    limit = csv.field_size_limit()
    recsketch.scan(io.BytesIO(TABLE), "user")
    assert csv.field_size_limit() == limit


def test_a_table_needs_no_pyarrow(files):
    files.write("t.csv", TABLE)
    program = "import recsketch, sys; recsketch.scan('t.csv', 'user', 'n'); print(*sys.modules)"
    root = os.path.dirname(os.path.dirname(recsketch.__file__))
    environment = os.environ | {"PYTHONPATH": root}
    assert b"pyarrow" not in subprocess.check_output(
        [sys.executable, "-c", program], env=environment
    )


def test_groups_and_windows(files):
    groups = recsketch.scan(io.BytesIO(TABLE), "at", "n", by="user")
    assert groups.memory == 256 << 20
    assert {name: (g.total, g.missing) for name, g in groups.items()} == {
        "ann": (1, 1),
        "bob": (2, 0),
    }
    steps = recsketch.scan(io.BytesIO(TABLE), "user", time="at", every="1h", memory="1MiB")
    assert steps.memory == 1 << 20 and [step.total for step in steps.values()] == [1, 2]
    files.write("t.csv", TABLE + b"cy,1,noon\n")
    assert "t.csv: line 5:" in files.refusal("t.csv", "user", time="at", every="1h")


def test_files_in_order_of_time_have_no_late_rows(files, small_blocks):
    for day in range(1, 4):
        files.write(f"t/{day}.csv", "at,k\n" + f"2025-01-0{day}T12:00,a\n" * 9)
    steps = recsketch.scan("t", time="at", every="1h", keep="1d")
    assert (steps.late, steps.total) == (0, 9)


def test_too_many_groups_name_the_memory(files):
    files.write("t.csv", "g,k\n" + "".join(f"{n},a\n" for n in range(30_000)))
    assert "memory=" in files.refusal("t.csv", "k", by="g", memory="64KiB")


@pytest.mark.skipif(not hasattr(os, "set_blocking"), reason="needs pipes that do not block")
def test_a_pipe_that_does_not_block_is_read_to_its_end(files):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)

    def write():
        with open(writing, "wb", buffering=0) as pipe:
            for piece in (b"ash\nel", b"m\nash\n"):
                time.sleep(0.05)
                pipe.write(piece)

    writer = threading.Thread(target=write)
    writer.start()
    with open(reading, "rb") as pipe:
        assert files.counts(pipe) == {"ash": 2, "elm": 1}
    writer.join()


@pytest.mark.parametrize(
    ("content", "column"),
    [(b"a\nb\nhal", None), (b'k,v\na,1\nb,2\n"c\n', "k"), (gzip.compress(b"a\nb\n")[:-4], None)],
    ids=["line", "quote", "archive"],
)
def test_ctrl_c_on_a_pipe_keeps_the_whole_rows(files, content, column):
    status = ScanStatus()
    with pytest.raises(KeyboardInterrupt):
        recsketch.scan(Pipe([content], interrupted=True), column, status=status)
    assert files.counted(status.partial) == {"a": 1, "b": 1}
    assert (status.done, status.size) == (len(content), None)


def test_the_status_tells_what_was_read(files):
    status = ScanStatus()
    recsketch.scan(
        [files.write("a.csv", TABLE), files.write("b.csv", TABLE)], "USER", status=status
    )
    assert (status.files, status.format, status.key) == (["a.csv", "b.csv"], "csv", ("user",))
    assert status.done == status.size == 2 * len(TABLE)


@pytest.mark.parametrize("count", [1, 11])
def test_the_result_is_the_same_for_any_threads(files, monkeypatch, count):
    monkeypatch.setattr("recsketch._io.bytes.source.BLOCK_BYTES", 1 << 14)
    random = np.random.default_rng(0)
    for n in range(count):
        keys = random.zipf(1.1, 90_000 // count + 1000 * (n % 3)).tolist()
        files.write(f"t/{n}.csv", "k,g\n" + "".join(f"k{key},{key % 3}\n" for key in keys))

    def results(threads):
        options = {"memory": "64KiB", "threads": threads}
        columns = recsketch.profile("t", **options)
        groups = recsketch.scan("t", "k", by="g", **options | {"memory": "128KiB"})
        sketch = recsketch.scan("t", "k", **options)
        assert not sketch.is_exact and sketch.total == groups.total == columns["k"].total
        return [sketch.to_bytes(), groups.to_bytes(), columns["k"].to_bytes()]

    assert results(1) == results(2) == results(5)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("failing", range(4))
def test_a_failure_in_any_chunk_ends_the_scan(files, small_blocks, monkeypatch, failing, count):
    turns, threads = iter(range(99)), threading.active_count()

    def add_or_fail(*_):
        if next(turns) == failing:
            raise InputError("too much")

    monkeypatch.setattr(counting, "add_batches", add_or_fail)
    names = [files.write(f"{n}.txt", "abcdef\n" * 4) for n in range(count)]
    assert files.refusal(names, threads=2).endswith(".txt: too much")
    assert threading.active_count() == threads


def test_a_profile_is_a_scan_of_each_column(files):
    files.write("t.csv", TABLE)
    columns = recsketch.profile("t.csv", seed=3)
    assert list(columns) == ["user", "n", "at"]
    for name, sketch in columns.items():
        assert isinstance(sketch, RecursiveSketch)
        assert sketch.to_bytes() == recsketch.scan("t.csv", name, seed=3).to_bytes()
    assert list(recsketch.profile("t.csv", ["at", "user"])) == ["user", "at"]
    assert files.profile("t.csv", "user", "n") == {"user": {"ann": 1, "bob": 2, None: 1}}
    assert "ann" in str(columns) and "<table" in columns._repr_html_()
    assert list(pickle.loads(pickle.dumps(columns))) == list(columns)


def test_a_profile_of_odd_headers(files):
    assert files.profile(files.write("t.csv", "x,x\n")) == {"x": {}, "x (2)": {}}
    files.profile(files.write("t.csv", "ann,17\nbob,18\n"))
    assert "header=False" in files.notes


def test_a_column_is_missing_in_the_files_that_lack_it(files):
    names = [files.write("a.csv", "k,a\n1,x\n"), files.write("b.csv", "k,b\n1,y\n1,y\n")]
    assert files.profile(names) == {"k": {"1": 3}, "a": {"x": 1, None: 2}, "b": {"y": 2, None: 1}}
    assert "different columns" in files.notes


RECORDS = [
    {"k": "a", "tags": [1], "n": 1, "user": {"id": 1}},
    {"k": "a", "tags": [], "n": None, "user": {"id": 2}},
]


def stored_as_parquet(records):
    pq.write_table(pa.Table.from_pylist(records), "t.parquet")
    return "t.parquet"


def stored_as_json(records):
    pd.DataFrame(records).to_json("t.jsonl", orient="records", lines=True)
    return "t.jsonl"


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        pl.DataFrame,
        pa.Table.from_pylist,
        lambda records: duckdb.from_arrow(pa.Table.from_pylist(records)),
        stored_as_parquet,
        stored_as_json,
    ],
)
def test_a_profile_skips_nested_columns(files, make):
    assert files.profile(make(RECORDS)) == {"k": {"a": 2}, "n": {1: 1, None: 1}}
    assert "2 nested columns: 'tags', 'user'" in files.notes
    assert files.profile(make(RECORDS), "k", "n") == {"k": {"a": 1, None: 1}}


def test_json_fields_may_turn_up_late(files, small_blocks):
    files.write("t.jsonl", '{"a": 1, "c": null}\n{"a": 1, "b": "x"}\n{"c": [1]}\n')
    assert files.profile("t.jsonl") == {"a": {1: 2, None: 1}, "b": {"x": 1, None: 2}}


def test_a_wide_parquet_file_is_read_a_few_columns_at_a_time(files):
    table = pa.table({f"c{n}": [n, n, None] for n in range(40)})
    os.mkdir("day=1")
    pq.write_table(table, "day=1/t.parquet", row_group_size=2)
    expected = {f"c{n}": {n: 2, None: 1} for n in range(40)} | {"day": {"1": 3}}
    assert list(files.profile("day=1").items()) == list(expected.items())
