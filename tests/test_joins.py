"""`join`: its size and hot keys against exact counts, and SQL's rules for its keys."""

import io
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from laws import shuffled, sketched
from sketches import sketch_of

from recsketch import InputError, InputWarning, join
from recsketch._report.joins import as_json

KEYS, SEEDS = 30_000, range(12)


def law(exponent, seed):
    shares = np.arange(1.0, KEYS + 1) ** -exponent
    return np.random.default_rng(seed).multinomial(4 * KEYS, shares / shares.sum())


def table(keys):
    return {"key": keys}, "key"


HALF = np.random.default_rng(0).integers(0, 2, KEYS)
UNRELATED = np.random.default_rng(0).permutation(law(1.1, 2))
STARS = {
    "half a dimension": [law(1.1, 1), HALF],
    "unrelated": [law(1.1, 1), UNRELATED],
    "three alike": [law(0.6, 1), law(0.6, 2), law(0.6, 3)],
    "two dimensions": [law(1.1, 1), HALF, HALF * (np.arange(KEYS) % 3 > 0)],
}


def held(estimates, truth):
    return np.mean([each.low <= truth <= each.high for each in estimates])


@pytest.mark.parametrize("name", STARS)
def test_intervals_hold_and_a_second_pass_makes_them_narrow(name):
    rows, streams = np.prod(STARS[name], axis=0), list(map(shuffled, STARS[name]))
    once = [join(*(sketched(keys, seed, "64KiB") for keys in streams)) for seed in SEEDS]
    twice = [join(*map(table, streams), memory="64KiB", seed=seed) for seed in SEEDS]
    for joins in once, twice:
        assert held([each.rows for each in joins], rows.sum()) >= 0.8
        hot = [(size, rows[key]) for each in joins for key, size in each.top(3)]
        assert np.mean([size.low <= truth <= size.high for size, truth in hot]) >= 0.85
    assert np.median([each.rows.high - each.rows.low for each in twice]) < 0.25 * rows.sum()
    assert abs(np.mean([each.rows.value for each in twice]) / rows.sum() - 1) < 0.02
    assert [size.value for _, size in twice[0].top(2)] == np.sort(rows)[:-3:-1].tolist()


def test_two_sketches_give_their_inner_product():
    a, b = (sketched(shuffled(counts), 3, "32KiB") for counts in STARS["unrelated"])
    assert join(a, b).rows == a.inner(b)


def test_bounds_cut_the_interval():
    facts, other, dimension = (
        sketched(shuffled(counts), 0, "32KiB") for counts in (law(1.1, 1), law(1.1, 2), HALF + 0)
    )
    assert join(facts, dimension).rows.high > facts.total
    plan = join(facts, dimension, unique=[1])
    assert plan.rows.high == facts.total
    assert all(size.high <= facts.count(key).high for key, size in plan.top())
    assert join(facts, other, dimension, unique=[2]).rows.high < 1.01 * facts.inner(other).high
    holder = facts.norm(3).value * other.norm(3).value * dimension.norm(3, confidence=0.999).high
    assert join(facts, other, dimension).rows.high < 1.01 * holder


def test_a_side_that_fits_makes_the_join_exact_even_from_a_stream():
    counts, few = law(1.1, 1), np.arange(0, KEYS, 100)
    stream = iter([pa.table({"key": few})])
    plan = join(table(shuffled(counts)), (stream, "key"), memory="32KiB")
    assert (plan.rows.value, plan.rows.exact) == (counts[few].sum(), True)


def test_a_long_stream_is_read_once():
    keys = shuffled(law(1.1, 1))
    plan = join((iter([pa.table({"key": keys})]), "key"), table(keys), memory="32KiB", seed=2)
    assert plan.totals == (len(keys), len(keys))
    assert plan.rows.low <= law(1.1, 1) @ law(1.1, 1) <= plan.rows.high


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_a_null_anywhere_in_a_key_matches_nothing(make):
    side = make({"a": [1, 1, 1, None], "b": [None, None, "x", "x"]}), ["a", "b"]
    plan = join(side, side)
    assert (plan.top(), plan.totals, plan.missing) == ([((1, "x"), 1)], (1, 1), (3, 3))


def test_sketches_warn_of_nulls_that_match():
    with pytest.warns(InputWarning, match="missing part"):
        join(sketch_of([(1, None)]), sketch_of([(1, None)]))
    with warnings.catch_warnings(action="error"):
        assert join(sketch_of([(1, None), (1, 2)]), sketch_of([(2, None), (1, 2)])).rows == 1


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("step", [1, -1])
def test_text_meets_integers(tmp_path, width, step):
    texts = ["7", "007", "7.0", "7.5", "-3", "-0", "x", "-", str(2**64 - 1), str(2**64 + 7)]
    (tmp_path / "t.csv").write_text("id,shop\n" + "".join(f"{text},a\n" for text in texts))
    columns = ["id", "shop"][:width]
    numbers = {"id": [7, -3, 0, 2**64 - 1], "shop": ["a"] * 4}, columns
    for source in tmp_path / "t.csv", {"id": texts, "shop": ["a"] * len(texts)}:
        assert join(*[(source, columns), numbers][::step]).rows == 6
        assert join((source, columns), (source, columns)).rows == len(texts)


def test_a_sketch_says_how_text_is_read_and_with_which_seed():
    def text():
        return io.BytesIO(b"id,n\n7,1\n7,2\n"), "id"

    assert join(text(), sketch_of([7], seed=5)).top() == [(7, 2)]
    assert join(text(), sketch_of(["7"], seed=5)).top() == [("7", 2)]
    with pytest.warns(InputWarning, match="side 1 are integers .* side 2 are text"):
        assert join(table([7]), sketch_of(["7"])).rows == 0


def test_a_source_that_changes_between_the_passes_gets_the_answer_of_the_first():
    class Growing(dict):
        def items(self):
            self["key"] = np.arange(len(self["key"]) + 1)
            return super().items()

    with pytest.warns(InputWarning, match="side 1 had other rows"):
        rows = join((Growing(key=range(5000)), "key"), table([1]), memory="16KiB").rows
    assert rows.low <= 1 <= rows.high


def test_one_stream_cannot_be_two_sides():
    stream = pa.table({"a": [1, 2], "b": [1, 1]}).to_reader()
    with pytest.raises(InputError, match="one stream"):
        join((stream, "a"), (stream, "b"))


@pytest.mark.parametrize("step", [1, -1])
def test_text_among_a_sides_own_integers_meets_them(step):
    assert join(*[table([1, "1"]), table(["1"])][::step]).rows == 2


def mixed_folder(folder, cells):
    (folder / "a.csv").write_text("k,n\n" + "".join(f"{cell},x\n" for cell in cells))
    pl.DataFrame({"k": [1, 2], "n": ["x", "x"]}).write_parquet(folder / "b.parquet")
    return folder


@pytest.mark.parametrize("key", ["k", ["k", "n"]])
@pytest.mark.parametrize("other", [[1, 2], ["1", "2"]])
def test_text_meets_the_integers_of_its_folder_without_a_note(files, tmp_path, key, other):
    sides = (mixed_folder(tmp_path, [1, 1, 3]), key), ({"k": other, "n": ["x", "x"]}, key)
    assert (files.run(join, *sides).rows, files.notes) == (4, "")


def test_text_meets_the_integers_of_other_tables_of_its_side_without_a_note(files):
    sides = ([{"k": ["1", "2"]}, {"k": [1]}], "k"), ({"k": [1]}, "k")
    assert (files.run(join, *sides).rows, files.notes) == (2, "")


def test_words_beside_the_integers_of_a_folder_get_one_note(files, tmp_path):
    found = files.run(join, (mixed_folder(tmp_path, ["ash", "elm"]), "k"), ({"k": [1]}, "k"))
    assert found.rows == 1 and files.notes.count("never match") == 1


def test_a_false_claim_of_unique_keys_is_not_used():
    facts = sketched(shuffled(law(1.1, 1)), 0, "32KiB")
    with pytest.warns(InputWarning, match="keys repeat in side 2"):
        assert join(facts, facts, unique=[1]).rows == facts.inner(facts)


@pytest.mark.parametrize(
    ("sides", "options", "words"),
    [
        ([table([1])], {}, "two sides"),
        ([table([1]), "t.csv"], {}, r"\(source, column\)"),
        ([table([1])] * 2, {"unique": [2]}, "0 to 1"),
        ([table([1])] * 2, {"unique": 1}, "list places"),
        ([table([1])] * 2, {"by": "key"}, "unexpected keyword"),
        ([table([1]), ({"a": [1], "b": [1]}, ["a", "b"])], {}, "same number of columns"),
        ([sketch_of([1], seed=1), sketch_of([1], seed=2)], {}, "one seed"),
    ],
)
def test_bad_arguments_are_named(sides, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        join(*sides, **options)


def test_the_report_has_shares_and_parts():
    plan = join(table(["<b>"] * 900 + list("ab") * 50 + [None]), table(["<b>", "a", "b"]))
    plan = pickle.loads(pickle.dumps(plan))
    assert plan.salting(10) == {"<b>": 9}
    assert ["900", "90.00%", "180", "<b>"] in map(str.split, repr(plan).splitlines())
    assert "&lt;b&gt;" in plan._repr_html_()
    report = json.loads(as_json(plan, 1, 10))
    assert (report["rows"]["value"], report["missing"]) == (1000, [1, 0])
    assert [(one["key"], one["share"], one["parts"]) for one in report["top"]] == [("<b>", 0.9, 9)]
