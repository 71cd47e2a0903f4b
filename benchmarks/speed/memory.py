"""The time of a key as the memory grows, beside NumPy's exact count and a bare loop.

The keys are drawn evenly, or by Zipf's law with exponent 0.9, from a fifth as many as there are
events. A time runs from a new sketch to F_3, on one thread. The peak is that of the update, as a
multiple of `memory`, which is 2^bits bytes. The bare loop needs `cc`.
`--save` also replaces the manual's picture.
"""

import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.baselines.bare_loop import bare_loop, compiled
from benchmarks.shared.report import destination, print_head, print_row
from benchmarks.shared.streams import SCATTER, counts_of, shuffled, zipf_counts
from benchmarks.shared.timing import Lead, median_seconds, third_moment
from recsketch import RecursiveSketch

MINUTES = 1.5
QUICK = "--events 500000 --bits 14 20 22 --rounds 1"

EXPONENTS = {"even": 0.0, "skewed": 0.9}

Times = dict[str, list[float]]


def name_of(size: int) -> str:
    unit = (size.bit_length() - 1) // 10
    return f"{size >> 10 * unit} {' KMG'[unit]}iB"


def nanoseconds(keys: np.ndarray, sizes: list[int], rounds: int) -> Times:
    jobs = {"NumPy": lambda: np.sum(counts_of(keys) ** 3.0)}
    for size in sizes:
        jobs[f"recsketch {size}"] = partial(third_moment, keys, size)
        jobs[f"bare loop {size}"] = partial(bare_loop, keys, size)
    each = {name: 1e9 * spent / len(keys) for name, spent in median_seconds(jobs, rounds).items()}
    times = {job: [each[f"{job} {size}"] for size in sizes] for job in ("recsketch", "bare loop")}
    return {**times, "NumPy": [each["NumPy"]] * len(sizes)}


def peak(keys: np.ndarray, size: int) -> float:
    """The larger of two feeds: in pieces of a million keys, and whole."""
    tracemalloc.start()
    sketch = RecursiveSketch(size)
    for piece in np.array_split(keys, len(keys) // 10**6 + 1):
        sketch.update(piece)
    del sketch
    RecursiveSketch(size).update(keys)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / size


def draw(times: dict[str, Times], sizes: list[int], path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, len(times), sharey=True)
    for axes, (stream, rows) in zip(panels, times.items(), strict=True):
        axes.plot(sizes, rows["NumPy"], "--", color="tab:red", label="NumPy's exact count")
        axes.plot(sizes, rows["recsketch"], "o-", color="tab:blue", label="recsketch")
        axes.plot(sizes, rows["bare loop"], ".-", color="gray", label="bare loop: one counter")
        axes.set(xscale="log", title=f"{stream} keys", xlabel="memory")
        axes.set_xticks(sizes[::2], map(name_of, sizes[::2]))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="nanoseconds a key", ylim=(0, None))
    panels[0].legend(loc="center left")
    figure.savefig(path, dpi=100)


def main(
    events: int = 60_000_000,
    bits: tuple[int, ...] = (14, 17, 20, 24, 26, 27, 28, 30),
    rounds: int = 3,
    save: bool = False,
) -> None:
    compiled()
    sizes = [1 << power for power in bits]
    times, peaks = {}, np.zeros(len(sizes))
    for stream, exponent in EXPONENTS.items():
        keys = shuffled(zipf_counts(exponent, events, events // 5))
        keys = keys.view(np.uint64) * SCATTER
        times[stream] = nanoseconds(keys, sizes, rounds)
        peaks = np.maximum(peaks, [peak(keys, size) for size in sizes])
    draw(times, sizes, destination("docs/images/speed.png", save))
    print_head("memory", *(f"{stream}, ns (lead)" for stream in times), "peak")
    for i, size in enumerate(sizes):
        leads = [Lead(rows["recsketch"][i], rows["NumPy"][i], "NumPy") for rows in times.values()]
        cells = (f"{one.ours:.1f} ({one})" for one in leads)
        print_row(name_of(size), *cells, f"{peaks[i]:.2f}" if size >= 1 << 20 else "")
