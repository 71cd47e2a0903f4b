"""The rows of all groups. budget.pyx keeps them within the cap.

New rows only lengthen logs, so `roll_back` can undo them until `budget.commit`.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_RawFree
from libc.stdint cimport INT32_MAX, INT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy

from recsketch._groups.directory cimport (
    DIRTY, SKETCHED, TOUCHED, Directory, Group, add_group, free_log, home_slot, index_bytes,
    name_size, reallocated, reindex, reserve_groups, resize_log, slot_of
)
from recsketch._groups.records cimport Record, read_record, record_size, write_front, write_record
from recsketch._groups.compaction cimport LOOKAHEAD, NetCounts
from recsketch._kernels.hash.codes cimport HASHED, NO_KEY
from recsketch._kernels.hash.field cimport prefetch
from recsketch._keys.buffers cimport data_of
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.codes.labellers cimport Label, Labeller, as_labeller

import os

import numpy as np

from recsketch._arguments import LEAST_MEMORY
from recsketch._errors import RefusalError, option
from recsketch._keys import WEIGHT_LIMIT, Batch, as_weight

cdef uint64_t MOST_WEIGHT = WEIGHT_LIMIT
cdef uint64_t SECRET = int.from_bytes(os.urandom(8), "little")

cdef enum:
    FIRST_ROWS_BYTES = 112
    LEAST_ROOM = 1 << 19  # for the rows between two commits
    LONGEST_LABEL = 1 << 30


class GroupsDoNotFit(RefusalError):
    """`groups` groups need `needed` bytes at their smallest, which is more than `memory`."""

    def __init__(self, groups, needed, memory, noun="group", sampled=False):
        count = f"about {groups:,}" if sampled else f"{groups:,}"
        subject = f"1 {noun} needs" if groups == 1 else f"{count} {noun}s need"
        super().__init__(
            f"{subject} {'about' if sampled else 'at least'} {needed:,} bytes, and "
            + option("memory") + f" is {memory:,}: pass a larger "
            + option("memory") + f", or make fewer {noun}s"
        )
        self.args = groups, needed, memory, noun, sampled
        self.groups, self.needed, self.memory, self.noun, self.sampled = self.args


@cython.final
@cython.auto_pickle(False)
cdef class CellReader:
    """Reads Cells as records."""

    cdef object cells
    cdef const uint64_t* codes
    cdef const uint8_t* kinds
    cdef uint8_t kind
    cdef Labeller labeller

    def __cinit__(self, cells, size_t count):
        self.cells = cells
        self.codes = <const uint64_t*>data_of(cells.codes, 8 * count)
        if isinstance(cells.kinds, int):
            self.kind = cells.kinds
        else:
            self.kinds = <const uint8_t*>data_of(cells.kinds, count)
        self.labeller = as_labeller(cells.label)

    cdef inline void identify(self, size_t position, Record* record) noexcept:
        record.kind = self.kind if self.kinds == NULL else self.kinds[position]
        record.code = self.codes[position] if record.kind != NO_KEY else 0
        record.count, record.label_size = 1, 0

    cdef inline int label(self, size_t position, Record* record, Label* label) except -1:
        if record.kind == HASHED:
            self.labeller.view(position, label)
            record.label_size = checked_size(label.size + 1)
        return 0


cdef inline uint32_t checked_size(size_t size) except 0:
    if size > LONGEST_LABEL:
        raise RefusalError("a key or a group may be 1 GiB long at most")
    return <uint32_t>size


cdef inline bytes label_record(KeyCoder coder, key, Record* record):
    """Returns the label, which the caller keeps alive."""
    cdef bytes label = coder.label(key) if record.kind == HASHED else b""
    record.label, record.label_size = label, checked_size(len(label)) if label else 0
    return label


cdef inline void write_labelled(uint8_t* out, const Record* record, const Label* label) noexcept:
    out = write_front(out, record)
    if record.label_size:
        out[0] = label.tag
        memcpy(out + 1, label.payload, label.size)


cdef size_t number_rows(
    Directory* directory, CellReader names, size_t start, size_t stop, size_t spare, size_t room,
    uint32_t* numbers,
) except 0:
    """The number of each row's group, which is made, with `spare` bytes, if it is new.

    Returns how many rows it took: all, or fewer once new groups have taken `room` bytes.
    """
    cdef Record name
    cdef Label label
    cdef Group* group
    cdef uint32_t slot
    cdef size_t i, limit = directory.log_bytes + room
    for i in range(start, stop):
        if directory.count >> 12 and i + 2 * LOOKAHEAD < stop:  # fewer groups stay in the cache
            prefetch(home_slot(directory, names.codes[i + 2 * LOOKAHEAD]))
            slot = home_slot(directory, names.codes[i + LOOKAHEAD])[0]
            prefetch(directory.groups + slot - (slot > 0))
        names.identify(i, &name)
        slot = slot_of(directory, name.code, name.kind)[0]
        if not slot:
            if directory.log_bytes > limit:
                return i - start
            names.label(i, &name, &label)
            group = add_group(directory, name.code, name.kind, record_size(&name) + spare)
            write_labelled(group.log, &name, &label)
            group.used, slot = <uint32_t>record_size(&name), <uint32_t>directory.count
        numbers[i - start] = slot - 1
    return stop - start


@cython.final
@cython.auto_pickle(False)
cdef class Store:
    """Groups by number. `states` has a State for each large one, whose cap is `quota` at most."""

    def __cinit__(self, uint64_t memory, uint64_t seed):
        self.memory, self.seed, self.coder, self.states = memory, seed, KeyCoder(seed), {}
        self.quota = 1 << (<object>memory).bit_length() - 1
        self.directory.secret, self.swept[0] = SECRET, INT64_MAX
        reserve_groups(&self.directory, 0)
        reindex(&self.directory, 0)

    def __dealloc__(self):
        cdef size_t number
        for number in range(self.directory.count):
            PyMem_RawFree(self.directory.groups[number].log)
        PyMem_RawFree(self.directory.groups)
        PyMem_RawFree(self.directory.slots)
        PyMem_RawFree(self.journal)

    def __len__(self):
        return self.directory.count

    @property
    def nbytes(self):
        return self.size()

    cdef size_t size(self) noexcept:
        cdef Directory* directory = &self.directory
        return FIXED_BYTES + index_bytes(directory.count) + directory.log_bytes + self.state_bytes

    def find(self, uint64_t code, uint8_t kind):
        """The number of the group with this name, or -1."""
        return <int64_t>slot_of(&self.directory, code, kind)[0] - 1

    def append(self, names, keys, weights, size_t start=0):
        """Sort the rows from `start` into their groups, and return the number of each one's group.

        `names` and `keys` are Cells of one length, and `weights` is None or an array of int64.
        Long keys would pass the cap many times over, so it may stop early, after one row at least.
        """
        cdef size_t i, count = len(keys.codes), room = max(self.memory // 4, <size_t>LEAST_ROOM)
        cdef CellReader reader = CellReader(keys, count)
        cdef const int64_t* counts = NULL
        if weights is not None:
            counts = <const int64_t*>data_of(weights, 8 * count)
        if start >= count:
            return np.empty(0, np.uint32)
        number_array = np.empty(count - start, np.uint32)
        cdef uint32_t* numbers = <uint32_t*>data_of(number_array, 0)
        # Among many groups, moving a log costs several cache misses. So a new one gets room.
        cdef size_t spare = FIRST_ROWS_BYTES if 4 * self.size() < 3 * self.memory else 0
        cdef CellReader name_reader = CellReader(names, count)
        count = number_rows(&self.directory, name_reader, start, count, spare, room, numbers)
        cdef size_t limit = self.directory.log_bytes + room
        cdef Group* groups = self.directory.groups
        cdef Group* ahead
        cdef Record record
        cdef Label label
        for i in range(count):
            if self.directory.log_bytes > limit:
                return number_array[:i]
            if i + 2 * LOOKAHEAD < count:
                prefetch(groups + numbers[i + 2 * LOOKAHEAD])
                ahead = groups + numbers[i + LOOKAHEAD]
                prefetch(ahead.log + ahead.used)
                prefetch(ahead.log + min(ahead.used + 24, ahead.capacity))
            reader.identify(start + i, &record)
            if counts != NULL:
                record.count = counts[start + i]
            self.add_weight(llabs(record.count))
            reader.label(start + i, &record, &label)
            write_labelled(self.extend(groups + numbers[i], record_size(&record)), &record, &label)
        return number_array[:count]

    cdef int add_row(self, name, Record* identity, key, weight) except -1:
        """`identity` has the code and the kind of the name."""
        cdef Record record
        cdef Group* group
        record.kind = self.coder.code_of(key, &record.code)
        record.count = 1
        if record.kind != NO_KEY:
            is_small = type(weight) is int and -INT32_MAX < weight < INT32_MAX
            record.count = weight if is_small else as_weight(weight)
        _key_label = label_record(self.coder, key, &record)
        cdef uint32_t slot = slot_of(&self.directory, identity.code, identity.kind)[0]
        if slot:
            group = self.directory.groups + (slot - 1)
        else:
            _name_label = label_record(self.coder, name, identity)
            group = add_group(&self.directory, identity.code, identity.kind, record_size(identity))
            group.used = <uint32_t>(write_record(group.log, identity) - group.log)
        self.add_weight(llabs(record.count))
        write_record(self.extend(group, record_size(&record)), &record)
        return 0

    def absorb(self, Store other not None):
        """Add the rows of another store. States are replaced and not changed, for a rollback."""
        cdef size_t number
        cdef const Group* group
        if other.states or other.quota < self.quota:
            self.before_merge = dict(self.states), self.state_bytes, self.quota
        self.add_weight(other.absolute_weight)
        self.quota = min(self.quota, other.quota)
        for number in range(other.directory.count):
            group = other.directory.groups + number
            mine = self.add_log(group.log, group.used)
            if group.flags & SKETCHED:
                state, theirs = self.states.get(mine), other.states[number]
                self.set_state(mine, theirs.copy() if state is None else state.plus(theirs, 1))
        if self.before_merge:
            self.fold()

    cdef fold(self):
        """Bring every State down to the quota."""
        for number, state in list(self.states.items()):
            if state.memory > self.quota:
                self.set_state(number, state.folded(self.quota))

    cdef int add_weight(self, uint64_t absolute_weight) except -1:
        """A missing value weighs 1, so that no count of any kind can overflow."""
        if absolute_weight > MOST_WEIGHT - self.absolute_weight:
            raise OverflowError(
                "the magnitudes of the weights of all groups may add up to 2**58 at most; "
                "pass weights in a larger unit"
            )
        self.absolute_weight += absolute_weight
        return 0

    cdef int touch(self, Group* group) except -1:
        if self.journal_count == self.journal_capacity:
            self.journal = <Undo*>reallocated(
                self.journal, (2 * self.journal_count + 64) * sizeof(Undo)
            )
            self.journal_capacity = 2 * self.journal_count + 64
        self.journal[self.journal_count] = Undo(
            <uint32_t>(group - self.directory.groups), group.used, group.capacity, group.flags
        )
        self.journal_count += 1
        group.flags |= TOUCHED | DIRTY
        return 0

    cdef uint8_t* extend(self, Group* group, size_t size) except NULL:
        """Lengthen the log, and return where its new bytes go."""
        cdef size_t used = group.used + size
        cdef int quarters
        if not group.flags & TOUCHED:
            self.touch(group)
        if used > group.capacity:
            # Spare capacity counts against the cap, so there is less of it as the cap nears.
            quarters = <int>(4 * (self.directory.log_bytes + self.state_bytes) // self.memory)
            resize_log(&self.directory, group, used + (used >> max(1, min(quarters, 3))))
        group.used = <uint32_t>used
        return group.log + used - size

    cdef size_t add_log(self, const uint8_t* log, size_t size) except? 0:
        """Add a whole log, whose weight the caller counts. Returns the number of its group."""
        cdef Record name
        cdef size_t start = read_record(log, &name) - log
        cdef uint32_t slot = slot_of(&self.directory, name.code, name.kind)[0]
        cdef Group* group = self.directory.groups + slot - (slot > 0)
        if not slot:
            group, start = add_group(&self.directory, name.code, name.kind, size), 0
        memcpy(self.extend(group, size - start), log + start, size - start)
        return group - self.directory.groups

    cdef set_state(self, size_t number, state):
        self.state_bytes += charge(state)
        self.state_bytes -= charge(self.states.get(number))
        self.states[number] = state
        self.directory.groups[number].flags |= SKETCHED

    cdef forget_journal(self):
        cdef size_t i
        for i in range(self.journal_count):
            self.directory.groups[self.journal[i].number].flags &= ~TOUCHED
        PyMem_RawFree(self.journal)
        self.journal, self.journal_count, self.journal_capacity = NULL, 0, 0
        self.committed_groups, self.committed_weight = self.directory.count, self.absolute_weight
        self.before_merge = None

    def roll_back(self):
        """Forget the rows and the groups that came since the last commit."""
        cdef Directory* directory = &self.directory
        cdef Group* group
        cdef size_t i, count = directory.count
        for i in range(self.journal_count):
            group = directory.groups + self.journal[i].number
            group.used, group.flags = self.journal[i].used, self.journal[i].flags
            resize_log(directory, group, self.journal[i].capacity)
        for i in range(self.committed_groups, count):
            free_log(directory, directory.groups + i)
        directory.count, self.absolute_weight = self.committed_groups, self.committed_weight
        if self.before_merge:
            self.states, self.state_bytes, self.quota = self.before_merge
        self.journal_count, self.swept[0] = 0, INT64_MAX
        self.forget_journal()
        if directory.count < count:
            reindex(directory, directory.count)
            reserve_groups(directory, directory.count)

    def copy(self, memory=None):
        """The store as it was at the last commit, perhaps under another cap that is yet to hold."""
        cdef Store twin = Store(memory or self.memory, self.seed)
        cdef Directory* directory = &twin.directory
        cdef size_t i, count = self.committed_groups
        cdef Group* group
        cdef const Undo* undo
        reserve_groups(directory, count)
        for i in range(count):
            directory.groups[i] = self.directory.groups[i]
            directory.groups[i].log = NULL
        for i in range(self.journal_count):
            undo = self.journal + i
            if undo.number < count:
                group = directory.groups + undo.number
                group.used, group.capacity, group.flags = undo.used, undo.capacity, undo.flags
        directory.count = count
        cdef size_t capacity
        for i in range(count):
            group = directory.groups + i
            capacity, group.capacity = group.capacity, 0
            resize_log(directory, group, capacity)
            memcpy(group.log, self.directory.groups[i].log, group.used)
        reindex(directory, count)
        for number, state in self.states.items():
            twin.set_state(number, state.copy())
        twin.quota, twin.absolute_weight = min(twin.quota, self.quota), self.committed_weight
        twin.forget_journal()
        return twin


cdef size_t charge(state) except? 0:
    """A State counts as the least size at least, so that folding never adds to the bytes."""
    return 0 if state is None else max(state.nbytes, LEAST_MEMORY)


cdef uint64_t absolute_weight_of(const Group* group) noexcept:
    """Of the log alone."""
    cdef const uint8_t* at = group.log + name_size(group)
    cdef Record record
    cdef uint64_t weight = 0
    while at < group.log + group.used:
        at = read_record(at, &record)
        weight += llabs(record.count)
    return weight


@cython.final
@cython.auto_pickle(False)
cdef class RecordLabels:
    cdef const Record* records

    def __call__(self, size_t position):
        cdef const Record* record = self.records + position
        return PyBytes_FromStringAndSize(<const char*>record.label, record.label_size)


cdef pour(NetCounts* net, state):
    """Add the net counts to a State, and empty them."""
    code_array, count_array = np.empty(net.count, np.uint64), np.empty(net.count, np.int64)
    kind_array = np.empty(net.count, np.uint8)
    cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
    cdef int64_t* counts = <int64_t*>data_of(count_array, 0)
    cdef uint8_t* kinds = <uint8_t*>data_of(kind_array, 0)
    cdef Record* records = net.records
    cdef size_t i, size = 0
    cdef int64_t missing = 0
    for i in range(net.count):
        if records[i].kind == NO_KEY:
            missing += records[i].count
            continue
        codes[size], counts[size], kinds[size] = records[i].code, records[i].count, records[i].kind
        records[size] = records[i]
        size += 1
    net.count = 0
    cdef RecordLabels labels = RecordLabels()
    labels.records = records
    # Batch's own constructor is Python code, in which Ctrl-C could stop a commit halfway.
    fields = code_array[:size], kind_array[:size], count_array[:size], missing, labels
    state.add_batch(tuple.__new__(Batch, fields))
