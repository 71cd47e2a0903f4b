"""A reader of saved sketches in plain Python, written from docs/reference/format.md alone."""

import struct
import zlib
from dataclasses import dataclass, field
from functools import cache

PRIME, WORD = 2**61 - 1, 2**64


def draw(seed, index):
    z = (seed + (index + 1) * 0x9E3779B97F4A7C15) % WORD
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % WORD
    z = (z ^ z >> 27) * 0x94D049BB133111EB % WORD
    return z ^ z >> 31


@cache
def coefficients(seed):
    return [draw(seed, index) for index in range(5)]


def quartic(seed, code):
    r, a, b, c, d = coefficients(seed)
    u = code % 2**60 + (code >> 60) * (r >> 7) + a
    y = u * u + b
    return ((y + u + c) * y + d) % PRIME


def depth_of(hashed):
    bits = hashed | 2**32
    return (bits & -bits).bit_length() - 1


def bucket_of(hashed, sizes):
    level = min(depth_of(hashed), 14)
    return level, (hashed >> 29) % 2**22 * sizes[level] >> 22


def cells_of(hashed):
    plus, minus = hashed >> 56, (hashed >> 51) % 32
    return plus, minus ^ (minus == plus)


def room(memory, share):
    return (memory - 2112 - memory // 16) * share // 32


def base_capacity(memory, count_bytes):
    return room(memory, 17) // (8 * (11 + count_bytes)) * 7


def level_sizes(memory, depth, cell_bytes, count_bytes):
    sizes = [1] * min(depth, 15)
    buckets = room(memory, 15) // (8 * (11 + count_bytes) + 32 * cell_bytes + 12)
    level = 0
    while sizes and sum(sizes) + sizes[level] <= buckets and sizes[level] < 2**22:
        sizes[level] *= 2
        level = (level + 1) % len(sizes)
    return sizes


@dataclass
class Bucket:
    held: list = field(default_factory=list)  # of [code, count, admission_error]
    cells: list = field(default_factory=lambda: [0] * 32)
    peak_minimum: int = 0


@dataclass
class Saved:
    memory: int
    seed: int
    depth: int = 0
    cell_bytes: int = 2
    count_bytes: int = 4
    deletions: bool = False
    total: int = 0
    absolute_weight: int = 0
    missing: int = 0
    base: dict = field(default_factory=dict)
    levels: list = field(default_factory=list)
    noise_floors: list = field(default_factory=list)
    labels: dict = field(default_factory=dict)


def read(data):
    assert struct.unpack("<I", data[-4:]) == (zlib.crc32(data[:-4]),)
    at = 0

    def take(layout):
        nonlocal at
        values = struct.unpack_from("<" + layout, data, at)
        at += struct.calcsize("<" + layout)
        return list(values)

    def signed(count, width):
        return take(str(count) + {2: "h", 4: "i", 8: "q"}[width])

    def slots(count):
        return take(f"{count}Q"), signed(count, count_bytes), take(f"{count}B")

    assert take("8sI") == [b"\x89RSK\r\n\x1a\n", 1]
    depth, cell_bytes, count_bytes, deletions, memory, seed = take("4B2Q")
    total, absolute_weight, missing, _, base_keys, label_bytes = take("q3Q2I")
    saved = Saved(
        memory, seed, depth, cell_bytes, count_bytes, deletions, total, absolute_weight, missing
    )
    saved.base = dict(zip(*slots(base_keys)[:2], strict=True))
    sizes = level_sizes(memory, depth, cell_bytes, count_bytes)
    saved.levels = [[Bucket() for _ in range(size)] for size in sizes]
    buckets = [bucket for level in saved.levels for bucket in level]
    for slot, (code, count, flags) in enumerate(zip(*slots(8 * len(buckets)), strict=True)):
        if flags:
            buckets[slot // 8].held.append([code, count, flags >> 2 & 31])
    for bucket in buckets:
        bucket.cells = signed(32, cell_bytes)
    for bucket in buckets * deletions:
        (bucket.peak_minimum,) = take("q")
    saved.noise_floors = take(f"{len(sizes)}q")
    end = at + label_bytes
    while at < end:
        code, length = take("QI")
        (saved.labels[code],) = take(f"{length}s")
    assert at == end == len(data) - 4
    return saved
