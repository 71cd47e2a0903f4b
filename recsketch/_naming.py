"""Which labels a sketch keeps.

A key asks for a label when its count passes the label bar. When the labels outgrow their room,
those of the lighter keys go, and the bar rises to the heaviest of these. So a key that has no
label is never heavier than one that was spared.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from recsketch._labels import RECORD_BYTES, Labels

if TYPE_CHECKING:
    from recsketch._core import State

PROMISED_LABELS = 100


def add_label(state: State, code: int, label: bytes) -> bool:
    """Store a label, and say whether others had to go."""
    room = state.label_room
    state.labels.append(code, label if len(label) <= room // 4 else b"")
    crowded = len(state.labels.records) > room
    if crowded:
        prune(state, state.labels)
    return crowded


def add_labels(
    state: State,
    codes: NDArray[np.uint64],
    positions: NDArray[np.uint32],
    label_at: Callable[[int], bytes],
) -> None:
    """Label the keys at `positions`, heaviest first, so as to fetch few labels in vain."""
    weights = np.abs(state.counts_of(codes))
    order = np.argsort(-weights, kind="stable")
    pruned, finished = False, False
    try:
        for code, position, weight in zip(
            codes[order].tolist(), positions[order].tolist(), weights[order].tolist(), strict=True
        ):
            if pruned and weight <= state.label_bar:
                break
            pruned |= add_label(state, code, label_at(position))
        finished = True
    finally:
        if pruned or not finished:  # a key that got no label must be free to ask again
            state.set_labels(state.labels, state.label_bar)


def merge_labels(merged: State, first: State, second: State) -> None:
    if first.labels.records or second.labels.records:
        prune(merged, Labels(first.labels.records + second.labels.records))


def prune(state: State, labels: Labels) -> None:
    """Give the state the heaviest of these labels: all if they fit, or else half its room."""
    codes, starts, sizes = labels.index()
    weights = np.abs(state.counts_of(codes))
    order = np.lexsort((-sizes, codes, -weights))
    order = order[weights[order] > 0]
    order = order[np.append(True, codes[order][1:] != codes[order][:-1])[: len(order)]]
    codes, starts, sizes, weights = codes[order], starts[order], sizes[order], weights[order]
    room, kept, bar = state.label_room, len(order), state.label_bar
    if (sizes + RECORD_BYTES).sum() > room * 7 // 8:
        spared = min(PROMISED_LABELS, room // (4 * RECORD_BYTES), kept)
        _blank_longest(sizes[:spared], room * 7 // 8 - spared * RECORD_BYTES)
        kept = max(spared, int(np.searchsorted(np.cumsum(sizes + RECORD_BYTES), room // 2)))
        if kept < len(order):
            bar = int(weights[kept])
    state.set_labels(labels.select(codes[:kept], starts[:kept], sizes[:kept]), bar)


def _blank_longest(sizes: NDArray[np.int64], room: int) -> None:
    shortest_first = np.argsort(sizes, kind="stable")
    sizes[shortest_first[np.cumsum(sizes[shortest_first]) > room]] = 0


def labels_of(state: State, wanted: NDArray[np.uint64]) -> dict[int, bytes]:
    """The labels that are known for any of these codes."""
    codes, starts, sizes = state.labels.index()
    found = np.flatnonzero(np.isin(codes, wanted) & (sizes > 0))
    records = state.labels.records
    return {int(codes[i]): bytes(records[starts[i] : starts[i] + sizes[i]]) for i in found}
