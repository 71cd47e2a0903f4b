"""Leaves out each term and correction of the estimator in turn, on the same sketches.

A case is one of F_0, F_2, F_3, entropy and a smooth g on one awkward stream at one size. The error
and the width are ratios to today's: their geometric mean, and the worst case. `docs/method/
estimator.md` says what each name stands for.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.shared.awkward import cases
from benchmarks.shared.report import print_head, print_row
from recsketch import RecursiveSketch
from recsketch._estimator import constants, queries, sums
from recsketch._estimator.counts import VisibleKeys
from recsketch._estimator.levels import Levels
from recsketch._estimator.sample import Sample

MINUTES = 3
QUICK = "--kib 32 --seeds 2 --every 20"

Patch = Callable[[], AbstractContextManager[Any]]
Z = 1.959964


def without_term(part: str, name: str) -> Patch:
    def terms_of(*arguments: Any, whole: Any = sums.terms_of) -> sums.Terms:
        terms: sums.Terms = whole(*arguments)
        del getattr(terms, part)[name]
        return terms

    return lambda: mock.patch.object(sums, "terms_of", terms_of)


def without_error(name: str) -> Patch:
    def correct(*arguments: Any, whole: Any = VisibleKeys._correct) -> Any:
        errors = whole(*arguments)
        return errors._replace(**{name: 0 * getattr(errors, name)})

    return lambda: mock.patch.object(VisibleKeys, "_correct", correct)


def without_constant(name: str) -> Patch:
    return lambda: mock.patch.object(constants, name, 0)


TERMS = {
    name: without_term(part, name)
    for part, names in {
        "value": ("shift", "curvature", "ramp", "control: total", "control: F_2"),
        "variance": ("sampling", "rounding", "cells", "counts", "drift"),
        "jumps": ("typical", "unseen"),
    }.items()
    for name in names
}
# These change the sample, which has to be read again.
CORRECTIONS: dict[str, Patch] = {
    "energies": without_error("energies"),
    "mirrored": without_error("mirrored"),
    "loss": lambda: mock.patch.object(Levels, "loss_at", lambda *given: np.zeros(len(given[2]))),
    "leverage": without_constant("MOST_LEVERAGE"),
    "crowd margin": without_constant("CROWD_MARGIN"),
}


def answers(sample: Sample, events: float) -> list[tuple[float, float, float]]:
    found = [queries.moment(sample, k, Z) for k in (0, 2, 3)]
    for g in np.log1p, lambda f: f * np.log(events / f):
        found.append(sums.estimate_sum(sample, lambda f, g=g: g(np.abs(f)), Z))
    return [(each.value, each.low, each.high) for each in found]


def scores(sketches: list[RecursiveSketch], counts: np.ndarray) -> Iterator[np.ndarray]:
    """For today's estimator and then each variant: the rows error, width and share held."""
    sizes = np.abs(counts).astype(float)
    truths = [len(sizes), sizes @ sizes, sizes**2 @ sizes, np.log1p(sizes).sum()]
    truths.append(sizes @ np.log(sizes.sum() / sizes))
    today = [Sample(sketch._state) for sketch in sketches]
    for name, patch in {"": nullcontext, **TERMS, **CORRECTIONS}.items():
        with patch():
            samples = [Sample(each._state) for each in sketches] if name in CORRECTIONS else today
            ends = np.array([answers(sample, sizes.sum()) for sample in samples])
        value, low, high = np.moveaxis(ends, 2, 0) / truths - 1
        error, width = np.sqrt((value**2).mean(axis=0)), np.median(high - low, axis=0)
        held = ((low <= 1e-12) & (high >= -1e-12)).mean(axis=0)
        yield np.array([np.maximum(error, 1e-5), np.maximum(width, 1e-5), held])


def main(
    kib: tuple[int, ...] = (64, 512), seeds: tuple[int, ...] = (20, 12), every: int = 1
) -> None:
    found = []
    for size, count in zip(kib, seeds, strict=True):
        for number, (_, make) in list(enumerate(cases(size / 1024)))[::every]:
            case = make()
            sketches = [case.sketch(size << 10, number * count + i) for i in range(count)]
            found.append(list(scores(sketches, case.counts)))
    results = np.concatenate(found, axis=2)
    print_head("left out", "error", "at worst", "width", "held", "at worst")
    for name, (error, width, held) in zip(["nothing", *TERMS, *CORRECTIONS], results, strict=True):
        errors, widths = error / results[0, 0], width / results[0, 1]
        ratios = np.exp(np.log(errors).mean()), errors.max(), np.exp(np.log(widths).mean())
        shares = f"{held.mean():.1%}", f"{held.min():.0%}"
        print_row(name, *(f"{ratio:,.2f}" for ratio in ratios), *shares)
