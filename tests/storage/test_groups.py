"""Never rewrite the golden files: a new version of the format adds a folder."""

import copy
import datetime as dt
import pickle
import struct
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from group_cases import contents, exact_groups, parse, resealed

from recsketch import GroupedSketch, RecursiveSketch, UnknownKey, WindowedSketch

FOLDER = Path(__file__).parents[1] / "golden" / "groups-version-1"
KINDS = [
    *(None, 0, -1, 2**64 - 1, 2**100, 0.5, Decimal("0.1"), "", "grüße", "m" * 13, "z" * 300, b"ox"),
    *(
        (1, "a", None),
        dt.date(2020, 1, 2),
        dt.datetime(2020, 1, 1, tzinfo=dt.UTC),
        uuid.UUID(int=1),
    ),
]
ROWS = KINDS * 2, KINDS[::-1] + KINDS, [1, -1, 300, 2**20, -(2**40), 7, 1, 2] * 4
NUMBERS = np.arange(30_000)
KEYS = [f"k{number}" for number in np.where(NUMBERS % 5, NUMBERS, 0)]


def every_kind():
    grouped = GroupedSketch("16KiB", 2**64 - 1)
    grouped.update(*ROWS)
    return grouped


def folded():
    grouped = GroupedSketch("48KiB", 7)
    grouped.update(NUMBERS % 2, KEYS)
    grouped.update([0, 1, "small"], ["k0", None, "k0"])
    return grouped


def windows():
    sketch = WindowedSketch("1min", "2min", "48KiB", 7)
    sketch.update(NUMBERS / 100 - 180, KEYS)
    sketch.update([4e9, None, -1, 0], ["wild", "untimed", "late", "k0"])
    return sketch


def voting():
    """Its clock has jumped, and may yet go back."""
    sketch = WindowedSketch("1min", "5min", "16KiB", 7)
    sketch.update([*(np.arange(80) * 7.5), 0, None, *[6000] * 12], np.arange(94) % 3)
    return sketch


def test_golden_groups_of_every_kind():
    grouped = GroupedSketch.load(FOLDER / "every-kind.sketch")
    assert contents(grouped) == exact_groups(*ROWS)
    assert (
        every_kind().to_bytes() == grouped.to_bytes() == (FOLDER / "every-kind.sketch").read_bytes()
    )


def test_golden_folded_groups_merge_with_new_ones():
    grouped = GroupedSketch.load(FOLDER / "folded.sketch")
    assert (list(grouped), grouped.memory, grouped.seed) == ([0, 1, "small"], 48 << 10, 7)
    assert (grouped.total, grouped.missing, grouped.is_exact) == (30_002, 1, False)
    both = (grouped + folded())[0]
    (key, count), distinct = both.top(1)[0], both.distinct(confidence=0.999)
    assert key == "k0" and count.low <= 6002 <= count.high
    assert distinct.low <= 12_001 <= distinct.high


def test_golden_windows_go_on():
    sketch = WindowedSketch.load(FOLDER / "windows.sketch")
    assert [start.timestamp() for start in sketch] == [0, 60, 3_999_999_960]
    assert (sketch.every.seconds, sketch.keep.seconds, sketch.late, sketch.untimed) == (
        60,
        120,
        1,
        1,
    )
    assert (sketch + windows()).last("2min").total == 24_002
    sketch.update([120], ["next"])
    assert sketch.last("2min").total == sketch.total - 1 == 6001


def test_golden_windows_of_version_2():
    path = FOLDER.with_name("groups-version-2") / "windows.sketch"
    sketch = WindowedSketch.load(path)
    assert voting().to_bytes() == sketch.to_bytes() == path.read_bytes()
    saved = parse(path.read_bytes())
    fields = "version now oldest first since origin previous recent owed late untimed"
    assert [saved[field] for field in fields.split()] == [2, 100, 5, 0, 100, 9, 100, 4, 25, 1, 1]
    assert sketch.last("1min").total == 12


def test_the_bytes_are_as_documented():
    grouped = GroupedSketch("20KiB", 3)
    grouped.update([5, 5, 5, None], ["ab", None, "ab", 9], [40_000, 1, 1, -2])
    saved = parse(grouped.to_bytes())
    assert [saved[field] for field in ("version", "memory", "seed", "quota")] == [
        1,
        20480,
        3,
        16384,
    ]
    code = grouped._store.coder.code("ab")[0]
    assert saved["logs"] == [
        [(1, 5, 1, b""), (3, code, 40_001, b"\x01ab"), (0, 0, 1, b"")],
        [(0, 0, 1, b""), (1, 9, -2, b"")],
    ]
    saved = parse((FOLDER / "windows.sketch").read_bytes())
    assert [saved[field] for field in ("every", "now", "first")] == [60_000_000, 1, -3]
    assert saved["ahead"] == (66_666_666,) and [log[0][1] for log in saved["logs"]] == [
        0,
        1,
        66_666_666,
    ]
    assert RecursiveSketch.from_bytes(saved["states"][1]).total <= 6000
    assert len(parse((FOLDER / "every-kind.sketch").read_bytes())["logs"]) == len(KINDS)


@pytest.mark.parametrize("make", [GroupedSketch, every_kind, folded, windows, voting])
def test_round_trips(make, tmp_path):
    original = make()
    original.save(tmp_path / "saved")
    loaded = type(original).load(tmp_path / "saved")
    for twin in loaded, pickle.loads(pickle.dumps(original)), copy.deepcopy(original):
        assert type(twin) is type(original) and twin.to_bytes() == original.to_bytes()


def test_other_bytes_are_named():
    data = every_kind().to_bytes()
    faults = {
        "open it with RecursiveSketch": RecursiveSketch().to_bytes(),
        "open it with WindowedSketch": WindowedSketch("1h").to_bytes(),
        "lacks the magic number": b"site,visitor\n",
        "cut off": data[:-1],
        "other bytes after it": data + b"\0",
        "checksum": data[:90] + b"?" + data[91:],
        "version 2.*upgrade": data[:8] + struct.pack("<I", 2) + data[12:],
    }
    for message, fault in faults.items():
        with pytest.raises(ValueError, match=message):
            GroupedSketch.from_bytes(fault)


def test_any_damaged_byte_is_refused_or_harmless():
    grouped = GroupedSketch("16KiB")
    grouped.update(["a", -1, None], [("b", 1), None, "c" * 20], [300, 1, -(2**40)])
    data, loaded = grouped.to_bytes(), 0
    for at in range(20, len(data) - 4):
        for bit in 1, 4, 128:
            try:
                found = GroupedSketch.from_bytes(
                    resealed(data[:at] + bytes([data[at] ^ bit]) + data[at + 1 :])
                )
            except ValueError as error:
                assert "damaged" in str(error)
            else:
                loaded += 1
                assert sum(sketch.total for sketch in found.values()) == found.total
    assert loaded


def test_a_label_that_is_not_its_keys_is_not_believed():
    grouped = GroupedSketch()
    grouped.update(["shop"], ["ann"])
    data = grouped.to_bytes().replace(b"shop", b"blog").replace(b"ann", b"bob")
    ((name, sketch),) = GroupedSketch.from_bytes(resealed(data)).items()
    assert isinstance(name, UnknownKey) and isinstance(sketch.top(1)[0][0], UnknownKey)


def test_a_single_sketch_names_the_class_that_opens_groups():
    with pytest.raises(ValueError, match="open it with GroupedSketch"):
        RecursiveSketch.from_bytes(GroupedSketch().to_bytes())
