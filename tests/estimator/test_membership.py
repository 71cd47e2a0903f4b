"""The exact claims of the derivation: the mean and variance of W, and the ends of an interval."""

import numpy as np
import pytest

from recsketch._estimator import membership
from recsketch._estimator.sums import reach
from recsketch.recursion import recursive_sum

THRESHOLDS = np.array([40.0, 30, 18, 11])
COUNTS = np.append(np.arange(1.0, 70), -45)


def test_a_key_counts_once_on_average_with_the_stated_variance():
    ramp, depth = membership.ramp(COUNTS, THRESHOLDS), len(THRESHOLDS)
    places = np.eye(depth + 1)[:, :, None] * np.ones(len(COUNTS))
    times = np.array(
        [recursive_sum(one[-1], membership.cores_of(ramp, one[:-1], one[-1])) for one in places]
    )
    chances = 0.5 ** np.minimum(np.arange(depth + 1) + 1, depth)
    assert membership.coefficients(ramp) == pytest.approx(times[:-1])
    assert chances @ times == pytest.approx(1)
    assert chances @ (times - 1) ** 2 == pytest.approx(membership.variances(ramp))


def test_the_ramp_has_the_stated_slopes():
    down, up = (membership.ramp(COUNTS + 0.25 + h, THRESHOLDS) for h in (-1e-3, 1e-3))
    slopes = membership.ramp_slopes(COUNTS + 0.25, THRESHOLDS)
    assert slopes == pytest.approx((up - down) / 2e-3, abs=1e-6)


@pytest.mark.parametrize("keys", [0, 1, 30])
def test_an_end_is_the_poisson_mean_that_lies_z_deviations_away(keys):
    mean = keys + reach(keys * 64.0, 8, 2) / 8
    assert mean - keys == pytest.approx(2 * mean**0.5)
