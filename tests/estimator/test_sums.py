"""Today's answers for saved sketches, pinned so that no term changes unnoticed.

Some terms show in coverage only over thousands of seeds, or at a large memory. After a deliberate
change, run the study `accuracy.terms` and renew these numbers.
"""

from pathlib import Path

import numpy as np
import pytest
from sketches import sketch_of

from recsketch import RecursiveSketch
from recsketch._estimator import sums

GOLDEN = Path(__file__).parents[1] / "golden" / "version-1"
# By sketch and k: the value, and how far the interval reaches below and above it.
ANSWERS = {
    ("integers", 0): (3002.42709, 213.2784, 219.1202),
    ("integers", 2): (14855219.5, 117661.3, 116096.1),
    ("text", 0): (3006.83994, 112.1055, 116.5773),
    ("text", 2): (14825307, 54092.89, 53709.95),
    ("deletions", 0): (3699.50944, 439.6927, 504.7187),
    ("deletions", 2): (1.32717215e31, 3.736837e29, 3.772584e29),
}


@pytest.mark.parametrize(("name", "k"), ANSWERS)
def test_the_answer_is_unchanged(name, k):
    found = RecursiveSketch.load(GOLDEN / f"{name}.sketch").moment(k)
    reaches = found.value - found.low, found.high - found.value
    assert (found.value, *reaches) == pytest.approx(ANSWERS[name, k], rel=1e-6)


def test_a_high_moment_reaches_as_far_as_its_typical_jump(monkeypatch):
    """Where a few sampled keys carry the sum, their skew outweighs any key that was missed."""
    counts = np.append(np.random.default_rng(0).poisson(25, 1250), np.ones(3000, int))
    sketches = [sketch_of(np.arange(len(counts)), counts, "32KiB", seed) for seed in range(20)]
    whole, terms_of = [sketch.moment(6) for sketch in sketches], sums.terms_of

    def without(*arguments):
        terms = terms_of(*arguments)
        del terms.jumps["typical"]
        return terms

    monkeypatch.setattr(sums, "terms_of", without)
    reaches = [
        (e.high - e.value) / (s.moment(6).high - e.value)
        for e, s in zip(whole, sketches, strict=True)
    ]
    assert min(reaches) >= 1 and np.mean(reaches) > 1.05
