"""The k-mer spectrum of a FASTA file: how many k-mers occur once, twice, and so on.

    python examples/kmer_spectrum.py [FASTA[.gz]] [-k 21] [--plot spectrum.png]

Without a file it reads a made-up genome of 100,000 bases, sequenced 12 times over with errors.
"""

import argparse
import gzip
import math
from collections.abc import Iterable, Iterator

import numpy as np

from recsketch import RecursiveSketch

CHUNK_BASES = 1 << 18
NOT_A_BASE = 4
CODES = np.full(256, NOT_A_BASE, np.uint64)
CODES[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2


def chunks(lines: Iterable[bytes], k: int) -> Iterator[bytearray]:
    """Runs of bases that overlap by k - 1, with an N between records."""
    bases = bytearray()
    for line in lines:
        bases += b"N" if line.startswith(b">") else line.strip()
        while len(bases) >= CHUNK_BASES:
            yield bases[:CHUNK_BASES]
            del bases[: CHUNK_BASES - (k - 1)]
    yield bases


def kmers(bases: bytearray, k: int) -> np.ndarray:
    """Each k-mer of A, C, G and T as an integer, the same as that of its reverse complement."""
    codes = CODES[np.frombuffer(bases, np.uint8)]
    count = max(0, len(codes) - k + 1)
    forward, reverse = np.zeros((2, count), np.uint64)
    whole = np.ones(count, bool)
    for i in range(k):
        base = codes[i : i + count]
        forward = forward << 2 | base
        reverse |= (base ^ 3) << 2 * i
        whole &= base != NOT_A_BASE
    return np.minimum(forward, reverse)[whole]


def made_up_reads() -> Iterator[bytes]:
    random = np.random.default_rng(0)
    letters = np.frombuffer(b"ACGT", np.uint8)
    genome = random.choice(letters, 100_000)
    for start in random.integers(len(genome) - 150, size=8_000):
        misread = random.random(150) < 0.005
        yield b">read"
        yield np.where(misread, random.choice(letters, 150), genome[start : start + 150]).tobytes()


def fasta_lines(path: str) -> Iterator[bytes]:
    with (gzip.open if path.endswith(".gz") else open)(path, "rb") as file:
        if file.peek(1)[:1] != b">":
            raise SystemExit(f"{path} is not FASTA: it does not start with '>'")
        yield from file


parser = argparse.ArgumentParser(description="The k-mer spectrum of a FASTA file.")
parser.add_argument("fasta", nargs="?")
parser.add_argument("-k", type=int, default=21, choices=range(1, 33), metavar="1..32")
parser.add_argument("--plot", metavar="PNG")
arguments = parser.parse_args()

sketch = RecursiveSketch()
for bases in chunks(
    fasta_lines(arguments.fasta) if arguments.fasta else made_up_reads(), arguments.k
):
    sketch.update(kmers(bases, arguments.k))

print(f"{sketch.total:,} k-mers, {sketch.distinct()} distinct")
edges = [*range(1, 21), math.inf]
for times, band in zip(edges, sketch.histogram(edges), strict=False):
    print(f"{times:>3}{'+' if times == edges[-2] else ' '} {band}")

if arguments.plot:
    from recsketch import plot

    plot.histogram(sketch, edges).figure.savefig(arguments.plot)
