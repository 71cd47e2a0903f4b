"""One file on several threads: the same sketch, notes and errors for any number of them."""

import csv
import io
import json
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import recsketch
from recsketch._scan.parallel import chained

ROWS = 12_000


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr("recsketch._io.bytes.source.BLOCK_BYTES", 1 << 13)
    monkeypatch.setattr("recsketch._io.formats.parquet.reader._PIECE_ROWS", 3000)
    monkeypatch.setattr("recsketch._io.formats.parquet.batches._MOST_BATCH_ROWS", 300)


def records():
    keys = np.random.default_rng(0).zipf(1.1, ROWS).tolist()
    return [
        {"k": f"k{key}", "g": f'a\n"{key % 3}"\n,', "w": key % 4 or None, "t": 1_700_000_000 + row}
        for row, key in enumerate(keys)
    ]


def stored(suffix, rows):
    if suffix == "parquet":
        pq.write_table(pa.Table.from_pylist(rows), file := io.BytesIO(), row_group_size=1100)
        return file.getvalue()
    if suffix == "jsonl":
        return "".join(json.dumps(row) + "\n" for row in rows)
    csv.writer(text := io.StringIO()).writerows([rows[0], *(row.values() for row in rows)])
    return text.getvalue()


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_the_threads_do_not_show(files, suffix):
    rows = records()
    name = files.write(f"t.{suffix}", stored(suffix, rows))

    def results(threads):
        for options in ({"weight": "w"}, {"by": "g"}, {"time": "t", "every": "1h", "keep": "2h"}):
            sketch = files.run(
                recsketch.scan, name, "k", memory="64KiB", threads=threads, **options
            )
            yield sketch.to_bytes(), files.notes
        columns = files.run(recsketch.profile, name, memory="16KiB", threads=threads)
        assert not columns["k"].is_exact
        assert files.counted(columns["g"]) == Counter(row["g"] for row in rows)
        yield [sketch.to_bytes() for sketch in columns.values()]

    assert list(results(1)) == list(results(4))


@pytest.mark.parametrize(
    ("suffix", "place"), [("csv", "line 15,002"), ("jsonl", "line 5,001"), ("parquet", "row 5,001")]
)
def test_the_first_fault_is_named(files, suffix, place):
    rows, threads = records(), threading.active_count()
    for row in rows[5000::200]:
        row["w"] = 0.5
    content = stored(suffix, rows)
    if suffix != "parquet":  # The thread that reads ahead meets this one sooner.
        content = content.encode().replace(b"1700006400", b"\xff")
    assert f"{place}:" in files.refusal(files.write(f"t.{suffix}", content), "k", "w", threads=8)
    assert threading.active_count() == threads


def test_stray_quotes_do_not_move_the_cuts(files):
    files.write("t.csv", "k,n\n" + '5" disk,1\n"two\nlines",2\n# it\'s "odd\n' * 3000)
    assert files.counts("t.csv", "k", threads=4) == {'5" disk': 3000, "two\nlines": 3000}
    assert "3,000 comments, from line 5 on" in files.notes


def test_only_a_few_items_are_made_ahead():
    made = Counter()

    def source(number):
        for _ in range(100):
            made[number] += 1
            yield number

    with ThreadPoolExecutor(4) as pool:
        for taken, number in enumerate(chained(map(source, range(9)), pool, 3)):
            assert number == taken // 100 and sum(made.copy().values()) - taken <= 4 * 8
    assert made.total() == 900


def test_threads_do_not_move_each_others_place_in_a_parquet_file():
    class Yielding(io.BytesIO):
        def read(self, size=-1):
            time.sleep(0.001)  # lets another thread in between the seek and the read
            return super().read(size)

    content = stored("parquet", records())
    found, expected = (
        recsketch.scan(kind(content), "k", threads=4) for kind in (Yielding, io.BytesIO)
    )
    assert found.to_bytes() == expected.to_bytes()
