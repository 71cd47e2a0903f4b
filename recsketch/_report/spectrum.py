"""A sketch's frequency spectrum: its text for GenomeScope, its peak, and the genome behind it."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import Message, option
from recsketch._report.answers import Sketch
from recsketch.estimate import Estimate

Floats = NDArray[np.float64]

# The peak is sought in bands that grow by this factor.
_GROWTH = 1.2
# A peak stands this far above the valley before it, and its band holds this share of the total.
_LEAST_RISE, _LEAST_SHARE = 1.2, 0.02
REACH = 2.6
"""A peak's hump ends at this multiple of it, past the keys with two copies."""

# A k-mer has so many copies, in units of those at the peak. Half is for a heterozygous one.
_COPIES = np.array([0.5, 1, 2, 3, 4])
_MOST_BINS = 250
_READ_LENGTH = 150
# What the fit may be off by: always, and over the coverage, as low peaks run into each other.
# Both were set by simulation, which `python benchmarks accuracy.genomes` repeats with other seeds.
_MODEL_ERROR, _CROWDING = 0.02, 0.25
# The high counts are coarse if the interval of their sum is this wide to each side.
_COARSE = 0.1


class HasSpectrum(Sketch, Protocol):
    def _spectrum(self) -> tuple[NDArray[np.int64], Floats]: ...


class Peak(NamedTuple):
    """Roughly where it is, and where the rare keys before it end."""

    centre: float
    valley: float
    keys: float
    """Between the valley and the end of the hump."""
    share: float
    """Of the total, that those keys hold."""


class Genome(NamedTuple):
    coverage: Estimate
    """The mean count of a k-mer that the genome has once."""
    size: Estimate
    """In bases, of one set of chromosomes."""


def spectrum(sketch: HasSpectrum) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each count that occurs, in rising order and without its sign, and how many keys have it."""
    counts, estimates = sketch._spectrum()
    keys = np.rint(estimates).astype(np.int64)
    return counts[keys > 0], keys[keys > 0]


def histo_text(sketch: HasSpectrum) -> str:
    """A line of `count keys` for each count, with no header and no highest count."""
    counts, keys = spectrum(sketch)
    return "".join(map("{} {}\n".format, counts.tolist(), keys.tolist()))


def coarse_tail_note(sketch: HasSpectrum) -> Message | None:
    """If too few keys of high counts are sampled. High is twice the count of a median event."""
    counts, keys = sketch._spectrum()
    if sketch.is_exact or not len(counts):
        return None
    below = np.cumsum(counts * keys)
    high = 2 * int(counts[below.searchsorted(below[-1] / 2)])
    tail = sketch.gsum(lambda f: np.abs(f) * (np.abs(f) > high))
    if _half_width(tail) <= max(_COARSE * tail.value, 0.002 * below[-1]):
        return None
    times = min(_half_width(tail) / max(tail.value, 1) / _COARSE, 4) ** 2
    mebibytes = 2 ** max(0, math.ceil(math.log2(2 * times * sketch.memory / 2**20)))
    return (
        f"the memory is too small for the histogram's counts above {high:,}, which add up to "
        f"{tail}, so what rests on them, such as a genome's repeat length, may be far off; try "
        + option("memory", f"{mebibytes}MiB")
    )


def find_peak(sketch: Sketch) -> Peak | None:
    """The commonest count past the fall from 1, which for k-mers is that of sequencing errors."""
    largest, mass = sketch.norm(math.inf).high, sketch.moment(1).value
    powers = np.arange(math.log(max(largest, 2), _GROWTH) + 3)
    edges = np.unique(np.round(_GROWTH**powers))
    bands = np.array([(one.value, one.low, one.high) for one in sketch.histogram(edges.tolist())])
    # Even exact numbers of keys differ by chance from band to band, by about their square root.
    chance = 2 * np.sqrt(bands[:, 0] + 1)
    value, low, high = (bands.T + np.outer([0, -1, 1], chance)) / np.diff(edges)
    centres = (edges[:-1] + edges[1:] - 1) / 2
    volumes = bands[:, 0] * centres
    rises = low > _LEAST_RISE * np.minimum.accumulate(high)
    candidates = rises & (volumes >= _LEAST_SHARE * mass)
    if not candidates.any():
        return None
    top = int(np.where(candidates, value, 0).argmax())
    valley = top - 1 - value[:top][::-1].argmin()
    hump = slice(valley, np.searchsorted(edges, REACH * centres[top]))
    return Peak(centres[top], edges[valley], bands[hump, 0].sum(), volumes[hump].sum() / mass)


def genome_of(sketch: HasSpectrum, k: int) -> Genome | None:
    """The size is the number of k-mers without errors, over their coverage. None without a peak.

    Past the valley, the spectrum is fitted as a mixture of overdispersed Poisson peaks at
    multiples of the coverage, the tail of the errors, and a flat rest.
    """
    if (peak := find_peak(sketch)) is None:
        return None
    counts, keys = sketch._spectrum()
    step = math.ceil(4.5 * peak.centre / _MOST_BINS)
    bins = np.arange(step, 4.5 * peak.centre, step) - (step - 1) / 2
    found = np.bincount(np.minimum((counts - 1) // step, len(bins)), keys, len(bins) + 1)[
        :-1
    ].astype(float)
    fitted = bins >= peak.valley
    coverage, dispersion, parts = _fit(bins, found * fitted, fitted, peak)

    valley = step * int(np.count_nonzero(~fitted))
    errors = sketch.gsum(lambda f: f * (f <= valley))
    hidden = (parts[: len(_COPIES)] @ (bins * ~fitted)).sum()
    strays = parts[-1] @ (bins * fitted)
    solid = float(sketch.total - errors.value + hidden - strays)
    (hump,) = sketch.histogram([valley + 1, max(valley + 2, 1.5 * coverage)])
    # The peak's mean is as sure as its keys are many, but those of one read count as one.
    sampling = 1.5 * _half_width(hump) / max(hump.value, 1)
    chance = math.hypot(sampling, 2 * math.sqrt(_READ_LENGTH / max(hump.value, 1)))
    unevenness = (max(dispersion - 1, 0) + _CROWDING) / coverage
    overlap = (hidden + strays) / max(solid, 1)
    width = math.sqrt(dispersion / coverage)
    spread = 1 + math.hypot(chance * width, _MODEL_ERROR, unevenness, overlap)

    # The tallest peak may be the heterozygous one. Unless it or the next holds twice the other's
    # k-mers, the interval allows for both readings.
    once, twice = (parts @ bins)[1:3]
    value, low, high = (coverage * (2 if twice > times * once else 1) for times in (1, 2, 0.5))
    if not 0 < 20 * solid / value < 4.0**k:  # Short k-mers have a peak only because there are few.
        return None
    slack = spread * (1 + _half_width(errors) / solid)
    return Genome(
        Estimate(value, low / spread, high * spread),
        Estimate(solid / value, solid / high / slack, solid / low * slack),
    )


def _fit(
    bins: Floats, found: Floats, fitted: NDArray[np.bool_], peak: Peak
) -> tuple[float, float, Floats]:
    """The likeliest coverage and variance over mean, and each part's keys in each bin.

    A grid over the two closes in, and the parts' weights come from expectation-maximisation.
    """
    best, reach = np.log([peak.centre, 4.0]), np.array([0.3, 1.6])
    others = np.array([np.ones(len(bins)), (bins / peak.valley) ** -6])
    grid = np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1).T
    for _ in range(7):
        trials = np.maximum(best + reach * grid, [0, -0.5])
        coverages, dispersions = np.exp(trials.T)[..., None, None]
        means = coverages * _COPIES[:, None]
        deviances = bins * np.log(bins / means) - bins + means
        peaks = np.exp(-deviances / dispersions) / np.sqrt(bins + 1 / 6) + 1e-100
        shapes = np.concatenate([peaks, np.tile(others, (len(grid), 1, 1))], axis=1)
        shapes /= (shapes @ fitted)[..., None]
        weights = np.ones((len(grid), 1, shapes.shape[1]))
        for _ in range(40):
            weights *= (found / (weights @ shapes)) @ shapes.transpose(0, 2, 1)
        winner = int((np.log(weights @ shapes)[:, 0] @ found).argmax())
        best, reach = trials[winner], reach / 2
    return math.exp(best[0]), math.exp(best[1]), weights[winner].T * shapes[winner]


def _half_width(estimate: Estimate) -> float:
    return (estimate.high - estimate.low) / 2
