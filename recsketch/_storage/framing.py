"""What every saved form shares: a magic number and a version first, and a CRC-32 last."""

import struct
import zlib
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

SKETCH_MAGIC = b"\x89RSK\r\n\x1a\n"
GROUPS_MAGIC = b"\x89RSG\r\n\x1a\n"
WINDOWS_MAGIC = b"\x89RSW\r\n\x1a\n"
PROFILE_MAGIC = b"\x89RSP\r\n\x1a\n"
PREAMBLE = struct.Struct("<8sI")
CHECKSUM = struct.Struct("<I")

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


def read(file: BinaryIO, front_bytes: int, stated_size: Callable[[bytes], int]) -> memoryview:
    """Reads one byte more than the header says at most, however large a file this is."""
    data = bytearray(file.read(front_bytes))
    end = stated_size(bytes(data)) + 1
    while len(data) < end and (piece := file.read(min(end - len(data), 1 << 24))):
        data += piece
    return memoryview(data)
