"""Groups and windows to bytes and back. docs/reference/groups-format.md describes every field.

header | clock, for windows | sizes of the logs | logs | sketches | CRC-32 of the rest
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from recsketch._arguments import LEAST_MEMORY, MOST_MEMORY
from recsketch._core import State
from recsketch._groups import budget, readout
from recsketch._groups.clock import HANDS_BYTES, Clock
from recsketch._groups.store import Store
from recsketch._keys import NATURAL
from recsketch._storage import format as sketch_format
from recsketch._storage import framing, group_logs
from recsketch._storage.framing import GROUPS_MAGIC, WINDOWS_MAGIC, DamageError
from recsketch._time.instants import FIRST_TIME, LAST_TIME, LONGEST_DURATION

# Version 2 changed the clock alone, so groups are still saved as version 1.
_VERSIONS = {GROUPS_MAGIC: 1, WINDOWS_MAGIC: 2}

_HEADER = struct.Struct("<QQQQII")
_CLOCK = struct.Struct("<QQQQ")
_OLD_HANDS = struct.Struct("<QqqII")
_SKETCH = struct.Struct("<IQ")
_NO_STEP = -(2**63)
_MOST_EVENTS = 2**62  # only a sketch merged with itself over and over gets here


class _Header(NamedTuple):
    memory: int
    seed: int
    quota: int
    log_bytes: int
    groups: int
    sketches: int


def dump(store: Store, clock: Clock | None) -> bytes:
    sizes, logs = group_logs.compact_logs(store)
    header = _Header(
        store.memory, store.seed, store.quota, len(logs), len(sizes), len(store.states)
    )
    parts: list[Any] = [_HEADER.pack(*header)]
    if clock:
        counts = (min(count, _MOST_EVENTS) for count in (clock.late, clock.untimed))
        parts += [_CLOCK.pack(clock.every, clock.keep, *counts), clock.dump()]
    parts += [sizes.astype("<u4").tobytes(), logs.data]
    for number, state in sorted(store.states.items()):
        saved = sketch_format.dump(state)
        parts += [_SKETCH.pack(number, len(saved)), saved]
    magic = WINDOWS_MAGIC if clock else GROUPS_MAGIC
    return framing.sealed_with_size(magic, _VERSIONS[magic], parts)


def parse(data: memoryview, magic: bytes) -> tuple[Store, Clock | None]:
    is_old = bytes(data[len(magic) : framing.PREAMBLE.size]) == b"\1\0\0\0"
    reader = framing.Reader(data, magic, 1 if is_old else _VERSIONS[magic])
    try:
        return _build(reader, magic == WINDOWS_MAGIC, is_old)
    except DamageError:  # of a group's own sketch
        raise
    except (ValueError, OverflowError) as damage:
        raise DamageError(str(damage)) from None


def _build(reader: framing.Reader, timed: bool, is_old: bool) -> tuple[Store, Clock | None]:
    header = _Header(*reader.unpack(_HEADER))
    quota = header.quota
    if not LEAST_MEMORY <= quota <= header.memory <= MOST_MEMORY or quota.bit_count() != 1:
        raise ValueError("its header is out of range")
    clock = _read_clock(reader, is_old, header.groups) if timed else None
    sizes = np.frombuffer(reader.take(4 * header.groups), "<u4").astype(np.uint32)
    logs = np.frombuffer(reader.take(header.log_bytes), np.uint8)
    states: dict[int, State] = {}
    for _ in range(header.sketches):
        number, size = reader.unpack(_SKETCH)
        if number <= next(reversed(states), -1):
            raise ValueError("its sketches are out of order")
        states[number] = sketch_format.parse(reader.take(size))
    if reader.rest:
        raise ValueError("there are bytes outside any section")
    store = Store(header.memory, header.seed)
    store.quota = quota
    group_logs.restore(store, sizes, logs, states)
    budget.commit(store)
    if clock:
        codes, kinds = readout.name_codes(store)
        steps = codes.view(np.int64)
        _check_steps(clock, [int(steps.min()), int(steps.max())] if len(steps) else [])
        if (kinds != NATURAL).any():
            raise ValueError("a group is no step")
    return store, clock


def _read_clock(reader: framing.Reader, is_old: bool, steps: int) -> Clock:
    every, keep, late, untimed = reader.unpack(_CLOCK)
    if not 0 < every <= (keep or every) <= LONGEST_DURATION:
        raise ValueError("its durations are out of range")
    if max(late, untimed) > _MOST_EVENTS:
        raise ValueError("its counts of events are out of range")
    clock = Clock(every, keep)
    clock.late, clock.untimed = late, untimed
    if not is_old:
        clock.restore(reader.take(HANDS_BYTES))
        return clock
    events, now, first, _, waiting = reader.unpack(_OLD_HANDS)
    ahead = np.frombuffer(reader.take(8 * waiting), "<i8").tolist()
    if now == _NO_STEP:
        now = min(ahead, default=now)
    if now != _NO_STEP:
        _check_steps(clock, [now, first])
        clock.resume(now, first, min(events, _MOST_EVENTS), steps)
    return clock


def _check_steps(clock: Clock, steps: list[int]) -> None:
    if not all(FIRST_TIME <= step * clock.every <= LAST_TIME for step in steps):
        raise ValueError("a step lies outside the years 1 to 9999")
