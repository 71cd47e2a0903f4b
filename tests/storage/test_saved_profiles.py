"""Saved profiles. Never rewrite the golden files: a new format version adds a folder."""

import pickle
import struct
import zlib
from pathlib import Path

import pytest

import recsketch
from recsketch import Profile, RecursiveSketch

FOLDER = Path(__file__).parents[1] / "golden" / "profile-version-1"
ROWS = 30_000
TABLE = {
    "id": range(ROWS),
    "größe": ["S", "M", "M", None] * (ROWS // 4),
    "": [None] * ROWS,
    "n": [2] * ROWS,
}


def made_today():
    return recsketch.profile(TABLE, weight="n", memory="16KiB", seed=7)


def assert_is_the_table(profile, times=1):
    assert list(profile) == ["id", "größe", ""]
    assert [s.missing for s in profile.values()] == [0, times * ROWS // 4, times * ROWS]
    assert profile["größe"].top(2) == [("M", times * ROWS), ("S", times * ROWS // 2)]
    keys = profile["id"].distinct(confidence=0.9999)
    assert not keys.exact and keys.low <= ROWS <= keys.high
    assert profile.compare(made_today()).rows == (times * ROWS, ROWS)


@pytest.mark.parametrize("name", ["table.profile", "table.pickle"])
def test_the_golden_profile_opens_and_adds_to_a_new_one(name):
    path = FOLDER / name
    old = Profile.load(path) if name.endswith("profile") else pickle.loads(path.read_bytes())
    assert_is_the_table(old)
    assert_is_the_table(old + made_today(), 2)
    assert old.compare(made_today()).check(drift=0.01, missing=0) == []


def test_the_bytes_are_as_the_manual_says():
    sketch = RecursiveSketch().to_bytes()
    column = struct.pack("<IQ", 2, len(sketch)) + "é".encode() + sketch
    assert Profile({"é": RecursiveSketch()}).to_bytes() == sealed(column)


def sealed(body, version=1, rows=0):
    data = b"\x89RSP\r\n\x1a\n" + struct.pack("<IQQ", version, len(body) + 32, rows) + body
    return data + struct.pack("<I", zlib.crc32(data))


@pytest.mark.parametrize("names", [[], ["\ud800", "a\0b", "x" * 70_000]])
def test_any_names_come_back(tmp_path, names):
    Profile(dict.fromkeys(names, RecursiveSketch())).save(tmp_path / "p")
    assert list(Profile.load(tmp_path / "p")) == names


def test_a_name_that_is_not_text_is_pickled_but_not_saved():
    profile = Profile({7: RecursiveSketch()})
    assert list(pickle.loads(pickle.dumps(profile))) == [7]
    with pytest.raises(TypeError, match="names are text"):
        profile.to_bytes()


def test_every_cut_and_every_flipped_byte_is_refused():
    data = recsketch.profile({"a": [1], "b": ["x"]}).to_bytes()
    for at in range(len(data)):
        for damaged in data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]:
            with pytest.raises(ValueError, match="sketch"):
                Profile.from_bytes(damaged)


def test_damage_behind_a_valid_checksum_is_named():
    column = Profile({"a": RecursiveSketch()}).to_bytes()[28:-4]
    cases = {
        sealed(column * 2): "column 2 is damaged: its name comes twice",
        sealed(column + b"x"): "column 2 is damaged",
        sealed(column[:-1]): "runs past the end",
        sealed(column[:12] + b"\xff" + column[13:]): "column 1 is damaged",
        sealed(column, rows=2**63): "out of range",
        sealed(column, version=2): "upgrade recsketch",
        RecursiveSketch().to_bytes(): "a saved RecursiveSketch, not a Profile",
    }
    for data, words in cases.items():
        with pytest.raises(ValueError, match=words):
            Profile.from_bytes(data)
    with pytest.raises(ValueError, match="open it with Profile"):
        RecursiveSketch.from_bytes(sealed(column))


def test_a_profile_as_release_1_1_pickled_it_adds_and_saves():
    state = pickle.dumps({"_sketches": dict(recsketch.profile({"a": [1, None]}))}, 2)[2:-1]
    old = pickle.loads(b"\x80\x02crecsketch.files\nProfile\n)\x81" + state + b"b.")
    assert Profile.from_bytes((old + old).to_bytes())["a"].missing == 2
