"""Codes of many Python objects."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_GET_SIZE, PySequence_Fast_ITEMS
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.hash.codes cimport HASHED
from recsketch._keys.buffers cimport collapsed, data_of
from recsketch._keys.coder cimport Footprint, KeyCoder
from recsketch._keys.plain cimport NOT_PLAIN, ascii_code, is_ascii, plain_code
from recsketch._keys.polynomial cimport Polynomial, prefetch

from numpy import empty, uint8, uint64

from recsketch._keys.labels import Label

cdef enum:
    # Objects lie all over the heap, and this many loads in flight hide the wait for them.
    AHEAD = 24
    KEPT_BYTES = 1 << 20


cdef object with_position(error, Py_ssize_t position):
    """A refusal that says which key it is about. Any other error stays as it is."""
    if type(error) in (TypeError, ValueError, OverflowError):
        error.args = (f"{error} (at position {position})",)
        error.position = position
    return error


cdef inline PyObject* item_at(const char* items, Py_ssize_t stride, Py_ssize_t index) noexcept:
    # A field of a structured array need not be aligned.
    cdef PyObject* item
    memcpy(&item, items + index * stride, sizeof(item))
    return item


cdef Py_ssize_t code_plain_run(
    const Polynomial* poly, const char* items, Py_ssize_t stride, Py_ssize_t start,
    Py_ssize_t count, uint64_t* codes, uint8_t* kinds,
) noexcept:
    """Code items from `start` while they are plain, and return where that stopped."""
    cdef const char* coming
    cdef PyObject* item
    cdef Py_ssize_t i
    for i in range(start, count):
        if i + AHEAD < count:
            coming = <const char*>item_at(items, stride, i + AHEAD)
            prefetch(coming + 8)
            prefetch(coming + 63)
        item = item_at(items, stride, i)
        if item == NULL:
            return i
        if is_ascii(item):  # Spelled out, so that the commonest case is inlined.
            codes[i], kinds[i] = ascii_code(poly, item), HASHED
        else:
            kinds[i] = plain_code(poly, item, codes + i)
            if kinds[i] == NOT_PLAIN:
                return i
    return count


def sequence_codes(
    KeyCoder coder, items, Py_ssize_t start, Py_ssize_t stop, int nesting, Py_ssize_t position
):
    """Codes and kinds of part of a list, a tuple or a one-dimensional array of objects."""
    cdef Py_ssize_t count = stop - start, stride = sizeof(PyObject*), i = 0
    code_array, kind_array = empty(count, uint64), empty(count, uint8)
    cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
    cdef uint8_t* kinds = <uint8_t*>data_of(kind_array, 0)
    cdef Footprint unused = Footprint(0, False)
    cdef bint is_array = not isinstance(items, (list, tuple))
    cdef const char* first = NULL
    cdef PyObject* item
    cdef Py_buffer view
    if is_array:
        PyObject_GetBuffer(items, &view, PyBUF_STRIDES)
        stride = view.strides[0]
        first = <const char*>view.buf + start * stride
    try:
        while i < count:
            # Coding a rare type runs Python code, during which a list may shrink or move.
            if not is_array:
                if PySequence_Fast_GET_SIZE(items) < stop:
                    raise ValueError("the list changed size while it was being read")
                first = <const char*>(PySequence_Fast_ITEMS(items) + start)
            i = code_plain_run(&coder.poly, first, stride, i, count, codes, kinds)
            if i < count:
                item = item_at(first, stride, i)
                key = None if item == NULL else <object>item
                kinds[i] = coder.code_at(key, nesting, codes + i, &unused)
                i += 1
    except Exception as error:
        raise with_position(error, position + i)
    finally:
        if is_array:
            PyBuffer_Release(&view)
    return code_array, collapsed(kind_array, kinds, count)


def iterator_codes(KeyCoder coder, iterator, Py_ssize_t position, Py_ssize_t limit):
    """Codes and kinds of the next keys, a list for their labels, and why reading stopped.

    That is None at `limit` keys, or sooner once the list keeps about KEPT_BYTES alive. Otherwise
    it is StopIteration or an error. The keys before an error, Ctrl-C too, cannot be read again,
    so they are still returned.
    """
    code_array, kind_array = empty(limit, uint64), empty(limit, uint8)
    cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
    cdef uint8_t* kinds = <uint8_t*>data_of(kind_array, 0)
    cdef Footprint footprint = Footprint(0, False)
    cdef Py_ssize_t count = 0
    cdef list kept = []
    cdef bint coding = False
    stop = None
    try:
        for key in iterator:
            coding = True
            kinds[count] = coder.code_at(key, 0, codes + count, &footprint)
            if footprint.mutable:
                key = Label(coder.label(key))
                footprint.mutable = False
            coding = False
            kept.append(key)
            count += 1
            if count == limit or footprint.size >= KEPT_BYTES:
                break
        else:
            stop = StopIteration
    except BaseException as error:
        stop = with_position(error, position + count) if coding else error
    return code_array[:count], collapsed(kind_array[:count], kinds, count), kept, stop
