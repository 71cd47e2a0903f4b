# A run of keys on its way into a sketch.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from recsketch._kernels.address cimport Block
from recsketch._kernels.codes cimport NATURAL, NEGATIVE
from recsketch._kernels.step cimport Step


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


ctypedef struct Pass:
    # One block of a run, by position in the block.
    Block block
    const uint64_t* codes
    const int64_t* weights
    size_t count
    size_t hits_done, weighed


cdef inline void read_key(const Run* run, const Pass* work, size_t i, Step* step) noexcept nogil:
    step.code = work.codes[i]
    step.weight = 1 if work.weights == NULL else work.weights[i]
    if run.kinds != NULL:
        step.kind = run.kinds[run.done + i]
    elif run.kind == SIGNED:
        step.kind = NEGATIVE if step.code >> 63 else NATURAL
    else:
        step.kind = run.kind


cdef inline void ask_for_label(Run* run, size_t i) noexcept nogil:
    if run.wanted != NULL:  # an integer can be chosen to have the code of a key that needs one
        run.wanted[run.wanted_count] = <uint32_t>(run.done + i)
        run.wanted_count += 1
