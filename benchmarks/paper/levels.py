"""The trace of one recursion on real data, and a picture of its levels.

The keys are the pairs of plane and destination among the flights that left New York in 2013.
`--save` replaces the manual's picture.
"""

from pathlib import Path

import numpy as np
import pyarrow.compute as pc
from matplotlib.figure import Figure

from benchmarks.shared.columns import flights
from benchmarks.shared.report import destination
from benchmarks.shared.scoring import check
from recsketch.paper import Keys, RecursiveFk, _halving

MINUTES = 0.1
QUICK = "--epsilon 0.8"

GREY, ORANGE, BLUE = "#9a9a9a", "#D55E00", "#0072B2"
COLUMNS = {"core": 1.09, "correction": 1.31, "total $Y_j$": 1.53}  # in widths of the plot


def draw(sketch: RecursiveFk, keys: Keys, counts: np.ndarray, path: Path) -> None:
    (recursion,), trace, random = sketch._copies, sketch.trace(), np.random.default_rng(0)
    # A key keeps its place from level to level. The spread parts keys of equal count.
    x, y = counts + random.uniform(-0.5, 0.5, len(keys)), random.uniform(-0.36, 0.36, len(keys))
    figure = Figure(figsize=(10, 5.2))
    axes = figure.add_axes((0.17, 0.1, 0.53, 0.72), xscale="log", ylim=(len(trace) - 0.5, -0.5))
    beside = {"transform": axes.get_yaxis_transform(), "ha": "right", "va": "center"}
    here, labels = np.arange(len(keys)), []
    for level in reversed(trace):
        is_base, codes = level is trace[0], keys.codes[here]
        part = recursion.base if is_base else recursion.oracles[level.j]
        held, colour = np.isin(codes, part.cover().keys.codes), BLUE if is_base else ORANGE
        for shown, ink, size in (here[~held], GREY, 1.5), (here[held], colour, 5):
            axes.scatter(x[shown], level.j + y[shown], size, ink, linewidths=0)
        labels.append(f"{'base' if is_base else f'level {level.j}'}: {len(here):,} keys")
        cells = f"{level.size:,}", f"{level.correction:+,.0f}", f"{level.total:,.0f}"
        weights = "normal", "normal", "normal" if level.j else "bold"
        for place, cell, ink, weight in zip(
            COLUMNS.values(), cells, (colour, "k", "k"), weights, strict=True
        ):
            axes.text(place, level.j, cell.replace("-", "−"), color=ink, weight=weight, **beside)
        here = here[_halving.survivors(recursion._seed, level.j, codes)]
    for title, place in COLUMNS.items():
        axes.text(place, -0.9, title, style="italic", **beside)
    axes.set_yticks(range(len(trace)), labels)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("flights of one plane to one destination: a dot for each key")
    axes.spines[["top", "right", "left"]].set_visible(False)
    truth = (counts**3).sum()
    title = "Each level keeps half of the keys, and finds its heavy ones: the core"
    figure.text(0.02, 0.94, title, size=13, weight="bold")
    method = (
        "From the exact base upwards, each total is twice the one below plus the core's correction."
    )
    figure.text(0.02, 0.89, f"{method} The true $F_3$ is {truth:,}.")
    figure.savefig(path, dpi=110)


def main(epsilon: float = 0.4, seed: int = 0, save: bool = False) -> None:
    pairs = pc.binary_join_element_wise(flights()["tailnum"], flights()["dest"], " ").drop_null()
    keys, counts = pc.value_counts(pairs).flatten()
    sketch = RecursiveFk(3, epsilon, distinct=len(keys), depth=0, seed=seed)
    sketch.update(pairs)
    check("F_3", sketch.estimate(), (counts.to_numpy() ** 3).sum())
    print(f"```\n{sketch.trace()}\n```")
    draw(sketch, Keys(keys), counts.to_numpy(), destination("docs/images/levels.png", save))
