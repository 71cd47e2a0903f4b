"""What the tests of groups and windows share: exact answers, and a reader of their saved format."""

import struct
import zlib
from collections import Counter, defaultdict

import numpy as np


def exact_groups(groups, keys, weights=None):
    """The counts of each group. That of None is the number of missing keys."""
    counts = defaultdict(Counter)
    weights = [1] * len(keys) if weights is None else weights
    for group, key, weight in zip(groups, keys, weights, strict=True):
        counts[group][key] += 1 if key is None else weight
    return {group: {k: n for k, n in found.items() if n} for group, found in counts.items()}


def counts_of(sketch):
    """As one group of `exact_groups`, from an exact sketch."""
    assert sketch.is_exact
    counts = {key: count.value for key, count in sketch.top(10**9)}
    return counts | ({None: sketch.missing} if sketch.missing else {})


def contents(sketches):
    return {name: counts_of(sketch) for name, sketch in sketches.items()}


def assert_same_tables(first, second):
    assert list(first) == list(second)
    for column in first:
        if isinstance(first[column], list):
            assert first[column] == second[column]
        else:
            np.testing.assert_allclose(first[column], second[column], rtol=1e-12)


def resealed(data):
    """With the length and the checksum that these bytes should have."""
    body = bytes(data[:12]) + struct.pack("<Q", len(data)) + bytes(data[20:-4])
    return body + struct.pack("<I", zlib.crc32(body))


def parse(data):
    """From docs/reference/groups-format.md. A log is a list of (kind, code, count, label)."""
    at = 0

    def take(layout):
        nonlocal at
        at += struct.calcsize("<" + layout)
        return struct.unpack_from("<" + layout, data, at - struct.calcsize("<" + layout))

    names = "magic version size memory seed quota log_bytes groups sketches"
    saved = dict(zip(names.split(), take("8sIQQQQQII"), strict=True))
    if saved["magic"] == b"\x89RSW\r\n\x1a\n" and saved["version"] == 1:
        names = "every keep late untimed events now first since_ahead waiting"
        saved.update(zip(names.split(), take("QQQQQqqII"), strict=True))
        saved["ahead"] = take(f"{saved['waiting']}q")
    elif saved["magic"] == b"\x89RSW\r\n\x1a\n":
        names = (
            "every keep late untimed now oldest first since origin previous earlier target rival"
        )
        names += " lead behind doubt recent recent_before held owed events stride spread"
        saved.update(zip(names.split(), take("4Q19q"), strict=True))
    saved["logs"] = []
    for size in take(f"{saved['groups']}I"):
        end, log = at + size, []
        while at < end:
            head, code = take("BQ")
            (count,) = take(" hiq"[head >> 2 & 3]) or (1,)
            (length,) = take({14: "B", 15: "I"}.get(head >> 4, "")) or (head >> 4,)
            log.append((head & 3, code, count, *take(f"{length}s")))
        assert at == end
        saved["logs"].append(log)
    saved["states"] = {}
    for _ in range(saved["sketches"]):
        number, size = take("IQ")
        (saved["states"][number],) = take(f"{size}s")
    assert take("I") == (zlib.crc32(data[:-4]),) and at == len(data) == saved["size"]
    return saved
