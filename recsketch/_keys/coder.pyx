"""One Python object to its code and label, and back."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.datetime cimport (
    PyDateTime_DATE_GET_HOUR, PyDateTime_DATE_GET_MICROSECOND, PyDateTime_DATE_GET_MINUTE,
    PyDateTime_DATE_GET_SECOND, PyDateTime_GET_DAY, PyDateTime_GET_MONTH, PyDateTime_GET_YEAR,
    date, datetime, import_datetime, timedelta_days, timedelta_microseconds, timedelta_seconds,
)
from cpython.exc cimport PyErr_Clear, PyErr_Occurred
from cpython.float cimport PyFloat_AsDouble
from cpython.number cimport PyNumber_Index
from cpython.object cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_GET_SIZE
from cpython.unicode cimport PyUnicode_AsEncodedString, PyUnicode_GetLength
from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint64_t

from recsketch._kernels.hash.codes cimport HASHED, NATURAL, NEGATIVE
from recsketch._keys.buffers cimport tagged
from recsketch._keys.plain cimport NOT_PLAIN, STACK_CHARACTERS, plain_code, short_text_code
from recsketch._keys.polynomial cimport (
    AWARE, BYTES, DATE, MAX_NESTING, NAIVE, TEXT, TUPLE, Polynomial, add_cell, bytes_code, finish,
    float_code, seed_polynomial, time_code, tuple_point,
)

import numpy as np

from recsketch._keys.decoding import decode
from recsketch._keys.labels import Label, integer_label, number_label, tuple_label
from recsketch._keys.scalars import MUTABLE, simplify

import_datetime()


cdef extern from "Python.h":
    unsigned long long PyLong_AsUnsignedLongLong(object number)


cdef enum:
    OBJECT_BYTES = 64

# What a loop over an array yields.
cdef frozenset NUMPY_INTEGERS = frozenset(np.dtype(char).type for char in "bhilqBHILQ")
cdef frozenset NUMPY_FLOATS = frozenset((np.float16, np.float32, np.float64))


cdef int text_code(const Polynomial* poly, object key, uint64_t* code) except -1:
    if PyUnicode_GetLength(key) <= STACK_CHARACTERS:
        code[0] = short_text_code(poly, <PyObject*>key)
    else:
        encoded = <bytes>PyUnicode_AsEncodedString(key, "utf-8", "surrogatepass")
        code[0] = bytes_code(poly, TEXT, <const uint8_t*>encoded, len(encoded), 0)
    return HASHED


cdef int64_t epoch_days(object day) noexcept:
    """As first_days in times.py."""
    cdef int64_t months = PyDateTime_GET_YEAR(day) * 12 + PyDateTime_GET_MONTH(day) - 3
    cdef int64_t year = months // 12
    cdef int64_t first = year * 365 + year // 4 - year // 100 + year // 400
    return first + (153 * (months % 12) + 2) // 5 + PyDateTime_GET_DAY(day) - 719_469


cdef int datetime_code(const Polynomial* poly, datetime key, uint64_t* code) except -1:
    cdef int64_t seconds = epoch_days(key) * 86_400 + PyDateTime_DATE_GET_HOUR(key) * 3600
    seconds += PyDateTime_DATE_GET_MINUTE(key) * 60 + PyDateTime_DATE_GET_SECOND(key)
    cdef int64_t micros = PyDateTime_DATE_GET_MICROSECOND(key)
    offset = key.utcoffset()
    if offset is not None:
        seconds -= timedelta_days(offset) * 86_400 + timedelta_seconds(offset)
        micros -= timedelta_microseconds(offset)
        if micros < 0:
            seconds, micros = seconds - 1, micros + 1_000_000
    code[0] = time_code(poly, NAIVE if offset is None else AWARE, seconds, micros * 1000000000000LL)
    return HASHED


cdef int label_code(const Polynomial* poly, object label, uint64_t* code) except -1:
    cdef const uint8_t* data = <const uint8_t*>PyBytes_AS_STRING(label)
    cdef int tag = NAIVE if data[0] == DATE else data[0]
    code[0] = bytes_code(poly, tag, data + 1, PyBytes_GET_SIZE(label) - 1, 1)
    return HASHED


cdef int large_int_code(const Polynomial* poly, object key, uint64_t* code) except -1:
    """For an int that does not fit int64."""
    code[0] = PyLong_AsUnsignedLongLong(key)
    if code[0] != UINT64_MAX or PyErr_Occurred() == NULL:
        return NATURAL
    PyErr_Clear()  # The OverflowError, as an int can raise nothing else.
    return label_code(poly, integer_label(key), code)


cdef inline int check_nesting(int nesting) except -1:
    if nesting >= MAX_NESTING:
        raise ValueError(f"a key may nest tuples {<int>MAX_NESTING} deep at most")
    return 0


@cython.final
@cython.auto_pickle(False)
cdef class KeyCoder:
    """The map from keys to codes under one seed. It never changes, so threads may share it."""

    def __cinit__(self, uint64_t seed):
        seed_polynomial(&self.poly, seed)

    def __reduce__(self):
        return KeyCoder, (self.poly.seed,)

    cdef int code_of(self, object key, uint64_t* code) except -1:
        """Store the key's code and return its kind: NO_KEY, with code 0, for a missing value."""
        cdef Footprint unused = Footprint(0, False)
        cdef int kind = plain_code(&self.poly, <PyObject*>key, code)
        return self.code_at(key, 0, code, &unused) if kind == NOT_PLAIN else kind

    cdef int code_at(self, object key, int nesting, uint64_t* code, Footprint* footprint) except -1:
        """As code_of, for a key inside `nesting` tuples. Adds to the footprint."""
        cdef uint64_t point, total
        cdef Py_ssize_t i
        cdef int kind = plain_code(&self.poly, <PyObject*>key, code)
        footprint.size += OBJECT_BYTES
        if isinstance(key, str):
            footprint.size += 4 * PyUnicode_GetLength(key)
            return text_code(&self.poly, key, code) if kind == NOT_PLAIN else kind
        if type(key) is bytes:
            footprint.size += PyBytes_GET_SIZE(key)
        if kind != NOT_PLAIN:
            return kind
        if isinstance(key, tuple):
            check_nesting(nesting)
            point, total = tuple_point(&self.poly, nesting), 1
            for i in range(PyTuple_GET_SIZE(key)):
                kind = self.code_at(<object>PyTuple_GET_ITEM(key, i), nesting + 1, code, footprint)
                total = add_cell(total, point, kind, code[0])
            code[0] = finish(&self.poly, total, TUPLE, PyTuple_GET_SIZE(key))
            return HASHED
        if type(key) is int:
            kind = large_int_code(&self.poly, key, code)
            if kind == HASHED:
                footprint.size += key.bit_length() // 8
            return kind
        if type(key) in NUMPY_INTEGERS:
            return self.code_of(PyNumber_Index(key), code)
        if type(key) in NUMPY_FLOATS:
            return float_code(&self.poly, PyFloat_AsDouble(key), code)
        if type(key) is datetime:
            return datetime_code(&self.poly, key, code)
        if type(key) is date:
            code[0] = time_code(&self.poly, DATE, epoch_days(key) * 86_400, 0)
            return HASHED
        if type(key) is Label:
            footprint.size += PyBytes_GET_SIZE(key)
            return label_code(&self.poly, key, code)
        if type(key) in MUTABLE:
            footprint.mutable = True
        return self.code_at(simplify(key), nesting, code, footprint)

    cdef bytes label_at(self, object key, int nesting):
        if type(key) is str:
            key = (<str>key).encode("utf-8", "surrogatepass")
            return tagged(TEXT, <const uint8_t*>PyBytes_AS_STRING(key), PyBytes_GET_SIZE(key))
        if type(key) is bytes:
            return tagged(BYTES, <const uint8_t*>PyBytes_AS_STRING(key), PyBytes_GET_SIZE(key))
        if type(key) is int or type(key) is float:
            return number_label(key)
        if key is None:
            return b""
        if isinstance(key, tuple):
            check_nesting(nesting)
            return tuple_label([self.label_at(cell, nesting + 1) for cell in tuple.__iter__(key)])
        if type(key) is Label:
            return PyBytes_FromStringAndSize(PyBytes_AS_STRING(key), PyBytes_GET_SIZE(key))
        return self.label_at(simplify(key), nesting)

    def code(self, key):
        """The key's code and kind."""
        cdef uint64_t code
        cdef int kind = self.code_of(key, &code)
        return code, kind

    cpdef bytes label(self, object key):
        """The bytes from which `key` gives a HASHED key back. Empty for a missing value."""
        return self.label_at(key, 0)

    cpdef object integer(self, uint64_t code, int kind):
        """The NATURAL or NEGATIVE key with this code."""
        if kind == NATURAL:
            return code
        if kind == NEGATIVE and code >> 63:
            return <int64_t>(code ^ self.poly.mask)
        raise ValueError(f"no integer has code {code} and kind {kind}")

    def key(self, uint64_t code, int kind, label=None):
        """The key with this code. Raises ValueError unless the label is that key's label."""
        if kind != HASHED:
            return self.integer(code, kind)
        if not label:
            raise ValueError("a hashed key needs its label")
        key = decode(bytes(label))
        if self.code(key) != (code, kind) or self.label(key) != label:
            raise ValueError("a label does not belong to its key")
        return key
