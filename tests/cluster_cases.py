"""Rows for the tests of both engines, and what a sketch of them must say."""

import os
import signal
from collections import Counter
from pathlib import Path

import recsketch

BIG = 2**60  # As floats, BIG and BIG + 1 are one number.
COLUMNS = ["word", "id", "size", "shop", "lane"]
ROWS = [
    ("kiwi", BIG, 3, "north", BIG),
    ("kiwi", BIG + 1, 5, "north", BIG + 1),
    (None, BIG + 1, 7, "south", None),
    ("k\0x", None, 11, None, BIG),
    ("k\0y", -1, 13, None, None),
    ("", 0, 17, "n\0a", BIG),
    ("café", 0, 19, "n\0b", BIG),
    ("kiwi", BIG, 23, "north", BIG),
] * 3

CASES = [
    ("word", None, None),
    ("id", None, None),
    ("word", "size", None),
    (["shop", "size"], None, None),
    (["size"], None, None),
    ("size", "size", "size"),
    ("word", "size", "shop"),
    ("id", None, "lane"),
    ("word", None, ["shop", "lane"]),
    (["word", "id"], "size", ["lane"]),
]


def _pick(row, names):
    if isinstance(names, list):
        return tuple(_pick(row, name) for name in names)
    return row[COLUMNS.index(names)]


def contents(result):
    """Everything that an exact sketch, or a dict of them, knows."""
    if isinstance(result, dict):
        return {name: contents(sketch) for name, sketch in result.items()}
    assert result.is_exact
    return {key: count.value for key, count in result.top(10_000)}, result.total, result.missing


def expected(column, weight, by, rows=ROWS):
    """The contents of sketches made one row at a time, in this process."""
    groups = {}
    for row in rows:
        name = None if by is None else _pick(row, by)
        sketch = groups.setdefault(name, recsketch.RecursiveSketch())
        sketch.add(_pick(row, column), 1 if weight is None else _pick(row, weight))
    return contents(groups[None] if by is None else groups)


def assert_near_the_truth(sketch, keys):
    counts = Counter(keys).values()
    assert not sketch.is_exact
    assert sketch.total == len(keys)
    for k in (0, 2):
        estimate = sketch.moment(k, confidence=0.999)
        assert estimate.low <= sum(count**k for count in counts) <= estimate.high


def worker_path():
    """A PYTHONPATH under which a worker finds this recsketch and this module."""
    folders = [Path(recsketch.__file__).parents[1], Path(__file__).parent]
    return os.pathsep.join(map(str, folders))


def die_once(marker):
    """Kill the calling process, unless one has died here before."""
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
