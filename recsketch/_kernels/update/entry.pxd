# The entry point of the update kernels.
#
# From the top: bins.pxd sorts a run for a very large sketch, loop.pxd cuts it into blocks,
# probe.pxd and staged*.pxd add a block, and key.pxd defines what each key does.

from recsketch._kernels.table.memory cimport give_back
from recsketch._kernels.table.sketch cimport DONE, Outcome, Sketch
from recsketch._kernels.update.bins cimport Bins, add_binned, open_bins
from recsketch._kernels.update.loop cimport add_in_order
from recsketch._kernels.update.run cimport Run


cdef enum:
    UNBINNED_KEYS = 1 << 15  # between two looks at whether bins would pay


cdef inline Outcome add_run(Sketch* sketch, Run* run) noexcept nogil:
    """Add keys from run.done to run.count. The caller has checked their absolute weight."""
    cdef Bins bins
    cdef Outcome outcome = DONE
    while run.done < run.count and outcome == DONE:
        if open_bins(&bins, &sketch.table, run):
            outcome = add_binned(sketch, run, &bins)
            give_back(&bins.memory)
        if outcome == DONE:
            outcome = add_in_order(sketch, run, min(run.count, run.done + UNBINNED_KEYS), False)
    return outcome
