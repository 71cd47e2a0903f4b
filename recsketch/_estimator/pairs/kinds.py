"""The kinds of key in a sketch, to tell when two streams cannot have a key in common."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import combinations, product
from typing import Any

import numpy as np

from recsketch._core import Holder, State
from recsketch._errors import InputWarning
from recsketch._estimator.cache import Sampled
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
# Spellings that keep two streams of text apart, by the words for them.
_SPELLINGS = {
    'text such as "1"': re.compile(rb"-?\d+"),
    'text such as "1.0"': re.compile(rb"-?\d+\.\d+"),
}
_BASES = re.compile(rb"[ACGT]+")
_KMERS = "-mers"
# Text and tuples are looked at in Python, so only this many of each.
_MOST_LABELS = 32
# Keys of a kind that is rarer than this, such as a stray "NA", do not make two streams match.
_STRAY = 0.1


def kinds_of(sketch: Holder, stray: float = _STRAY) -> set[Kind]:
    """The kinds of the keys that the sketch holds, but for those with a share under `stray`."""
    with sketch._state as state:
        flags = np.concatenate([readout.base_keys(state)[2], readout.held_slots(state)[2]])
        _, starts, sizes = state.labels.index()
        records = bytes(state.labels.records)
    coded = np.bincount(flags & KIND_BITS, minlength=HASHED + 1)
    starts, sizes = starts[sizes > 0], sizes[sizes > 0]
    tags = np.frombuffer(records, np.uint8)[starts]
    keys: dict[Kind, float] = {INTEGERS: coded[1:HASHED].sum()}
    for tag in set(tags.tobytes()):
        alike = np.flatnonzero(tags == tag)
        tried = alike[:: 1 + len(alike) // _MOST_LABELS]
        spans = zip(starts[tried].tolist(), sizes[tried].tolist(), strict=True)
        found: Counter[Kind] = Counter()
        for start, size in spans:
            with suppress(ValueError, KeyError):  # a label from a file may be malformed
                found[_kind_of(records[start : start + size], state.coder)] += 1
        for kind, number in found.items():
            share = number / len(tried) * len(alike) / len(tags)
            keys[kind] = keys.get(kind, 0) + share * coded[HASHED]
    if len(keys) == 1:
        keys[_UNLABELLED] = coded[HASHED]
    least = min(stray * sum(keys.values()), max(keys.values()))
    kinds = {kind for kind, number in keys.items() if number and number >= least}
    spelled = set(filter(_is_text, kinds))
    return kinds if len(spelled) < 2 else kinds - spelled | {TEXT}


def _kind_of(label: bytes, coder: KeyCoder) -> Kind:
    if not label:
        return _MISSING
    if label[0] == labels.TUPLE:
        parts: Any = decode(label)
        return tuple(_kind_of(coder.label(part), coder) for part in parts)
    if label[0] != labels.TEXT:
        return _NAMES[label[0]]
    if _BASES.fullmatch(label, 1):
        return f"{len(label) - 1}{_KMERS}"
    return next((name for name, form in _SPELLINGS.items() if form.fullmatch(label, 1)), TEXT)


def _is_text(kind: Kind) -> bool:
    return isinstance(kind, str) and (kind.startswith(TEXT) or kind.endswith(_KMERS))


def has_missing_part(kind: Kind) -> bool:
    return isinstance(kind, tuple) and _MISSING in kind


def _plain(kind: Kind) -> Kind:
    """Without the spelling of its text."""
    return tuple(map(_plain, kind)) if isinstance(kind, tuple) else TEXT if _is_text(kind) else kind


def _may_match(a: Kind, b: Kind) -> bool:
    if _MISSING in (a, b):
        return True
    if _UNLABELLED in (a, b):
        return INTEGERS not in (a, b)
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(_may_match, a, b))
    if _is_text(a) and _is_text(b):
        return a == b or TEXT in (a, b)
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
            plain = frozenset(map(_plain, a)), frozenset(map(_plain, b))
            if not any(_may_match(*pair) for pair in product(*plain)):
                a, b = plain
            return (
                f"the keys of {first} are {_names(a)} and those of {second} are {_names(b)}, "
                f"so they never match{_hint(a | b)}"
            )
    return None


def _hint(kinds: frozenset[Kind]) -> str:
    if any(isinstance(kind, tuple) and len(kind) == 1 for kind in kinds):
        return ": a table of one column gives tuples, so pass the column itself"
    if kinds >= _SPELLINGS.keys():
        return ": pandas writes whole numbers with a decimal point if their column has a gap"
    return ': "7" and 7 are two keys' if TEXT in kinds and kinds & {INTEGERS, NUMBERS} else ""


def _warn(kinds: Mapping[str, set[Kind]], stacklevel: int) -> None:
    if sentence := mismatch(kinds):
        warnings.warn(InputWarning(sentence), stacklevel=stacklevel + 2)


def warn_of_mismatch(first: Holder, second: Holder, stacklevel: int) -> None:
    """`stacklevel` counts from the caller."""
    if first._state.labels.records or second._state.labels.records:  # else both have integers
        _warn({"the first sketch": kinds_of(first), "the second": kinds_of(second)}, stacklevel)


class KindChecked(Sampled):
    """Warns of keys that are looked up in vain, and remembers its kinds to make that cheap."""

    __slots__ = ("_kinds",)
    _kinds: tuple[State, int, set[Kind]]

    def _warn_of_kind(self, label: bytes) -> None:
        """The warning points at the line that called the caller."""
        state = self._state
        asked = _kind_of(label, state.coder)
        judged, weight, kinds = getattr(self, "_kinds", (None, 0, set()))
        if judged is state and any(_may_match(asked, kind) for kind in kinds):
            return
        if judged is not state or weight != state.absolute_weight:
            self._kinds = _, _, kinds = state, state.absolute_weight, kinds_of(self, 0)
        _warn({"the sketch": kinds, "the query": {asked}}, 2)
