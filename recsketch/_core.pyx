"""The state of a RecursiveSketch, and the ways into the kernels that change it."""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.stdint cimport INT32_MAX, int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memset

from recsketch._kernels.hash.codes cimport HASHED, NATURAL, NO_KEY, negative_mask
from recsketch._kernels.hash.field cimport SKETCH_DRAWS, draw_word
from recsketch._kernels.hash.polynomial cimport seed_quartic
from recsketch._kernels.rebuild.reshape cimport rebuild
from recsketch._kernels.table.noise_floors cimport survey
from recsketch._kernels.table.shape cimport FIXED_BYTES, Shape, label_room, most_base_keys
from recsketch._kernels.table.sketch cimport (
    DONE, Outcome, Table, allocate, duplicate, magnitude, release, table_bytes
)
from recsketch._kernels.update.entry cimport add_run
from recsketch._kernels.update.forecast cimport LONG_RUN, prepare_for
from recsketch._kernels.update.key cimport Step
from recsketch._kernels.update.loop cimport add_key
from recsketch._kernels.update.run cimport SIGNED, Sums, weigh
from recsketch._state.lock cimport begin_kernel, end_kernel
from recsketch._state.pruning cimport add_label, add_labels, prune

import os

import numpy as np

from recsketch import _backend as backends
from recsketch._keys import WEIGHT_LIMIT, as_weight
from recsketch._keys.tally import FEWEST_ROWS, Tally

cdef uint64_t ABSOLUTE_WEIGHT_LIMIT = WEIGHT_LIMIT
cdef uint64_t SECRET = int.from_bytes(os.urandom(8), "little")
cdef uint64_t states_made = 0
cdef KeyCoder last_coder = KeyCoder(0)  # shared, since groups make many states of one seed
cdef object NDARRAY = np.ndarray

cdef enum:
    # Taking the GIL back can cost a whole switch interval, so short runs keep it.
    SHORT_RUN = 4096


cdef int check(Outcome outcome) except -1:
    if outcome != DONE:
        raise MemoryError("no memory is left for the sketch to grow; pass a smaller `memory`")
    return 0


@cython.final
@cython.auto_pickle(False)
cdef class State:
    """Hold it with `with` around any use but `try_integers`."""

    def __cinit__(self, uint64_t memory, uint64_t seed):
        global last_coder, states_made
        states_made += 1
        # A new secret each time: keys in the order of one table would crowd another of the same.
        cdef uint64_t scatter[2]
        scatter[0] = draw_word(SECRET, 2 * states_made) | 1
        scatter[1] = draw_word(SECRET, 2 * states_made + 1) | 1
        check(allocate(&self.sketch.table, Shape(memory, 0, 2, 4), 0, scatter))
        survey(&self.sketch)
        seed_quartic(&self.sketch.quartic, seed, SKETCH_DRAWS)
        self.sketch.backend = backends.ACTIVE
        self.seed = seed
        if last_coder.poly.seed != seed:
            last_coder = KeyCoder(seed)
        self.coder = last_coder
        self.labels = Labels.__new__(Labels)
        self.missing = 0
        self.lock = Lock.__new__(Lock)

    def __dealloc__(self):
        release(&self.sketch.table)

    def __enter__(self):
        if self.lock.acquire():  # a fork may have come between an update and its labels
            prune(&self.sketch, self.labels)
        return self

    def __exit__(self, *_):
        self.lock.release()

    @property
    def memory(self):
        return self.sketch.table.shape.memory

    @property
    def depth(self):
        return self.sketch.table.shape.depth

    @property
    def total(self):
        return self.sketch.total

    @property
    def absolute_weight(self):
        return self.sketch.absolute_weight

    @property
    def deletions(self):
        return self.sketch.deletions

    @property
    def label_threshold(self):
        return self.sketch.label_threshold

    @property
    def label_room(self):
        return label_room(self.sketch.table.shape)

    @property
    def nbytes(self):
        # Not the bytearray's own reserve, which may differ between Pythons: groups fold by this.
        return FIXED_BYTES + table_bytes(&self.sketch.table) + len(self.labels.records) * 9 // 8

    cdef State blank(self):
        return State(self.sketch.table.shape.memory, self.seed)

    cdef fit_labels(self):
        """The first level takes the room that the labels had on loan."""
        if <uint64_t>len(self.labels.records) > label_room(self.sketch.table.shape):
            prune(&self.sketch, self.labels)

    cdef take_run(self, Run* run, bint release_gil):
        cdef Outcome outcome
        if release_gil and begin_kernel():
            with nogil:
                outcome = add_run(&self.sketch, run)
            end_kernel()
        else:
            outcome = add_run(&self.sketch, run)
        check(outcome)

    cdef prepare(self, const Run* run, int64_t weight):
        if begin_kernel():
            with nogil:
                prepare_for(&self.sketch, run, weight)
            end_kernel()
        else:
            prepare_for(&self.sketch, run, weight)

    def try_integers(self, keys, weights=None):
        """Add the keys if they and any weights are plain arrays of 64-bit integers.

        These need no coding. Says whether they were added, and leaves all errors to other ways in.
        """
        cdef Run run
        if not read_integers(self, keys, weights, &run):
            return False
        if run.count <= SHORT_RUN and not self.lock.holds and not self.labels.records:
            return add_integers(self, &run, keys, weights)
        with self:
            return add_integers(self, &run, keys, weights)

    @staticmethod
    def absolute_weight_with(uint64_t absolute_weight, batch):
        """`absolute_weight` plus that of the batch, if a sketch can take that much."""
        absolute_weight += absolute_weight_of(batch)
        check_absolute_weight(absolute_weight)
        return absolute_weight

    def add_batch(self, batch):
        cdef const uint64_t[::1] codes = batch.codes
        cdef const int64_t[::1] weights
        cdef const uint8_t[::1] kinds
        cdef uint32_t[::1] wanted
        cdef Run run
        memset(&run, 0, sizeof(run))
        run.count = len(codes)
        if run.count:
            run.codes = &codes[0]
            if batch.weights is not None:
                weights = batch.weights
                run.weights = &weights[0]
            if isinstance(batch.kinds, int):
                run.kind = batch.kinds
            else:
                kinds = batch.kinds
                run.kinds = &kinds[0]
            if batch.label is not None:
                wanted = np.empty(run.count, np.uint32)
                run.wanted = &wanted[0]
            check_absolute_weight(self.sketch.absolute_weight + absolute_weight_of(batch))
            self.take_run(&run, run.count > SHORT_RUN)
        self.missing += batch.missing
        self.fit_labels()
        if run.wanted_count:
            positions = np.asarray(wanted[:run.wanted_count])
            positions.sort()  # their order depends on the base's secret
            if run.kinds != NULL:
                positions = positions[batch.kinds[positions] == HASHED]
            add_labels(&self.sketch, self.labels, batch.codes[positions], positions, batch.label)

    def copy(self):
        cdef State twin = self.blank()
        cdef Table table
        twin.labels, twin.missing = Labels(self.labels.records), self.missing
        check(duplicate(&table, &self.sketch.table))
        release(&twin.sketch.table)
        twin.sketch = self.sketch
        twin.sketch.table = table
        return twin

    def become(self, State other not None):
        """Swap contents with a state of the same seed that nobody else has."""
        self.sketch, other.sketch = other.sketch, self.sketch
        self.labels, other.labels = other.labels, self.labels
        self.missing, other.missing = other.missing, self.missing

    def plus(self, State other not None, int sign):
        """A new state of this stream plus `sign` times the other, which has the same seed."""
        return self.rebuilt(other.sketch.table.shape.memory, other, sign)

    def folded(self, uint64_t memory):
        """A new state of this stream whose cap is `memory`, unless it is lower already."""
        return self.rebuilt(memory, None, 1)

    cdef State rebuilt(self, uint64_t memory, State other, int sign):
        cdef Shape shape = self.sketch.table.shape
        shape.memory = min(shape.memory, memory)
        cdef State result = State(shape.memory, self.seed)
        cdef Sketch* sketch = &result.sketch
        cdef const Table* addend = NULL
        result.take_totals(self, 1)
        if other is not None:
            result.take_totals(other, sign)
            addend = &other.sketch.table
            shape.depth = max(shape.depth, addend.shape.depth)
            shape.cell_bytes = max(shape.cell_bytes, addend.shape.cell_bytes)
            shape.count_bytes = 8 if sketch.absolute_weight > INT32_MAX else 4
        if sketch.deletions:
            sketch.label_threshold = 0
        cdef Outcome outcome
        with nogil:
            outcome = rebuild(sketch, shape, &self.sketch.table, addend, sign)
        check(outcome)
        if result.labels.records:
            prune(sketch, result.labels)
        return result

    cdef take_totals(self, State other, int sign):
        """Add all that lies outside the other's table."""
        cdef Sketch* sketch = &self.sketch
        cdef const Sketch* addend = &other.sketch
        check_absolute_weight(sketch.absolute_weight + addend.absolute_weight)
        sketch.total += sign * addend.total
        sketch.absolute_weight += addend.absolute_weight
        sketch.deletions |= addend.deletions or (sign < 0 and addend.absolute_weight > 0)
        sketch.label_threshold = max(sketch.label_threshold, addend.label_threshold)
        self.missing += other.missing
        self.labels.records += other.labels.records


@cython.auto_pickle(False)
cdef class Holder:
    """The base of RecursiveSketch. A Python frame around `add` would cost more than its work."""

    cdef public State _state

    def add(self, key, weight=1):
        """Add one key, `weight` times. A negative weight deletes, and a missing key is skipped."""
        cdef State state = self._state
        cdef Step step
        cdef int overflow = True
        if state is None:
            raise TypeError("this sketch's __init__ has not run")
        step.kind = state.coder.code_of(key, &step.code)
        if type(weight) is int:
            step.weight = PyLong_AsLongLongAndOverflow(weight, &overflow)
        if step.kind != NO_KEY and (overflow or not -INT32_MAX < step.weight < INT32_MAX):
            step.weight = as_weight(weight)
        if state.lock.holds:
            with state:
                add_one(state, &step, key)
        else:  # the GIL is lock enough
            add_one(state, &step, key)


cdef const void* plain_integers(array, str kinds) except? NULL:
    """The data of an aligned, contiguous and native array of 64-bit integers, or else NULL."""
    cdef Py_buffer view
    cdef const void* data = NULL
    if type(array) is not NDARRAY or array.dtype.kind not in kinds:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS_RO)
    if (
        view.ndim == 1 and view.itemsize == 8 and view.strides[0] == 8 and view.shape[0]
        and <uintptr_t>view.buf % 8 == 0 and view.format[0] in b"lqLQ"
    ):
        data = view.buf
    PyBuffer_Release(&view)
    return data


cdef bint read_integers(State state, keys, weights, Run* run) except -1:
    """Make a run of the arrays, which the caller keeps alive, if they are plain integers."""
    memset(run, 0, sizeof(Run))
    run.codes = <const uint64_t*>plain_integers(keys, "iu")
    if run.codes == NULL:
        return False
    run.count, run.negative_mask = len(keys), negative_mask(state.seed)
    run.kind = SIGNED if keys.dtype.kind == "i" else <int>NATURAL
    if weights is None:
        return True
    run.weights = <const int64_t*>plain_integers(weights, "i")
    return run.weights != NULL and <size_t>len(weights) == run.count


cdef Sums sum_weights(const int64_t* weights, size_t count) noexcept nogil:
    """As `weigh`, for any count."""
    if weights == NULL:
        return Sums(count, count)
    cdef Sums part, sums = Sums(0, 0)
    cdef size_t start = 0
    while start < count:
        part = weigh(weights + start, min(count - start, <size_t>SHORT_RUN))
        sums.absolute += part.absolute
        if sums.absolute > ABSOLUTE_WEIGHT_LIMIT:
            break
        sums.total += part.total
        start += SHORT_RUN
    return sums


cdef uint64_t absolute_weight_of(batch) except? 0:
    if batch.weights is None or not len(batch.codes):
        return len(batch.codes)
    cdef const int64_t[::1] weights = batch.weights
    return sum_weights(&weights[0], len(weights)).absolute


cdef int check_absolute_weight(uint64_t absolute_weight) except -1:
    if absolute_weight > ABSOLUTE_WEIGHT_LIMIT:
        raise OverflowError(
            "the magnitudes of a sketch's weights may add up to 2**58 at most; "
            "pass weights in a larger unit"
        )
    return 0


cdef int add_one(State state, Step* step, key) except -1:
    if step.kind == NO_KEY:
        state.missing += 1
        return 0
    cdef int depth = state.sketch.table.shape.depth
    check_absolute_weight(state.sketch.absolute_weight + magnitude(step.weight))
    check(add_key(&state.sketch, step))
    if step.wants_label or state.sketch.table.shape.depth != depth:
        with state:  # Python code runs here, and another thread may get its turn
            state.fit_labels()
            if step.wants_label and step.kind == HASHED:
                add_label(&state.sketch, state.labels, step.code, state.coder.label(key))
    return 0


cdef bint add_integers(State state, Run* run, keys, weights) except -1:
    """Add the whole run, which has these arrays, unless its weights are too much."""
    cdef Sums sums
    if run.count >= LONG_RUN and run.weights != NULL:
        with nogil:
            sums = sum_weights(run.weights, run.count)
    else:
        sums = sum_weights(run.weights, run.count)
    if state.sketch.absolute_weight + sums.absolute > ABSOLUTE_WEIGHT_LIMIT:
        return False
    if run.count < <size_t>FEWEST_ROWS:
        state.take_run(run, run.count > SHORT_RUN)
        state.fit_labels()
        return True
    cdef Run piece
    cdef const Table* table = &state.sketch.table
    cdef bint forecast = run.count >= LONG_RUN and sums.total == <int64_t>sums.absolute
    cdef int64_t total = state.sketch.total + sums.total
    tally = Tally()
    tally.begin(run.count)
    for rows, piece_weights, _, _ in tally.add(keys, None, weights):
        PyErr_CheckSignals()
        piece_keys = keys[rows] if type(rows) is slice else keys.take(rows)
        # A column of few values stays within the base, and would not repay the sample.
        if forecast and (
            type(rows) is slice or table.base.keys + len(rows) > most_base_keys(table.shape)
        ):
            forecast = False
            state.prepare(run, total - state.sketch.total)
        if read_integers(state, piece_keys, piece_weights, &piece):  # it may be empty
            state.take_run(&piece, piece.count > SHORT_RUN)
            state.fit_labels()
    return True
