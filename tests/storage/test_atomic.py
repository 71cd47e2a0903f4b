import os
import sys
from pathlib import Path

import pytest

from recsketch._storage import atomic

DRAFT = ".recsketch-0123456789abcdef.tmp"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(atomic, "_saves_until_listing", 0)


@pytest.mark.parametrize("content", [b"", b"half a sketch"])
def test_a_save_clears_away_the_draft_of_a_killed_one(content):
    for name in DRAFT, ".recsketch-notes.tmp":
        Path(name).write_bytes(content)
        os.utime(name, (0, 0))
    atomic.write_atomically("out", b"new")
    assert sorted(os.listdir()) == [".recsketch-notes.tmp", "out"]


def test_a_save_spares_the_draft_of_a_live_one(monkeypatch):
    def save_another(descriptor):
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)
        monkeypatch.setattr(atomic, "_UNHELD_SECONDS", -(10**9))
        atomic.write_atomically("other", b"2")

    monkeypatch.setattr(os, "fsync", save_another)
    atomic.write_atomically("out", b"1")
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {
        "out": b"1",
        "other": b"2",
    }


def test_a_draft_that_is_not_yet_locked_is_spared(monkeypatch):
    monkeypatch.setattr(atomic, "_UNHELD_SECONDS", 10**9)
    Path(DRAFT).touch()
    atomic.write_atomically("out", b"new")
    assert Path(DRAFT).exists()


@pytest.mark.parametrize(("refusals", "files"), [(2, {"out": b"new"}), (9, None)])
def test_a_locked_target_is_tried_again_and_the_work_is_kept(monkeypatch, refusals, files):
    replace, left = os.replace, [PermissionError(13, "locked")] * refusals

    def locked(draft, target):
        if left and target.endswith("out"):
            raise left.pop()
        replace(draft, target)

    Path("out").write_bytes(b"old")
    monkeypatch.setattr(atomic, "_RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(os, "replace", locked)
    if files:
        atomic.write_atomically("out", b"new")
    else:
        with pytest.raises(PermissionError, match=r"out\.new"):
            atomic.write_atomically("out", b"new")
    found = {path.name: path.read_bytes() for path in Path().iterdir()}
    assert found == (files or {"out": b"old", "out.new": b"new"})


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere the folder permits a rename")
def test_a_read_only_target_is_refused_and_leaves_no_draft():
    Path("out").touch(0o444)
    for attempt in atomic.check_writable, lambda path: atomic.write_atomically(path, b"new"):
        with pytest.raises(PermissionError, match="read-only"):
            attempt("out")
    assert os.listdir() == ["out"]


def test_the_check_of_a_folder_makes_a_file_and_leaves_none():
    atomic.check_writable("out")
    assert os.listdir() == []
    with pytest.raises(OSError, match="cannot be written to"):
        atomic.check_writable("absent/out")
