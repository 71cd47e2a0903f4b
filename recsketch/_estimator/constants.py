"""Every constant of the estimator that was fitted and not derived.

The study `constants` fits the first group again, on streams that no other study uses.
"""

NOISE_MARGIN = 1.0
"""A count is visible from at least this many deviations above its level's noise floor."""

CROWD_MARGIN = 0.9
"""τ rises above the visible counts by this share for each tenfold of inexact keys in a level."""

RAMP_WIDTH = 0.6
"""A key counts in full from this share of τ above τ."""

FULL_BUCKETS = 0.1
"""The share of a level's buckets that may be too full for a visible key."""

ADMISSION_NOISE = 0.4
"""The deviation of a count with admission error d, as a share of 2^d."""

NOISE_EXCESS = 1.25
"""Without deletions, that deviation is at most this many times today's noise."""

DRIFT = 0.3
"""The mean error that inexact counts may share, as a share of their deviation."""

LOSS_ERROR = 1.3
"""The relative error in the chance that a visible key is not held."""

HIDDEN = 0.6
"""The keys that a sample may have missed are taken to have this share of a visible count."""

TAIL_FACTOR = 1.8
"""The luckiest count has this many times the error that Gaussian noise would give it."""

# Corrections of small weight, which the study `intervals` checks.

SMALL_CROWD = 10
"""A bias of a third of a deviation in each count outweighs their noise from this many keys on."""

STUDENT = 12
"""A deviation that is read from 32 cells is rough, so z of them become z (1 + z / this)."""

RIDGE = 0.01
"""Two keys may have the same cells, and then only their sum can be fitted."""

MOST_LEVERAGE = 0.9
"""The most that one key is taken to pull the regression its way."""

WINDOW = 2.5
"""A count is within this many deviations of its frequency 99 times in 100."""

BEYOND_WINDOWS = 1.1
"""The blur of a discontinuity grows by this factor for the other counts."""

AGREEMENT = 1.5
"""A value within this many deviations of the base's stays as it is.

One that has no bias then gains about a tenth of the base's variance.
"""

RARE_SHARE = 0.5
"""Hidden heavy keys may use up this share of the misses that an interval is allowed."""

LOCKSTEP_KEYS = 8
"""With this many keys of one count in 64 buckets, about one of them in 8,000 is hidden."""

LOCKSTEP_CONTRAST = 2
"""Such a crowd is this many times the keys of half its count, and as far above the noise floor."""

LOCKSTEP_SHORTFALL = 0.25
"""A count this far below the crowd's, as a share of it, may belong to a key that was hidden."""

# The prior for the light counts of a join, which the study of joins checks.

PRIOR_ERROR = 0.05
"""The share of the join by which the prior is taken to be wrong in ways that nothing shows."""

OCTAVES_PER_STRATUM = 2
"""Keys whose heavy counts lie this close together share a prior."""

UNLIKE = 3
"""A stratum is unlike those below if its sample's mean is this many standard errors from theirs."""

DEGREES = 6
"""Noise has the tails of Student's t with these degrees of freedom: a few keys may make most."""

OVERRULE = 5
"""The readings of a stratum overrule its prior from this many deviations on.

A false alarm costs that many times the error that shrinking removes, so it must be very rare.
"""

OUTLIER = 4
"""A reading above τ that is this many deviations out is a heavy key without a slot, and is kept.

Such a key adds to its bucket's deviation, and so reads as sqrt(31) of them at most.
"""

# The study `sizing` checks the two constants of `for_moment`.

BUCKET_ERROR = 0.25
"""With B buckets in level 0, the relative error of F_k for k <= 2 is under this over sqrt(B)."""

NEEDLE_DEVIATIONS = 7
"""Needles are hardest to sum when they are this many times the noise."""
