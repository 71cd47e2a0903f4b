"""Draws and tabulates the results of paper.space."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

# Label, colour and marker. The colours are Okabe and Ito's, which colour-blind readers can tell.
STYLES = {
    "exact": ("Exact, 16 bytes a key", "#000000", ""),
    "sampling": ("AMS sampling", "#E69F00", "v"),
    "layers": ("Indyk–Woodruff layers", "#CC79A7", "D"),
    "hierarchy": ("Bhuvanagiri et al., hierarchy", "#777777", "P"),
    "depth=0": ("RecursiveFk, depth=0", "#56B4E9", "o"),
    "depth=1": ("RecursiveFk, depth=1", "#0072B2", "s"),
    "depth=2": ("RecursiveFk, depth=2", "#009E73", "^"),
    "RecursiveSketch": ("RecursiveSketch", "#D55E00", "o"),
}
TICKS = {2**14: "16 KiB", 2**17: "128 KiB", 2**20: "1 MiB", 2**23: "8 MiB", 2**26: "64 MiB"}


def draw(results: list[dict], epsilon: float, path: Path) -> None:
    """Save the plot, and print KiB at each n with the fitted slope."""
    moments = sorted({row["k"] for row in results})
    figure = Figure(figsize=(10, 5.4), layout="constrained")
    panels = figure.subplots(1, len(moments), sharey=True, squeeze=False)[0]
    for k, axes in zip(moments, panels, strict=True):
        print(f"\nk = {k}")
        for name, (label, colour, marker) in STYLES.items():
            rows = [r for r in results if (r["contender"], r["k"]) == (name, k)]
            if len(rows) < 2:
                continue
            n, nbytes, steps = np.array(sorted((r["n"], r["bytes"], r["step"]) for r in rows)).T
            slope = np.polyfit(np.log(n), np.log(nbytes), 1)[0]
            axes.loglog(n, nbytes, color=colour, marker=marker, markersize=4.5, label=label)
            # A hollow marker is the smallest size that can be tried, so less might have done.
            least = n[steps == 0], nbytes[steps == 0]
            axes.plot(*least, marker=marker, color=colour, mfc="white", markersize=4.5, ls="")
            print(
                f"{label:30}", *(f"{size / 1024:9,.0f}" for size in nbytes), f" slope {slope:.2f}"
            )
        ends = np.array([min(r["n"] for r in results), max(r["n"] for r in results)])
        for lost, dashes in ((2, "--"), (1, ":")):
            guide = 2**12 * (ends / ends[0]) ** (1 - lost / k)
            axes.loglog(ends, guide, dashes, color="grey", label=f"slope 1 − {lost}/k")
        axes.set(title=f"k = {k}", xlabel="distinct keys, n")
        axes.set_yticks(list(TICKS), list(TICKS.values()))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(
        f"Least memory that keeps $F_k$ within {epsilon:.0%} in 2 runs of 3, on needle streams"
    )
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=110)
