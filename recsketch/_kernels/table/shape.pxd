# How a sketch's memory is shared out. The saved format fixes all that is here.

from libc.stdint cimport uint32_t, uint64_t

from recsketch._kernels.hash.address cimport CELLS, DEEPEST, LAST_LEVEL, SLOTS, Layout
from recsketch._kernels.hash.field cimport trailing_zeros


cdef enum:
    FIXED_BYTES = 2048       # the structs and Python objects of any sketch
    ALIGNMENT = 64           # a cache line
    LABEL_SHARE = 16         # labels get one part in this many
    BASE_SHARE = 17          # of the rest, in parts of 32
    LEVEL_SHARE = 15
    LARGEST_LEVEL = 1 << 22  # the hash has 22 bits for the bucket


ctypedef struct Shape:
    uint64_t memory
    int depth  # φ. Past DEEPEST there is no base
    int cell_bytes, count_bytes


cdef inline uint64_t room(uint64_t memory, int share) noexcept nogil:
    """The bytes for the base or for the levels."""
    return (memory - FIXED_BYTES - ALIGNMENT - memory // LABEL_SHARE) * share // 32


cdef inline uint64_t label_room(Shape shape) noexcept nogil:
    """The labels have the levels' share on loan while there are no levels.

    A growing bytearray reserves up to an eighth more than it holds.
    """
    cdef uint64_t loan = room(shape.memory, LEVEL_SHARE) if shape.depth == 0 else 0
    return (shape.memory // LABEL_SHARE + loan) // 8 * 7


cdef inline uint64_t slots_bytes(Shape shape) noexcept nogil:
    """A bucket's codes, fingerprints, counts and flags."""
    return SLOTS * (8 + 2 + shape.count_bytes + 1)


cdef inline uint64_t bucket_bytes(Shape shape) noexcept nogil:
    """A bucket's slots, cells, admission threshold and peak minimum."""
    return slots_bytes(shape) + CELLS * shape.cell_bytes + 4 + 8


cdef inline uint64_t most_buckets(Shape shape) noexcept nogil:
    return room(shape.memory, LEVEL_SHARE) // bucket_bytes(shape)


cdef inline uint64_t most_base_keys(Shape shape) noexcept nogil:
    return room(shape.memory, BASE_SHARE) // slots_bytes(shape) * (SLOTS - 1)


cdef inline int level_count(Shape shape) noexcept nogil:
    return min(shape.depth, LAST_LEVEL + 1)


cdef inline void plan_levels(Shape shape, Layout* layout) noexcept nogil:
    """Double the levels in turn, from depth 0, until one does not fit.

    So no level grows when the memory shrinks, the counters widen or a level is added, and every
    change of shape is a fold. 16 KiB has room for one bucket of the widest kind in each level.
    """
    cdef int level, levels = level_count(shape)
    cdef uint64_t spare = most_buckets(shape) - levels
    for level in range(LAST_LEVEL + 2):
        layout.size[level] = level < levels
    level = 0
    while levels and layout.size[level] <= spare and layout.size[level] < LARGEST_LEVEL:
        spare -= layout.size[level]
        layout.size[level] *= 2
        level = (level + 1) % levels
    layout.large_levels = level
    layout.size_bits = trailing_zeros(layout.size[level]) if levels else 0
    layout.first[0] = 0
    for level in range(LAST_LEVEL + 1):
        layout.first[level + 1] = layout.first[level] + layout.size[level]
    layout.base_mask = <uint32_t>((1ULL << shape.depth) - 1) if shape.depth <= DEEPEST else 0
    layout.base_bits = shape.depth > DEEPEST
