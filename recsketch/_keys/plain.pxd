# The codes of the commonest objects, read in place. Nothing here runs Python code or fails.

from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint64_t

from recsketch._kernels.hash.codes cimport HASHED, NO_KEY
from recsketch._keys.polynomial cimport (
    BYTES, REACH, TEXT, Polynomial, bytes_code, float_code, integer_code, put_utf8,
)


cdef extern from "Python.h":
    PyObject* Py_None
    bint PyBytes_CheckExact(PyObject* key)
    char* PyBytes_AS_STRING(PyObject* key)
    Py_ssize_t PyBytes_GET_SIZE(PyObject* key)
    bint PyFloat_CheckExact(PyObject* key)
    double PyFloat_AS_DOUBLE(PyObject* key)
    bint PyLong_Check(PyObject* key)
    long long PyLong_AsLongLongAndOverflow(PyObject* key, int* overflow)
    bint PyUnicode_CheckExact(PyObject* key)
    bint PyUnicode_IS_COMPACT(PyObject* key)
    bint PyUnicode_IS_COMPACT_ASCII(PyObject* key)
    Py_ssize_t PyUnicode_GET_LENGTH(PyObject* key)
    int PyUnicode_KIND(PyObject* key)
    void* PyUnicode_DATA(PyObject* key)
    unsigned int PyUnicode_READ(int width, void* data, Py_ssize_t index)

    ctypedef struct PyASCIIObject:
        pass


cdef enum:
    NOT_PLAIN = 4  # in place of a kind
    STACK_CHARACTERS = 256


cdef inline bint is_ascii(PyObject* key) noexcept:
    return PyUnicode_CheckExact(key) and PyUnicode_IS_COMPACT_ASCII(key)


cdef inline uint64_t ascii_code(const Polynomial* poly, PyObject* key) noexcept:
    """The characters follow the object's header, so the bytes before them are readable."""
    return bytes_code(
        poly,
        TEXT,
        <const uint8_t*>key + sizeof(PyASCIIObject),
        PyUnicode_GET_LENGTH(key),
        sizeof(PyASCIIObject),
    )


cdef inline uint64_t short_text_code(const Polynomial* poly, PyObject* key) noexcept:
    """Encodes by hand, as PyUnicode_AsUTF8 would leave a copy on the caller's string."""
    cdef uint8_t scratch[REACH + 4 * STACK_CHARACTERS]
    cdef uint8_t* start = scratch + REACH
    cdef uint8_t* end = start
    cdef int width = PyUnicode_KIND(key)
    cdef void* data = PyUnicode_DATA(key)
    cdef Py_ssize_t i
    for i in range(REACH):
        scratch[i] = 0
    for i in range(PyUnicode_GET_LENGTH(key)):
        end = put_utf8(end, PyUnicode_READ(width, data, i))
    return bytes_code(poly, TEXT, start, end - start, REACH)


cdef inline int plain_code(const Polynomial* poly, PyObject* key, uint64_t* code) noexcept:
    """The key's kind, or NOT_PLAIN if only the KeyCoder can tell."""
    cdef const uint8_t* data
    cdef int64_t value
    cdef int overflow
    if PyUnicode_CheckExact(key):
        if PyUnicode_IS_COMPACT_ASCII(key):
            code[0] = ascii_code(poly, key)
        elif PyUnicode_IS_COMPACT(key) and PyUnicode_GET_LENGTH(key) <= STACK_CHARACTERS:
            code[0] = short_text_code(poly, key)
        else:
            return NOT_PLAIN
        return HASHED
    if PyLong_Check(key):
        value = PyLong_AsLongLongAndOverflow(key, &overflow)
        return NOT_PLAIN if overflow else integer_code(poly, value, code)
    if PyBytes_CheckExact(key):
        data = <const uint8_t*>PyBytes_AS_STRING(key)
        code[0] = bytes_code(poly, BYTES, data, PyBytes_GET_SIZE(key), data - <uint8_t*>key)
        return HASHED
    if PyFloat_CheckExact(key):
        return float_code(poly, PyFloat_AS_DOUBLE(key), code)
    if key == Py_None:
        code[0] = 0
        return NO_KEY
    return NOT_PLAIN
