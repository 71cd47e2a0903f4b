"""Feed GroupedSketch and WindowedSketch damaged bytes with valid checksums, and use what loads.

    python tools/fuzz_groups.py [--seconds 60] [--seed 0]
    python tools/fuzz_groups.py --replay build/fuzz-groups-case

Loading may raise only ValueError. What loads must answer, take updates and merges, stay within its
cap and load again. The input that failed is left in build/fuzz-groups-case, even after a crash.
"""

import contextlib
import random
import struct
import zlib
from pathlib import Path

import numpy as np
from fuzz import ODD_KEYS, run

from recsketch import GroupedSketch, WindowedSketch
from recsketch._groups.store import GroupsDoNotFit
from recsketch._storage.framing import WINDOWS_MAGIC

CASE = Path("build/fuzz-groups-case")
NUMBERS = np.arange(6000)
KEYS = [*ODD_KEYS, None, "a" * 20, "b" * 300, ("c", -7, None)]
WEIGHTS = [(1, -1, 300, 2**20, -(2**40))[place % 5] for place in range(len(KEYS))]
EXTREMES = (0, 1, 2**14, 2**31, 2**32 - 1, 2**58, 2**62, 2**63 - 1, 2**63, 2**64 - 1)


def originals() -> list[bytes]:
    small, folded = GroupedSketch("16KiB"), GroupedSketch("40KiB")
    small.update(KEYS[::-1], KEYS, WEIGHTS)
    small.update(KEYS, KEYS)
    folded.update(NUMBERS % 2, NUMBERS)
    folded.update([0, 1, "small"], ["waiting", None, 1])
    few, kept = WindowedSketch("1h"), WindowedSketch("1s", "2s", "40KiB")
    few.update([4e9, None, *range(-3600, 3600 * len(KEYS), 1000)][: len(KEYS)], KEYS)
    kept.update(NUMBERS / 2000, NUMBERS)
    jumped = WindowedSketch("1min", "5min")
    jumped.update([*range(0, 600, 5), *[9000] * 20, 0], NUMBERS[:141])
    old = Path(__file__).parents[1] / "tests/golden/groups-version-1/windows.sketch"
    return [*(each.to_bytes() for each in (small, folded, few, kept, jumped)), old.read_bytes()]


def damaged(original: bytes, rng: random.Random) -> bytes:
    data = bytearray(original[:-4])
    for _ in range(rng.choice([1, 1, 2, 5])):
        # Damage to a State fails its own checksum, and fuzz.py tries that format.
        at = rng.randrange(20, min(len(data), rng.choice([130, 240, 400, 3000])))
        match rng.randrange(6):
            case 0:
                data[at : at + 8] = rng.choice(EXTREMES).to_bytes(8, "little")
            case 1:
                del data[at + 1 : at + rng.randint(2, 20)]
            case 2:
                source = rng.randrange(len(data))
                data[at : at + 9] = data[source : source + 9]
            case 3:
                data[at] = rng.randrange(256)
            case _:
                data[at] ^= 1 << rng.randrange(8)
    data[12:20] = struct.pack("<Q", len(data) + 4)
    return bytes(data) + struct.pack("<I", zlib.crc32(data))


def ask(sketches: GroupedSketch | WindowedSketch) -> None:
    table = sketches.table((2, 0.5))
    assert sketches.nbytes <= sketches.memory and table["total"].sum() == sketches.total
    assert (table["distinct_low"] <= table["distinct_high"]).all()
    str(sketches)
    for sketch in list(sketches.values())[:5]:
        sketch.top(3)
    if isinstance(sketches, WindowedSketch):
        sketches.last(sketches.every)
        try:
            sketches.changes(2)
        except ValueError as error:
            assert "negative" in str(error)


def exercise(data: bytes) -> bool:
    """Whether the bytes loaded."""
    kind = WindowedSketch if data.startswith(WINDOWS_MAGIC) else GroupedSketch
    try:
        sketches = kind.from_bytes(data)
    except ValueError:
        return False
    ask(sketches)
    # A forged weight may be near the limit, and a forged cap too small.
    with contextlib.suppress(OverflowError, GroupsDoNotFit):
        sketches.merge(sketches)
    with contextlib.suppress(OverflowError, GroupsDoNotFit):
        sketches.update(NUMBERS // 3000, NUMBERS)
        sketches.add(9000, "single")
        sketches = sum([sketches, sketches]) or sketches
    ask(kind.from_bytes(sketches.to_bytes()))
    return True


if __name__ == "__main__":
    run(__doc__, CASE, originals, damaged, exercise)
