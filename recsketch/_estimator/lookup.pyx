"""What a state says of the counts of given keys. The caller holds the state."""

from libc.math cimport ldexp, log2, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from recsketch._core cimport State
from recsketch._kernels.hash.address cimport CELLS, SLOTS, in_base, level_bucket, minus_of, plus_of
from recsketch._kernels.hash.polynomial cimport hash_code
from recsketch._kernels.table.cells cimport read_rows
from recsketch._kernels.table.flags cimport ERROR_BITS, ERROR_SHIFT
from recsketch._kernels.table.held cimport is_full, to_beat, weakest
from recsketch._kernels.table.lookup cimport count_in, slot_of
from recsketch._kernels.table.noise_floors cimport SURVEYED_BUCKETS
from recsketch._kernels.table.sketch cimport Sketch, Table, cell_at, count_at, magnitude
from recsketch._kernels.update.watch cimport UNSEEN_EVENTS

import numpy as np

from recsketch._estimator import constants

cdef enum:
    MOST_HIDDEN = 2 * UNSEEN_EVENTS  # a key with more events has been found by a watch
    BINS = 32                        # of a third of an octave, up to that count

cdef double LOCKSTEP_KEYS = constants.LOCKSTEP_KEYS, CONTRAST = constants.LOCKSTEP_CONTRAST
cdef double SHORTFALL = constants.LOCKSTEP_SHORTFALL


def look_up(State state not None, const uint64_t[::1] codes):
    """Four rows, with a column for each key.

    They are its count; its admission error, which is 0 if the count is exact and -1 if it is read
    from the cells; the noise of its cells; and how many of its events other keys may have hidden.
    """
    cdef const Table* table = &state.sketch.table
    result = np.zeros((4, len(codes)))
    cdef double[:, ::1] rows = result
    cdef uint64_t hashed
    cdef uint32_t bucket
    cdef Py_ssize_t i, slot
    cdef double unheld, hidden, lacking, crowd = -1
    for i in range(len(codes)):
        hashed = hash_code(&state.sketch.quartic, codes[i])
        slot = slot_of(table, codes[i], hashed)
        rows[0, i] = count_in(table, slot) if slot >= 0 else 0
        if in_base(&table.layout, hashed):
            continue
        bucket = level_bucket(&table.layout, hashed)
        if not is_full(table, bucket) or (slot >= 0 and not error_at(table, slot)):
            continue
        rows[2, i] = noise_of(table, bucket)
        if crowd < 0:
            crowd = count_of_crowd(table)
        # Two keys with mirrored cells cancel there, and a key stays unheld up to this count.
        unheld = to_beat(<int64_t>(weakest(table, bucket) // SLOTS))
        if slot < 0:
            rows[0, i], rows[1, i] = read_rows(table, bucket, hashed), -1
            hidden = unheld - max(rows[0, i], 0.0) * (not state.sketch.deletions)
        else:
            rows[1, i] = error_at(table, slot)
            hidden = min(unheld, ldexp(1, error_at(table, slot)))
            hidden = max(hidden, hidden_by_held(&state.sketch, slot, hashed))
        lacking = crowd - max(rows[0, i], 0.0)
        rows[3, i] = max(hidden, lacking if lacking > SHORTFALL * crowd else 0)
    return result


cdef inline int error_at(const Table* table, size_t slot) noexcept:
    return (table.flags[slot] & ERROR_BITS) >> ERROR_SHIFT


cdef inline double noise_of(const Table* table, size_t bucket) noexcept:
    cdef double energy = 0
    cdef size_t cell
    for cell in range(bucket * CELLS, (bucket + 1) * CELLS):
        energy += <double>cell_at(table, cell) * <double>cell_at(table, cell)
    return sqrt(energy / (2 * (CELLS - 1)))


cdef double count_of_crowd(const Table* table) noexcept:
    """The highest count that far more held keys have than half of it, or 0.

    Keys of one count may come in lockstep, and two that have cancelled leave no trace at all. So
    any key that looks light may be one of such a crowd.
    """
    cdef int64_t keys[BINS]
    cdef int64_t largest[BINS]
    cdef int64_t count
    cdef size_t slot, place
    memset(keys, 0, sizeof(keys))
    memset(largest, 0, sizeof(largest))
    for slot in range(min(table.layout.size[0], <uint32_t>SURVEYED_BUCKETS) * SLOTS):
        count = count_at(table, slot)
        if 0 < count <= MOST_HIDDEN:
            place = <size_t>(3 * log2(<double>count))
            keys[place], largest[place] = keys[place] + 1, max(largest[place], count)
    for place in range(BINS - 1, 2, -1):
        # Just above the noise floor counts are scarce only because their keys were turned away.
        if largest[place] <= CONTRAST * table.noise_floors[0]:
            continue
        if keys[place] >= LOCKSTEP_KEYS + CONTRAST * keys[place - 3]:
            return largest[place]
    return 0


cdef double hidden_by_held(const Sketch* sketch, size_t slot, uint64_t hashed) noexcept:
    """What a held key may lack if other inexact keys oppose both of its cells.

    Such keys hide each other until a watch finds one of them, whose admission error then bounds
    what they all lack. Merges raise that error far beyond its cause, so it has a limit here.
    """
    cdef const Table* table = &sketch.table
    cdef size_t other, first = slot - slot % SLOTS
    cdef int opposed = 0, sides, error = error_at(table, slot)
    cdef uint64_t theirs
    for other in range(first, first + SLOTS):
        if other != slot and error_at(table, other):
            theirs = hash_code(&sketch.quartic, table.codes[other])
            sides = (minus_of(theirs) == plus_of(hashed)) + 2 * (
                plus_of(theirs) == minus_of(hashed)
            )
            if sides:
                opposed, error = opposed | sides, max(error, error_at(table, other))
    if opposed != 3:
        return 0
    return min(ldexp(1, error), <double>max(<int64_t>MOST_HIDDEN, magnitude(count_at(table, slot))))
