"""docs/reference/keys.md in plain Python. It shares no code with the package."""

import datetime as dt
import ipaddress
import itertools
import math
import struct
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np

P = 2**61 - 1
MICROSECOND = dt.timedelta(microseconds=1)
NUMPY_SECONDS = {"W": 604800, "D": 86400, "h": 3600, "m": 60} | {
    unit: Fraction(1, 1000**i) for i, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])
}


def word(seed, i):
    z = (seed + (i + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def signed(integer):
    digits, rest = [int(integer < 0)], abs(integer)
    while rest:
        rest, digit = divmod(rest, 256)
        digits.append(digit)
    return bytes(digits)


def part(data):
    groups = [len(data) >> shift & 127 for shift in range(0, len(data).bit_length() or 1, 7)]
    return bytes([group + 128 for group in groups[:-1]] + groups[-1:]) + data


def number(key):
    if key in (math.inf, -math.inf):
        return 5, struct.pack("<d", key)
    value = Fraction(key)
    if value.denominator == 1:
        return 4, signed(value.numerator)
    if abs(value) < 2**53 and float(value) == value:
        return 5, struct.pack("<d", value)
    if 10 ** value.denominator.bit_length() % value.denominator:
        return 7, part(signed(value.numerator)) + part(signed(value.denominator))
    k = next(k for k in itertools.count() if 10**k % value.denominator == 0)
    return 6, struct.pack("<Q", k) + signed(int(value * 10**k))


def time(seconds):
    if isinstance(seconds, dt.timedelta):
        seconds = Fraction(seconds // MICROSECOND, 10**6)
    return struct.pack("<qQ", math.floor(seconds), int(seconds % 1 * 10**18))


def moment(key):
    if isinstance(key, np.datetime64 | np.timedelta64):
        if np.datetime_data(key.dtype)[0] in "YM":
            key = key.astype("M8[D]")
        unit, multiple = np.datetime_data(key.dtype)
        tag = 12 if isinstance(key, np.timedelta64) else 10 if unit in "WD" else 9
        return tag, time(int(key.astype(np.int64)) * multiple * NUMPY_SECONDS[unit])
    if isinstance(key, dt.datetime):
        epoch = dt.datetime(1970, 1, 1, tzinfo=key.tzinfo and dt.UTC)
        return 11 if key.tzinfo else 9, time(key - epoch)
    if isinstance(key, dt.date):
        return 10, time(key - dt.date(1970, 1, 1))
    if isinstance(key, dt.timedelta):
        return 12, time(key)
    return 14 if key.tzinfo else 13, moment(dt.datetime.combine(dt.date(1970, 1, 1), key))[1]


def address(key):
    return key.packed + (getattr(key, "scope_id", None) or "").encode()


def tag_and_payload(key):
    match key:
        case str():
            return 1, key.encode("utf-8", "surrogatepass")
        case bytes():
            return 2, key
        case tuple():
            return 3, b"".join(part(label(cell)) for cell in key)
        case complex() if key.imag:
            return 8, struct.pack("<dd", key.real or 0.0, key.imag)
        case int() | float() | complex() | Decimal() | Fraction():
            return number(key.real)
        case uuid.UUID():
            return 15, key.bytes
        case ipaddress.IPv4Interface() | ipaddress.IPv6Interface():
            return 18, bytes([key.network.prefixlen]) + address(key)
        case ipaddress.IPv4Network() | ipaddress.IPv6Network():
            return 17, bytes([key.prefixlen]) + address(key.network_address)
        case ipaddress.IPv4Address() | ipaddress.IPv6Address():
            return 16, address(key)
    return moment(key)


def label(key):
    if key is None or key != key:
        return b""
    tag, payload = tag_and_payload(key)
    return bytes([tag]) + payload


def code(key, seed, nesting=0):
    """The code and the kind."""
    if not label(key):
        return 0, 0
    tag, payload = tag_and_payload(key)
    if tag == 4 and -(2**63) <= (integer := int(key.real)) < 2**64:
        return (integer, 1) if integer >= 0 else (integer + 2**64 ^ (word(seed, 16) >> 1 | 1), 2)
    if tag == 3:
        n, b, t = len(key), 1, word(seed, 19 + nesting)
        for cell in key:
            cell_code, kind = code(cell, seed, nesting + 1)
            b = (b + kind * 2**32 + (cell_code >> 32)) * t
            b = (b + cell_code % 2**32) * t % P
    else:
        n, b, r = len(payload), 0, word(seed, 18)
        padded = bytes(-n % 7) + payload
        for start in range(0, len(padded), 7):
            b = (b + int.from_bytes(padded[start : start + 7], "little")) * r % P
    return 7 * 2**61 + (word(seed, 17) + (9 if tag == 10 else tag) + 256 * n + b) % P, 3
