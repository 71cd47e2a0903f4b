"""The bytes of a key: a tag, then a payload. Part of the saved format (docs/reference/keys.md)."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass

TEXT, BYTES, TUPLE, INTEGER, FLOAT, DECIMAL, FRACTION, COMPLEX = range(1, 9)
NAIVE, DATE, AWARE, DURATION, CLOCK, AWARE_CLOCK = range(9, 15)
UUID, IP_ADDRESS, IP_NETWORK, IP_INTERFACE = range(15, 19)

MAX_NESTING = 32
ATTOSECONDS = 10**18
TIME_LAYOUT = struct.Struct("<BqQ")


class Label(bytes):
    """A HASHED key that is no tuple, as its label. The type tells it from a key of bytes."""

    __slots__ = ()


@dataclass(frozen=True)
class BrokenText:
    """A value of an Arrow text column that is not UTF-8, and so equals no str."""

    data: bytes

    def __str__(self) -> str:
        return self.data.decode("utf-8", "backslashreplace")


def signed_bytes(value: int) -> bytes:
    """A sign byte, then the magnitude in as few bytes as it takes."""
    return (abs(value) << 8 | (value < 0)).to_bytes((value.bit_length() + 15) // 8, "little")


def integer_label(value: int) -> bytes:
    return b"%c%b" % (INTEGER, signed_bytes(value))


def number_label(value: float) -> bytes:
    if isinstance(value, int) or value.is_integer():
        return integer_label(int(value))
    return struct.pack("<Bd", FLOAT, value) if value == value else b""


def time_label(tag: int, attoseconds: int) -> Label:
    seconds, fraction = divmod(attoseconds, ATTOSECONDS)
    if not -(1 << 63) <= seconds < 1 << 63:
        raise OverflowError("a time must lie within 2**63 seconds of 1970")
    return Label(TIME_LAYOUT.pack(tag, seconds, fraction))


def tuple_label(parts: Iterable[bytes], tag: int = TUPLE) -> bytes:
    """Each part follows its length, in LEB128."""
    label = bytearray((tag,))
    for part in parts:
        length = len(part)
        while length > 0x7F:
            label.append(length & 0x7F | 0x80)
            length >>= 7
        label.append(length)
        label += part
    return bytes(label)
