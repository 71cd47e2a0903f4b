"""Codes of arrays of numbers and times. Arrays are contiguous, aligned and of native order."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.hash.codes cimport HASHED, NATURAL, NO_KEY
from recsketch._keys.buffers cimport collapsed, data_of
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.polynomial cimport (
    DECIMAL, TUPLE, Polynomial, add_cell, block_sum, finish, float_code, integer_code, time_code,
    tuple_point,
)

from numpy import empty, uint8, uint64


def signed_codes(KeyCoder coder, values):
    """Codes and kinds of int64 values. If none is negative, the codes are a view of them."""
    cdef Py_ssize_t i, count = len(values)
    cdef const int64_t* keys = <const int64_t*>data_of(values, 8 * count)
    cdef int64_t signs = 0
    with nogil:
        for i in range(count):
            signs |= keys[i]
    if signs >= 0:
        return values.view(uint64), NATURAL
    code_array, kind_array = empty(count, uint64), empty(count, uint8)
    cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
    cdef uint8_t* kinds = <uint8_t*>data_of(kind_array, 0)
    cdef Polynomial poly = coder.poly
    with nogil:
        for i in range(count):
            integer_code(&poly, keys[i], codes + i)
        for i in range(count):
            kinds[i] = NATURAL + (<uint64_t>keys[i] >> 63)
    return code_array, collapsed(kind_array, kinds, count)


def signed_values(KeyCoder coder, code_array):
    """The inverse of signed_codes, as the bits of the int64 values."""
    cdef Py_ssize_t i, count = len(code_array)
    cdef const int64_t* codes = <const int64_t*>data_of(code_array, 8 * count)
    value_array = empty(count, uint64)
    cdef uint64_t* values = <uint64_t*>data_of(value_array, 0)
    cdef Polynomial poly = coder.poly
    with nogil:
        for i in range(count):
            integer_code(&poly, codes[i], values + i)
    return value_array


def float_codes(KeyCoder coder, values):
    """Codes and kinds of float64 values."""
    cdef Py_ssize_t i, count = len(values)
    cdef const double* keys = <const double*>data_of(values, 8 * count)
    code_array, kind_array = empty(count, uint64), empty(count, uint8)
    cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
    cdef uint8_t* kinds = <uint8_t*>data_of(kind_array, 0)
    cdef Polynomial poly = coder.poly
    with nogil:
        for i in range(count):
            kinds[i] = float_code(&poly, keys[i], codes + i)
    return code_array, collapsed(kind_array, kinds, count)


cdef int decimal_code(
    const Polynomial* poly, int64_t coefficient, int64_t scale, uint64_t* code
) noexcept nogil:
    """The code of coefficient / 10^scale, for a scale of 0 or more."""
    cdef uint8_t scratch[32 + 17]
    cdef uint64_t magnitude, rest
    cdef double value
    cdef int64_t fives = 0
    cdef size_t i, length = 9
    while scale and coefficient % 10 == 0:
        coefficient //= 10
        scale -= 1
    if not scale:
        return integer_code(poly, coefficient, code)
    magnitude = rest = 0 - <uint64_t>coefficient if coefficient < 0 else <uint64_t>coefficient
    while fives < scale and rest % 5 == 0:
        rest //= 5
        fives += 1
    # With every 5 gone the rest is odd, and the scale is 27 at most.
    if fives == scale and rest < 1ULL << 53:
        value = <double>rest / <double>(1ULL << scale)
        return float_code(poly, -value if coefficient < 0 else value, code)
    for i in range(32):
        scratch[i] = 0
    memcpy(scratch + 32, &scale, 8)
    scratch[40] = coefficient < 0
    memcpy(scratch + 41, &magnitude, 8)
    while magnitude:
        magnitude >>= 8
        length += 1
    code[0] = finish(poly, block_sum(poly, scratch + 32 + length, length, 3), DECIMAL, length)
    return HASHED


def decimal_codes(KeyCoder coder, values, int64_t scale):
    """Codes and kinds of int64 values over 10^scale, for a scale of 0 or more."""
    cdef Py_ssize_t i, count = len(values)
    cdef const int64_t* keys = <const int64_t*>data_of(values, 8 * count)
    code_array, kind_array = empty(count, uint64), empty(count, uint8)
    cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
    cdef uint8_t* kinds = <uint8_t*>data_of(kind_array, 0)
    with nogil:
        for i in range(count):
            kinds[i] = decimal_code(&coder.poly, keys[i], scale, codes + i)
    return code_array, collapsed(kind_array, kinds, count)


def time_codes(KeyCoder coder, int tag, second_array, attosecond_array):
    """Codes of times that are given as two int64 arrays."""
    cdef Py_ssize_t i, count = len(second_array)
    cdef const uint64_t* seconds = <const uint64_t*>data_of(second_array, 8 * count)
    cdef const uint64_t* attoseconds = <const uint64_t*>data_of(attosecond_array, 8 * count)
    code_array = empty(count, uint64)
    cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
    cdef Polynomial poly = coder.poly
    with nogil:
        for i in range(count):
            codes[i] = time_code(&poly, tag, seconds[i], attoseconds[i])
    return code_array


def row_codes(KeyCoder coder, list columns, Py_ssize_t count, int nesting):
    """Codes of tuples, from the codes and kinds of each of their columns."""
    code_array = empty(count, uint64)
    cdef uint64_t* totals = <uint64_t*>data_of(code_array, 0)
    cdef uint64_t point = tuple_point(&coder.poly, nesting)
    cdef Py_ssize_t i, step, width = len(columns)
    cdef const uint64_t* codes
    cdef const uint8_t* kinds
    cdef uint8_t kind
    for i in range(count):
        totals[i] = 1
    for column in columns:
        codes = <const uint64_t*>data_of(column[0], 8 * count)
        if isinstance(column[1], int):
            kind = column[1]
            kinds, step = &kind, 0
        else:
            kinds, step = <const uint8_t*>data_of(column[1], count), 1
        with nogil:
            for i in range(count):
                totals[i] = add_cell(
                    totals[i], point, kinds[i * step], codes[i] if kinds[i * step] != NO_KEY else 0
                )
    with nogil:
        for i in range(count):
            totals[i] = finish(&coder.poly, totals[i], TUPLE, width)
    return code_array
