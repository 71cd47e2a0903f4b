"""A state to bytes and back. docs/reference/format.md describes every field.

    header | base | held keys | cells | bucket minima | noise floors | labels | CRC-32 of the rest

The base and the held keys are each three arrays: codes, counts and flags.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._arguments import LEAST_MEMORY, MOST_MEMORY
from recsketch._core import State
from recsketch._keys import NATURAL, NEGATIVE, WEIGHT_LIMIT
from recsketch._state import readout
from recsketch._state.labels import Labels
from recsketch._state.slots import (
    CELLS,
    KIND_BITS,
    LABELLED,
    MOST_LEVELS,
    SLOTS,
    Slots,
    admission_errors,
)
from recsketch._storage import framing, restore
from recsketch._storage.framing import CHECKSUM, PREAMBLE, DamageError

MAGIC = framing.SKETCH_MAGIC
VERSION = 1

_HEADER = struct.Struct("<BBBBQQqQQQII")
_MOST_MISSING = 2**63 - 1  # only a sketch merged with itself over and over gets here
FRONT_BYTES = PREAMBLE.size + _HEADER.size


class Header(NamedTuple):
    depth: int
    cell_bytes: int
    count_bytes: int
    deletions: int
    memory: int
    seed: int
    total: int
    absolute_weight: int
    missing: int
    label_threshold: int
    base_keys: int
    label_bytes: int


def dump(state: State) -> bytes:
    """The caller holds the state."""
    base, held = Slots(*readout.base_keys(state)), Slots(*readout.held_slots(state))
    cells = readout.cells(state)
    count_bytes = held.counts.itemsize
    header = Header(
        depth=state.depth,
        cell_bytes=cells.itemsize,
        count_bytes=count_bytes,
        deletions=state.deletions,
        memory=state.memory,
        seed=state.seed,
        total=state.total,
        absolute_weight=state.absolute_weight,
        missing=min(state.missing, _MOST_MISSING),
        label_threshold=state.label_threshold,
        base_keys=len(base.codes),
        label_bytes=len(state.labels.records),
    )
    # The base lies in a secret order in memory. Sorted, equal sketches give equal bytes.
    base = base.take(np.argsort(base.codes))
    arrays = [base.codes, base.counts.astype(f"i{count_bytes}"), base.flags, *held, cells.ravel()]
    if state.deletions:
        arrays.append(readout.bucket_profile(state)[0])
    arrays.append(readout.noise_floors(state))
    parts: list[Any] = [_HEADER.pack(*header)]
    parts += [array.astype(array.dtype.newbyteorder("<"), copy=False).data for array in arrays]
    parts.append(state.labels.sorted_records())
    return framing.sealed(MAGIC, VERSION, parts)


def stated_size(front: bytes | memoryview) -> int:
    """The length of the sketch that starts with these FRONT_BYTES bytes."""
    arrays = sum(int(kind[1]) * length for kind, length in _sections(_read_header(front)))
    return FRONT_BYTES + arrays + CHECKSUM.size


def parse(data: memoryview) -> State:
    framing.check_whole(data, stated_size(data[:FRONT_BYTES]))
    try:
        return _build(_read_header(data), data)
    except ValueError as damage:
        raise DamageError(str(damage)) from None


def _read_header(data: bytes | memoryview) -> Header:
    framing.check_front(data, MAGIC, VERSION, FRONT_BYTES)
    header = Header(*_HEADER.unpack_from(data, PREAMBLE.size))
    if not LEAST_MEMORY <= header.memory <= MOST_MEMORY or header.deletions > 1:
        raise DamageError("its header is out of range")
    if not max(abs(header.total), header.label_threshold) <= header.absolute_weight <= WEIGHT_LIMIT:
        raise DamageError("its totals are out of range")
    # Each unit of negative weight takes 1 from the total and adds 1 to the absolute weight.
    if (
        bool(header.deletions) != (header.total < header.absolute_weight)
        or (header.absolute_weight - header.total) % 2
    ):
        raise DamageError("its totals disagree")
    if header.missing > _MOST_MISSING:
        raise DamageError("its count of missing values is out of range")
    return header


def _sections(header: Header) -> list[tuple[str, int]]:
    """The type and the length of each array after the header."""
    try:
        buckets = restore.buckets_in_levels(header)
    except ValueError as damage:
        raise DamageError(str(damage)) from None
    slot = ["u8", f"i{header.count_bytes}", "u1"]
    return [
        *((kind, header.base_keys) for kind in slot),
        *((kind, buckets * SLOTS) for kind in slot),
        (f"i{header.cell_bytes}", buckets * CELLS),
        ("i8", buckets * header.deletions),
        ("i8", min(header.depth, MOST_LEVELS)),
        ("u1", header.label_bytes),
    ]


def _build(header: Header, data: memoryview) -> State:
    arrays: list[NDArray[Any]] = []
    offset = FRONT_BYTES
    for kind, length in _sections(header):
        stored = np.frombuffer(data, "<" + kind, length, offset)
        arrays.append(np.require(stored, kind, "A"))
        offset += stored.nbytes
    base, held = (Slots(c, n.astype(np.int64), m) for c, n, m in (arrays[:3], arrays[3:6]))
    cells, peak_minima, noise_floors, records = arrays[6:]
    _check_slots(base, header)
    _check_slots(held, header)
    if not (base.flags & KIND_BITS).all() or admission_errors(base.flags).any():
        raise ValueError("a key of the base has impossible flags")
    labels = Labels(records.data)
    labels.index()
    state = restore.restore(header, base, held, cells, peak_minima, noise_floors, labels)
    if header.label_bytes > state.label_room:
        raise ValueError("its labels are larger than its memory")
    return state


def _check_slots(slots: Slots, header: Header) -> None:
    kinds = slots.flags & KIND_BITS
    is_integer = (kinds == NATURAL) | (kinds == NEGATIVE)
    if (is_integer & (slots.flags < LABELLED)).any() or ((kinds == 0) & (slots.flags != 0)).any():
        raise ValueError("a key has impossible flags")
    if ((kinds == NEGATIVE) & (slots.codes < 1 << 63)).any():
        raise ValueError("a key's code does not fit its kind")
    if not header.deletions and (slots.counts < 0).any():
        raise ValueError("a count is negative, though no weight was")
