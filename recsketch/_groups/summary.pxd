# The sums and the heaviest keys of an exact group, from its net counts.

from libc.math cimport NAN, log1p, pow
from libc.stdint cimport int64_t
from libc.stdlib cimport llabs

from recsketch._groups.records cimport Record
from recsketch._groups.compaction cimport NetCounts
from recsketch._kernels.hash.codes cimport NO_KEY


cdef inline bint lighter(const Record* a, const Record* b) noexcept nogil:
    """Ties go by code, as in a State's top keys."""
    if llabs(a.count) != llabs(b.count):
        return llabs(a.count) < llabs(b.count)
    return a.code > b.code


cdef inline void sift(Record* heap, size_t size, size_t hole, Record record) noexcept nogil:
    """Fill a hole in a heap whose root is its lightest record."""
    cdef size_t child = 2 * hole + 1
    while child < size:
        child += child + 1 < size and lighter(heap + child + 1, heap + child)
        if not lighter(heap + child, &record):
            break
        heap[hole], hole, child = heap[child], child, 2 * child + 1
    heap[hole] = record


cdef inline void select_heaviest(Record* records, size_t count, size_t n) noexcept nogil:
    """Put the `n` heaviest records first, in order, at the cost of the others. 0 < n <= count."""
    cdef size_t i
    cdef Record last
    for i in range(n // 2, 0, -1):
        sift(records, n, i - 1, records[i - 1])
    for i in range(n, count):
        if lighter(records, records + i):
            sift(records, n, 0, records[i])
    for i in range(n - 1, 0, -1):
        last, records[i] = records[i], records[0]
        sift(records, i, 0, last)


cdef inline int64_t remove_missing(NetCounts* net) noexcept nogil:
    cdef size_t i
    cdef int64_t missing
    for i in range(net.count):
        if net.records[i].kind == NO_KEY:
            missing = net.records[i].count
            net.count -= 1
            net.records[i] = net.records[net.count]
            return missing
    return 0


cdef inline double surprise(int64_t count, int64_t total) noexcept nogil:
    """A key's bits of entropy. log1p keeps the digits of one that is nearly the whole group."""
    return <double>count / total * log1p(<double>(total - count) / count) / 0.6931471805599453


cdef inline void add_sums(
    const NetCounts* net, const double* orders, size_t order_count, int64_t* counts, double* sums
) noexcept nogil:
    """Fill in a row of each of the first two arrays of readout.exact_figures."""
    cdef int64_t count, total = 0, mass = 0, ones = 0
    cdef size_t i, j
    for i in range(net.count):
        count = net.records[i].count
        total, mass, ones = total + count, mass + llabs(count), ones + (llabs(count) == 1)
    counts[0], counts[2], counts[3] = total, net.count, mass
    sums[0] = NAN if total != mass else ones * surprise(1, total) if ones else 0
    for j in range(order_count):
        sums[1 + j] = ones
    for i in range(net.count if ones < <int64_t>net.count else 0):
        count = llabs(net.records[i].count)
        if count > 1:
            sums[0] += surprise(count, mass)
            for j in range(order_count):
                sums[1 + j] += <double>count * count if orders[j] == 2 else pow(count, orders[j])
