"""Codes of text and bytes in buffers. Every offset is checked before it is followed."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from recsketch._kernels.hash.field cimport Loop
from recsketch._keys.buffers cimport data_of
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.codes.labellers cimport Label, Labeller
from recsketch._keys.polynomial cimport REACH, Polynomial, block_sum, bytes_code, finish, prefetch

from numpy import empty, uint64

ctypedef fused offset_t:
    int32_t
    int64_t

cdef enum:
    INLINE = 12  # the longest string that an Arrow view holds itself
    GROUP = 256

ctypedef struct View:
    uint32_t length
    uint32_t prefix
    uint32_t buffer
    uint32_t offset

ctypedef struct Buffer:
    const uint8_t* data
    size_t size


cdef inline size_t code_short_run(
    const Polynomial* poly, int tag, Buffer text, const offset_t* starts, const offset_t* stops,
    size_t i, size_t end, uint64_t* codes, int limbs,
) noexcept nogil:
    """Code strings while they fit so many limbs, and return where that stopped."""
    cdef uint64_t stop, length
    while i < end:
        stop = <int64_t>stops[i]
        length = stop - <int64_t>starts[i]
        if length > 7 * <size_t>limbs or stop < REACH or stop > text.size:
            break
        codes[i] = finish(poly, block_sum(poly, text.data + stop, length, limbs), tag, length)
        i += 1
    return i


cdef Loop code_spans(
    Polynomial poly, int tag, Buffer text, const offset_t* starts, const offset_t* stops,
    size_t count, uint64_t* codes, bint* sound,
) noexcept nogil:
    """Each group of strings begins in the quickest loop, and goes on in the next that fits."""
    cdef uint64_t start, stop
    cdef size_t i = 0, end
    while i < count:
        end = min(i + GROUP, count)
        i = code_short_run(&poly, tag, text, starts, stops, i, end, codes, 1)
        i = code_short_run(&poly, tag, text, starts, stops, i, end, codes, 2)
        while i < end:
            start, stop = <int64_t>starts[i], <int64_t>stops[i]
            if start > stop or stop > text.size:
                sound[0] = False
                return
            codes[i] = bytes_code(&poly, tag, text.data + start, stop - start, start)
            i += 1


@cython.final
@cython.auto_pickle(False)
cdef class Spans(Labeller):
    """Strings as ranges of an array of bytes. Starts and stops are both int32 or both int64."""

    cdef object owners
    cdef Buffer text
    cdef const void* starts
    cdef const void* stops
    cdef Py_ssize_t count
    cdef bint wide
    cdef int tag

    def __cinit__(self, int tag, data, starts, stops):
        self.owners = data, starts, stops
        self.tag = tag
        self.count = len(starts)
        self.wide = starts.itemsize == 8
        self.text = Buffer(<const uint8_t*>data_of(data, len(data)), len(data))
        self.starts = data_of(starts, self.count * (8 if self.wide else 4))
        self.stops = data_of(stops, self.count * (8 if self.wide else 4))

    def codes(self, KeyCoder coder):
        code_array = empty(self.count, uint64)
        cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
        cdef bint sound = True
        with nogil:
            if self.wide:
                code_spans(
                    coder.poly, self.tag, self.text, <const int64_t*>self.starts,
                    <const int64_t*>self.stops, self.count, codes, &sound,
                )
            else:
                code_spans(
                    coder.poly, self.tag, self.text, <const int32_t*>self.starts,
                    <const int32_t*>self.stops, self.count, codes, &sound,
                )
        if not sound:
            raise ValueError("a text column is corrupt: an offset lies outside its buffer")
        return code_array

    cdef int view(self, size_t position, Label* label) except -1:
        cdef uint64_t start, stop
        if position >= <size_t>self.count:
            raise IndexError(position)
        if self.wide:
            start, stop = (<int64_t*>self.starts)[position], (<int64_t*>self.stops)[position]
        else:
            start, stop = (<int32_t*>self.starts)[position], (<int32_t*>self.stops)[position]
        if start > stop or stop > self.text.size:
            raise IndexError(position)
        label[0] = Label(self.tag, self.text.data + start, stop - start)
        return 0


cdef inline uint64_t inline_code(const Polynomial* poly, int tag, const View* view) noexcept nogil:
    """For any view but the first, as two limbs reach back into the view before."""
    cdef size_t length = min(view.length, <uint32_t>INLINE)
    return finish(poly, block_sum(poly, <uint8_t*>view + 4 + length, length, 2), tag, length)


cdef size_t code_inline_run(
    Polynomial poly, int tag, const View* views, size_t start, size_t stop, uint64_t* codes
) noexcept nogil:
    """Code views while they hold their strings themselves, and return where that stopped."""
    while start < stop and views[start].length <= INLINE:
        codes[start] = inline_code(&poly, tag, views + start)
        start += 1
    return start


@cython.final
@cython.auto_pickle(False)
cdef class ViewBuffers:
    """The arrays of bytes that the views of an Arrow string_view or binary_view point into."""

    cdef list owners
    cdef Buffer* buffers
    cdef size_t count
    cdef int tag

    def __cinit__(self, int tag, list arrays):
        cdef size_t i
        self.owners = arrays
        self.tag = tag
        self.buffers = <Buffer*>PyMem_Malloc(len(arrays) * sizeof(Buffer))
        if self.buffers == NULL:
            raise MemoryError
        for i, array in enumerate(arrays):
            self.buffers[i] = Buffer(<const uint8_t*>data_of(array, len(array)), len(array))
        self.count = len(arrays)

    def __dealloc__(self):
        PyMem_Free(self.buffers)

    cdef inline const uint8_t* find(self, const View* view) noexcept nogil:
        """Where a string longer than INLINE starts, or NULL if the view is corrupt."""
        if view.buffer >= self.count:
            return NULL
        if <uint64_t>view.offset + view.length > self.buffers[view.buffer].size:
            return NULL
        return self.buffers[view.buffer].data + view.offset

    cdef bint code_group(
        self, Polynomial poly, const View* views, size_t start, size_t stop, uint64_t* codes
    ) noexcept nogil:
        """Sorts short from long first, since a branch on the length is often mispredicted."""
        cdef uint32_t short_ones[GROUP]
        cdef uint32_t long_ones[GROUP]
        cdef const uint8_t* found[GROUP]
        cdef size_t i, j, length, longs = 0
        cdef int tag = self.tag
        for i in range(start, stop):
            short_ones[i - start - longs] = long_ones[longs] = <uint32_t>i
            longs += views[i].length > INLINE
        for j in range(longs):
            found[j] = self.find(views + long_ones[j])
            if found[j] == NULL:
                return False
            prefetch(found[j])
        for j in range(stop - start - longs):
            i = short_ones[j]
            if i:
                codes[i] = inline_code(&poly, tag, views + i)
            else:
                length = min(views[0].length, <uint32_t>INLINE)
                codes[0] = bytes_code(&poly, tag, <uint8_t*>views + 4, length, 0)
        for j in range(longs):
            i = long_ones[j]
            codes[i] = bytes_code(&poly, tag, found[j], views[i].length, views[i].offset)
        return True

    def codes(self, KeyCoder coder, view_array):
        """The views are an aligned, contiguous array with four uint32 to a row."""
        cdef size_t start = 0, count = len(view_array)
        cdef const View* views = <const View*>data_of(view_array, count * sizeof(View))
        code_array = empty(count, uint64)
        cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
        cdef bint sound = True
        with nogil:
            while sound and start < count:
                sound = self.code_group(coder.poly, views, start, min(start + GROUP, count), codes)
                start = code_inline_run(coder.poly, self.tag, views, start + GROUP, count, codes)
        if not sound:
            raise ValueError("a text column is corrupt: a view lies outside its buffer")
        return code_array


@cython.final
@cython.auto_pickle(False)
cdef class ViewLabeller(Labeller):
    """For views as `ViewBuffers.codes` takes them."""

    cdef ViewBuffers buffers
    cdef object view_array
    cdef const View* views
    cdef size_t count

    def __cinit__(self, ViewBuffers buffers not None, view_array):
        self.buffers, self.view_array, self.count = buffers, view_array, len(view_array)
        self.views = <const View*>data_of(view_array, self.count * sizeof(View))

    cdef int view(self, size_t position, Label* label) except -1:
        if position >= self.count:
            raise IndexError(position)
        cdef const View* view = self.views + position
        cdef const uint8_t* data = <uint8_t*>view + 4
        if view.length > INLINE:
            data = self.buffers.find(view)
        if data == NULL:
            raise IndexError(position)
        label[0] = Label(self.buffers.tag, data, view.length)
        return 0
