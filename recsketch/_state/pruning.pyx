"""Which labels a sketch keeps.

A key asks for a label when its count passes the label threshold. When the labels outgrow their
room, those of the lighter keys go, and the threshold rises to the heaviest of these. So a key that
has no label is never heavier than one that was spared.

Between the labels' growth and their pruning no Python code may run, not even inside NumPy: Ctrl-C
would stop it there, and leave a sketch that is over its cap and cannot be loaded again.
"""

from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint64_t
from libc.stdlib cimport llabs
from libc.string cimport memset

from recsketch._kernels.hash.codes cimport HASHED
from recsketch._kernels.hash.polynomial cimport hash_code
from recsketch._kernels.table.base_scan cimport clear_base_labelled
from recsketch._kernels.table.flags cimport KIND_BITS, LABELLED
from recsketch._kernels.table.lookup cimport (
    count_in, flags_in, level_slots, prefetch_key, set_flags_in, slot_of
)
from recsketch._kernels.table.shape cimport label_room
from recsketch._kernels.table.sketch cimport Sketch, Table
from recsketch._state.labels cimport HEAD, Labels, code_at, size_at, write_record

import numpy as np

cdef enum:
    PROMISED_LABELS = 100
    GIANT_SHARES = 4  # a label is a giant if it takes the room of this many promised ones
    GROUP = 32  # keys that are prefetched together
    DIGITS = 256

# A record. Records rank by falling weight, and then by rising code.
ctypedef struct Entry:
    int64_t weight
    uint64_t code
    int64_t size
    Py_ssize_t number

# All the records, with 8 bytes of scratch each: they can fill half of a sketch's memory.
ctypedef struct Weighed:
    const char* records
    Py_ssize_t count
    int64_t* weights  # 0 for a record that is of no use, and negated for one that becomes blank


cdef inline int64_t longest_label(int64_t room) noexcept:
    return room // 4


cdef inline Py_ssize_t find_key(const Sketch* sketch, uint64_t code) noexcept:
    return slot_of(&sketch.table, code, hash_code(&sketch.quartic, code))


cdef inline void fetch_key(const Sketch* sketch, uint64_t code) noexcept:
    prefetch_key(&sketch.table, code, hash_code(&sketch.quartic, code))


cdef inline void set_labelled(Table* table, Py_ssize_t slot, bint labelled) noexcept:
    if slot >= 0:
        set_flags_in(table, slot, flags_in(table, slot) & ~LABELLED | LABELLED * labelled)


cdef bint add_label(Sketch* sketch, Labels labels, uint64_t code, bytes label) except -1:
    """Says whether other labels had to go."""
    cdef int64_t room = label_room(sketch.table.shape)
    labels.append(code, label if len(label) <= longest_label(room) else b"")
    if len(labels.records) <= room:
        return False
    prune(sketch, labels)
    return True


cdef add_labels(Sketch* sketch, Labels labels, codes, positions, label_at):
    """Label `codes`, whose keys are at `positions`.

    Once the room is full, the rest go heaviest first, so as to fetch few labels in vain.
    """
    cdef const uint64_t[::1] wanted = codes
    cdef int64_t[::1] lightness
    cdef Py_ssize_t[::1] order
    cdef Py_ssize_t i, slot, done = 0
    cdef bint pruned = False
    places = positions.tolist()
    try:
        while done < len(wanted) and not pruned:
            pruned = add_label(sketch, labels, wanted[done], label_at(places[done]))
            done += 1
        if not pruned:
            return
        wanted, negated = wanted[done:], np.empty(len(wanted) - done, np.int64)
        lightness = negated
        for i in range(len(wanted)):
            slot = find_key(sketch, wanted[i])
            lightness[i] = -llabs(count_in(&sketch.table, slot)) if slot >= 0 else 0
        order = negated.argsort(kind="stable")
        for i in order:
            if -lightness[i] <= sketch.label_threshold:
                break
            # Pruning has cleared the flags of the keys that were still waiting.
            set_labelled(&sketch.table, find_key(sketch, wanted[i]), True)
            add_label(sketch, labels, wanted[i], label_at(places[done + i]))
    except BaseException:
        prune(sketch, labels)  # a key that got no label must be free to ask again
        raise


cdef prune(Sketch* sketch, Labels labels):
    """Keep the heaviest labels: all if they fit, or else those that fill half of the room.

    Afterwards a hashed key is LABELLED just if it has a record, and it has only one.
    """
    cdef int64_t room = label_room(sketch.table.shape)
    cdef Weighed weighed = Weighed(PyByteArray_AS_STRING(labels.records), 0, NULL)
    cdef Py_ssize_t at = 0, end = len(labels.records)
    while at < end:
        at += HEAD + size_at(weighed.records + at)
        weighed.count += 1
    cdef int64_t[::1] weights = np.zeros(weighed.count + 1, np.int64)
    weighed.weights = &weights[0]
    clear_labelled(&sketch.table)
    if weigh(sketch, weighed, longest_label(room), False):
        weigh(sketch, weighed, longest_label(room), True)
    cdef Entry cut = first_to_go(weighed, room)
    kept = bytearray(bytes_before(weighed, cut))
    keep_before(sketch, weighed, cut, PyByteArray_AS_STRING(kept))
    labels.records = kept
    if cut.weight:
        sketch.label_threshold = cut.weight


cdef void clear_labelled(Table* table) noexcept:
    cdef uint8_t* flags = table.flags
    cdef Py_ssize_t i
    for i in range(<Py_ssize_t>level_slots(table)):
        flags[i] &= <uint8_t>(~LABELLED if flags[i] & KIND_BITS == HASHED else 0xFF)
    clear_base_labelled(&table.base)


cdef bint weigh(Sketch* sketch, Weighed weighed, int64_t longest, bint blanks) noexcept:
    """Weigh the whole labels, or else the blank ones, and say whether there are others.

    The first record of a key sets its flag, so that its later ones weigh nothing.
    """
    cdef const char* record = weighed.records
    cdef const char* ahead = record
    cdef Py_ssize_t i, slot
    cdef int64_t weight
    cdef bint others = False
    for i in range(weighed.count):
        for _ in range(0 if i % GROUP else min(<Py_ssize_t>GROUP, weighed.count - i)):
            fetch_key(sketch, code_at(ahead))
            ahead += HEAD + size_at(ahead)
        if (0 < size_at(record) <= longest) == blanks:
            others = True
        else:
            slot = find_key(sketch, code_at(record))
            if slot >= 0 and not flags_in(&sketch.table, slot) & LABELLED:
                weight = llabs(count_in(&sketch.table, slot))
                set_labelled(&sketch.table, slot, weight != 0)
                weighed.weights[i] = -weight if blanks else weight
        record += HEAD + size_at(record)
    return others


cdef inline Entry next_entry(Weighed weighed, Py_ssize_t number, const char** record) noexcept:
    cdef const char* at = record[0]
    cdef int64_t weight = weighed.weights[number]
    record[0] += HEAD + size_at(at)
    return Entry(llabs(weight), code_at(at), size_at(at) if weight > 0 else 0, number)


cdef inline bint is_before(Entry first, Entry second) noexcept:
    """Just the records that weigh something are before one of weight 0 and code 0."""
    return (first.weight > second.weight) | (
        (first.weight == second.weight) & (first.code < second.code)
    )


cdef int64_t bytes_before(Weighed weighed, Entry cut) noexcept:
    cdef const char* record = weighed.records
    cdef int64_t total = 0
    cdef Py_ssize_t i
    for i in range(weighed.count):
        entry = next_entry(weighed, i, &record)
        total += is_before(entry, cut) * (HEAD + entry.size)
    return total


cdef void keep_before(Sketch* sketch, Weighed weighed, Entry cut, char* out) noexcept:
    cdef const char* record = weighed.records
    cdef const char* label
    cdef uint64_t going[GROUP]
    cdef Py_ssize_t i, j, waiting = 0
    for i in range(weighed.count):
        label = record + HEAD
        entry = next_entry(weighed, i, &record)
        if is_before(entry, cut):
            write_record(out, entry.code, label, entry.size)
            out += HEAD + entry.size
        elif entry.weight:
            fetch_key(sketch, entry.code)
            going[waiting] = entry.code
            waiting += 1
        if waiting == GROUP or i == weighed.count - 1:
            for j in range(waiting):
                set_labelled(&sketch.table, find_key(sketch, going[j]), False)
            waiting = 0


cdef Entry first_to_go(Weighed weighed, int64_t room) noexcept:
    """It has weight 0 if all stay. An eighth of the room is left free at least."""
    cdef Entry nothing = Entry(0, 0, 0, 0)
    cdef int64_t most = room * 7 // 8
    if bytes_before(weighed, nothing) <= most:
        return nothing
    cdef Entry top[PROMISED_LABELS + 2]
    cdef Py_ssize_t i, promised = min(<int64_t>PROMISED_LABELS, room // (4 * HEAD))
    cdef Py_ssize_t found = find_top(weighed, top, promised + 1), spared = min(promised, found)
    top[found] = nothing
    blank_giants(top, spared, most, GIANT_SHARES * most // promised)
    for i in range(spared):
        if top[i].size == 0:
            weighed.weights[top[i].number] = -top[i].weight
    cdef Entry promise = top[fitting(top, spared, most)], half = first_past(weighed, room // 2)
    return half if is_before(promise, half) else promise


cdef Py_ssize_t find_top(Weighed weighed, Entry* top, Py_ssize_t wanted) noexcept:
    """The first entries, in order, and how many there are. `top` has room for one more."""
    cdef const char* record = weighed.records
    cdef Py_ssize_t i, place, found = 0
    for i in range(weighed.count):
        entry = next_entry(weighed, i, &record)
        if entry.weight:
            place = found
            while place and is_before(entry, top[place - 1]):
                top[place] = top[place - 1]
                place -= 1
            top[place] = entry
            found = min(found + 1, wanted)
    return found


cdef Entry first_past(Weighed weighed, int64_t room) noexcept:
    """The weight and code of the first entry that does not fit: a radix selection.

    Each pass adds up the bytes by one more digit of the rank, whose first half is the weight's
    complement and whose second half is the code.
    """
    cdef int64_t sizes[DIGITS]
    cdef int64_t entries[DIGITS]
    cdef uint64_t rank[2]
    cdef uint64_t value, known, heaviest = 0
    cdef const char* record
    cdef Py_ssize_t i
    cdef int half, shift, digit
    for i in range(weighed.count):
        heaviest |= llabs(weighed.weights[i])
    rank[0] = rank[1] = 0
    for half in range(2):
        for shift in range(56, -8, -8):
            if half == 0 and heaviest >> shift == 0:
                rank[0] |= 0xFFULL << shift
                continue
            memset(sizes, 0, sizeof(sizes))
            memset(entries, 0, sizeof(entries))
            record, known = weighed.records, UINT64_MAX << shift << 8
            for i in range(weighed.count):
                entry = next_entry(weighed, i, &record)
                value = entry.code if half else ~<uint64_t>entry.weight
                if (value & known == rank[half]) & (
                    ~<uint64_t>entry.weight == rank[0] if half else entry.weight != 0
                ):
                    sizes[value >> shift & 0xFF] += HEAD + entry.size
                    entries[value >> shift & 0xFF] += 1
            digit = 0
            while digit < DIGITS and sizes[digit] <= room:
                room -= sizes[digit]
                digit += 1
            if digit == DIGITS:
                return Entry(0, 0, 0, 0)
            rank[half] |= <uint64_t>digit << shift
            if half and entries[digit] == 1:  # no other entry lies between this code and its own
                break
    return Entry(<int64_t>~rank[0], rank[1], 0, 0)


cdef Py_ssize_t fitting(const Entry* entries, Py_ssize_t count, int64_t room) noexcept:
    cdef Py_ssize_t i
    for i in range(count):
        room -= HEAD + entries[i].size
        if room < 0:
            return i
    return count


cdef void blank_giants(Entry* entries, Py_ssize_t count, int64_t room, int64_t giant) noexcept:
    """A few giants must not push many keys out, so they share what room the others leave.

    A blank is for good. So where most labels are giants none is blanked, and the heaviest stay.
    """
    cdef Py_ssize_t i, giants = 0
    for i in range(count):
        giants += entries[i].size > giant
        room -= HEAD + (entries[i].size if entries[i].size <= giant else 0)
    if 2 * giants > count:
        return
    for i in range(count):
        if entries[i].size > max(giant, room):
            entries[i].size = 0
        elif entries[i].size > giant:
            room -= entries[i].size
