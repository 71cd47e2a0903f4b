# Pointers into arrays. A typed memoryview costs as much to set up as a thousand keys do to code.

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t
from libc.string cimport memcpy


cdef inline void* data_of(object array, Py_ssize_t size) except? NULL:
    """The start of a contiguous array of at least `size` bytes, which the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void* data = view.buf
    cdef Py_ssize_t available = view.len
    PyBuffer_Release(&view)
    if available < size:
        raise ValueError(f"a buffer has {available} bytes where {size} are needed")
    return data


cdef inline object collapsed(object array, const uint8_t* kinds, Py_ssize_t count):
    """The one kind that all the keys have, or else the array of their kinds."""
    cdef uint8_t differences = 0
    cdef Py_ssize_t i
    for i in range(count):
        differences |= kinds[i] ^ kinds[0]
    if differences or not count:
        return array
    return kinds[0]


cdef inline bytes tagged(int tag, const uint8_t* payload, Py_ssize_t length):
    cdef bytes label = PyBytes_FromStringAndSize(NULL, length + 1)
    cdef char* data = PyBytes_AS_STRING(label)
    data[0] = <char>tag
    if length:
        memcpy(data + 1, payload, length)
    return label
