"""Profiles to bytes and back. docs/reference/profile-format.md describes every field.

header | for each column: two sizes, the name, the sketch | CRC-32 of the rest
"""

import struct
from collections.abc import Mapping

from recsketch._core import State
from recsketch._storage import format as sketch_format
from recsketch._storage import framing
from recsketch._storage.framing import PROFILE_MAGIC

VERSION = 1
MOST_ROWS = 2**63 - 1

_ROWS = struct.Struct("<Q")
_COLUMN = struct.Struct("<IQ")


def dump(sketches: Mapping[str, bytes], weighted_rows: int) -> bytes:
    parts = [_ROWS.pack(weighted_rows)]
    for name, sketch in sketches.items():
        if not isinstance(name, str):
            raise TypeError(f"a profile is saved only if its names are text, and one is {name!r}")
        text = name.encode("utf-8", "surrogatepass")
        parts += [_COLUMN.pack(len(text), len(sketch)), text, sketch]
    return framing.sealed_with_size(PROFILE_MAGIC, VERSION, parts)


def parse(data: memoryview) -> tuple[dict[str, State], int]:
    """The state of each column, and the number of rows if they had weights."""
    reader = framing.Reader(data, PROFILE_MAGIC, VERSION)
    if len(reader.rest) < _ROWS.size or (weighted_rows := reader.unpack(_ROWS)[0]) > MOST_ROWS:
        raise ValueError("the profile is damaged: its header is out of range")
    states: dict[str, State] = {}
    while reader.rest:
        try:
            name_bytes, sketch_bytes = reader.unpack(_COLUMN)
            name = str(reader.take(name_bytes), "utf-8", "surrogatepass")
            if name in states:
                raise ValueError("its name comes twice")
            states[name] = sketch_format.parse(reader.take(sketch_bytes))
        except ValueError as damage:
            raise ValueError(f"column {len(states) + 1} is damaged: {damage}") from None
    return states, weighted_rows
