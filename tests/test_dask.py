import datetime as dt
import os
import uuid
import zoneinfo
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from cluster_cases import (
    BIG,
    CASES,
    COLUMNS,
    ROWS,
    assert_near_the_truth,
    contents,
    die_once,
    expected,
    worker_path,
)

distributed = pytest.importorskip("distributed", reason="needs the extra `dask`")

import dask  # noqa: E402
import dask.array as da  # noqa: E402
import dask.bag as db  # noqa: E402
import dask.dataframe as dd  # noqa: E402

from recsketch import RecursiveSketch, join  # noqa: E402
from recsketch.dask import sketch  # noqa: E402

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module", autouse=True)
def client():
    # The scheduler serves HTTP even with no dashboard, by default on a fixed port.
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", worker_path())
        with (
            distributed.LocalCluster(
                host="127.0.0.1",
                n_workers=2,
                threads_per_worker=1,
                processes=True,
                dashboard_address=None,
                worker_dashboard_address=None,
                scheduler_kwargs=loopback,
            ) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client


@pytest.fixture(scope="module")
def frame():
    dtypes = ["string[pyarrow]", "Int64", "int64", "string[pyarrow]", "Int64"]
    columns = zip(COLUMNS, zip(*ROWS, strict=True), dtypes, strict=True)
    table = pd.DataFrame({name: pd.array(list(values), dtype) for name, values, dtype in columns})
    # More partitions than one merge takes, and some of them empty.
    cuts = [0, 0, 1, 2, 5, 5, 8, 12, 13, 20, 24, 24]
    return dd.from_map(lambda start, end: table[start:end], cuts[:-1], cuts[1:], meta=table[:0])


@pytest.mark.parametrize(("column", "weight", "by"), CASES, ids=str)
def test_frame_agrees_with_one_process(frame, column, weight, by):
    assert contents(sketch(frame, column, weight, by).compute()) == expected(column, weight, by)


@pytest.mark.parametrize(("column", "weight", "by"), CASES, ids=str)
def test_bag_of_records_agrees_with_one_process(column, weight, by):
    bag = db.from_sequence([dict(zip(COLUMNS, row, strict=True)) for row in ROWS], npartitions=3)
    assert contents(sketch(bag, column, weight, by).compute()) == expected(column, weight, by)


def test_without_a_column_the_key_is_the_rest_of_the_row(frame):
    result = sketch(frame[["word", "size", "id", "shop"]], weight="size", by="shop").compute()
    assert contents(result) == expected(["word", "id"], "size", "shop")


def test_series(frame):
    assert contents(sketch(frame["id"]).compute()) == expected("id", None, None)
    result = sketch(frame["id"], weight=frame["size"], by=frame["lane"]).compute()
    assert contents(result) == expected("id", "size", "lane")


def test_series_of_other_rows_are_refused(frame):
    with pytest.raises(ValueError, match="index and the partitions"):
        sketch(frame["id"][frame["size"] > 3], weight=frame["size"]).compute()
    with pytest.raises(ValueError, match="index and the partitions"):
        sketch(frame["id"], by=frame["shop"].repartition(npartitions=1))


def test_index(frame):
    assert contents(sketch(frame.index).compute()) == (dict.fromkeys(range(24), 1), 24, 0)
    groups = sketch(frame["size"], by=frame.index).compute()
    assert contents(groups) == {i: ({row[2]: 1}, 1, 0) for i, row in enumerate(ROWS)}


def test_series_read_from_many_files_stay_in_step(frame, tmp_path):
    frame.to_parquet(tmp_path, write_index=False)
    stored = dd.read_parquet(tmp_path)
    result = sketch(stored["id"], weight=stored["size"] + 0, by=stored["lane"]).compute()
    assert contents(result) == expected("id", "size", "lane")


def test_bag_of_keys_with_functions():
    bag = db.from_sequence(["ox", "ant", "ox", "eel"], npartitions=4).filter(lambda w: w != "eel")
    assert contents(sketch(bag).compute()) == ({"ox": 2, "ant": 1}, 3, 0)
    result = sketch(bag, str.upper, weight=len, by=lambda word: word[0]).compute()
    assert contents(result) == {"o": ({"OX": 4}, 4, 0), "a": ({"ANT": 3}, 3, 0)}


def test_arrays_are_aligned_whatever_their_chunks():
    keys = da.from_array(np.array([BIG, BIG + 1, BIG, 7]), chunks=((1, 0, 3),))
    weights = da.from_array(np.array([1, 2, 4, 8]), chunks=2)
    by = da.from_array(np.ma.array([5, 5, 5, 5], mask=[0, 0, 0, 1]), chunks=3, asarray=False)
    assert contents(sketch(keys, weight=weights, by=by).compute()) == {
        5: ({BIG: 5, BIG + 1: 2}, 7, 0),
        None: ({7: 8}, 8, 0),
    }
    assert sketch(keys[keys > 7]).compute().total == 3


DAY = pd.Timestamp("2024-02-29")


@pytest.mark.parametrize(
    ("values", "totals"),
    [
        (pd.Series([0.0, np.nan, -0.0, np.nan]), {0: 2, None: 2}),
        (pd.Series([DAY, pd.NaT, DAY, DAY]), {DAY: 3, None: 1}),
        (pd.Series(["a\0x", "a\0y", None, pd.NA], dtype=object), {"a\0x": 1, "a\0y": 1, None: 2}),
        (pd.Series([1, "1", 1.0, np.nan], dtype=object), {1: 2, "1": 1, None: 1}),
        (
            pd.Series(pd.Categorical.from_codes([0, 1, -1, 1], [BIG, BIG + 1, 5])),
            {BIG: 1, BIG + 1: 2, None: 1},
        ),
    ],
    ids=["float", "time", "text", "mixed", "category"],
)
@pytest.mark.parametrize("partitions", [1, 2])
def test_groups_are_equal_as_in_python_and_nulls_are_one_group(values, totals, partitions):
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_pandas(pd.DataFrame({"key": 1, "group": values}), npartitions=partitions)
        groups = sketch(frame, "key", by="group").compute()
    assert {name: held.total for name, held in groups.items()} == totals


def test_array_grouped_by_time():
    days = da.from_array(np.array([DAY, "NaT", DAY], "datetime64[ns]"), chunks=2)
    groups = sketch(da.arange(3), by=days).compute()
    assert {name: held.total for name, held in groups.items()} == {DAY: 2, None: 1}


def totals_by(collection, *column, by):
    groups = sketch(collection, *column, by=by).compute(scheduler="sync")
    return {name: held.total for name, held in groups.items()}


ONE, TWO = uuid.UUID(int=1), uuid.UUID(int=2**127)
LOW, HIGH = pd.Interval(0, 5), pd.Interval(5, 9)
MARCH, MAY = pd.Period("2024-03"), pd.Period("2024-05")


def arrow_backed(values, kind):
    return pd.arrays.ArrowExtensionArray(pa.array(values, kind))


@pytest.mark.parametrize(
    ("values", "twice", "once"),
    [
        (arrow_backed([ONE.bytes, TWO.bytes, ONE.bytes], pa.uuid()), ONE, TWO),
        (arrow_backed(["a", "b", "a"], pa.dictionary(pa.int8(), pa.string())), "a", "b"),
        (np.array([1.5, 2, 1.5], np.float16), 1.5, 2.0),
        (pd.cut([1, 7, 2], [0, 5, 9]), LOW, HIGH),
        (pd.array([MARCH, MAY, MARCH]), MARCH, MAY),
    ],
    ids=["uuid", "dictionary", "half", "interval", "period"],
)
def test_groups_keep_their_types(values, twice, once):
    table = pd.DataFrame({"key": 1, "group": values})
    frame = dd.from_map(lambda start: table[start : start + 2], [0, 2], meta=table[:0])
    totals = totals_by(frame, "key", by="group")
    assert totals == {twice: 2, once: 1}
    assert list(map(type, totals)) == [type(twice), type(once)]
    assert totals_by(frame, "key", by=["key", "group"]) == {(1, twice): 2, (1, once): 1}


@pytest.mark.parametrize(("kind", "name"), [(pa.string_view(), "a"), (pa.binary_view(), b"a")])
def test_groups_of_a_view_type(tmp_path, kind, name):
    path = tmp_path / "views.parquet"
    pq.write_table(pa.table({"key": [1, 2, 3], "group": pa.array([name, None, name], kind)}), path)
    frame = dd.read_parquet(path, dtype_backend="pyarrow")
    assert totals_by(frame, "key", by="group") == {name: 2, None: 1}


@pytest.mark.parametrize("dtype", [">i4", ">u8", ">f8", ">U2", "S1"])
def test_array_of_groups_in_either_byte_order(dtype):
    groups = np.array([7, 9, 7, 7]).astype(dtype)
    seven, nine = groups[:2].tolist()
    assert totals_by(da.arange(4), by=da.from_array(groups, 2)) == {seven: 3, nine: 1}


def test_the_repeated_hour_is_two_groups():
    oslo = zoneinfo.ZoneInfo("Europe/Oslo")
    first, second = (dt.datetime(2024, 10, 27, hour, 30, tzinfo=dt.UTC) for hour in (0, 1))
    times = [moment.astimezone(oslo) for moment in (first, second, second)]
    bag = db.from_sequence([{"key": 1, "at": at} for at in times], npartitions=2)
    frame = dd.from_pandas(pd.DataFrame({"key": 1, "at": pd.to_datetime(times)}), npartitions=2)
    for collection in bag, frame:
        assert totals_by(collection, "key", by="at") == {first: 1, second: 2}
        assert totals_by(collection, "key", by=["at"]) == {(first,): 1, (second,): 2}


@pytest.mark.parametrize("index", [pd.date_range(DAY, periods=3), list("xyz"), [0.5, 1, 2]])
def test_weights_and_groups_derived_from_the_keys(index):
    words = dd.from_pandas(pd.Series(["ox", "ant", "ox"], index), npartitions=2)
    lengths = words.apply(len, meta=("length", "int64"))
    result = sketch(words, weight=lengths, by=lengths).compute(scheduler="sync")
    assert contents(result) == {2: ({"ox": 4}, 4, 0), 3: ({"ant": 3}, 3, 0)}


def test_many_groups():
    numbers = da.arange(20_000, chunks=7_000)
    groups = sketch(numbers, by=numbers % 2_000).compute()
    assert {name: held.total for name, held in groups.items()} == dict.fromkeys(range(2_000), 10)


def test_no_rows(frame):
    nothing = frame[frame["size"] < 0]
    assert contents(sketch(nothing, "word").compute()) == ({}, 0, 0)
    assert sketch(nothing, "word", by="shop").compute() == {}


def test_a_large_stream_gives_the_same_bytes_on_any_scheduler():
    keys = np.random.default_rng(0).zipf(1.2, 300_000)
    lazy = sketch(da.from_array(keys, chunks=15_000), memory="64KiB", seed=5)
    result = lazy.compute()
    assert (result.memory, result.seed) == (65_536, 5)
    assert_near_the_truth(result, keys.tolist())
    assert result.to_bytes() == lazy.compute(scheduler="sync").to_bytes()


def test_nothing_runs_before_compute():
    lazy = sketch(db.from_sequence([0], npartitions=1).map(lambda zero: 1 // zero))
    with pytest.raises(ZeroDivisionError):
        lazy.compute()


def test_bad_arguments_fail_at_once(frame):
    numbers = da.arange(6)
    for call, error, message in [
        (partial(sketch, [1, 2]), TypeError, "not list"),
        (partial(sketch, frame, "wrd"), ValueError, "no column is named 'wrd'.*'word'"),
        (partial(sketch, frame, []), ValueError, "empty"),
        (partial(sketch, frame, "id", by=frame["shop"]), TypeError, "name of a column"),
        (partial(sketch, frame[["id"]], by="id"), ValueError, "no column is left"),
        (partial(sketch, frame, "id", memory=1), ValueError, "memory"),
        (partial(sketch, frame["id"], "id"), TypeError, "no columns"),
        (partial(sketch, frame["id"], weight="size"), TypeError, "of that type"),
        (partial(sketch, numbers.reshape(2, 3)), ValueError, "ravel"),
        (partial(sketch, numbers, weight=numbers[1:]), ValueError, "length"),
        (partial(sketch, numbers[numbers > 1], weight=numbers), ValueError, "unknown size"),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_total_is_exact_after_a_worker_is_killed(client, tmp_path):
    marker = tmp_path / "died"

    def die_midway(block):
        if 50_000 in block:
            die_once(marker)
        return block

    before = set(client.run(os.getpid).values())
    keys = da.arange(100_000, chunks=5_000).map_blocks(die_midway, meta=np.array([], int))
    result = sketch(keys % 1_000).compute()
    assert marker.exists()
    assert before - set(client.run(os.getpid).values())
    assert contents(result) == (dict.fromkeys(range(1_000), 100), 100_000, 0)


def test_update_points_a_dask_collection_to_this_module():
    with pytest.raises(TypeError, match=r"recsketch\.dask\.sketch"):
        RecursiveSketch().update(da.arange(5))


def test_a_join_reads_its_sides_twice():
    counts = 1 + 5000 // np.arange(20_000, 0, -1)
    facts = pd.DataFrame({"id": np.repeat(np.arange(len(counts)), counts).astype(str), "n": 1})
    members = pd.DataFrame({"id": pd.array([*range(0, len(counts), 2), None]), "n": 1})
    sides = [(dd.from_pandas(table, 3), ["id", "n"]) for table in (facts, members)]
    plan = join(*sides, memory="64KiB")
    assert plan.rows.value == pytest.approx(counts[::2].sum(), rel=0.05)
    assert plan.top(1) == [((2 * counts[::2].argmax(), 1), counts[::2].max())]
    assert plan.missing == (0, 1)
