"""Profiles to bytes and back. docs/reference/profile-format.md describes every field.

header | for each column: two sizes, the name, the sketch | CRC-32 of the rest
"""

import struct
from collections.abc import Mapping
from typing import BinaryIO

from recsketch._core import State
from recsketch._storage import format as sketch_format
from recsketch._storage import framing
from recsketch._storage.framing import PROFILE_MAGIC

VERSION = 1
MOST_ROWS = 2**63 - 1

_HEADER = struct.Struct("<QQ")
_FRONT_BYTES = framing.PREAMBLE.size + _HEADER.size
_COLUMN = struct.Struct("<IQ")


def dump(sketches: Mapping[str, bytes], weighted_rows: int) -> bytes:
    parts = []
    for name, sketch in sketches.items():
        if not isinstance(name, str):
            raise TypeError(f"a profile is saved only if its names are text, and one is {name!r}")
        text = name.encode("utf-8", "surrogatepass")
        parts += [_COLUMN.pack(len(text), len(sketch)), text, sketch]
    size = _FRONT_BYTES + sum(map(len, parts)) + framing.CHECKSUM.size
    return framing.sealed(PROFILE_MAGIC, VERSION, [_HEADER.pack(size, weighted_rows), *parts])


def read(file: BinaryIO) -> tuple[dict[str, State], int]:
    return parse(framing.read(file, _FRONT_BYTES, _stated_size))


def _stated_size(data: bytes | memoryview) -> int:
    framing.check_front(data, PROFILE_MAGIC, VERSION, _FRONT_BYTES)
    return int(_HEADER.unpack_from(data, framing.PREAMBLE.size)[0])


def parse(data: memoryview) -> tuple[dict[str, State], int]:
    """The state of each column, and the number of rows if they had weights."""
    framing.check_whole(data, _stated_size(data))
    weighted_rows = _HEADER.unpack_from(data, framing.PREAMBLE.size)[1]
    if weighted_rows > MOST_ROWS or len(data) < _FRONT_BYTES + framing.CHECKSUM.size:
        raise ValueError("the profile is damaged: its header is out of range")
    states: dict[str, State] = {}
    rest = data[_FRONT_BYTES : -framing.CHECKSUM.size]
    while rest:
        try:
            name_bytes, sketch_bytes = _COLUMN.unpack_from(rest)
            start = _COLUMN.size + name_bytes
            name = str(rest[_COLUMN.size : start], "utf-8", "surrogatepass")
            if name in states or start + sketch_bytes > len(rest):
                raise ValueError("its name comes twice, or it runs past the end")
            states[name] = sketch_format.parse(rest[start : start + sketch_bytes])
        except (ValueError, struct.error) as damage:
            raise ValueError(f"column {len(states) + 1} is damaged: {damage}") from None
        rest = rest[start + sketch_bytes :]
    return states, weighted_rows
