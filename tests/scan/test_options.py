"""Each option reaches the readers, and a type checker knows what a scan returns."""

import dataclasses
import inspect
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import recsketch
from recsketch._io.request import Request
from recsketch.files import _Options

SCRIPT = """
from typing import assert_type

import recsketch
from recsketch import GroupedSketch, Profile, RecursiveSketch, WindowedSketch, scan

assert_type(scan("t.csv", "user", header=False), RecursiveSketch)
assert_type(scan("t.csv", "user", by=["site", "day"], memory="8MiB"), GroupedSketch)
assert_type(scan("t.csv", "user", time="at", every="1h"), WindowedSketch)
assert_type(recsketch.profile("t.csv"), Profile)
assert_type(Profile.load("a") + Profile.load("b"), Profile)
assert_type(Profile.load("a").compare(Profile.load("b")).check(drift=0.1)[0].column, str)
assert_type(scan("t.csv").distinct().value, float)
scan("t.csv", haeder=False)  # type: ignore[call-overload]
scan("t.csv", kmer="21")  # type: ignore[call-overload]


def count(by: str | None) -> None:
    try:
        scan("t.csv", "user", by=by)
    except recsketch.InputError as error:
        assert_type(error.place, str | None)
"""


def test_each_keyword_is_a_field_of_the_request_and_of_the_overloads():
    scan = inspect.signature(recsketch.scan).parameters
    profile = inspect.signature(recsketch.profile).parameters
    fields = {field.name: field.default for field in dataclasses.fields(Request)}
    assert profile.keys() <= scan.keys()
    assert scan.keys() - fields.keys() == {"source", "memory", "seed", "status"}
    spelled_out = {"source", "column", "weight", "memory", "by", "every"}
    assert scan.keys() - spelled_out == _Options.__annotations__.keys()
    for name, parameter in (*scan.items(), *profile.items()):
        if name in fields and parameter.default is not None:
            assert parameter.default == fields[name], name


def test_a_users_script_passes_mypy(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "script.py"]
    environment = os.environ | {"MYPYPATH": str(Path(recsketch.__file__).parent.parent)}
    if "site-packages" in environment["MYPYPATH"]:  # mypy refuses that, and finds it by itself.
        del environment["MYPYPATH"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("keyword", ["time_format", "encoding"])
def test_a_number_in_place_of_text_is_named(keyword):
    with pytest.raises(TypeError, match=f"{keyword} must be text, not int"):
        recsketch.scan("t.csv", every="1h", **{keyword: 5})


def test_a_profile_pickled_by_release_1_1_finds_its_class():
    assert pickle.loads(b"crecsketch.files\nProfile\n.") is recsketch.Profile


def test_groups_get_more_memory_only_if_none_is_given():
    table = {"k": [1], "g": [2]}
    assert recsketch.scan(table, "k").memory == 1 << 20
    assert recsketch.scan(table, "k", by="g").memory == 256 << 20
    assert recsketch.scan(table, "k", by="g", memory="1MiB").memory == 1 << 20
