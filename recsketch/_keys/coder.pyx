"""One Python object to its code and label, and back."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.object cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_GET_SIZE
from libc.stdint cimport int64_t, uint8_t, uint64_t

from recsketch._kernels.codes cimport HASHED, NATURAL, NEGATIVE, NO_KEY
from recsketch._keys.buffers cimport tagged
from recsketch._keys.polynomial cimport (
    BYTES, DATE, MAX_DEPTH, NAIVE, REACH, TEXT, TUPLE, Polynomial, add_cell, bytes_code, finish,
    float_code, integer_code, put_utf8, seed_polynomial, tuple_point,
)
from recsketch._keys.strings cimport PyUnicode_GET_LENGTH, ascii_code, is_ascii

from recsketch._keys.decoding import decode
from recsketch._keys.labels import Label, integer_label, number_label, tuple_label
from recsketch._keys.scalars import MUTABLE, simplify


cdef extern from "Python.h":
    int PyUnicode_KIND(object text)
    void* PyUnicode_DATA(object text)
    unsigned int PyUnicode_READ(int kind, void* data, Py_ssize_t index)
    Py_ssize_t PyUnicode_GetLength(object text) except -1

cdef enum:
    STACK_CHARACTERS = 256
    OBJECT_BYTES = 64


cdef int text_code(const Polynomial* poly, str key, uint64_t* code) except -1:
    """Encodes by hand, as PyUnicode_AsUTF8 would leave a copy on the caller's string."""
    cdef uint8_t scratch[REACH + 4 * STACK_CHARACTERS]
    cdef uint8_t* start = scratch + REACH
    cdef uint8_t* end = start
    cdef Py_ssize_t i, length = PyUnicode_GetLength(key)
    if length > STACK_CHARACTERS:
        encoded = key.encode("utf-8", "surrogatepass")
        code[0] = bytes_code(poly, TEXT, <const uint8_t*>encoded, len(encoded), 0)
        return HASHED
    cdef int width = PyUnicode_KIND(key)
    cdef void* data = PyUnicode_DATA(key)
    for i in range(REACH):
        scratch[i] = 0
    for i in range(length):
        end = put_utf8(end, PyUnicode_READ(width, data, i))
    code[0] = bytes_code(poly, TEXT, start, end - start, REACH)
    return HASHED


cdef int label_code(const Polynomial* poly, object label, uint64_t* code) except -1:
    cdef const uint8_t* data = <const uint8_t*>PyBytes_AS_STRING(label)
    cdef int tag = NAIVE if data[0] == DATE else data[0]
    code[0] = bytes_code(poly, tag, data + 1, PyBytes_GET_SIZE(label) - 1, 1)
    return HASHED


cdef inline int int_code(const Polynomial* poly, object key, uint64_t* code) except -1:
    cdef int overflow
    cdef int64_t value = PyLong_AsLongLongAndOverflow(key, &overflow)
    if not overflow:
        return integer_code(poly, value, code)
    if overflow > 0 and key <= 0xFFFFFFFFFFFFFFFF:
        code[0] = key
        return NATURAL
    return label_code(poly, integer_label(key), code)


cdef inline int check_depth(int depth) except -1:
    if depth >= MAX_DEPTH:
        raise ValueError(f"a key may nest tuples {<int>MAX_DEPTH} deep at most")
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
        if type(key) is int:
            return int_code(&self.poly, key, code)
        if is_ascii(<PyObject*>key):
            code[0] = ascii_code(&self.poly, <PyObject*>key)
            return HASHED
        return self.code_at(key, 0, code, &unused)

    cdef int code_at(self, object key, int depth, uint64_t* code, Footprint* footprint) except -1:
        """As code_of, for a key inside `depth` tuples. Adds to the footprint."""
        cdef const uint8_t* data
        cdef uint64_t point, total
        cdef Py_ssize_t i
        cdef int kind
        footprint.size += OBJECT_BYTES
        if is_ascii(<PyObject*>key):
            footprint.size += PyUnicode_GET_LENGTH(<PyObject*>key)
            code[0] = ascii_code(&self.poly, <PyObject*>key)
            return HASHED
        if type(key) is int:
            kind = int_code(&self.poly, key, code)
            if kind == HASHED:
                footprint.size += key.bit_length() // 8
            return kind
        if type(key) is bytes:
            footprint.size += PyBytes_GET_SIZE(key)
            data = <const uint8_t*>PyBytes_AS_STRING(key)
            code[0] = bytes_code(
                &self.poly, BYTES, data, PyBytes_GET_SIZE(key), data - <uint8_t*><PyObject*>key
            )
            return HASHED
        if type(key) is str:
            footprint.size += 4 * len(<str>key)
            return text_code(&self.poly, key, code)
        if type(key) is float:
            return float_code(&self.poly, PyFloat_AS_DOUBLE(key), code)
        if key is None:
            code[0] = 0
            return NO_KEY
        if isinstance(key, tuple):
            check_depth(depth)
            point, total = tuple_point(&self.poly, depth), 1
            for i in range(PyTuple_GET_SIZE(key)):
                kind = self.code_at(<object>PyTuple_GET_ITEM(key, i), depth + 1, code, footprint)
                total = add_cell(total, point, kind, code[0])
            code[0] = finish(&self.poly, total, TUPLE, PyTuple_GET_SIZE(key))
            return HASHED
        if type(key) is Label:
            footprint.size += PyBytes_GET_SIZE(key)
            return label_code(&self.poly, key, code)
        if type(key) in MUTABLE:
            footprint.mutable = True
        return self.code_at(simplify(key), depth, code, footprint)

    cdef bytes label_at(self, object key, int depth):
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
            check_depth(depth)
            return tuple_label([self.label_at(cell, depth + 1) for cell in tuple.__iter__(key)])
        if type(key) is Label:
            return PyBytes_FromStringAndSize(PyBytes_AS_STRING(key), PyBytes_GET_SIZE(key))
        return self.label_at(simplify(key), depth)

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
