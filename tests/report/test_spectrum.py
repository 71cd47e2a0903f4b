import numpy as np
import pytest

from recsketch import InputWarning, RecursiveSketch
from recsketch._report.spectrum import coarse_tail_note, genome_of, histo_text, spectrum


def test_the_lines_are_those_of_jellyfish_with_no_highest_count():
    sketch = RecursiveSketch()
    assert histo_text(sketch) == ""
    sketch.update(["a", "b", "c", "d", "e"], [1, 3, 1, 10**12, -3])
    assert histo_text(sketch) == "1 2\n3 2\n1000000000000 1\n"


def test_an_estimated_spectrum_has_the_values_of_histogram():
    sketch = RecursiveSketch("64KiB")
    sketch.update(np.random.default_rng(0).integers(50_000, size=500_000))
    counts, keys = spectrum(sketch)
    assert not sketch.is_exact
    assert keys.min() > 0
    assert keys.sum() == pytest.approx(50_000, rel=0.1)
    bands = sketch.histogram(range(5, 17))
    assert keys[(counts >= 5) & (counts < 16)] == pytest.approx([b.value for b in bands], abs=0.5)


def kmers(coverage, copies, memory, seed=0, errors=3):
    """`copies` tells how many k-mers the genome has so many times."""
    random = np.random.default_rng(seed)
    counts = random.poisson(coverage * np.repeat(list(copies), list(copies.values())))
    counts = np.append(counts, 1 + random.poisson(0.05, errors * len(counts)))
    sketch = RecursiveSketch(memory, seed)
    sketch.update(np.arange(len(counts)), counts)
    return sketch


@pytest.mark.parametrize(
    ("coverage", "copies"),
    [
        (25, {1: 100_000}),
        (8, {1: 100_000, 2: 3000}),
        (3000, {1: 20_000}),
        (30, {1: 50_000, 2: 5000, 3: 2000, 40: 500, 1000: 30}),
        (40, {0.5: 50_000, 1: 75_000}),
        (40, {0.5: 90_000, 1: 55_000}),
        (40, {0.5: 110_000, 1: 45_000}),
    ],
)
def test_the_intervals_hold_the_genome_and_its_coverage(coverage, copies):
    size = sum(times * count for times, count in copies.items())
    for seed, memory in enumerate(["256KiB", "32MiB"]):
        genome = genome_of(kmers(coverage, copies, memory, seed), 21)
        assert genome.size.low < size < genome.size.high
        assert genome.coverage.low < coverage < genome.coverage.high
        if copies.get(0.5, 0) < 80_000:
            assert genome.size.high < 1.15 * genome.size.low


def test_there_is_no_genome_without_a_peak_or_with_short_kmers():
    assert genome_of(RecursiveSketch(), 21) is None
    assert genome_of(kmers(1.5, {1: 100_000}, "1MiB"), 21) is None
    assert genome_of(kmers(500, {1: 8192}, "1MiB", errors=0), 7) is None


def test_a_note_says_when_the_high_counts_rest_on_few_keys():
    copies = {1: 200_000, 3: 1000, 7: 500}
    note = str(InputWarning(coarse_tail_note(kmers(25, copies, "64KiB"))))
    assert "too small for the histogram's counts above" in note
    assert "memory=" in note
    assert coarse_tail_note(kmers(25, copies, "4MiB")) is None
    assert coarse_tail_note(RecursiveSketch()) is None
