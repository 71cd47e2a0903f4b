# The bytes that the scanners of text look for.

cdef enum:
    TAB = 9
    LF = 10
    CR = 13
    SPACE = 32
    QUOTE = 34
    BACKSLASH = 92
