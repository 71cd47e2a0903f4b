"""A tally changes how keys reach a sketch, and never which or with what weight."""

import subprocess
import sys
import tracemalloc
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keys.support import CODER
from recsketch import RecursiveSketch
from recsketch._keys import BATCH_KEYS, HASHED, open_stream
from recsketch._keys.tally import Tally

SCATTER = 0x1E3779B97F4A7C15
LAWS = {
    "one": lambda rng, n: np.zeros(n, np.int64),
    "few": lambda rng, n: rng.integers(-3, 4, n) * SCATTER,
    "thousands": lambda rng, n: rng.integers(0, 5000, n) * SCATTER,
    "dense": lambda rng, n: rng.integers(-2000, 2000, n),
    "at the ends": lambda rng, n: rng.integers(-40, 40, n) + np.int64(2**63 - 1),
    "long tail": lambda rng, n: rng.zipf(1.35, n),
    "runs": lambda rng, n: np.arange(n) // 50 * SCATTER,
    "short runs": lambda rng, n: rng.integers(0, 500, n).repeat(rng.integers(1, 9, n))[:n],
    "rising": lambda rng, n: np.arange(n) // 20 + rng.integers(0, 500, n),
    "unique": lambda rng, n: rng.integers(-(2**63), 2**63, n),
}


def pieces_of(words, valid=None, weights=None, part=None):
    tally, part = Tally(), part or len(words)
    tally.begin(len(words))
    for start in range(0, len(words), part):
        rows = slice(start, start + part)
        yield from tally.add(*(None if a is None else a[rows] for a in (words, valid, weights)))


def sums_of(words, weights):
    unique, where = np.unique(words, return_inverse=True)
    sums = np.zeros(len(unique), np.int64)
    np.add.at(sums, where, weights)
    return unique[sums != 0].tolist(), sums[sums != 0].tolist()


def check_pieces(words, valid, weights, part):
    ones = np.ones(len(words), np.int64)
    present = ones if valid is None else valid
    positions, amounts, rows, missing = [], [], 0, 0
    for piece, sums, count, absent in pieces_of(words, valid, weights, part):
        if isinstance(piece, slice):
            sums = (ones[piece] if sums is None else sums) * present[piece]
            absent, piece = np.sum(present[piece] == 0), np.arange(piece.start, piece.stop)
        else:
            sums = ones[piece] if sums is None else sums
            assert present[piece].all() and sums.all() and len(piece) <= BATCH_KEYS
        positions.append(piece)
        amounts.append(sums)
        rows, missing = rows + count, missing + absent
    assert (rows, missing) == (len(words), np.sum(present == 0))
    assert sums_of(words[np.concatenate(positions)], np.concatenate(amounts)) == sums_of(
        words, (ones if weights is None else weights) * present
    )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    stretches=st.lists(
        st.tuples(st.sampled_from(sorted(LAWS)), st.sampled_from([3, 9000, 70_001])),
        min_size=1,
        max_size=3,
    ),
    dtype=st.sampled_from(["i8", "i8", "u8", "i4", "u4", "i2", "u2", "i1", "u1"]),
    absent=st.sampled_from([None, 0, 0.3, 0.999, 1]),
    span=st.sampled_from([None, (0, 3), (-5, 0), (-2, 3), (2**38, 2**40)]),
    part=st.sampled_from([None, 1001, 32768]),
)
def test_pieces_have_the_sums_of_the_rows(stretches, dtype, absent, span, part):
    rng = np.random.default_rng(0)
    words = np.concatenate([LAWS[law](rng, n) for law, n in stretches]).astype(dtype)
    valid = None if absent is None else rng.random(len(words)) >= absent
    check_pieces(words, valid, span and rng.integers(*span, len(words)), part)


@pytest.mark.parametrize("part", [None, 100_000])
def test_outliers_leave_a_histogram_that_goes_on_counting(part, backend):
    rng = np.random.default_rng(1)
    words = np.where(
        rng.random(900_000) < 0.04, LAWS["unique"](rng, 900_000), rng.integers(0, 900, 900_000)
    )
    check_pieces(words, rng.random(len(words)) < 0.9, rng.integers(0, 9, len(words)), part)
    passed = sum(len(rows) for rows, *_ in pieces_of(words, part=part))
    assert passed < 0.04 * len(words) + 3 * 900


def test_a_full_table_names_its_last_entry():
    words = np.random.default_rng(2).zipf(1.25, 2_400_000) * SCATTER
    check_pieces(words, None, None, None)
    pieces = [len(rows) for rows, *_ in pieces_of(words) if not isinstance(rows, slice)]
    assert [BATCH_KEYS] * 2 in map(list, pairwise(pieces))


def keys_passed(words):
    return sum(
        count if type(rows) is slice else len(rows) for rows, _, count, _ in pieces_of(words)
    )


@pytest.mark.parametrize("law", sorted(set(LAWS) - {"unique"}))
def test_repeats_are_added_up(law):
    assert keys_passed(LAWS[law](np.random.default_rng(3), 400_000)) < 60_000


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "i8"])
def test_a_word_with_copies_leaves_once(dtype, backend):
    words = np.random.default_rng(7).integers(-50, 50, 100_000).astype(dtype)
    assert keys_passed(words) == 100


def test_repeats_of_text_are_added_up_across_batches():
    ids = np.random.default_rng(8).integers(0, 3000, 20 * BATCH_KEYS)
    keys = pa.array(ids).cast(pa.string())
    summed, passed = totals(keys, None, True)
    assert summed == totals(keys, None, False)[0] and passed < 3 * 3000


def test_it_stands_aside_for_unique_keys_and_comes_back():
    rng = np.random.default_rng(4)
    words = np.concatenate([LAWS["unique"](rng, 300_000), LAWS["few"](rng, 1_700_000)])
    pieces = list(pieces_of(words))
    assert sum(len(rows) for rows, *_ in pieces if type(rows) is not slice) < 5000
    assert keys_passed(words) < 700_000


def test_weights_of_both_signs_keep_their_order():
    """In this order the sketch never holds more than one key."""
    sketch = RecursiveSketch("16KiB")
    sketch.update(np.arange(50_000).repeat(2), np.tile([1, -1], 50_000))
    assert sketch.is_exact and sketch.distinct() == 0


def totals(keys, weights, summed):
    counts, missing, items, passed = Counter(), 0, 0, 0
    for batch in open_stream(keys, weights, CODER, summed=summed).batches():
        count = len(batch.codes)
        amounts = np.ones(count, np.int64) if batch.weights is None else batch.weights
        codes, first, where = np.unique(batch.codes, return_index=True, return_inverse=True)
        kinds = np.broadcast_to(batch.kinds, count)
        for code, i, total in zip(codes, first.tolist(), np.bincount(where, amounts), strict=True):
            counts[code, kinds[i], batch.label(i) if kinds[i] == HASHED else None] += total
        missing, passed = missing + batch.missing, passed + count
        items += count + batch.missing + batch.repeats
    return (counts, missing, items), passed


IDS = np.random.default_rng(5).integers(0, 40, 150_000)
GAPS = IDS % 7 == 0
WORDS = np.array([f"word {i}" for i in range(40)], object)[IDS]
CONTAINERS = {
    "int8": lambda: (IDS - 20).astype("i1"),
    "big-endian": lambda: IDS.astype(">i4"),
    "strided": lambda: IDS.repeat(2)[::2],
    "bool": lambda: GAPS,
    "float": lambda: np.array([np.nan, 0.0, -0.0, 1.0, 0.1, np.inf])[IDS % 6],
    "float32": lambda: np.where(GAPS, np.nan, IDS / 3).astype("f4"),
    "times": lambda: np.where(GAPS, np.datetime64("NaT"), IDS.astype("M8[D]")),
    "masked": lambda: np.ma.masked_array(IDS, GAPS),
    "list": lambda: np.where(GAPS, None, WORDS).tolist(),
    "rows": lambda: np.stack([IDS, IDS % 3], axis=1),
    "pandas nullable": lambda: pd.Series(IDS, dtype="Int16").mask(GAPS),
    "pandas zoned": lambda: pd.Series(pd.to_datetime(IDS, unit="h", utc=True)).mask(GAPS),
    "pandas categorical": lambda: pd.Series(WORDS, dtype="category").mask(GAPS),
    "polars categorical": lambda: pl.Series(WORDS.tolist(), dtype=pl.Categorical),
    "objects": lambda: np.ma.masked_array(WORDS, GAPS),
    "unicode": lambda: WORDS.astype("U"),
    "complex": lambda: IDS * 1j,
    "pandas text": lambda: pd.Series(WORDS, dtype="string[python]").mask(GAPS),
    "pandas frame": lambda: pd.DataFrame({"word": WORDS, "gap": GAPS}),
    "polars text": lambda: pl.Series(np.where(GAPS, None, WORDS).tolist()),
    "polars frame": lambda: pl.DataFrame({"w": WORDS.tolist()}, {"w": pl.Categorical}),
    "arrow runs": lambda: pc.run_end_encode(pa.array(np.sort(IDS)).cast(pa.string())),
    "arrow text": lambda: pa.array(WORDS, mask=GAPS),
    "arrow sliced": lambda: pa.array(np.r_[1, 2, 3, IDS], mask=np.r_[[True] * 3, GAPS])[3:],
    "arrow decimals": lambda: pa.array(IDS / 4, mask=GAPS).cast(pa.decimal128(9, 2)),
    "arrow chunks": lambda: pa.chunked_array(np.array_split(IDS / 8, 5)),
    "arrow dictionary": lambda: pa.DictionaryArray.from_arrays(
        pa.array(IDS % 4, pa.int8(), mask=GAPS), ["a", None, "b", "a"]
    ),
}


@pytest.mark.parametrize("weights", [None, IDS[::-1] + 1], ids=["plain", "weighted"])
@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gets_the_gain(name, weights):
    keys = CONTAINERS[name]()
    summed, passed = totals(keys, weights, True)
    assert summed == totals(keys, weights, False)[0]
    assert summed[2] == len(IDS) and passed < len(IDS) // 20


def test_indices_with_weights_of_both_signs_pass_as_they_are():
    keys, weights = CONTAINERS["arrow dictionary"](), IDS[::-1] - 20
    assert totals(keys, weights, True) == totals(keys, weights, False)


def test_an_index_outside_its_dictionary_is_refused():
    indices = pa.array(np.r_[IDS % 2, 2], pa.int8())
    with pytest.raises(ValueError, match="corrupt"):
        RecursiveSketch().update(pa.DictionaryArray.from_arrays(indices, ["a", "b"], safe=False))


def test_a_bad_weight_late_in_a_tallied_column_changes_nothing():
    sketch = RecursiveSketch()
    with pytest.raises(ValueError, match=r"whole number.*at position 149999"):
        sketch.update(IDS / 3, np.r_[np.ones(len(IDS) - 1), 0.5])
    assert sketch.total == 0


def test_the_secret_does_not_reach_the_saved_bytes():
    code = (
        "import numpy as np, hashlib, recsketch; s = recsketch.RecursiveSketch('32KiB');"
        "s.update(np.random.default_rng(0).zipf(1.3, 400_000) * 0x1E3779B97F4A7C15);"
        "print(hashlib.sha256(s.to_bytes()).hexdigest())"
    )
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 1


@pytest.mark.parametrize(("values", "step"), [(190_000, 1), (60_000, SCATTER)])
def test_scratch_memory_is_a_few_mib(values, step):
    keys = np.random.default_rng(6).integers(0, values, 3_000_000) * step
    sketch = RecursiveSketch("64KiB")
    tracemalloc.start()
    sketch.update(keys)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 << 20
