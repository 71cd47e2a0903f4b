"""What every saved form shares: a magic number and a version first, and a CRC-32 last."""

import struct
import zlib
from collections.abc import Sequence
from typing import Any

SKETCH_MAGIC = b"\x89RSK\r\n\x1a\n"
GROUPS_MAGIC = b"\x89RSG\r\n\x1a\n"
WINDOWS_MAGIC = b"\x89RSW\r\n\x1a\n"
PROFILE_MAGIC = b"\x89RSP\r\n\x1a\n"
PREAMBLE = struct.Struct("<8sI")
CHECKSUM = struct.Struct("<I")
# All forms but a single sketch have their size next.
_SIZE_FIELD = slice(PREAMBLE.size, PREAMBLE.size + 8)

CLASSES = {
    SKETCH_MAGIC: "RecursiveSketch",
    GROUPS_MAGIC: "GroupedSketch",
    WINDOWS_MAGIC: "WindowedSketch",
    PROFILE_MAGIC: "Profile",
}


class DamageError(ValueError):
    """Its argument is what is wrong with bytes that begin as a saved sketch does."""

    def __str__(self) -> str:
        return f"the sketch is damaged: {self.args[0]}"


def sealed(magic: bytes, version: int, parts: Sequence[Any]) -> bytes:
    preamble = PREAMBLE.pack(magic, version)
    checksum = zlib.crc32(preamble)
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([preamble, *parts, CHECKSUM.pack(checksum)])


def check_front(data: bytes | memoryview, magic: bytes, version: int, front_bytes: int) -> None:
    """Raise unless the data start with this preamble, and have `front_bytes` bytes at least."""
    start = bytes(data[: len(magic)])
    if start != magic and start in CLASSES:
        found = CLASSES[start]
        raise ValueError(f"this is a saved {found}, not a {CLASSES[magic]}: open it with {found}")
    if not start or not magic.startswith(start):
        raise ValueError("this is not a saved recsketch sketch: it lacks the magic number")
    if len(data) >= PREAMBLE.size and (stated := PREAMBLE.unpack_from(data)[1]) != version:
        raise ValueError(
            f"the sketch has format version {stated}, and this recsketch reads version {version}: "
            + ("upgrade recsketch" if stated > version else "it is damaged")
        )
    if len(data) < front_bytes:
        raise ValueError("the sketch is cut off in its header")


def check_whole(data: memoryview, size: int) -> None:
    """Raise unless the data have the size that their header gives, and their checksum."""
    if len(data) != size:
        fault = "is cut off" if len(data) < size else "has other bytes after it"
        raise ValueError(f"the sketch {fault}, or damaged: its header gives {size:,} bytes")
    if CHECKSUM.unpack(data[-CHECKSUM.size :])[0] != zlib.crc32(data[: -CHECKSUM.size]):
        raise DamageError("its checksum does not match")


def sealed_with_size(magic: bytes, version: int, parts: Sequence[Any]) -> bytes:
    size = _SIZE_FIELD.stop + sum(map(len, parts)) + CHECKSUM.size
    return sealed(magic, version, [size.to_bytes(8, "little"), *parts])


def stated_size(front: bytes | memoryview) -> int:
    return int.from_bytes(front[_SIZE_FIELD], "little")


class Reader:
    """The parts of what `sealed_with_size` gave."""

    def __init__(self, data: memoryview, magic: bytes, version: int) -> None:
        check_front(data, magic, version, _SIZE_FIELD.stop)
        check_whole(data, stated_size(data))
        self.rest = data[_SIZE_FIELD.stop : -CHECKSUM.size]

    def take(self, size: int) -> memoryview:
        if size > len(self.rest):
            raise ValueError("a section runs past the end")
        part, self.rest = self.rest[:size], self.rest[size:]
        return part

    def unpack(self, layout: struct.Struct) -> tuple[int, ...]:
        return layout.unpack(self.take(layout.size))
