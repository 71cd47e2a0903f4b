"""The kinds of key in a sketch, to tell when two streams cannot have a key in common."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import combinations, product

import numpy as np

from recsketch._core import Holder
from recsketch._errors import InputWarning
from recsketch._keys import HASHED, KeyCoder, labels
from recsketch._keys.decoding import decode
from recsketch._state import readout
from recsketch._state.slots import KIND_BITS

Kind = str | tuple["Kind", ...]
"""A name for people, or for a tuple the kinds of its parts."""

# Integers of up to 64 bits need no label. Of a key that lost its label, only this much is known.
INTEGERS, _UNLABELLED = "integers", "not integers"
TEXT, NUMBERS = "text", "numbers"
_MISSING = "missing"
_NAMES = {
    labels.TEXT: TEXT,
    labels.BYTES: "bytes",
    labels.INTEGER: NUMBERS,
    **dict.fromkeys((labels.FLOAT, labels.DECIMAL, labels.FRACTION, labels.COMPLEX), NUMBERS),
    labels.NAIVE: "timestamps without a time zone",
    labels.DATE: "dates",
    labels.AWARE: "timestamps with a time zone",
    labels.DURATION: "durations",
    labels.CLOCK: "times of day without a time zone",
    labels.AWARE_CLOCK: "times of day with a time zone",
    labels.UUID: "UUIDs",
    labels.IP_ADDRESS: "IP addresses",
    labels.IP_NETWORK: "IP networks",
    labels.IP_INTERFACE: "IP interfaces",
}
# Tuples are taken apart in Python, so only this many are looked at.
_MOST_TUPLES = 32


def kinds_of(sketch: Holder) -> set[Kind]:
    """The kinds of the keys that the sketch holds."""
    with sketch._state as state:
        flags = np.concatenate([readout.base_keys(state)[2], readout.held_slots(state)[2]])
        _, starts, sizes = state.labels.index()
        records = bytes(state.labels.records)
    starts, sizes = starts[sizes > 0], sizes[sizes > 0]
    tags = np.frombuffer(records, np.uint8)[starts]
    kinds: set[Kind] = {_NAMES[tag] for tag in set(tags.tobytes()) if tag in _NAMES}
    tuples = np.flatnonzero(tags == labels.TUPLE)
    for i in tuples[:: 1 + len(tuples) // _MOST_TUPLES]:
        with suppress(ValueError):  # a label from a file may be malformed
            kinds.add(_kind_of(decode(records[starts[i] : starts[i] + sizes[i]]), state.coder))
    coded = np.bincount(flags & KIND_BITS, minlength=HASHED + 1)
    if coded[HASHED] and not kinds:
        kinds.add(_UNLABELLED)
    if coded[1:HASHED].any():
        kinds.add(INTEGERS)
    return kinds


def _kind_of(key: object, coder: KeyCoder) -> Kind:
    if isinstance(key, tuple):
        return tuple(_kind_of(part, coder) for part in key)
    return _NAMES[label[0]] if (label := coder.label(key)) else _MISSING


def _may_match(a: Kind, b: Kind) -> bool:
    if _MISSING in (a, b):
        return True
    if _UNLABELLED in (a, b):
        return INTEGERS not in (a, b)
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(_may_match, a, b))
    return a == b or {a, b} == {INTEGERS, NUMBERS}


def _name(kind: Kind) -> str:
    return kind if isinstance(kind, str) else f"tuples of ({', '.join(map(_name, kind))})"


def _names(kinds: Iterable[Kind]) -> str:
    return " or ".join(sorted(map(_name, kinds), key=lambda name: (_MISSING in name, name))[:3])


def mismatch(kinds: Mapping[str, set[Kind]]) -> str | None:
    """A sentence about two of these named inputs whose keys cannot match, if there are such."""
    examples = {frozenset(found): name for name, found in reversed(list(kinds.items())) if found}
    for (a, first), (b, second) in combinations(reversed(examples.items()), 2):
        if not any(_may_match(*pair) for pair in product(a, b)):
            return (
                f"the keys of {first} are {_names(a)} and those of {second} are {_names(b)}, "
                f"so they never match{_hint(a | b)}"
            )
    return None


def _hint(kinds: frozenset[Kind]) -> str:
    if any(isinstance(kind, tuple) and len(kind) == 1 for kind in kinds):
        return ": a table of one column gives tuples, so pass the column itself"
    return ': "7" and 7 are two keys' if TEXT in kinds and kinds & {INTEGERS, NUMBERS} else ""


def warn_of_mismatch(first: Holder, second: Holder) -> None:
    """The warning points at the line that called the caller."""
    sides = {"the first sketch": kinds_of(first), "the second": kinds_of(second)}
    if sentence := mismatch(sides):
        warnings.warn(InputWarning(sentence), stacklevel=3)
