"""The reference streams, as uint64 keys in arrival order.

The two real ones come from Debian packages, which `apt-get download` fetches on first use:
the GNU Collaborative International Dictionary of English (dict-gcide), and the genome of
E. coli 536 (bowtie-examples).
"""

import gzip
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from benchmarks.shared.report import SCRATCH, choose

EVENTS = 5_000_000
SCATTER = np.uint64(0x9E3779B97F4A7C15)  # spreads dense ids over 64 bits, as real keys are


def in_order(counts: np.ndarray) -> np.ndarray:
    """Key i, counts[i] times."""
    return np.repeat(np.arange(len(counts)), counts)


def shuffled(counts: np.ndarray) -> np.ndarray:
    return np.random.default_rng(1).permutation(in_order(counts))


def zipf_counts(exponent: float, events: int, ranks: int) -> np.ndarray:
    weights = np.arange(1, ranks + 1) ** -exponent
    return np.random.default_rng(0).multinomial(events, weights / weights.sum())


def needle_counts(distinct: int, k: float = 3) -> np.ndarray:
    """Keys seen once, and then one key that makes up the other half of F_k."""
    return np.append(np.ones(distinct, int), round(distinct ** (1 / k)))


def unpack(package: str, member: str) -> bytes:
    folder = SCRATCH / package
    if not (folder / member).exists():
        folder.mkdir(parents=True, exist_ok=True)
        fetch = ["apt-get", "-qq", "download", package]
        if not shutil.which("apt-get") or subprocess.run(fetch, cwd=folder).returncode:
            sys.exit(f"run `apt-get update`, or unpack Debian's {package} into {folder}")
        subprocess.run(["dpkg-deb", "-x", next(folder.glob("*.deb")), folder], check=True)
    return gzip.decompress((folder / member).read_bytes())


def dictionary_words() -> list[bytes]:
    return re.findall(rb"[a-z]+", unpack("dict-gcide", "usr/share/dictd/gcide.dict.dz").lower())


def word_pairs() -> np.ndarray:
    """Each pair of neighbouring words, numbered in order of first appearance."""
    words = dictionary_words()
    numbers: dict[tuple[bytes, bytes], int] = {}
    return np.array([numbers.setdefault(pair, len(numbers)) for pair in pairwise(words)])


def genome() -> bytes:
    fasta = unpack("bowtie-examples", "usr/share/doc/bowtie/examples/genomes/NC_008253.fna.gz")
    return re.sub(rb"[^ACGT]", b"", fasta.split(b"\n", 1)[1])


def genome_kmers(k: int = 21) -> np.ndarray:
    letters = np.frombuffer(genome(), np.uint8)
    bases = (letters >> 1 & 3).astype(np.uint64)  # two bits of the ASCII code tell the four apart
    count = len(bases) - k + 1
    return sum(bases[i : i + count] << np.uint64(2 * (k - 1 - i)) for i in range(k))


STREAMS: dict[str, Callable[[int], np.ndarray]] = {
    "zipf-1.1": lambda events: shuffled(zipf_counts(1.1, events, events // 5)),
    "zipf-0.7": lambda events: shuffled(zipf_counts(0.7, events, events // 5)),
    "uniform": lambda events: shuffled(zipf_counts(0.0, events, events // 5)),
    "needle": lambda events: shuffled(needle_counts(events)),
    "needle-last": lambda events: in_order(needle_counts(events)),
    "bigrams": lambda events: word_pairs(),
    "ecoli-21": lambda events: genome_kmers(),
}


def load(name: str, events: int = EVENTS) -> np.ndarray:
    """The real streams have their own lengths, of about five million."""
    return choose(STREAMS, [name])[name](events).astype(np.uint64)


def counts_of(keys: np.ndarray) -> np.ndarray:
    return np.unique(keys, return_counts=True)[1]
