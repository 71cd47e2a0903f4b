"""The list of benchmarks, and the tables that they write into the manual."""

import numpy as np
import pytest

from benchmarks.__main__ import find
from benchmarks.paper._space_fit import fit
from benchmarks.shared import manual


def test_each_table_of_the_manual_names_a_benchmark_and_stands_once():
    blocks = manual.blocks()
    assert {block.words[0] for block in blocks} <= {benchmark.name for benchmark in find()}
    assert len({block.command for block in blocks}) == len(blocks)


def test_saving_replaces_one_block_and_nothing_else(tmp_path):
    page, other = tmp_path / "page.md", "<!-- benchmarks a.b --c -->\nkept\n<!-- end -->\n"
    page.write_text(f"before\n<!-- benchmarks a.b -->\n<!-- end -->\n{other}")
    for text in "old", r"| \1 | 2× |":
        manual.Block(page, "a.b").replace(text)
    expected = f"before\n<!-- benchmarks a.b -->\n\n{text}\n\n<!-- end -->\n{other}"
    assert page.read_text("utf-8") == expected


def test_the_intervals_of_the_space_study_hold_a_known_law():
    """The hardest stream needs 1,000 n^0.4 bytes, and the other half as many."""
    random, sizes_held, slopes = np.random.default_rng(0), [], []
    for _ in range(100):
        results = []
        for n, runs in (10**4, 30), (10**5, 30), (10**6, 10), (10**7, 3):
            for stream, share in ("hard", 1), ("easy", 0.5):
                times = np.array([0.4, 0.6, 0.9, 1.3])
                hits = random.binomial(runs, 1 - 1 / (1 + 2 * times**2))
                sizes = zip(times * share * 1000 * n**0.4, [runs] * 4, hits, strict=True)
                results.append({"n": n, "stream": stream, "sizes": list(sizes)})
        curve = fit(results)
        errors = np.log(curve.nbytes / (1000 * curve.distinct**0.4))
        sizes_held.append(np.abs(errors) <= np.log(curve.factors))
        slopes.append((abs(curve.slope - 0.4), curve.margin))
    assert np.mean(sizes_held) == pytest.approx(0.95, abs=0.04)
    errors, margins = np.transpose(slopes)
    assert np.mean(errors <= margins) >= 0.9 > np.mean(errors <= margins / 2)
