from recsketch._groups.clock cimport Clock
from recsketch._groups.store cimport Store


cpdef commit(Store store, Clock clock=*, dropped=*)
