"""The genome size and coverage of a report on k-mers, on simulated genomes and reads.

Reads have 150 bases from either strand, with substitutions. Repeats are copies of a few families,
which differ by 1%. With a bias, some stretches of the genome are read more often than others.
"""

import io
from typing import NamedTuple

import numpy as np

import recsketch
from benchmarks.shared.report import percent, print_head, print_row
from benchmarks.shared.scoring import holds
from recsketch._report.spectrum import genome_of

MINUTES = 2
QUICK = "--bases 20000 --seeds 1"

K, LENGTH, REPEAT_LENGTH = 21, 150, 1000


class Setting(NamedTuple):
    depth: float = 30
    errors: float = 0.005
    repeats: float = 0.1
    heterozygosity: float = 0
    bias: float = 0


SETTINGS = {
    "30×, 0.5% errors, 10% repeats": Setting(),
    "no errors or repeats": Setting(errors=0, repeats=0),
    "10×": Setting(depth=10),
    "100×": Setting(depth=100),
    "3% errors": Setting(errors=0.03),
    "60% repeats": Setting(repeats=0.6),
    "diploid, 1% heterozygous": Setting(depth=40, heterozygosity=0.01),
    "diploid, 2.5% heterozygous": Setting(depth=40, heterozygosity=0.025),
    "coverage biased by 25%": Setting(bias=0.25),
}


def reads(setting: Setting, bases: int, seed: int) -> bytes:
    random = np.random.default_rng(seed)

    def mutated(letters: np.ndarray, rate: float) -> np.ndarray:
        letters, count = letters.copy(), random.binomial(letters.size, rate)
        letters.flat[random.integers(letters.size, size=count)] ^= random.integers(
            1, 4, count, "u1"
        )
        return letters

    pieces = random.integers(4, size=(bases // REPEAT_LENGTH, REPEAT_LENGTH), dtype="u1")
    copies = np.flatnonzero(random.random(len(pieces)) < setting.repeats)
    pieces[copies] = mutated(pieces[random.zipf(1.5, len(copies)) % len(pieces)], 0.01)
    both = np.append(pieces, mutated(pieces, setting.heterozygosity))
    shares = np.tile(random.lognormal(0, setting.bias, len(pieces)), 2)
    count = int(setting.depth * bases / LENGTH)
    starts = random.choice(len(shares), count, p=shares / shares.sum()) * REPEAT_LENGTH
    starts += random.integers(REPEAT_LENGTH, size=count)
    windows = np.lib.stride_tricks.sliding_window_view(np.append(both, both[:LENGTH]), LENGTH)
    found = mutated(windows[starts], setting.errors)
    found[::2] = 3 - found[::2, ::-1]
    records = np.empty((count, LENGTH + 3), "u1")
    records[:] = np.frombuffer(b">\n" + bytes(LENGTH) + b"\n", "u1")
    records[:, 2:-1] = np.frombuffer(b"ACGT", "u1")[found]
    return records.tobytes()


def main(bases: int = 500_000, memory: str = "1MiB", seeds: int = 20) -> None:
    print_head("reads", "error of the size", "half the interval", "size held", "coverage held")
    for name, setting in SETTINGS.items():
        coverage = setting.depth * (1 - (K - 1) / LENGTH) * np.exp(-setting.errors * K)
        sketches = (
            recsketch.scan(
                io.BytesIO(reads(setting, bases, seed)), kmer=K, memory=memory, seed=seed
            )
            for seed in range(seeds)
        )
        genomes = [genome for sketch in sketches if (genome := genome_of(sketch, K))]
        sizes = np.array([(one.size.value, one.size.low, one.size.high) for one in genomes]) / bases
        value, low, high = sizes.reshape(-1, 3).T
        print_row(
            name,
            percent(np.abs(value - 1).mean()),
            percent((high - low).mean() / 2),
            f"{sum(holds(one.size, bases) for one in genomes)} of {len(genomes)}",
            f"{sum(holds(one.coverage, coverage) for one in genomes)} of {len(genomes)}",
        )
