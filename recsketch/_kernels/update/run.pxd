# A run of keys on its way into a sketch, and the sums of its weights.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from recsketch._kernels.hash.codes cimport NATURAL


cdef enum:
    SIGNED = 4  # as the kind of a run: its codes are still plain int64 keys


ctypedef struct Run:
    const uint64_t* codes
    const int64_t* weights  # NULL for 1 each
    const uint8_t* kinds    # NULL if `kind` is that of all
    int kind
    uint64_t negative_mask
    size_t count, done
    uint32_t* wanted        # the positions of keys that ask for a label; NULL if none is HASHED
    size_t wanted_count


ctypedef struct Sums:
    int64_t total
    uint64_t absolute  # over 2^58 if the true sum is, and then `total` means nothing


cdef inline int kind_at(const Run* run, size_t position, uint64_t code) noexcept nogil:
    if run.kinds != NULL:
        return run.kinds[position]
    return NATURAL + <int>(code >> 63) if run.kind == SIGNED else run.kind  # NEGATIVE is next


cdef inline void ask_for_label(Run* run, size_t position) noexcept nogil:
    if run.wanted != NULL:  # an integer can be chosen to have the code of a key that needs one
        run.wanted[run.wanted_count] = <uint32_t>position
        run.wanted_count += 1


cdef inline Sums weigh(const int64_t* weights, size_t count) noexcept nogil:
    """For a count below 2^32. NULL stands for weights of 1."""
    if weights == NULL:
        return Sums(count, count)
    cdef uint64_t sign, size, total = 0, bits = 0, low = 0, high = 0, most = (1ULL << 58) + 1
    cdef size_t i
    for i in range(count):
        total += <uint64_t>weights[i]
        bits |= <uint64_t>weights[i]
    if bits >> 32 == 0:  # the usual case, in which nothing is negative and nothing wraps
        return Sums(<int64_t>total, min(total, most))
    for i in range(count):
        sign = 0 - (<uint64_t>weights[i] >> 63)
        size = (<uint64_t>weights[i] ^ sign) - sign
        low += size & 0xFFFFFFFFULL
        high += size >> 32
    return Sums(<int64_t>total, min(min(low, most) + (min(high, <uint64_t>1 << 27) << 32), most))
