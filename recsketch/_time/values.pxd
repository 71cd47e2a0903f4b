from libc.stdint cimport int64_t


cdef extern from *:
    # Times are microseconds since 1970, from the year 1 to the year 9999 as for `datetime`.
    const int64_t FIRST_TIME "(-62135596800000000LL)"
    const int64_t LAST_TIME "253402300799999999LL"
    # In place of a time that is missing, as NaT is, and of one outside those years.
    const int64_t MISSING "INT64_MIN"
    const int64_t OUTSIDE "(INT64_MIN + 1)"


cdef int64_t time_of(object value, str name) except? -1
