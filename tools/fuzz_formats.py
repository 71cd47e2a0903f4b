"""Feed damaged reads, captures, logs and times to their parsers.

    python tools/fuzz_formats.py [--seconds 60] [--seed 0]

A parser may raise only InputError, and its result may not depend on where the blocks end. Reads
must give what the naive parser gives. tools/sanitize.py runs this under the sanitizers, and a seed
repeats a run.
"""

import argparse
import contextlib
import datetime as dt
import faulthandler
import itertools
import sys
import time
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np

from recsketch import InputError
from recsketch import _backend as backends
from recsketch._io.formats.captures.packets import Capture, DamageError
from recsketch._io.formats.reads.repeats import KMER_LENGTHS, Repeats
from recsketch._io.formats.weblog.fields import Shape
from recsketch._io.formats.weblog.layout import NAMES, layout_of
from recsketch._keys.containers.lazy import TextColumn
from recsketch._time.column import TimeReader

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from naive_formats import captures, logs, reads, scanned

HANG_SECONDS = 60
TOKENS = [
    *(bytes([byte]) for byte in b'\n\r\0 "\\[]-+@>;,.:/eWT%09'),
    *(b"\xff" * 4, b"\xff\xff\xff\x7f", bytes(4), b"9" * 19, b'] "', b"\xef\xbb\xbf"),
]
LOG_FORMAT = b'%a %l %u [%{%d/%b/%Y:%T}t %{%z}t] "%r" %>s %b %{Rest}i'
LOG_PIECES = [
    *("%h", "%l", "%u", "%t", "%r", "%b", "%v", "%{A}i", "%{%b %d}t", "%{X-Forwarded-For}i"),
    *(" ", " ", " ", " ", '"', ' "', '" ', ":", ",", "[", "]", "."),
]
TIME_PATTERNS = [
    *("%Y-%m-%dT%H:%M:%S.%f%z", "%G-W%V-%u %H%M", "%Y%j", "%Y-%m-%d %H:%M %z CET", "%s.%fe+3"),
    *("%d/%b/%Y:%H:%M:%S %z", "%A, %d %B %y %I:%M %p", "%Y-%m-%dT%HZ[UTC]", "-%s", "%d.%m.%Y"),
]


def damaged(random: Random, original: bytes) -> bytes:
    data = bytearray(original)
    for _ in range(random.choice([1, 1, 2, 8])):
        at, other = random.randint(0, len(data)), random.randint(0, len(data))
        new = random.choice([random.choice(TOKENS), random.randbytes(1), data[other : other + 9]])
        removed = random.choice([len(new)] * 5 + [0, 9])
        data[at : at + removed] = new
    return bytes(data[: random.randint(0, len(data))] if random.random() < 0.2 else data)


def alone(data: bytes) -> np.ndarray:
    """In an allocation of just its size, so that ASan sees a read of one byte too many."""
    return np.frombuffer(data, np.uint8).copy()


def outcome(random: Random, data: bytes, *columns: str, **options: object) -> Counter | None:
    """The counts, or None for a refusal, if both ways to cut the file agree."""
    results = []
    for block in 1 << 20, random.randint(1, 200):
        try:
            results.append(scanned(data, *columns, block=block, **options))
        except InputError:
            results.append((None, []))
    assert results[0] == results[1], data
    return results[0][0]


def fuzz_reads(random: Random) -> None:
    k = random.choice([random.randint(1, 35), random.randint(1, 255)])
    data = b">\n" + damaged(random, reads.random_file(random, k))
    strand = random.choice(["canonical", "forward"])
    backends.ACTIVE = backends.NAMES.index(random.choice(backends.AVAILABLE))
    try:
        expected = reads.kmers(data, k, strand)
    except ValueError:
        expected = None
    assert outcome(random, data, kmer=k, strand=strand, encoding="utf-8") == expected, (k, data)


def fuzz_repeats(random: Random) -> None:
    k, both_strands = random.choice(KMER_LENGTHS), random.random() < 0.7
    genome = bytes(random.choices(b"ACGT\0", [30, 30, 30, 30, 1], k=random.randint(0, 300)))
    cache, left = Repeats(random.choice([128, 1000, 100_000]), k, both_strands), Counter()

    def kmers(bases: np.ndarray) -> Counter:
        text = b">\n" + bases.tobytes().replace(b"\0", b"N")
        return Counter(reads.kmers(text, k, "canonical" if both_strands else "forward"))

    for _ in range(random.randint(1, 6)):
        bases = alone(genome[random.randint(0, 50) : random.randint(0, 400)])
        left.update(kmers(bases))
        left.subtract(kmers(cache.sift(bases)))
    while len((drained := cache.drain(random.randint(1, 9)))[0]):
        for piece, count in zip(drained[0].tobytes().split(b"\0")[:-1], drained[2], strict=True):
            left.subtract({kmer: times * count for kmer, times in kmers(alone(piece)).items()})
    assert not any(left.values()), (k, genome)


def fuzz_captures(random: Random) -> None:
    original = captures.random_file(random)[0]
    outcome(random, damaged(random, original), "time", "flow", "bytes", format="pcap")
    for _ in range(10):
        link = captures.random_link(random)
        frame = captures.random_frame(random, link, 65535).data
        for _ in range(20):
            one_frame = captures.pcap([(0, 0, damaged(random, frame), 0)], link)
            for data in one_frame, damaged(random, original):
                with contextlib.suppress(DamageError):
                    Capture().read(alone(data).data, 99)


def fuzz_logs(random: Random) -> None:
    lines = [logs.random_line(random).encode() for _ in range(100)]
    pieces = random.choices(LOG_PIECES, k=random.randint(1, 12))
    layouts = [layout_of(None)]
    for log_format in "".join(pieces), damaged(random, LOG_FORMAT).decode("latin-1"):
        with contextlib.suppress(InputError):
            layouts.append(layout_of(log_format))
    for line, layout in itertools.product(lines, layouts):
        data = alone(damaged(random, line))
        numbers = [at for at, field in layout.fields.items() if field.shape == Shape.NUMBER]
        slots = np.delete(layout.matcher.read(data, 0, 9)[0], numbers, axis=1)
        starts, stops = slots.ravel().view(np.int32).reshape(-1, 2).T
        assert ((starts >= 0) & (starts <= stops) & (stops <= len(data))).all(), data.tobytes()
    with contextlib.suppress(InputError):
        scanned(b"\n".join(lines[:20]), "client", "time", log_format="".join(pieces))
    outcome(random, damaged(random, b"\n".join(lines[:20])), *NAMES, format="weblog")


def fuzz_times(random: Random) -> None:
    for _ in range(100):
        pattern = random.choice(TIME_PATTERNS)
        moment = dt.datetime.fromtimestamp(random.uniform(0, 2**33), dt.UTC)
        data = alone(damaged(random, moment.strftime(pattern).encode()))
        changed = damaged(random, pattern.encode()).decode("latin-1")
        column = TextColumn(data, np.zeros(1, np.int64), np.full(1, len(data)))
        with contextlib.suppress(InputError):
            TimeReader(random.choice([None, None, "s", pattern, changed]), str).read(column)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random, rounds, end = Random(options.seed), 0, time.monotonic() + options.seconds
    while time.monotonic() < end:
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        for fuzz in fuzz_reads, fuzz_repeats, fuzz_captures, fuzz_logs, fuzz_times:
            fuzz(random)
        rounds += 1
    faulthandler.cancel_dump_traceback_later()
    print(f"fuzz_formats: no fault in {rounds:,} rounds of each parser")


if __name__ == "__main__":
    main()
