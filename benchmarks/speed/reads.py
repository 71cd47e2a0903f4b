"""The k-mer spectrum of sequencing reads, against ntCard.

Sequences a random genome 30 times over, in reads of 150 bases with 0.5% errors, and counts its
21-mers exactly with NumPy, which takes about 3 GB. The error is the mean over the counts 1 and 15
to 35: the misread k-mers, and the genome's peak. Times are those of whole processes on one core.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.shared.machine import tool
from benchmarks.shared.processes import scan, take_turns
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check

MINUTES = 0.7
QUICK = "--bases 50000 --rounds 1"

K, LENGTH, COVERAGE, ERROR_RATE = 21, 150, 30, 0.005
COUNTS = [1, *range(15, 36)]


def write_reads(path: Path, bases: int) -> list[int]:
    """Returns how many canonical k-mers have each count."""
    random = np.random.default_rng(0)
    genome, kmers = random.integers(4, size=bases, dtype=np.uint8), []
    with path.open("wb") as file:
        for _ in range(COVERAGE):
            starts = random.integers(bases - LENGTH, size=bases // LENGTH)
            reads = np.lib.stride_tricks.sliding_window_view(genome, LENGTH)[starts]
            misread = random.random(reads.shape) < ERROR_RATE
            reads[misread] ^= random.integers(1, 4, misread.sum(), np.uint8)
            reads[::2] = 3 - reads[::2, ::-1]
            letters = np.frombuffer(b"ACGT", np.uint8)[reads]
            file.writelines(b"@r\n%b\n+\n%b\n" % (row.data, b"F" * LENGTH) for row in letters)
            forward = backward = np.zeros(len(reads), np.int64)
            for at, column in enumerate(reads.T.astype(np.int64, order="C"), 1):
                forward = (forward << 2 | column) & (4**K - 1)
                backward = backward >> 2 | (3 - column) << 2 * (K - 1)
                if at >= K:
                    kmers.append(np.minimum(forward, backward))
    return np.bincount(np.unique(np.concatenate(kmers), return_counts=True)[1]).tolist()


def mean_error(histogram: Path, truth: list[int]) -> float:
    """Both tools end a line with a count and its number of k-mers."""
    rows = [line.split()[-2:] for line in histogram.read_text().splitlines()]
    found = {int(count): float(kmers) for count, kmers in rows if count.isdigit()}
    return sum(abs(found.get(count, 0) / truth[count] - 1) for count in COUNTS) / len(COUNTS)


def main(bases: int = 5_000_000, rounds: int = 3) -> None:
    with tempfile.TemporaryDirectory() as folder:
        reads, theirs, ours = (Path(folder, name) for name in ("reads.fastq", "theirs", "ours"))
        commands = [
            [tool("ntcard"), "-t1", f"-k{K}", "-o", theirs, reads],
            scan(reads, "--kmer", str(K), "--memory", "32MiB", "--histogram", ours),
        ]
        truth = write_reads(reads, bases)
        _, sketched = runs = take_turns(commands, 1, rounds)
        errors = [mean_error(histogram, truth) for histogram in (theirs, ours)]
    check("the distinct k-mers", sketched.distinct, sum(truth))
    print_head("tool", "seconds", "peak MB", "error")
    for name, one, error in zip(["ntCard", "recsketch"], runs, errors, strict=True):
        print_row(name, f"{one.seconds:.2f}", f"{one.peak_mb:.0f}", f"{error:.2%}")
