"""The labels of a sketch, packed as records: an 8-byte code, a 4-byte length, and the label."""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint64_t

import numpy as np


cdef class Labels:
    """A code may occur more than once. An empty label stands for one that was too long."""

    def __cinit__(self, records=b""):
        self.records = bytearray(records)

    cpdef append(self, uint64_t code, bytes label):
        cdef Py_ssize_t end = len(self.records)
        PyByteArray_Resize(self.records, end + HEAD + len(label))
        write_record(PyByteArray_AS_STRING(self.records) + end, code, label, len(label))

    def index(self):
        """The codes, and where the label of each starts and how long it is."""
        cdef const char* records = PyByteArray_AS_STRING(self.records)
        cdef int64_t count = 0, at = 0, end = len(self.records)
        while at + HEAD <= end:
            at += HEAD + size_at(records + at)
            count += 1
        if at != end:
            raise ValueError("a label is cut off")
        arrays = np.empty(count, np.uint64), np.empty(count, np.int64), np.empty(count, np.int64)
        cdef uint64_t[::1] codes = arrays[0]
        cdef int64_t[::1] starts = arrays[1], sizes = arrays[2]
        cdef int64_t i
        at = 0
        for i in range(count):
            codes[i] = code_at(records + at)
            starts[i], sizes[i] = at + HEAD, size_at(records + at)
            at = starts[i] + sizes[i]
        return arrays

    def sorted_records(self):
        """By rising code."""
        columns = self.index()
        cdef const uint64_t[::1] codes = columns[0]
        cdef const int64_t[::1] starts = columns[1], sizes = columns[2]
        cdef const Py_ssize_t[::1] order = columns[0].argsort(kind="stable")
        records = bytearray(len(self.records))
        cdef char* at = PyByteArray_AS_STRING(records)
        cdef Py_ssize_t turn, i
        for turn in range(len(order)):
            i = order[turn]
            write_record(at, codes[i], PyByteArray_AS_STRING(self.records) + starts[i], sizes[i])
            at += HEAD + sizes[i]
        return records

    def find(self, wanted):
        """The labels that are known for any of these codes."""
        codes, starts, sizes = self.index()
        found = np.flatnonzero(np.isin(codes, wanted) & (sizes > 0))
        return {int(codes[i]): bytes(self.records[starts[i]:starts[i] + sizes[i]]) for i in found}
