"""Sketch the word pairs in the source of Python's standard library, and count them exactly too.

python examples/demo.py
"""

import math
import re
import sys
import sysconfig
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import recsketch

LIBRARY = Path(sysconfig.get_path("stdlib"))
THIRD_PARTY = {"site-packages", "dist-packages"}


def source_files() -> Iterator[Path]:
    for entry in sorted(LIBRARY.iterdir()):
        if entry.suffix == ".py":
            yield entry
        elif entry.name not in THIRD_PARTY:
            yield from sorted(entry.rglob("*.py"))


def word_pairs(path: Path) -> list[str]:
    # Words are ASCII, and Latin-1 decodes any byte, so a file's own encoding does not matter.
    words = re.findall(r"[A-Za-z_]+", path.read_text("latin-1"))
    return [f"{first} {second}" for first, second in pairwise(words)]


def show(name: str, estimate: recsketch.Estimate, truth: float, spec: str) -> None:
    interval = f"{estimate.low:{spec}} to {estimate.high:{spec}}"
    error = estimate.value / truth - 1
    print(f"{name:<22}{estimate:>11{spec}}{interval:>26}{truth:>12{spec}}{error:>+9.2%}")


def heading(name: str) -> None:
    print(f"\n{name:<22}{'sketch':>11}{'95% interval':>26}{'exact':>12}{'error':>9}")


sketch = recsketch.RecursiveSketch(memory="1MiB")
counts: Counter[str] = Counter()
files = list(source_files())
if not files:
    sys.exit(f"this Python has no source files in {LIBRARY}")
for file in files:
    pairs = word_pairs(file)
    sketch.update(pairs)
    counts.update(pairs)

total = counts.total()
print(f"{sketch.total:,} word pairs in {len(files):,} files of Python's standard library")

heading("statistic")
show("F_0, distinct pairs", sketch.distinct(), len(counts), ",.0f")
for k in (2, 3):
    show(f"F_{k}", sketch.moment(k), sum(count**k for count in counts.values()), ".4e")
entropy = sum(count * math.log2(total / count) for count in counts.values()) / total
show("entropy, bits", sketch.entropy(), entropy, ".3f")

heading("top pair")
for pair, estimate in sketch.top(5):
    show(str(pair), estimate, counts[pair], ",.0f")

exact_bytes = sys.getsizeof(counts) + sum(map(sys.getsizeof, counts))
print(f"\nmemory: {sketch.nbytes:,} bytes for the sketch, {exact_bytes:,} for the exact Counter")
print(f"back end: {recsketch.backend()}")
