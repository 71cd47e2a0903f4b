"""Reads a state, for queries and for saving. The caller holds the state."""

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from recsketch._core cimport State
from recsketch._kernels.hash.address cimport (
    CELLS, SLOTS, depth_of, in_base, level_bucket, minus_of, plus_of
)
from recsketch._kernels.hash.polynomial cimport hash_code
from recsketch._kernels.simd.backends cimport hash_codes
from recsketch._kernels.table.base_scan cimport Scan, scan_more, start_scan
from recsketch._kernels.table.cells cimport add_to_line
from recsketch._kernels.table.held cimport peak_minimum
from recsketch._kernels.table.lookup cimport count_in, level_slots, prefetch_key, slot_of
from recsketch._kernels.table.sketch cimport Sketch, Table, cell_at, count_at, level_buckets

import numpy as np

cdef enum:
    LOOKAHEAD = 16
    TALLIED = 4096  # smaller counts are tallied, and the others are sorted


cdef object copy_out(const void* source, size_t count, dtype):
    array = np.empty(count, dtype)
    cdef uint8_t[::1] raw = array.view(np.uint8)
    if count:
        memcpy(&raw[0], source, len(raw))
    return array


def held_slots(State state not None):
    """The codes, counts and flags of the levels' slots, vacant ones too."""
    cdef const Table* table = &state.sketch.table
    return (
        copy_out(table.codes, level_slots(table), np.uint64),
        copy_out(table.counts, level_slots(table), f"i{table.shape.count_bytes}"),
        copy_out(table.flags, level_slots(table), np.uint8),
    )


def base_keys(State state not None):
    """The codes, counts and flags of the base's keys, in no fixed order."""
    cdef const Table* table = &state.sketch.table
    cdef size_t done = 0, keys = table.base.keys
    arrays = np.empty(keys, np.uint64), np.empty(keys, np.int64), np.empty(keys, np.uint8)
    cdef uint64_t[::1] codes = arrays[0]
    cdef int64_t[::1] counts = arrays[1]
    cdef uint8_t[::1] flags = arrays[2]
    cdef Scan scan
    start_scan(&table.base, &scan)
    while scan_more(&table.base, &scan):
        memcpy(&codes[done], scan.codes, 8 * scan.count)
        memcpy(&counts[done], scan.counts, 8 * scan.count)
        memcpy(&flags[done], scan.flags, scan.count)
        done += scan.count
    return arrays


def base_counts(State state not None):
    """The distinct counts in the base, rising, and how many keys have each."""
    cdef const Table* table = &state.sketch.table
    cdef int64_t small[TALLIED]
    cdef int64_t count, others = 0
    cdef size_t i, end = min(<size_t>TALLIED, <size_t>state.sketch.absolute_weight + 1)
    rest = np.empty(table.base.keys + end, np.int64)  # most of it stays untouched
    cdef int64_t[::1] listed = rest
    cdef Scan scan
    memset(small, 0, 8 * end)
    start_scan(&table.base, &scan)
    while scan_more(&table.base, &scan):
        for i in range(scan.count):
            count = scan.counts[i]
            if <uint64_t>count < end:
                small[count] += 1
            else:
                listed[others] = count
                others += 1
    for i in range(end):
        listed[others] = i
        others += small[i] != 0
    rest = rest[:others]
    rest.sort()
    result = np.zeros((2, others), np.int64)
    cdef int64_t[:, ::1] rows = result
    cdef Py_ssize_t distinct = 0
    for i in range(<size_t>others):
        count = listed[i]
        distinct += i == 0 or count != listed[i - 1]
        rows[0, distinct - 1] = count
        rows[1, distinct - 1] += small[count] if <uint64_t>count < end else 1
    return result[0, :distinct], result[1, :distinct]


def cells(State state not None):
    cdef const Table* table = &state.sketch.table
    flat = copy_out(table.cells, level_buckets(table) * CELLS, f"i{table.shape.cell_bytes}")
    return flat.reshape(-1, CELLS)


def level_sizes(State state not None):
    """The number of buckets in each level."""
    return [state.sketch.table.layout.size[level] for level in range(state.sketch.table.levels)]


def noise_floors(State state not None):
    return copy_out(state.sketch.table.noise_floors, state.sketch.table.levels, np.int64)


cdef inline double noise_of(const Table* table, size_t bucket, double* reach) noexcept nogil:
    """The root mean square of the estimates that the cells give; `reach` gets the largest."""
    cdef int64_t value, least = 0, most = 0
    cdef double energy = 0
    cdef size_t cell
    for cell in range(bucket * CELLS, (bucket + 1) * CELLS):
        value = cell_at(table, cell)
        least, most = min(least, value), max(most, value)
        energy += <double>value * <double>value
    reach[0] = (most - least) / 2.0
    return sqrt(energy / (2 * (CELLS - 1)))


def bucket_profile(State state not None):
    """For each bucket: its peak minimum, the noise of its cells, and their largest estimate."""
    cdef const Table* table = &state.sketch.table
    cdef size_t bucket, buckets = level_buckets(table)
    arrays = np.empty(buckets, np.int64), np.empty(buckets), np.empty(buckets)
    cdef int64_t[::1] peak_minima = arrays[0]
    cdef double[::1] noise = arrays[1], reach = arrays[2]
    with nogil:
        for bucket in range(buckets):
            peak_minima[bucket] = peak_minimum(table, <uint32_t>bucket)
            noise[bucket] = noise_of(table, bucket, &reach[bucket])
    return arrays


def hashes_of(State state not None, const uint64_t[::1] codes):
    result = np.empty(len(codes), np.uint64)
    cdef uint64_t[::1] hashes = result
    if len(codes):
        hash_codes(state.sketch.backend, &state.sketch.quartic, &codes[0], len(codes), &hashes[0])
    return result


def depths_of(State state not None, const uint64_t[::1] codes):
    cdef const uint64_t[::1] hashes = hashes_of(state, codes)
    result = np.empty(len(codes), np.int64)
    cdef int64_t[::1] depths = result
    cdef Py_ssize_t i
    for i in range(len(codes)):
        depths[i] = depth_of(hashes[i])
    return result


def cells_with(State state not None, const Py_ssize_t[::1] slots):
    """The cells as they would be if these held keys were back in them."""
    cdef const Table* table = &state.sketch.table
    result = cells(state).astype(np.int64)
    cdef int64_t[:, ::1] lines = result
    cdef uint64_t hashed
    cdef Py_ssize_t i
    for i in range(len(slots)):
        hashed = hash_code(&state.sketch.quartic, table.codes[slots[i]])
        add_to_line(&lines[slots[i] // SLOTS, 0], hashed, count_at(table, slots[i]))
    return result


def read_cells(
    State state not None, const uint8_t[::1] trusted, const int64_t[::1] plus,
    const int64_t[::1] minus
):
    """The estimates from these cells and their noise, with the untrusted held keys put back."""
    result = np.empty((2, len(plus)))
    cdef double[:, ::1] rows = result
    cdef const Py_ssize_t[::1] order = np.argsort(plus)
    cdef int64_t line[CELLS]
    cdef int64_t bucket = -1
    cdef double noise = 0
    cdef Py_ssize_t turn, i
    for turn in range(len(order)):
        i = order[turn]
        if plus[i] // CELLS != bucket:
            bucket = plus[i] // CELLS
            noise = restored_line(&state.sketch, bucket, &trusted[0], line)
        rows[0, i], rows[1, i] = (line[plus[i] % CELLS] - line[minus[i] % CELLS]) / 2.0, noise
    return tuple(result)


cdef inline double restored_line(
    const Sketch* sketch, size_t bucket, const uint8_t* trusted, int64_t* line
) noexcept nogil:
    """Returns the line's noise."""
    cdef const Table* table = &sketch.table
    cdef double energy = 0
    cdef size_t i
    for i in range(CELLS):
        line[i] = cell_at(table, bucket * CELLS + i)
    for i in range(bucket * SLOTS, (bucket + 1) * SLOTS):
        if not trusted[i]:
            add_to_line(line, hash_code(&sketch.quartic, table.codes[i]), count_at(table, i))
    for i in range(CELLS):
        energy += <double>line[i] * <double>line[i]
    return sqrt(energy / (2 * (CELLS - 1)))


def addresses(State state not None, const uint64_t[::1] codes):
    """Each key's slot or -1, its count there, and its two cells or -1 for a key of the base."""
    cdef const Table* table = &state.sketch.table
    cdef const uint64_t[::1] hashes = hashes_of(state, codes)
    result = np.full((4, len(codes)), -1, np.int64)
    cdef int64_t[:, ::1] rows = result
    cdef int64_t line
    cdef Py_ssize_t i
    for i in range(len(codes)):
        if i + LOOKAHEAD < len(codes):
            prefetch_key(table, codes[i + LOOKAHEAD], hashes[i + LOOKAHEAD])
        rows[0, i] = slot_of(table, codes[i], hashes[i])
        rows[1, i] = count_in(table, rows[0, i]) if rows[0, i] >= 0 else 0
        if not in_base(&table.layout, hashes[i]):
            line = <int64_t>level_bucket(&table.layout, hashes[i]) * CELLS
            rows[2, i], rows[3, i] = line + plus_of(hashes[i]), line + minus_of(hashes[i])
    return tuple(result)
