"""Folders, patterns, partitions and zip archives."""

import gzip
import io
import os
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import recsketch
from recsketch._io.bytes import inputs


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.fixture
def lake(files):
    files.write("t/site=north/part-0.parquet", parquet(tree=["ash", "elm"]))
    files.write("t/site=a%2Fb/part-0.csv.gz", gzip.compress(b"tree\nash\n"))
    files.write("t/site=__HIVE_DEFAULT_PARTITION__/part-0.json", '{"tree": "oak"}\n')
    for name in ("_SUCCESS", "site=north/.part-0.parquet.crc", "_temporary/0/part-9.csv"):
        files.write(f"t/{name}", b"\xff\xfe\xfd")
    return files


@pytest.mark.parametrize("source", ["t", "t/", Path("t"), "t/*", "t/**", "t/**/part-*", "./t/s*"])
def test_folders_and_patterns(lake, source):
    assert lake.counts(source, "tree") == {"ash": 2, "elm": 1, "oak": 1}
    assert not lake.notes


def test_partitions_are_columns(lake):
    assert lake.counts("t", "site") == {"north": 2, "a/b": 1, None: 1}
    assert lake.counts("t/site=north", ["site", "tree"]) == {
        ("north", "ash"): 1,
        ("north", "elm"): 1,
    }
    groups = recsketch.scan("t", "tree", by="site")
    assert {name: group.total for name, group in groups.items()} == {"north": 2, "a/b": 1, None: 1}
    assert list(lake.profile("t/site=north")) == ["tree", "site"]


@pytest.mark.parametrize(("name", "content"), [("t.csv", "k\nown\n"), ("t.json", '{"k": "own"}')])
def test_a_column_of_the_file_outranks_the_folder(files, name, content):
    assert files.counts(files.write(f"k=folder/{name}", content), "k") == {"own": 1}


def test_what_is_passed_over_is_told(files):
    for name in ("a.txt", "_b.txt", "README.md"):
        files.write(f"t/{name}", name)
    assert files.counts("t") == {"a.txt": 1}
    assert "'_b.txt'" in files.notes and "'README.md'" in files.notes
    assert files.counts("t/_b.txt") == files.counts("t/_*") == {"_b.txt": 1}


def test_a_name_with_brackets_is_no_pattern_if_it_exists(files):
    files.write("a1.txt", "other\n")
    assert files.counts(files.write("a[1].txt", "x\n")) == {"x": 1}


def test_a_link_to_a_folder_above_is_not_followed(files):
    files.write("t/u/a.txt", "x\n")
    os.symlink("..", "t/u/back")
    assert files.counts("t") == {"x": 1}


def test_nothing_to_read(files):
    files.write("t/_SUCCESS", "")
    assert "no files" in files.refusal("t")
    for source in ("absent.csv", "*.csv"):
        with pytest.raises(FileNotFoundError, match="csv"):
            recsketch.scan(source)


def test_a_delta_table_is_not_read_as_a_folder(files):
    files.write("t/_delta_log/0.json", "{}")
    assert "deleted rows" in files.refusal("t")


@pytest.mark.parametrize(
    "contents", [(parquet(k=["a"]), parquet(j=[1, 2])), ('{"k": "a"}', '{"j": 1}\n{"j": 2}')]
)
def test_a_column_may_be_absent_from_some_files(files, contents):
    names = [files.write(f"part-{n}", content) for n, content in enumerate(contents)]
    assert files.counts(names, "k") == {"a": 1, None: 2}
    assert "absent from 1 file, such as part-1" in files.notes
    assert "'x'; the" in files.refusal(names, "x")


def test_a_note_that_many_files_share_comes_once(files):
    for n in range(1, 5):
        files.write(f"t/{n}.csv", "k,v\na,1\n" + "\n" * (n + 1))
    files.counts("t", "k")
    assert files.notes == f"{Path('t/1.csv')}: skipped 2 empty rows (likewise in 3 more files)"


def test_zip_archives(files):
    members = {"a.csv": "k\nx\n", "d/": "", "d/site=1/b.parquet": parquet(k=["x", "y"])}
    content = zipped(members | {"__MACOSX/._a.csv": "\0", "README.txt": "about"})
    assert files.counts(files.write("t.zip", content), "k") == {"x": 2, "y": 1}
    assert "README.txt" in files.notes
    assert files.counts(io.BytesIO(gzip.compress(content)), "k") == {"x": 2, "y": 1}
    files.write("t.zip", zipped({"a.csv": "k,v\n1\n"}))
    assert files.refusal("t.zip", "k").startswith("t.zip/a.csv: line 2:")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a.txt": "x"})[:-9], "cut off"),
        (zipped({"a.txt": "x"}) * 2, "joined"),
        (zipped({"[Content_Types].xml": ""}), "workbook"),
        (zipped({"a.zip": zipped({"a.txt": "x"})}), "inside another"),
        (zipped({}), "no files"),
    ],
    ids=range(5),
)
def test_zip_archives_that_are_refused(files, content, cause):
    assert cause in files.refusal(files.write("t.zip", content))


def test_a_long_file_of_integers_gives_one_sketch_for_any_number_of_threads(tmp_path):
    np.save(tmp_path / "keys.npy", np.arange(2_500_000))
    one, two = (recsketch.scan(tmp_path / "keys.npy", threads=n).to_bytes() for n in (1, 2))
    assert one == two


def test_an_empty_partition_is_the_empty_text(files):
    files.write("t/site=/part-0.csv", "tree\nash\n")
    assert files.counts("t", "site") == {"": 1}


@pytest.mark.parametrize("name", ["part-1.csv._COPYING_", "FlumeData.17.tmp"])
def test_a_file_that_is_being_written_is_passed_over(lake, name):
    lake.write(f"t/{name}", "tree\nash\n")
    assert lake.counts("t", "tree") == {"ash": 2, "elm": 1, "oak": 1} and name in lake.notes


def test_the_folder_of_a_spark_stream_is_told(lake):
    lake.write("t/_spark_metadata/0", "v1\n")
    assert lake.counts("t", "tree") == {"ash": 2, "elm": 1, "oak": 1}
    assert "Spark stream" in lake.notes


def test_matches_have_one_order_on_any_system(monkeypatch):
    monkeypatch.setattr(inputs.os, "sep", "\\")
    paths = ["d1\\a", "d10\\a", "d2\\a"]
    assert sorted(paths, key=inputs._in_any_system) == paths != sorted(paths)
