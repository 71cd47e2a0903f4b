"""Builds a state from the parts of a saved sketch, and refuses any that break its rules."""

from libc.stdint cimport INT32_MAX, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from recsketch._core cimport State
from recsketch._kernels.hash.address cimport (
    CELLS, DEEPEST, LAST_LEVEL, Layout, fingerprint_of, in_base
)
from recsketch._kernels.table.audit cimport audit_bucket, within
from recsketch._kernels.table.base cimport add_to_base, prefetch_home
from recsketch._kernels.hash.polynomial cimport hash_code
from recsketch._kernels.table.noise_floors cimport reset_thresholds
from recsketch._kernels.table.shape cimport Shape, most_base_keys, plan_levels
from recsketch._kernels.table.sketch cimport (
    DONE, Sketch, Table, allocate, level_buckets, magnitude, release, set_slot
)

import numpy as np


cdef Shape shape_of(header) except *:
    if header.depth > DEEPEST + 1 or header.cell_bytes not in (2, 4, 8):
        raise ValueError("its shape is impossible")
    if header.count_bytes != (8 if header.absolute_weight > INT32_MAX else 4):
        raise ValueError("its counts have the wrong width")
    cdef Shape shape = Shape(header.memory, header.depth, header.cell_bytes, header.count_bytes)
    if header.base_keys > most_base_keys(shape):
        raise ValueError("its base is larger than its memory")
    return shape


def buckets_in_levels(header):
    cdef Layout layout
    plan_levels(shape_of(header), &layout)
    return layout.first[LAST_LEVEL + 1]


cdef int64_t restore_base(
    Sketch* sketch, const uint64_t[::1] codes, const int64_t[::1] counts, const uint8_t[::1] flags
) except -1:
    """Returns the absolute weight that is left for the levels."""
    cdef Table* table = &sketch.table
    cdef int64_t total = 0, left = sketch.absolute_weight
    cdef uint64_t hashed
    cdef Py_ssize_t i
    for i in range(len(codes)):
        hashed = hash_code(&sketch.quartic, codes[i])
        if (i and codes[i] <= codes[i - 1]) or not in_base(&table.layout, hashed):
            raise ValueError("a key of the base is out of place")
        if counts[i] == 0 or not within(counts[i], left):
            raise ValueError("a count of the base is out of range")
        prefetch_home(&table.base, codes[min(i + 16, len(codes) - 1)])
        add_to_base(&table.base, codes[i], counts[i], flags[i])
        total += counts[i]
        left -= magnitude(counts[i])
    if not within(sketch.total - total, left if table.levels else 0):
        raise ValueError("its counts do not add up to its total")
    return left


cdef restore_levels(
    Sketch* sketch, held, cells, const int64_t[::1] peak_minima, int64_t weight_left
):
    cdef Table* table = &sketch.table
    cdef const uint64_t[::1] codes = held[0]
    cdef const int64_t[::1] counts = held[1]
    cdef const uint8_t[::1] flags = held[2]
    cdef const uint8_t[::1] raw_cells = cells.view(np.uint8)
    cdef Py_ssize_t i
    cdef uint16_t fingerprint
    cdef uint32_t bucket
    cdef const char* fault
    for i in range(len(codes)):
        fingerprint = fingerprint_of(hash_code(&sketch.quartic, codes[i])) if flags[i] else 0
        set_slot(table, i, codes[i], fingerprint, counts[i], flags[i])
    for i in range(len(peak_minima)):
        table.peak_minima[i] = peak_minima[i]
    memcpy(table.cells, &raw_cells[0], level_buckets(table) * CELLS * table.shape.cell_bytes)
    weight_left *= 2  # each unit of weight is in two cells
    for bucket in range(level_buckets(table)):
        fault = audit_bucket(sketch, bucket, &weight_left)
        if fault != NULL:
            raise ValueError(fault.decode())


def restore(header, base, held, cells, peak_minima, noise_floors, labels):
    """The arrays have the lengths that the header gives, and counts are int64."""
    cdef State state = State(header.memory, header.seed)
    cdef Sketch* sketch = &state.sketch
    cdef Table table
    if allocate(&table, shape_of(header), header.base_keys, sketch.table.base.scatter) != DONE:
        raise MemoryError("no memory is left to load the sketch")
    release(&sketch.table)
    sketch.table = table
    sketch.total, sketch.absolute_weight = header.total, header.absolute_weight
    sketch.deletions, sketch.label_threshold = header.deletions, header.label_threshold
    state.missing, state.labels = header.missing, labels
    cdef int64_t weight_left = restore_base(sketch, base[0], base[1], base[2])
    if table.levels:
        restore_levels(sketch, held, cells, peak_minima, weight_left)
    for level, floor in enumerate(noise_floors.tolist()):
        if not 0 <= floor <= header.absolute_weight:
            raise ValueError("a noise floor is out of range")
        sketch.table.noise_floors[level] = floor
    reset_thresholds(sketch)
    return state
