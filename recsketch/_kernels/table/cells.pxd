# The Count-Sketch of a bucket. A key adds its weight to one of 32 cells and takes it from another:
# two rows of opposite sign that share a cache line. Its estimate is the mean of the two.
#
# The cells plus the held counts always equal the plain sketch of the bucket's keys. So a cell's
# magnitude is at most 9 times the absolute weight, and with that below 2^58 no sum here wraps.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport CELLS, minus_of, plus_of
from recsketch._kernels.table.sketch cimport Table, cell_at


cdef inline int64_t half_gap(int64_t gap, uint32_t plus, uint32_t minus) noexcept nogil:
    """Half of all keys round up and half round down, so that counts do not drift."""
    return (gap + (plus > minus)) >> 1


cdef inline int64_t read_rows(const Table* table, uint32_t bucket, uint64_t hashed) noexcept nogil:
    cdef size_t line = <size_t>bucket * CELLS
    cdef uint32_t plus = plus_of(hashed), minus = minus_of(hashed)
    return half_gap(cell_at(table, line + plus) - cell_at(table, line + minus), plus, minus)


cdef inline void add_to_line(int64_t* line, uint64_t hashed, int64_t weight) noexcept nogil:
    """For sums of many buckets, which may wrap on the way to a result that fits."""
    (<uint64_t*>line)[plus_of(hashed)] += <uint64_t>weight
    (<uint64_t*>line)[minus_of(hashed)] -= <uint64_t>weight
