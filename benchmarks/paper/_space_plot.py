"""Draws and tabulates the results of paper.space."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmarks.paper._space_fit import Curve
from benchmarks.shared.report import print_head, print_row

# Label, colour and marker. The colours are Okabe and Ito's, which colour-blind readers can tell.
STYLES = {
    "sampling": ("AMS sampling", "#E69F00", "v"),
    "layers": ("Indyk–Woodruff layers", "#CC79A7", "D"),
    "hierarchy": ("Bhuvanagiri et al., hierarchy", "#777777", "P"),
    "depth=0": ("RecursiveFk, depth=0", "#56B4E9", "o"),
    "depth=1": ("RecursiveFk, depth=1", "#0072B2", "s"),
    "depth=2": ("RecursiveFk, depth=2", "#009E73", "^"),
    "RecursiveSketch": ("RecursiveSketch", "#D55E00", "o"),
}
TICKS = {2**14: "16 KiB", 2**17: "128 KiB", 2**20: "1 MiB", 2**23: "8 MiB", 2**26: "64 MiB"}
EXACT_BYTES_PER_KEY = 16

Curves = dict[int, dict[str, Curve]]
"""By k and contender."""


def print_table(curves: Curves) -> None:
    """Each k has the largest n that all contenders have."""
    most = {k: min(curve.distinct[-1] for curve in named.values()) for k, named in curves.items()}
    print_head("MiB", *(text for k, n in most.items() for text in (f"F_{k}, {n:,} keys", "slope")))
    exact = (cell for n in most.values() for cell in (f"{EXACT_BYTES_PER_KEY * n / 2**20:.3g}", 1))
    print_row(f"Exact, {EXACT_BYTES_PER_KEY} bytes a key", *exact)
    for name, (label, *_) in STYLES.items():
        cells = []
        for k, n in most.items():
            curve = curves[k][name]
            last = curve.distinct.searchsorted(n)
            size, factor = curve.nbytes[last] / 2**20, curve.factors[last]
            digits = 2 if size < 1 else 1
            cells.append(
                f"{size:.{digits}f} ({size / factor:.{digits}f}–{size * factor:.{digits}f})"
            )
            cells.append(f"{curve.slope:.2f}±{curve.margin:.2f}")
        print_row(label, *cells)


def draw(curves: Curves, epsilon: float, path: Path) -> None:
    figure = Figure(figsize=(10, 5.4), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for (k, named), axes in zip(curves.items(), panels, strict=True):
        ends = named["RecursiveSketch"].distinct[[0, -1]]
        label = f"Exact, {EXACT_BYTES_PER_KEY} bytes a key"
        axes.loglog(ends, EXACT_BYTES_PER_KEY * ends, color="black", label=label)
        for name, (label, colour, marker) in STYLES.items():
            n, nbytes, factors, *_ = named[name]
            axes.plot(n, nbytes, color=colour, marker=marker, markersize=4.5, label=label)
            axes.fill_between(n, nbytes / factors, nbytes * factors, color=colour, alpha=0.15, lw=0)
        for lost, dashes in ((2, "--"), (1, ":")):
            guide = 2**12 * (ends / ends[0]) ** (1 - lost / k)
            axes.loglog(ends, guide, dashes, color="grey", label=f"slope 1 − {lost}/k")
        axes.set(title=f"k = {k}", xlabel="distinct keys, n")
        axes.set_yticks(list(TICKS), list(TICKS.values()))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(
        f"Memory that keeps $F_k$ within {epsilon:.0%} in 2 runs of 3, on needle streams"
    )
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=110)
