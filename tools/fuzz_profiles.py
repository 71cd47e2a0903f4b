"""Feed Profile.from_bytes damaged profiles with valid checksums, and use what loads.

    python tools/fuzz_profiles.py [--seconds 60] [--seed 0]
    python tools/fuzz_profiles.py --replay build/fuzz-profiles-case

Loading may raise only ValueError. What loads must print, add, compare and load again.
"""

import contextlib
import random
import struct
import zlib
from pathlib import Path

import fuzz

import recsketch
from recsketch import Profile
from recsketch._storage import profiles as saved_format

CASE = Path("build/fuzz-profiles-case")
EXTREMES = (0, 1, 12, 2**31, 2**32 - 1, 2**63 - 1, 2**63, 2**64 - 1)
PLAIN = recsketch.profile({"a": [1, 2, None], "é": ["x", "x", "y"]})
NAMES = ["a", "b", "", "é", "\ud800", "$x$\x1b[2J"]


def damaged(sketch: bytes, rng: random.Random) -> bytes:
    """Around a sketch that is whole, or damaged as fuzz.py does it."""
    columns = {name: PLAIN["a"].to_bytes() for name in rng.sample(NAMES, rng.randrange(4))}
    columns[rng.choice(NAMES)] = fuzz.damaged(sketch, rng) if rng.random() < 0.3 else sketch
    data = bytearray(saved_format.dump(columns, rng.choice([0, 0, *EXTREMES]))[:-4])
    for _ in range(rng.choice([0, 1, 1, 3])):
        at = rng.randrange(20, min(len(data) + 1, rng.choice([45, 400])))
        field = rng.choice(EXTREMES).to_bytes(8, "little")
        data[at : at + rng.choice([0, 1, 8, len(data)])] = rng.choice([b"", b"a", b"\xff", field])
    data[12:20] = struct.pack("<Q", len(data) + 4)
    return bytes(data) + struct.pack("<I", zlib.crc32(data))


def exercise(data: bytes) -> bool:
    try:
        profile = Profile.from_bytes(data)
    except ValueError:
        return False
    repr(profile)
    assert (profile.table(2)["distinct_low"] >= 0).all()
    assert list(Profile.from_bytes(profile.to_bytes())) == list(profile)
    for other in PLAIN, profile:
        try:
            change = other.compare(profile)
            with contextlib.suppress(OverflowError):  # the forged weight may be near the limit
                Profile.from_bytes((profile + other).to_bytes())
        except ValueError as error:
            if "negative counts" not in str(error) and "one seed" not in str(error):
                raise
        else:
            repr((change, change.check(drift=0.1, missing=0.1)))
            assert all(abs(column.missing) <= 1 for column in change.columns.values())
    return True


if __name__ == "__main__":
    fuzz.run(__doc__, CASE, fuzz.originals, damaged, exercise)
