# The code of a str object, read in place.

from cpython.object cimport PyObject
from libc.stdint cimport uint8_t, uint64_t

from recsketch._keys.polynomial cimport TEXT, Polynomial, bytes_code


cdef extern from "Python.h":
    bint PyUnicode_CheckExact(PyObject* key)
    bint PyUnicode_IS_COMPACT_ASCII(PyObject* key)
    Py_ssize_t PyUnicode_GET_LENGTH(PyObject* key)

    ctypedef struct PyASCIIObject:
        pass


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
