"""Today's answers for saved sketches, pinned so that no term changes unnoticed.

Some terms show in coverage only over thousands of seeds, or at a large memory. After a deliberate
change, run the study `accuracy.terms` and renew these numbers.
"""

from pathlib import Path

import pytest

from recsketch import RecursiveSketch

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
