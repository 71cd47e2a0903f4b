"""The structs of the Arrow C data and stream interfaces, as objects that own them."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.errno cimport EINVAL, ENOMEM
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from collections import namedtuple

cdef struct ArrowSchema:
    const char* format
    const char* name
    const char* metadata
    int64_t flags
    int64_t n_children
    ArrowSchema** children
    ArrowSchema* dictionary
    void (*release)(ArrowSchema*) noexcept nogil
    void* private_data

cdef struct ArrowArray:
    int64_t length
    int64_t null_count
    int64_t offset
    int64_t n_buffers
    int64_t n_children
    const void** buffers
    ArrowArray** children
    ArrowArray* dictionary
    void (*release)(ArrowArray*) noexcept nogil
    void* private_data

cdef struct ArrowArrayStream:
    int (*get_schema)(ArrowArrayStream*, ArrowSchema*) noexcept nogil
    int (*get_next)(ArrowArrayStream*, ArrowArray*) noexcept nogil
    const char* (*get_last_error)(ArrowArrayStream*) noexcept nogil
    void (*release)(ArrowArrayStream*) noexcept nogil
    void* private_data

cdef enum:
    MAX_NESTING = 100

Field = namedtuple("Field", "format name extension children dictionary")


cdef str text_of(const char* text):
    return "" if text == NULL else text.decode("utf-8", "replace")


cdef bytes next_string(const char** cursor):
    cdef int32_t length
    memcpy(&length, cursor[0], 4)
    cdef const char* start = cursor[0] + 4
    cursor[0] = start + length
    return start[:length]


cdef str extension_name(const char* metadata):
    cdef int32_t pairs
    if metadata == NULL:
        return ""
    memcpy(&pairs, metadata, 4)
    metadata += 4
    for _ in range(pairs):
        name = next_string(&metadata)
        value = next_string(&metadata)
        if name == b"ARROW:extension:name":
            return text_of(value)
    return ""


cdef object read_field(const ArrowSchema* schema, int nesting):
    if nesting > MAX_NESTING:
        raise ValueError("an Arrow type is nested too deeply")
    return Field(
        text_of(schema.format),
        text_of(schema.name),
        extension_name(schema.metadata),
        [read_field(schema.children[i], nesting + 1) for i in range(schema.n_children)],
        None if schema.dictionary == NULL else read_field(schema.dictionary, nesting + 1),
    )


@cython.final
@cython.auto_pickle(False)
cdef class Memory:
    """A read-only buffer that keeps its array from being released."""

    cdef object owner
    cdef const void* data
    cdef Py_ssize_t size

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, <void*>self.data, self.size, 1, flags)


@cython.final
@cython.auto_pickle(False)
cdef class Array:
    """An array, or a child that keeps its parent alive. The last reference releases it."""

    cdef ArrowArray array
    cdef Array parent

    def __dealloc__(self):
        # A producer's callback may wait for threads that need the GIL.
        if self.array.release != NULL:
            with nogil:
                self.array.release(&self.array)

    cdef Array part(self, const ArrowArray* array):
        if array == NULL:
            raise ValueError("an Arrow array is corrupt: it lacks a part that its type has")
        cdef Array part = Array()
        part.array = array[0]
        part.array.release = NULL
        part.parent = self
        return part

    @property
    def length(self):
        return self.array.length

    @property
    def offset(self):
        return self.array.offset

    @property
    def buffer_count(self):
        return self.array.n_buffers

    @property
    def may_have_nulls(self):
        return self.array.null_count != 0 and self.array.n_buffers > 0 and (
            self.array.buffers[0] != NULL
        )

    def child(self, int64_t index):
        return self.part(self.array.children[index] if 0 <= index < self.array.n_children else NULL)

    def dictionary(self):
        return self.part(self.array.dictionary)

    def buffer(self, int64_t index, Py_ssize_t size):
        """The interface gives no sizes, so the caller works them out from the type."""
        if size == 0:
            return b""
        if size < 0 or not 0 <= index < self.array.n_buffers or self.array.buffers[index] == NULL:
            raise ValueError("an Arrow array is corrupt: it lacks a buffer that its type has")
        cdef Memory memory = Memory()
        memory.owner, memory.data, memory.size = self, self.array.buffers[index], size
        return memory


def import_array(schema_capsule, array_capsule):
    """The Field and Array of what __arrow_c_array__ returns. Its capsule releases the schema."""
    cdef ArrowSchema* schema = <ArrowSchema*>PyCapsule_GetPointer(schema_capsule, "arrow_schema")
    cdef ArrowArray* source = <ArrowArray*>PyCapsule_GetPointer(array_capsule, "arrow_array")
    if schema.release == NULL or source.release == NULL:
        raise ValueError("the Arrow array has been read already")
    cdef Array array = Array()
    array.array = source[0]
    source.release = NULL
    return read_field(schema, 0), array


@cython.final
@cython.auto_pickle(False)
cdef class Stream:
    """Takes over what __arrow_c_stream__ returns."""

    cdef ArrowArrayStream stream

    def __cinit__(self, capsule):
        cdef ArrowArrayStream* source = <ArrowArrayStream*>PyCapsule_GetPointer(
            capsule, "arrow_array_stream"
        )
        if source.release == NULL:
            raise ValueError("the Arrow stream has been read already")
        self.stream = source[0]
        source.release = NULL

    def __dealloc__(self):
        if self.stream.release != NULL:
            with nogil:
                self.stream.release(&self.stream)

    cdef int check(self, int status) except -1:
        if status == 0:
            return 0
        message = f"the Arrow stream failed: {text_of(self.stream.get_last_error(&self.stream))}"
        if status == EINVAL:
            raise ValueError(message)
        raise MemoryError(message) if status == ENOMEM else OSError(message)

    def field(self):
        cdef ArrowSchema schema
        cdef int status
        with nogil:
            status = self.stream.get_schema(&self.stream, &schema)
        self.check(status)
        try:
            return read_field(&schema, 0)
        finally:
            schema.release(&schema)

    def next_array(self):
        """None at the end."""
        cdef Array array = Array()
        cdef int status
        with nogil:
            status = self.stream.get_next(&self.stream, &array.array)
        self.check(status)
        return None if array.array.release == NULL else array
