"""Reads the cells afresh, for what they say of the inexact counts and of the light keys' F_2.

The cells plus the held counts are a plain Count-Sketch, which does not depend on the order of the
stream. A held count does: its key may have lost weight to a neighbour that was admitted first.

A key's column has 1 in its plus cell and -1 in its minus cell. The overlap of two keys is half the
product of their columns: 1 for a key with itself, and 0 for most pairs.
"""

from libc.math cimport fabs
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t

from recsketch._kernels.hash.address cimport CELLS, SLOTS, minus_of, plus_of

import numpy as np

from recsketch._estimator import constants

cdef enum:  # a slot's role is made of these bits
    INEXACT = 1
    VISIBLE = 2

cdef double RIDGE = constants.RIDGE


ctypedef struct Bucket:
    double cells[CELLS]
    int keys
    int plus[SLOTS]
    int minus[SLOTS]
    double counts[SLOTS]


ctypedef struct Reading:
    double fit, fit_variance
    double correction, variance
    double unresolved


def refit(
    const uint8_t[::1] roles, counts, const uint64_t[::1] hashes, cells,
    const double[::1] thresholds, double ramp_width
):
    """Takes each slot's role and count, each inexact one's hash, and each bucket's cells and τ.

    Returns five rows with a column for each visible inexact count: the change in it that least
    squares gives, the variance of the changed count, these two for a change without bias, and the
    share of its old variance that the cells cannot remove. Then F_2 of the keys that are not
    visible, and its variance.
    """
    result = np.empty((len(hashes) + 1, 5))
    cdef double[:, ::1] rows = result
    cdef Reading* readings = <Reading*>&rows[0, 0]
    cdef const uint8_t[::1] raw_cells = cells.reshape(-1).view(np.uint8)
    cdef const uint8_t[::1] raw_counts = counts.view(np.uint8)
    cdef int cell_bytes = cells.itemsize, count_bytes = counts.itemsize, lane, role, plus, minus
    cdef Py_ssize_t index, inexact = 0, done = 0
    cdef double energy = 0, variance = 0, own
    cdef double held[SLOTS]
    cdef Bucket bucket
    with nogil:
        for index in range(len(thresholds)):
            load(bucket.cells, &raw_cells[index * CELLS * cell_bytes], cell_bytes, CELLS)
            load(held, &raw_counts[index * SLOTS * count_bytes], count_bytes, SLOTS)
            bucket.keys = 0
            for lane in range(SLOTS):
                role = roles[index * SLOTS + lane]
                energy += held[lane] * held[lane] * (role == 0)
                if not role & INEXACT:
                    continue
                plus, minus = plus_of(hashes[inexact]), minus_of(hashes[inexact])
                inexact += 1
                if role & VISIBLE:
                    bucket.plus[bucket.keys], bucket.minus[bucket.keys] = plus, minus
                    bucket.counts[bucket.keys] = held[lane]
                    bucket.keys += 1
                else:  # a light key is held for its noise as often as not
                    add_column(bucket.cells, plus, minus, held[lane])
            if bucket.keys:
                energy += fit(&bucket, thresholds[index], ramp_width, readings + done)
                done += bucket.keys
            own = energy_of(bucket.cells)
            energy += own
            variance += variance_of_energy(bucket.cells, own)
    return result[:done].T.copy(), energy, variance


cdef inline void load(double* numbers, const void* raw, int width, int count) noexcept nogil:
    cdef int i
    if width == 2:
        for i in range(count):
            numbers[i] = (<const int16_t*>raw)[i]
    elif width == 4:
        for i in range(count):
            numbers[i] = (<const int32_t*>raw)[i]
    else:
        for i in range(count):
            numbers[i] = (<const int64_t*>raw)[i]


cdef inline void add_column(double* cells, int plus, int minus, double weight) noexcept nogil:
    cells[plus] += weight
    cells[minus] -= weight


cdef inline double energy_of(const double* cells) noexcept nogil:
    """Alon, Matias and Szegedy's estimate of F_2."""
    cdef double total = 0
    cdef int i
    for i in range(0, CELLS, 2):
        total += cells[i] * cells[i] + cells[i + 1] * cells[i + 1]
    return total / 2


cdef inline double variance_of_energy(const double* cells, double energy) noexcept nogil:
    """It is 2 (F_2² - F_4) / 31, and the fourth powers add up to 2 F_4 + 3 (F_2² - F_4) / 8."""
    cdef double fourth = 0, a, b
    cdef int i
    for i in range(0, CELLS, 2):
        a, b = cells[i] * cells[i], cells[i + 1] * cells[i + 1]
        fourth += a * a + b * b
    return max(0.0, energy * energy - fourth / 2) * 2 / (CELLS - 1) / (1 - 6.0 / CELLS)


cdef inline double estimate_of(const Bucket* bucket, int i) noexcept nogil:
    return (bucket.cells[bucket.plus[i]] - bucket.cells[bucket.minus[i]]) / 2


cdef inline double overlap(const Bucket* bucket, int i, int j) noexcept nogil:
    return (
        <int>(bucket.plus[i] == bucket.plus[j]) + <int>(bucket.minus[i] == bucket.minus[j])
        - <int>(bucket.plus[i] == bucket.minus[j]) - <int>(bucket.minus[i] == bucket.plus[j])
    ) / 2.0


cdef void invert(double matrix[SLOTS][SLOTS], int size) noexcept nogil:
    """Gauss-Jordan in place. A positive definite matrix needs no pivoting."""
    cdef int i, j, k
    cdef double factor
    for k in range(size):
        factor, matrix[k][k] = 1 / matrix[k][k], 1
        for j in range(size):
            matrix[k][j] *= factor
        for i in range(size):
            if i != k and matrix[i][k] != 0:
                factor, matrix[i][k] = matrix[i][k], 0
                for j in range(size):
                    matrix[i][j] -= factor * matrix[k][j]


cdef double fit(
    Bucket* bucket, double threshold, double ramp_width, Reading* readings
) noexcept nogil:
    """Fit the counts by least squares, and then put the part outside the core back in the cells.

    Whether a key near the threshold is held depends on its overlaps, so to take it out of the
    cells would bias its neighbours. Returns what to add to the cells' energy to leave these keys
    out of it.
    """
    cdef int i, j, keys = bucket.keys
    cdef double overlaps[SLOTS][SLOTS]
    cdef double inverse[SLOTS][SLOTS]
    cdef double estimates[SLOTS]
    cdef double outside[SLOTS]  # the part of a fitted count that is not in the core
    cdef double slopes[SLOTS]   # how the other part changes with the count
    cdef double count, x, member, crosstalk, adjustment = 0
    cdef Reading* reading
    for i in range(keys):
        estimates[i] = estimate_of(bucket, i)
        for j in range(keys):
            overlaps[i][j] = overlap(bucket, i, j)
            inverse[i][j] = overlaps[i][j] + RIDGE * (i == j)
    invert(inverse, keys)
    for i in range(keys):
        readings[i].fit = 0
        for j in range(keys):
            readings[i].fit += inverse[i][j] * estimates[j]
        add_column(bucket.cells, bucket.plus[i], bucket.minus[i], -readings[i].fit)
        count = bucket.counts[i] + readings[i].fit
        x = min(max((fabs(count) / threshold - 1) / ramp_width, 0.0), 1.0)  # as in membership.py
        member = x * x * (3 - 2 * x)
        outside[i] = (1 - member) * count
        slopes[i] = member + 6 * x * (1 - x) * (1 / ramp_width + x)
    cdef double noise = energy_of(bucket.cells) / (CELLS - 1 - keys)
    for i in range(keys):
        reading = readings + i
        reading.unresolved = 0
        for j in range(keys):
            reading.unresolved += RIDGE * RIDGE * inverse[i][j] * inverse[i][j]
        reading.fit_variance = noise * (inverse[i][i] - reading.unresolved / RIDGE)
        reading.correction, reading.variance = reading.fit, reading.fit_variance
        for j in range(keys):
            if j != i and overlaps[i][j] != 0:
                crosstalk = overlaps[i][j] * outside[j]
                reading.correction += crosstalk
                reading.variance += crosstalk * crosstalk
                if fabs(overlaps[i][j]) < 1:  # the errors of overlapping keys are correlated
                    adjustment += noise * overlaps[i][j] * inverse[i][j] * slopes[i] * slopes[j]
        add_column(bucket.cells, bucket.plus[i], bucket.minus[i], outside[i])
    for i in range(keys):
        adjustment += readings[i].variance - estimate_of(bucket, i) * estimate_of(bucket, i)
    return adjustment
