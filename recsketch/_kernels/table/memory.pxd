# Blocks of memory that start on a cache line.

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport uintptr_t

from recsketch._kernels.table.shape cimport ALIGNMENT


cdef extern from "table/pages.h" nogil:
    void ask_for_huge_pages "rs_ask_for_huge_pages" (void* start, size_t bytes)


cdef enum:
    HUGE_PAGES_FROM = 4 << 20


ctypedef struct Memory:
    void* allocation
    size_t nbytes


cdef inline void* aligned_start(Memory* memory) noexcept nogil:
    if memory.allocation == NULL:
        return NULL
    if memory.nbytes >= HUGE_PAGES_FROM:
        ask_for_huge_pages(memory.allocation, memory.nbytes)
    return <char*>memory.allocation + (0 - <uintptr_t>memory.allocation) % ALIGNMENT


cdef inline void* reserve(Memory* memory, size_t nbytes) noexcept nogil:
    """The start of `nbytes` zeros, or NULL."""
    memory[0] = Memory(PyMem_RawCalloc(nbytes + ALIGNMENT, 1), nbytes + ALIGNMENT)
    return aligned_start(memory)


cdef inline void* reserve_scratch(Memory* memory, size_t nbytes) noexcept nogil:
    """As `reserve`, but the bytes are not cleared."""
    memory[0] = Memory(PyMem_RawMalloc(nbytes + ALIGNMENT), nbytes + ALIGNMENT)
    return aligned_start(memory)


cdef inline void give_back(Memory* memory) noexcept nogil:
    PyMem_RawFree(memory.allocation)
    memory.allocation, memory.nbytes = NULL, 0
