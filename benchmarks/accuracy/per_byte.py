"""The error as the memory grows, beside other sketches.

It measures `--contenders` on `--streams`, and takes the other results from per_byte.csv. `--report`
measures nothing. `--save` also replaces that file and the manual's picture.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy._contenders import CONTENDERS, SIZES, STABLE_ORDERS
from benchmarks.shared.report import ROOT, choose, destination, percent, print_head, print_row
from benchmarks.shared.scoring import exact_figures
from benchmarks.shared.streams import EVENTS, counts_of, load

MINUTES = 10
QUICK = "--streams zipf-0.7 --events 50000 --seeds 1"

RESULTS, PLOT = "benchmarks/accuracy/per_byte.csv", "docs/images/accuracy-per-byte.png"
STREAMS = ("zipf-1.1", "zipf-0.7", "uniform", "needle-last", "bigrams", "ecoli-21")
STATISTICS = {
    "F0": "$F_0$",
    "F0.5": "$F_{0.5}$",
    "F1.5": "$F_{1.5}$",
    "F2": "$F_2$",
    "F3": "$F_3$",
    "entropy": "entropy",
}
STYLES = {
    "recsketch": {"label": "RecursiveSketch", "color": "C0", "marker": "o", "lw": 2.5, "zorder": 3},
    "univmon": {"label": "textbook UnivMon", "color": "C1", "marker": "s"},
    "sketch-oxide": {"label": "sketch-oxide UnivMon", "color": "C3", "marker": "x"},
    "hll": {"label": "DataSketches HLL", "color": "C2", "marker": "^", "ls": "--"},
    "ams": {"label": "AMS", "color": "C4", "marker": "v", "ls": "--"},
    "stable": {"label": "stable sketch", "color": "C5", "marker": "D", "ls": "--"},
}
LEAST_PERCENT, MOST_PERCENT = 1e-4, 1e4


class Result(NamedTuple):
    contender: str
    stream: str
    statistic: str
    nbytes: int
    runs: int
    rms_percent: float


def measure(contender: str, stream: str, keys: np.ndarray, seeds: int) -> Iterator[Result]:
    """Of several trials at one size, the best for each statistic counts."""
    counts = counts_of(keys)
    truth = {f"F{k}": (counts ** float(k)).sum() for k in (0, *STABLE_ORDERS, 2, 3)}
    truth["entropy"] = exact_figures(counts)["entropy"]
    found: dict[tuple[str, int], list[Result]] = {}
    for nbytes, runs in CONTENDERS[contender](keys, seeds):
        for statistic in runs[0]:
            errors = np.array([run[statistic] for run in runs]) / truth[statistic] - 1
            rms = float(f"{100 * np.sqrt(np.mean(errors**2)):.3g}")
            result = Result(contender, stream, statistic, nbytes, len(runs), rms)
            found.setdefault((statistic, nbytes), []).append(result)
    for results in found.values():
        yield min(results, key=lambda result: result.rms_percent)


def read_results() -> list[Result]:
    with (ROOT / RESULTS).open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    return [Result(*row[:3], int(row[3]), int(row[4]), float(row[5])) for row in rows]


def write_results(results: list[Result], path: Path) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([Result._fields, *sorted(results)])


def curve(results: list[Result], contender: str, stream: str, statistic: str) -> list[Result]:
    return sorted(result for result in results if result[:3] == (contender, stream, statistic))


def print_table(results: list[Result], memory: int = 1 << 20) -> None:
    print(f"RMS error at the size nearest to {memory:,} bytes\n")
    print_head("statistic", "sketch", "KiB", *STREAMS)
    for statistic in STATISTICS:
        for contender, style in STYLES.items():
            curves = [curve(results, contender, stream, statistic) for stream in STREAMS]
            if not all(curves):
                continue
            row = [min(one, key=lambda r: abs(np.log(r.nbytes / memory))) for one in curves]
            size = f"{max(result.nbytes for result in row) / 1024:,.0f}"
            cells = (percent(result.rms_percent / 100) for result in row)
            print_row(statistic, style["label"], size, *cells)


def draw(results: list[Result], path: Path) -> None:
    figure = Figure(figsize=(14, 12.5), layout="constrained")
    grid = figure.subplots(len(STATISTICS), len(STREAMS), sharex=True, sharey="row")
    lines = {}
    for row, (statistic, name) in zip(grid, STATISTICS.items(), strict=True):
        row[0].set_ylabel(f"{name}: RMS error, %")
        for ax, stream in zip(row, STREAMS, strict=True):
            for contender, style in STYLES.items():
                if points := curve(results, contender, stream, statistic):
                    errors = np.clip([p.rms_percent for p in points], LEAST_PERCENT, MOST_PERCENT)
                    sizes = [point.nbytes for point in points]
                    (lines[contender],) = ax.loglog(sizes, errors, markersize=4, **style)
            ax.grid(color="0.9")
    for ax in grid.flat:
        ax.set_xticks(SIZES, ["64K", "256K", "1M", "4M", "16M"])
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    for ax, stream in zip(grid[0], STREAMS, strict=True):
        ax.set_title(stream)
    figure.supxlabel(
        f"memory in bytes (errors beyond {LEAST_PERCENT:g}% and {MOST_PERCENT:,g}% "
        "are drawn at those values)",
        fontsize="medium",
    )
    shown = [lines[contender] for contender in STYLES if contender in lines]
    figure.legend(handles=shown, loc="outside upper center", ncols=len(shown), frameon=False)
    figure.savefig(path, dpi=90)


def main(
    contenders: tuple[str, ...] = tuple(CONTENDERS),
    streams: tuple[str, ...] = STREAMS,
    events: int = EVENTS,
    seeds: int = 10,
    report: bool = False,
    save: bool = False,
) -> None:
    results, path = read_results(), destination(RESULTS, save)
    for stream in () if report else streams:
        keys = load(stream, events)
        for contender in choose(CONTENDERS, contenders):
            results = [result for result in results if result[:2] != (contender, stream)]
            results += measure(contender, stream, keys, seeds)
            write_results(results, path)
    print_table(results)
    draw(results, destination(PLOT, save))
