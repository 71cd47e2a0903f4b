"""Codes of NumPy 2's StringDType.

The three functions come from NumPy's table of its C API at run time, so the build needs no NumPy
headers and the same binary runs with NumPy 1. Their slots are fixed only within one version of the
ABI. Under any other, callers must read the strings as Python objects.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint8_t, uint64_t, uintptr_t

from recsketch._kernels.hash.codes cimport HASHED
from recsketch._keys.buffers cimport collapsed, data_of
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.polynomial cimport TEXT, bytes_code

import sys

from numpy import empty, uint8, uint64

ctypedef struct Unpacked:
    size_t size
    const uint8_t* data

ctypedef int (*Load)(void* allocator, const void* packed, Unpacked* string) noexcept nogil
ctypedef void* (*Acquire)(const void* dtype) noexcept nogil
ctypedef void (*Release)(void* allocator) noexcept nogil
ctypedef unsigned int (*Version)() noexcept nogil

cdef enum:
    KNOWN_ABI = 0x02000000
    ABI_VERSION = 0  # the slot that every extension calls first, whatever the version
    LOAD = 313
    ACQUIRE_ALLOCATOR = 316
    RELEASE_ALLOCATOR = 318


cdef void** api_table() except NULL:
    capsule = sys.modules["numpy._core._multiarray_umath"]._ARRAY_API
    return <void**>PyCapsule_GetPointer(capsule, NULL)


def is_known_numpy():
    """Whether `string_codes` may be called."""
    try:
        return (<Version>api_table()[<int>ABI_VERSION])() == KNOWN_ABI
    except (KeyError, AttributeError, ValueError):
        return False


def string_codes(KeyCoder coder, values):
    """Codes and kinds of a one-dimensional, aligned array."""
    cdef void** table = api_table()
    cdef Py_ssize_t i, count = len(values), stride = values.strides[0]
    cdef const char* packed = <const char*><uintptr_t>values.ctypes.data
    code_array, kind_array = empty(count, uint64), empty(count, uint8)
    cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
    cdef uint8_t* kinds = <uint8_t*>data_of(kind_array, 0)
    dtype = values.dtype
    # A null reads as the dtype's na_object, which may itself be text.
    cdef uint64_t null_code
    cdef int null_kind = coder.code_of(getattr(dtype, "na_object", ""), &null_code)
    cdef void* descriptor = <void*>dtype
    cdef void* allocator
    cdef Unpacked string
    cdef int status = 0
    with nogil:
        allocator = (<Acquire>table[<int>ACQUIRE_ALLOCATOR])(descriptor)
        for i in range(count):
            status = (<Load>table[<int>LOAD])(allocator, packed + i * stride, &string)
            if status < 0:
                break
            if status:
                codes[i], kinds[i] = null_code, null_kind
            else:
                codes[i] = bytes_code(&coder.poly, TEXT, string.data, string.size, 0)
                kinds[i] = HASHED
        (<Release>table[<int>RELEASE_ALLOCATOR])(allocator)
    if status < 0:
        raise ValueError("NumPy could not read a string of the array")
    return code_array, collapsed(kind_array, kinds, count)
