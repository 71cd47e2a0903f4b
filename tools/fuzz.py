"""Feed RecursiveSketch.from_bytes damaged sketches with valid checksums, and use what loads.

    python tools/fuzz.py [--seconds 60] [--seed 0]
    python tools/fuzz.py --replay build/fuzz-case.rsk

Loading may raise only ValueError. What loads must answer every query with an ordered interval,
take updates and merges, and stay within its cap. The input that failed is left in
build/fuzz-case.rsk, even after a crash. tools/sanitize.py runs this under the sanitizers.
"""

import argparse
import contextlib
import datetime as dt
import faulthandler
import ipaddress
import math
import os
import random
import sys
import time
import traceback
import uuid
import warnings
import zlib
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from recsketch import Estimate, InputWarning, RecursiveSketch, UnknownKey
from recsketch._keys import WEIGHT_LIMIT
from recsketch._state.labels import Labels
from recsketch._storage import format as saved_format
from recsketch._storage import framing

CASE = Path("build/fuzz-case.rsk")
HANG_SECONDS = 120
ODD_KEYS = [
    *("é" * 40, b"\xff", -7, 2**100, 0.5, Decimal("0.1"), Fraction(1, 3), 1j, (1, ("a", None))),
    *(dt.date(2020, 1, 1), dt.datetime(2020, 1, 1, tzinfo=dt.UTC), dt.time(1), dt.timedelta(1)),
    *(np.datetime64(1, "ns"), uuid.UUID(int=1), ipaddress.ip_address("fe80::1%eth0")),
    *(ipaddress.ip_network("10.0.0.0/8"), ipaddress.ip_interface("10.0.0.1/8")),
]
STREAM = np.random.default_rng(0).zipf(1.2, 20_000) % 10**6 - 3
WORDS = [f"key {key}" for key in STREAM[:600].tolist()]


def originals() -> list[bytes]:
    """Exact and estimating sketches, with counters of each width, with and without deletions."""
    sketches = [RecursiveSketch()]
    for memory, events in ("1GiB", 0), ("16KiB", 500), ("16KiB", 3_000), ("40KiB", 20_000):
        for weight in 1, 3_000, 2**38:
            sketch = RecursiveSketch(memory, seed=events)
            sketch.update(STREAM[:events], np.full(events, weight))
            sketch.update(ODD_KEYS, [99 * weight] * len(ODD_KEYS))
            sketch.update([*WORDS[: events // 10], None])
            change = sketch.copy()
            gone = STREAM[: events + 5 : 2] + 1
            change.update(gone, np.full(len(gone), -weight))
            sketches += [sketch, change]
    return [sketch.to_bytes() for sketch in sketches]


class Parts:
    """A saved sketch, taken apart so that damage can get past the first checks."""

    def __init__(self, data: bytes, rng: random.Random) -> None:
        self.rng = rng
        header = saved_format._read_header(data)
        self.header = header._asdict()
        self.arrays, offset = [], saved_format.FRONT_BYTES
        for kind, length in saved_format._sections(header):
            self.arrays.append(np.frombuffer(data, "<" + kind, length, offset).copy())
            offset += self.arrays[-1].nbytes

    def to_bytes(self) -> bytes:
        """Without the checksum."""
        front = framing.PREAMBLE.pack(saved_format.MAGIC, saved_format.VERSION)
        for value, kind in zip(self.header.values(), saved_format._HEADER.format[1:], strict=True):
            width = np.dtype(kind).itemsize
            front += (value % 256**width).to_bytes(width, "little")
        return b"".join([front, *(array.tobytes() for array in self.arrays)])

    def number(self, near: int) -> int:
        edge = self.rng.choice(
            [0, near, near, self.header["absolute_weight"], 1 << self.rng.randrange(64)]
        )
        edge = self.rng.choice([edge, edge, edge, 1 << 15, 1 << 31, WEIGHT_LIMIT, 1 << 63])
        return self.rng.choice([edge, edge, -edge]) + self.rng.randint(-2, 2)

    def some_array(self) -> Any:
        """Unsigned, so that sums wrap."""
        array = self.rng.choice([array for array in self.arrays if len(array)] or [np.zeros(1)])
        return array.view(f"<u{array.itemsize}")

    def change_field(self) -> None:
        name = self.rng.choice(list(self.header))
        self.header[name] = self.number(self.header[name])

    def raise_gross(self) -> None:
        """Most checks bound a value by the absolute weight, so this lets large ones through."""
        most = WEIGHT_LIMIT if self.header["count_bytes"] == 8 else 2**31 - 1
        more = max(
            0, most - self.header["absolute_weight"] - self.rng.choice([0, 50, 10**5, most // 2])
        )
        if self.header["deletions"]:
            self.header["absolute_weight"] += more // 2 * 2
        else:
            self.header["absolute_weight"] += more
            self.header["total"] += more

    def change_item(self) -> None:
        array = self.some_array()
        i = self.rng.randrange(len(array))
        array[i] = self.number(int(array[i])) % 256**array.itemsize

    def fill_run(self) -> None:
        array = self.some_array()
        i = self.rng.randrange(len(array))
        array[i : i + self.rng.choice([8, 32, len(array)])] = self.number(1) % 256**array.itemsize

    def move_weight(self) -> None:
        """Between neighbours, which keeps the sum of a bucket's cells and of the base's counts."""
        array = self.some_array()
        i, amount = self.rng.randrange(len(array)), self.number(100)
        for position, change in (i, amount), (min(i ^ 1, len(array) - 1), -amount):
            array[position] = (int(array[position]) + change) % 256**array.itemsize

    def copy_item(self) -> None:
        array = self.some_array()
        i = self.rng.randrange(len(array))
        array[i] = array[min(i ^ self.rng.randrange(1, 8), len(array) - 1)]

    def change_labels(self) -> None:
        """The records stay well formed, so that `top` decodes what they hold."""
        old, new = Labels(self.arrays[-1].tobytes()), Labels()
        for code, start, size in zip(*(column.tolist() for column in old.index()), strict=True):
            label = old.records[start : start + size]
            if self.rng.random() < 0.3:
                at = self.rng.randint(0, size)
                label[at : at + self.rng.choice([0, 1, 1, size])] = self.rng.choice(
                    [b"", b"\0", b"\xff" * 8, bytes([self.rng.randrange(20)]), label]
                )
            for _ in range(self.rng.choices([0, 1, 2], [1, 30, 1])[0]):
                new.append(code, bytes(label))
        self.arrays[-1] = np.frombuffer(new.records, np.uint8)
        self.header["label_bytes"] = len(new.records)


def damaged(data: bytes, rng: random.Random) -> bytes:
    parts = Parts(data, rng)
    for first in parts.change_labels, parts.raise_gross:
        if rng.random() < 0.3:
            first()
    changes = [
        parts.change_field,
        parts.change_item,
        parts.fill_run,
        parts.move_weight,
        parts.copy_item,
    ]
    for change in rng.choices(changes, k=rng.choice([1, 1, 1, 2, 4])):
        change()
    body = bytearray(parts.to_bytes())
    if rng.random() < 0.1:
        at = rng.randrange(len(body))
        body[at : at + rng.choice([0, 1, 8, len(body)])] = rng.randbytes(rng.choice([0, 1, 8]))
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


def ask_everything(sketch: RecursiveSketch, other: RecursiveSketch) -> None:
    top = sketch.top(40)
    sums = [sketch.distinct(), sketch.moment(0.5), sketch.moment(3), sketch.norm(40)]
    sums += [sketch.norm(math.inf), sketch.gsum(np.abs), *sketch.histogram([1, 9, math.inf])]
    for order in 0.5, 1, 2:
        try:
            sums.append(sketch.entropy(order=order))
        except ValueError as error:
            if "negative counts" not in str(error):
                raise
    signed: list[Estimate] = [sketch.inner(other), *(count for _, count in top)]
    signed += [sketch.count(key) for key, _ in top[:5] if not isinstance(key, UnknownKey)]
    signed += map(sketch.count, range(5))
    for estimate in sums + signed:
        assert estimate.low <= estimate.value <= estimate.high, estimate
        assert math.isfinite(estimate.value), estimate
    assert all(estimate.low >= 0 for estimate in sums), sums
    repr((sketch, top))


def exercise(data: bytes) -> bool:
    """Whether the bytes loaded. They also choose the steps, so that a replay takes the same."""
    try:
        sketch = RecursiveSketch.from_bytes(data)
    except ValueError:
        return False
    rng = random.Random(data)
    other = RecursiveSketch(rng.choice(["16KiB", "24KiB", "1MiB"]), sketch.seed)
    other.update(STREAM[: rng.choice([100, 5_000])])
    ask_everything(sketch, other)
    some = STREAM[:2_000]
    steps: list[Callable[[], object]] = [
        lambda: sketch.update(STREAM),
        lambda: sketch.update(np.arange(3_000)),
        lambda: sketch.update([*WORDS, *ODD_KEYS, None]),
        lambda: sketch.update(some, np.full(len(some), rng.choice([-1, 40_000, -(2**33)]))),
        lambda: [sketch.add(key, rng.randint(-99, 99)) for key in WORDS[:50]],
        lambda: sketch.merge(sketch),
        lambda: sketch.merge(other),
        lambda: other.merge(other - sketch.copy()),
    ]
    for step in rng.sample(steps, 4):
        with contextlib.suppress(OverflowError):  # the forged weight may be near the limit
            step()
        assert sketch.nbytes <= sketch.memory and other.nbytes <= other.memory
    ask_everything(sketch, other)
    RecursiveSketch.from_bytes(sketch.to_bytes())
    return True


def fail_now(unraisable: Any) -> None:
    """A kernel that fails a bounds check cannot raise its error."""
    traceback.print_exception(unraisable.exc_value)
    os._exit(1)


def run(
    description: str,
    case: Path,
    originals: Callable[[], list[Any]],
    damaged: Callable[[Any, random.Random], bytes],
    exercise: Callable[[bytes], bool],
) -> None:
    """The command line of a fuzzer of a saved format. `exercise` says whether the bytes loaded."""
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--replay", type=Path, help="run the one input in this file")
    options = parser.parse_args()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", InputWarning)  # Forged keys need not match any others.
    sys.unraisablehook = fail_now
    faulthandler.enable()
    if options.replay:
        print("loaded" if exercise(options.replay.read_bytes()) else "refused")
        return
    rng, sources = random.Random(options.seed), originals()
    case.parent.mkdir(exist_ok=True)
    print(f"a failing input will be left in {case.resolve()}", flush=True)
    tried, loaded, deadline = 0, 0, time.monotonic() + options.seconds
    while time.monotonic() < deadline or tried < 100:
        data = damaged(rng.choice(sources), rng)
        case.write_bytes(data)
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        tried, loaded = tried + 1, loaded + exercise(data)
    faulthandler.cancel_dump_traceback_later()
    case.unlink()
    print(f"{tried:,} damaged sketches: {tried - loaded:,} refused, {loaded:,} loaded and used")
    if not loaded:
        sys.exit("none loaded, so no query was tried: has the format changed?")


if __name__ == "__main__":
    run(__doc__, CASE, originals, damaged, exercise)
