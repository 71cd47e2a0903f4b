"""The labels of a batch by position, for callers that want many of them without running Python."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from libc.math cimport fabs
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.hash.codes cimport HASHED, NEGATIVE, NO_KEY
from recsketch._keys.buffers cimport data_of, tagged
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.polynomial cimport FLOAT, INTEGER, TUPLE

from recsketch._keys.labels import number_label

cdef enum:
    LONGEST_PREFIX = 11  # a length in LEB128, and a tag


@cython.auto_pickle(False)
cdef class Labeller:
    """Called with the position of a HASHED key, it gives that key's label."""

    cdef int view(self, size_t position, Label* label) except -1:
        """The payload is valid until the next call."""
        raise NotImplementedError

    def __call__(self, size_t position):
        cdef Label label
        self.view(position, &label)
        return tagged(label.tag, label.payload, label.size)


cdef int view_bytes(bytes whole, Label* label) except -1:
    if not whole:
        raise ValueError("a key changed while it was being read")
    cdef const uint8_t* data = <const uint8_t*>PyBytes_AS_STRING(whole)
    label[0] = Label(data[0], data + 1, PyBytes_GET_SIZE(whole) - 1)
    return 0


@cython.final
@cython.auto_pickle(False)
cdef class FunctionLabeller(Labeller):
    cdef object function
    cdef bytes latest

    def __cinit__(self, function):
        self.function = function

    cdef int view(self, size_t position, Label* label) except -1:
        self.latest = self.function(position)
        return view_bytes(self.latest, label)


cdef Labeller as_labeller(object label_at):
    return label_at if isinstance(label_at, Labeller) else FunctionLabeller(label_at)


@cython.final
@cython.auto_pickle(False)
cdef class ObjectLabeller(Labeller):
    """For the items of a sequence from `start` on."""

    cdef KeyCoder coder
    cdef object items
    cdef size_t start
    cdef bytes latest

    def __cinit__(self, KeyCoder coder not None, items, size_t start=0):
        self.coder, self.items, self.start = coder, items, start

    cdef int view(self, size_t position, Label* label) except -1:
        # As an object, the index is checked against a list that has shrunk meanwhile.
        self.latest = self.coder.label_at(self.items[<object>(self.start + position)], 0)
        return view_bytes(self.latest, label)


@cython.auto_pickle(False)
cdef class ArrayLabeller(Labeller):
    """For labels that follow from an array of 8-byte items."""

    cdef object array
    cdef const uint64_t* items
    cdef size_t count

    def __cinit__(self, array, *_):
        self.array, self.count = array, len(array)
        self.items = <const uint64_t*>data_of(array, 8 * self.count)

    cdef inline const uint64_t* item(self, size_t position) except NULL:
        if position >= self.count:
            raise IndexError(position)
        return self.items + position


@cython.final
@cython.auto_pickle(False)
cdef class TakenLabeller(ArrayLabeller):
    """For the keys of another batch at `positions`, an array of int64."""

    cdef Labeller source

    def __cinit__(self, positions, label_at):
        self.source = as_labeller(label_at)

    cdef int view(self, size_t position, Label* label) except -1:
        return self.source.view(self.item(position)[0], label)


@cython.final
@cython.auto_pickle(False)
cdef class FloatLabeller(ArrayLabeller):
    """For an array of float64."""

    cdef bytes latest

    cdef int view(self, size_t position, Label* label) except -1:
        cdef double value
        label[0] = Label(FLOAT, <const uint8_t*>self.item(position), 8)
        memcpy(&value, label.payload, 8)
        if fabs(value) < 2.0 ** 63:  # any other is a whole number or infinite
            return 0
        self.latest = number_label(value)
        return view_bytes(self.latest, label)


@cython.final
@cython.auto_pickle(False)
cdef class TimeLabeller(ArrayLabeller):
    """For times that are given as two arrays of int64."""

    cdef ArrayLabeller attoseconds
    cdef uint8_t tag
    cdef uint64_t latest[2]

    def __cinit__(self, seconds, attoseconds, uint8_t tag):
        self.attoseconds, self.tag = ArrayLabeller(attoseconds), tag

    cdef int view(self, size_t position, Label* label) except -1:
        self.latest[0] = self.item(position)[0]
        self.latest[1] = self.attoseconds.item(position)[0]
        label[0] = Label(self.tag, <const uint8_t*>self.latest, 16)
        return 0


@cython.final
@cython.auto_pickle(False)
cdef class CellLabeller(ArrayLabeller):
    """For cells of any kind, as parts of a tuple. A missing one has the tag 0."""

    cdef object kind_array
    cdef const uint8_t* kinds
    cdef uint8_t kind
    cdef uint64_t mask
    cdef Labeller hashed
    cdef uint8_t latest[9]

    def __cinit__(self, codes, kinds, label_at, KeyCoder coder not None):
        if isinstance(kinds, int):
            self.kind = kinds
        else:
            self.kind_array, self.kinds = kinds, <const uint8_t*>data_of(kinds, self.count)
        self.hashed, self.mask = as_labeller(label_at), coder.poly.mask

    cdef int view(self, size_t position, Label* label) except -1:
        cdef uint64_t magnitude = self.item(position)[0]
        cdef uint8_t kind = self.kind if self.kinds == NULL else self.kinds[position]
        if kind == HASHED:
            return self.hashed.view(position, label)
        label[0] = Label(INTEGER if kind != NO_KEY else 0, &self.latest[0], 1)
        self.latest[0] = kind == NEGATIVE
        if kind == NEGATIVE:
            magnitude = 0 - (magnitude ^ self.mask)
        while magnitude:
            self.latest[label.size] = <uint8_t>magnitude
            label.size += 1
            magnitude >>= 8
        return 0


@cython.final
@cython.auto_pickle(False)
cdef class RowLabeller(Labeller):
    """For tuples, from the Cells of each of their columns. As tuple_label in labels.py."""

    cdef list columns
    cdef bytearray latest

    def __cinit__(self, columns, KeyCoder coder not None):
        self.columns = [CellLabeller(*cells, coder) for cells in columns]
        self.latest = bytearray()

    cdef int view(self, size_t position, Label* label) except -1:
        cdef CellLabeller column
        cdef Label part
        cdef size_t length, used = 0
        cdef uint8_t* out = NULL
        for column in self.columns:
            column.view(position, &part)
            if used + LONGEST_PREFIX + part.size > <size_t>len(self.latest):
                PyByteArray_Resize(self.latest, 2 * (used + LONGEST_PREFIX + part.size))
            out = <uint8_t*>PyByteArray_AS_STRING(self.latest)
            length = part.size + 1 if part.tag else 0
            while length > 0x7F:
                out[used] = length & 0x7F | 0x80
                used += 1
                length >>= 7
            out[used] = <uint8_t>length
            used += 1
            if part.tag:
                out[used] = part.tag
                memcpy(out + used + 1, part.payload, part.size)
                used += 1 + part.size
        label[0] = Label(TUPLE, <const uint8_t*>PyByteArray_AS_STRING(self.latest), used)
        return 0
