from libc.stdint cimport uint64_t

from recsketch._kernels.table.sketch cimport Sketch
from recsketch._state.labels cimport Labels


cdef bint add_label(Sketch* sketch, Labels labels, uint64_t code, bytes label) except -1
cdef add_labels(Sketch* sketch, Labels labels, codes, positions, label_at)
cdef prune(Sketch* sketch, Labels labels)
