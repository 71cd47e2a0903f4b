"""The reference streams, as uint64 keys in arrival order, and their exact statistics.

The two real ones come from Debian packages, which `apt-get download` fetches on first use:
the GNU Collaborative International Dictionary of English (dict-gcide), and the genome of
E. coli 536 (bowtie-examples). Each stream is cached in the temporary folder.
"""

import gzip
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np

CACHE = Path(tempfile.gettempdir()) / "recsketch-streams"
EVENTS, RANKS = 5_000_000, 1_000_000
SCATTER = np.uint64(0x9E3779B97F4A7C15)  # spreads dense ids over 64 bits, as real keys are


def in_order(counts: np.ndarray) -> np.ndarray:
    """Key i, counts[i] times."""
    return np.repeat(np.arange(len(counts)), counts)


def shuffled(counts: np.ndarray) -> np.ndarray:
    return np.random.default_rng(1).permutation(in_order(counts))


def zipf_counts(exponent: float, events: int = EVENTS, ranks: int = RANKS) -> np.ndarray:
    weights = np.arange(1, ranks + 1) ** -exponent
    return np.random.default_rng(0).multinomial(events, weights / weights.sum())


def needle_counts(distinct: int = EVENTS, k: float = 3) -> np.ndarray:
    """Keys seen once, and then one key that makes up the other half of F_k."""
    return np.append(np.ones(distinct, int), round(distinct ** (1 / k)))


def unpack(package: str, member: str) -> bytes:
    folder = CACHE / package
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


def genome_kmers(k: int = 21) -> np.ndarray:
    fasta = unpack("bowtie-examples", "usr/share/doc/bowtie/examples/genomes/NC_008253.fna.gz")
    letters = np.frombuffer(re.sub(rb"[^ACGT]", b"", fasta.split(b"\n", 1)[1]), np.uint8)
    bases = (letters >> 1 & 3).astype(np.uint64)  # two bits of the ASCII code tell the four apart
    count = len(bases) - k + 1
    return sum(bases[i : i + count] << np.uint64(2 * (k - 1 - i)) for i in range(k))


STREAMS: dict[str, Callable[[], np.ndarray]] = {
    "zipf-1.1": lambda: shuffled(zipf_counts(1.1)),
    "zipf-0.7": lambda: shuffled(zipf_counts(0.7)),
    "uniform": lambda: shuffled(zipf_counts(0.0)),
    "needle": lambda: shuffled(needle_counts()),
    "needle-last": lambda: in_order(needle_counts()),
    "bigrams": word_pairs,
    "ecoli-21": genome_kmers,
}
TIMED = [name for name in STREAMS if name != "needle-last"]


def load(name: str) -> np.ndarray:
    path = CACHE / f"{name}.npy"
    if not path.exists():
        keys = STREAMS[name]().astype(np.uint64)
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, keys)
    return np.load(path)


def exact(keys: np.ndarray) -> dict[str, float]:
    counts = np.unique(keys, return_counts=True)[1].astype(float)
    entropy = np.log2(len(keys)) - counts @ np.log2(counts) / len(keys)
    moments = {f"F{k}": float((counts**k).sum()) for k in (0, 2, 3)}
    return {**moments, "entropy": float(entropy)}
