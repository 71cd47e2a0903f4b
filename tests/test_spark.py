import datetime
import doctest
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from decimal import Decimal
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from cluster_cases import (
    CASES,
    ROWS,
    assert_near_the_truth,
    contents,
    die_once,
    expected,
    worker_path,
)

from recsketch import RecursiveSketch, join


def why_spark_cannot_run():
    if importlib.util.find_spec("pyspark") is None:
        return "pyspark is not installed: it comes with the extra `spark`"
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    banner = java and subprocess.run([java, "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', banner or "")
    return None if version and int(version[1]) >= 17 else "Spark needs Java 17 or later"


if reason := why_spark_cannot_run():
    if os.environ.get("RECSKETCH_REQUIRE_SPARK") == "1":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason, allow_module_level=True)

from pyspark.sql import SparkSession, functions  # noqa: E402

import recsketch.spark  # noqa: E402
from recsketch.spark import sketch  # noqa: E402

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        # The JVM lives too briefly for its optimising compiler to pay.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("PYTHONPATH", worker_path())
        # Two threads, and two tries for each task: plain local[2] never runs one again.
        with SparkSession.builder.master("local[2,2]").config(map=settings).getOrCreate() as spark:
            yield spark


@pytest.fixture(scope="module")
def frame(spark):
    schema = "word string, id long, size int, shop string, lane long"
    # `lane` has three values, so at least one of the four partitions is empty.
    return spark.createDataFrame(ROWS, schema).repartition(4, "lane").cache()


@pytest.mark.parametrize(("column", "weight", "by"), CASES, ids=str)
def test_agrees_with_one_process(frame, column, weight, by):
    assert contents(sketch(frame, column, weight, by)) == expected(column, weight, by)


def test_no_rows(frame):
    nothing = frame.where("size < 0")
    assert contents(sketch(nothing, "word")) == ({}, 0, 0)
    assert sketch(nothing, "word", by="shop") == {}


def test_awkward_names_types_and_groups(spark):
    day, price = datetime.date(2024, 2, 29), Decimal("1.50")
    rows = [(day, (price,), group) for group in (0.0, -0.0, float("nan"), None, None)]
    frame = spark.createDataFrame(rows, "`a.b` date, item struct<price: decimal(5, 2)>, g double")
    assert contents(sketch(frame, ["a.b", "item.price"], functions.lit(2), by="g")) == {
        0: ({(day, price): 4}, 4, 0),
        None: ({(day, price): 6}, 6, 0),
    }


def test_the_example_in_the_docstring(spark):
    example = doctest.DocTestParser().get_doctest(sketch.__doc__, {"spark": spark}, "", None, 0)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 3)


@pytest.mark.parametrize("zone", ["Europe/Oslo", "GMT-3", "JST"])
def test_each_instant_is_a_group_in_any_zone(spark, zone):
    """Oslo's clocks show 02:30 twice on that night. Python knows neither of the other zones."""
    times = ["2024-10-27 00:30", "2024-10-27 01:30", "2024-07-01 10:00", "9999-12-31 23:30"]
    rows = [f"(TIMESTAMP '{at}:00Z', 1)" for size, at in enumerate(times, 1) for _ in range(size)]
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        frame = spark.sql(f"SELECT * FROM VALUES {', '.join(rows)} AS visits(seen, key)")
        groups = sketch(frame, "key", by="seen")
    finally:
        spark.conf.unset("spark.sql.session.timeZone")
    instants = [datetime.datetime.fromisoformat(f"{at}Z") for at in times]
    assert [groups[instant].total for instant in instants] == [1, 2, 3, 4]
    if zone == "Europe/Oslo":
        assert sorted(name.hour for name in groups) == [2, 2, 12, 23]


def test_groups_beyond_the_years_of_python():
    days = pa.record_batch({"key": [7], "day": pa.array([4_000_000], pa.date32())})
    job, groups = recsketch.spark._Job("key", False, ["day"], False, RecursiveSketch()), {}
    recsketch.spark._update(job, groups, days)
    assert list(groups) == [np.datetime64(4_000_000, "D")]


def test_many_groups(spark):
    groups = sketch(spark.range(20_000, numPartitions=2), "id", by=functions.col("id") % 2_000)
    assert {name: held.total for name, held in groups.items()} == dict.fromkeys(range(2_000), 10)


def test_a_large_stream_gives_the_same_bytes_however_it_is_shuffled(spark, monkeypatch):
    monkeypatch.setattr(recsketch.spark, "_BRANCHES", 2)
    frame = spark.range(200_000, numPartitions=6).selectExpr("id * id % 50021 AS key")
    result = sketch(frame, "key", memory="64KiB", seed=5)
    assert (result.memory, result.seed) == (65_536, 5)
    assert_near_the_truth(result, (np.arange(200_000) ** 2 % 50_021).tolist())
    spark.conf.set("spark.sql.shuffle.partitions", "1")
    again = sketch(frame, "key", memory="64KiB", seed=5)
    spark.conf.set("spark.sql.shuffle.partitions", "2")
    assert again.to_bytes() == result.to_bytes()


def test_a_task_that_holds_too_much_sends_it_on(monkeypatch):
    for limit in ("_INPUT_BYTES", "_HELD_BYTES", "_OUTPUT_BYTES"):
        monkeypatch.setattr(recsketch.spark, limit, 1)
    batch = pa.record_batch({"key": [7, 8], "group": ["a", "a"], "partition": [3, 3]})
    job = recsketch.spark._Job("key", False, ["group"], False, RecursiveSketch())
    sent = list(recsketch.spark._sketch_batches(job, [batch, batch[:0], batch]))
    assert [part["turn"].to_pylist() for part in sent] == [[0], [1]]
    (root,) = recsketch.spark._merge_batches(1, sent)
    assert contents(RecursiveSketch.from_bytes(root["sketch"][0].as_py())) == ({7: 2, 8: 2}, 4, 0)


def test_bad_arguments_fail_at_once(frame):
    for call, error, message in [
        (partial(sketch, [1], "id"), TypeError, "not list"),
        (partial(sketch, frame, 0), TypeError, "name of a column"),
        (partial(sketch, frame, []), ValueError, "empty"),
        (partial(sketch, frame, "id", memory=1), ValueError, "memory"),
        (partial(sketch, frame, "id", by=functions.array("id")), TypeError, "array<bigint>"),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_total_is_exact_after_a_worker_is_killed(spark, tmp_path):
    marker = tmp_path / "died"

    def die_midway(batches):
        for batch in batches:
            if 70_000 in batch["id"].to_numpy():
                die_once(marker)
            yield batch

    frame = spark.range(100_000, numPartitions=2).mapInArrow(die_midway, "id long")
    result = sketch(frame, functions.col("id") % 1_000)
    assert marker.exists()
    assert contents(result) == (dict.fromkeys(range(1_000), 100), 100_000, 0)


def test_a_join_reads_its_sides_twice(spark):
    facts = spark.range(0, 60_000, 1, 2).selectExpr("string(if(id % 3 = 0, 4, id)) AS key")
    members = {"id": np.arange(0, 60_000, 2)}
    plan = join((facts, "key"), (members, "id"), memory="64KiB")
    assert plan.rows.value == pytest.approx(40_000, rel=0.05)
    assert plan.top(1) == [(4, 20_001)]
