"""The regression of any g on f and f², whose sums are known without the sample.

The sum of f is the total, and the cells give the sum of f². So only what these two leave of g needs
the sample. This is the regression estimator of survey sampling.
"""

import numpy as np

from recsketch._estimator import constants
from recsketch._estimator.levels import Floats

_ROUNDING = 1e-12


class Regression:
    """Each array has one number for each frequency of the sample.

    `variances` is what the frequency adds to the variance of a sum for each unit of g², and
    `found` is how many keys showed it. `mirrored` is the like for keys that may have cancelled.
    They are missing from the cells too, so only the total tells of them.
    """

    def __init__(
        self,
        counts: Floats,
        variances: Floats,
        mirrored: Floats,
        found: Floats,
        energy_variance: float,
    ) -> None:
        self.mirrored, self.energy_variance = mirrored, energy_variance
        self.controls = np.array([counts, counts**2])
        weighted = self.controls * variances
        weighted[0] += mirrored * counts
        (a, _), (b, d) = (weighted @ self.controls.T).tolist()
        # Each gap is taken to be uncertain by one event, which keeps the fit finite.
        a, d = a * (1 + _ROUNDING) + 1, d * (1 + _ROUNDING) + 1 + energy_variance
        self.fit: Floats = np.array([[d, -b], [-b, a]]) / (a * d - b * b) @ weighted
        """Times g, this gives the multiples of f and f² that leave the least variance."""
        # A fit comes too close to the keys that pull it. This undoes that, as a jackknife would.
        leverage = np.maximum((self.fit * self.controls).sum(axis=0), 0) / found
        self.variances: Floats = (
            variances / (1 - np.minimum(leverage, constants.MOST_LEVERAGE)) ** 2
        )
        """`variances`, for what the fit leaves of g."""
