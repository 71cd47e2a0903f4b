"""The rules for keys, as a user of RecursiveSketch meets them."""

import collections
import datetime as dt
import os
import subprocess
import sys
import tracemalloc
import types

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import seeded

from keys.examples import CLASSES, KEYS
from keys.support import drain
from recsketch import RecursiveSketch
from recsketch._keys import BATCH_KEYS, WEIGHT_LIMIT


def sketch_of(*containers):
    sketch = RecursiveSketch()
    for container in containers:
        sketch.update(container)
    return sketch


def counts(sketch):
    assert sketch.is_exact
    found = {key: count.value for key, count in sketch.top(10_000)}
    assert sketch.distinct().value == len(found)
    return found


def objects(keys):
    return np.fromiter(keys, object, len(keys))


def chunked(keys):
    whole = pa.array(keys)
    return pa.chunked_array([whole[:1], whole[1:]])


# Each holds a list of keys of one type, and None.
CONTAINERS = {
    "list": list,
    "tuple": tuple,
    "iterator": iter,
    "deque": collections.deque,
    "objects": objects,
    "masked": lambda keys: np.ma.array(objects(keys), mask=[key is None for key in keys]),
    "pandas objects": lambda keys: pd.Series(keys, dtype=object),
    "pandas nullable": lambda keys: pd.Series(pd.array(keys)),
    "pandas index": lambda keys: pd.Index(pd.array(keys)),
    "pandas category": lambda keys: pd.Categorical(pd.array(keys)),
    "pandas arrow": lambda keys: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(keys))),
    "polars": pl.Series,
    "arrow": pa.array,
    "arrow chunks": chunked,
    "arrow dictionary": lambda keys: pa.array(keys).dictionary_encode(),
}


def test_one_number_in_every_width():
    sketch = sketch_of([-7], np.int8([-7]), np.int64([-7]), [-7.0], np.float32([-7]))
    sketch.add(np.int8(-7))
    assert counts(sketch) == {-7: 6}


@pytest.mark.parametrize(
    ("first", "second"), [(-1, 2**64 - 1), ("1", 1), ("a", b"a")], ids=lambda key: repr(key)
)
def test_lookalikes_are_two_keys(first, second):
    assert counts(sketch_of([first, second])) == {first: 1, second: 1}
    assert counts(sketch_of(np.array([first]), np.array([second]))) == {first: 1, second: 1}


@pytest.mark.parametrize("start", [2**63, 2**100])
def test_consecutive_large_keys(start):
    keys = range(start, start + 1000)
    assert counts(sketch_of(keys, list(keys), np.array(list(keys)))) == dict.fromkeys(keys, 3)


def test_nullable_integers_do_not_pass_through_floats():
    sketch = sketch_of(pd.Series([2**60, 2**60 + 1, None], dtype="Int64"))
    assert (counts(sketch), sketch.missing) == ({2**60: 1, 2**60 + 1: 1}, 1)


def test_zeros():
    assert counts(sketch_of([0.0, -0.0, 0], np.array([0.0, -0.0, 0]))) == {0: 6}


@pytest.mark.parametrize(
    "make",
    [
        *CONTAINERS.values(),
        pd.Series,
        lambda keys: np.array(keys, float),
        lambda keys: np.ma.masked_equal([5, 0, 0], 0),
        lambda keys: duckdb.sql("select unnest([5, null, null]) as a").pl()["a"],
    ],
)
def test_missing_values_are_skipped_with_their_weights(make):
    sketch = sketch_of(make([5, None, None]))
    assert (sketch.total, sketch.missing) == (1, 2)
    sketch.update(make([5, None, None]), [10, 20, 30])
    assert (counts(sketch), sketch.missing) == ({5: 11}, 4)


@pytest.mark.parametrize("make", [list, np.array, pl.Series, pa.array, pd.Series])
def test_nuls_and_empty_text(make):
    keys = ["k\0x", "k\0y", "k", ""]
    assert counts(sketch_of(make(keys))) == dict.fromkeys(keys, 1)


def test_short_views_with_and_without_a_data_buffer():
    assert counts(sketch_of(pl.Series(["hi"]), pl.Series(["hi", "z" * 40]))) == {
        "hi": 2,
        "z" * 40: 1,
    }


def test_each_chunk_has_its_own_dictionary():
    chunks = pa.chunked_array([pa.DictionaryArray.from_arrays([0], [key]) for key in "pq"])
    assert counts(sketch_of(chunks)) == {"p": 1, "q": 1}


def test_any_layout_is_its_plain_copy():
    plain = np.arange(-5, 995) ** 3
    frozen = plain.copy()
    frozen.flags.writeable = False
    for other in [
        pa.array(np.append([1, 2, 3], plain))[3:],
        plain.repeat(2)[::2],
        frozen,
        np.frombuffer(b"\0" + plain.tobytes(), plain.dtype, offset=1),
        plain.astype(">i8"),
    ]:
        assert counts(sketch_of(other)) == dict.fromkeys(plain.tolist(), 1)


def test_the_hash_seed_of_python_plays_no_part():
    script = (
        "from recsketch import RecursiveSketch as R\n"
        "s = R(); s.update(['ox']); print(s.to_bytes().hex())"
    )
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}, text=True
        )
        for seed in "12"
    ]
    assert counts(sum(RecursiveSketch.from_bytes(bytes.fromhex(o)) for o in outputs)) == {"ox": 2}


def test_one_string_points_to_add():
    with pytest.raises(TypeError, match=r"add\(\)"):
        sketch_of("kiwi")


@pytest.mark.parametrize("make", [collections.Counter, dict, types.MappingProxyType])
def test_a_mapping_gives_weights(make):
    assert counts(sketch_of(make({"a": 3, 7: -2, "none": 0}))) == {"a": 3, 7: -2}


def test_weights_go_by_position_whatever_their_index():
    sketch = RecursiveSketch()
    sketch.update(pd.Series(["a", "b"], index=[0, 1]), pd.Series([3, 5], index=[1, 0]))
    assert counts(sketch) == {"a": 3, "b": 5}


@pytest.mark.parametrize(
    "make",
    [
        lambda words: np.arange(1000, 1000 + len(words), dtype=np.int32),
        lambda words: np.arange(len(words)) + 0.5,
        np.array,
        pl.Series,
        pa.array,
        lambda words: pa.array(words, pa.large_string()),
        lambda words: pa.array(words).dictionary_encode(),
    ],
    ids=["int32", "float", "U", "string_view", "utf8", "large_utf8", "dictionary"],
)
def test_a_column_makes_no_object_for_a_row(make):
    column = make([f"key {n % 1000}" for n in range(BATCH_KEYS)])
    tracemalloc.start()
    try:
        assert drain(column) == BATCH_KEYS
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    is_number = isinstance(column[0], np.number)
    assert peak < BATCH_KEYS * sys.getsizeof(0.5 if is_number else "key 0")


LONG = 2 * BATCH_KEYS + 1


@pytest.mark.parametrize("memory", ["16KiB", "16MiB"])
@pytest.mark.parametrize(
    ("keys", "weights", "error"),
    [
        ([1, 2, 3], [1, 1], ValueError),
        ([1], [0.5], ValueError),
        ([1, object(), 2], None, TypeError),
        (collections.deque([1, None, object()]), None, TypeError),
        ({"a": 1, "b": 0.5}, None, ValueError),
        ([None, "new"] * BATCH_KEYS + [object()], None, TypeError),
        (np.arange(LONG), np.append(np.ones(LONG - 1), 0.5), ValueError),
        (np.arange(LONG), np.append(np.ones(LONG - 1, int), WEIGHT_LIMIT), OverflowError),
    ],
    ids=range(8),
)
def test_a_refused_update_changes_nothing(memory, keys, weights, error):
    sketch = RecursiveSketch(memory)
    sketch.update(np.arange(150_000))
    before = sketch.to_bytes()
    with pytest.raises(error):
        sketch.update(keys, weights)
    assert sketch.to_bytes() == before


def test_large_weights_do_not_wrap():
    sketch = RecursiveSketch()
    sketch.add("k", 2**32)
    sketch.update(["k"], [2**32])
    assert sketch.moment(2).value == 2**66


@pytest.mark.parametrize("good", [0, 3, BATCH_KEYS + 3])
def test_an_iterator_loses_only_the_refused_key(good):
    keys = iter([1] * good + [object(), 2])
    sketch = RecursiveSketch()
    with pytest.raises(TypeError, match=rf"position {good}\); {good} items went in"):
        sketch.update(keys)
    sketch.update(keys)
    assert (sketch.total, sketch.count(2).value) == (good + 1, 1)


@pytest.mark.parametrize("error", [ConnectionError, KeyboardInterrupt])
def test_what_a_failing_generator_gave_is_kept(error):
    def packets():
        yield from ["a", None, "b"]
        raise error

    sketch = RecursiveSketch()
    with pytest.raises(error):
        sketch.update(packets(), range(1, 10))
    assert (counts(sketch), sketch.missing) == ({"a": 1, "b": 3}, 1)


def test_a_failing_stream_says_how_many_rows_went_in():
    def batches():
        yield pa.record_batch({"a": [1, 2]})
        raise ValueError("the disk is gone")

    sketch = RecursiveSketch()
    with pytest.raises(ValueError, match=r"(?s)disk is gone.*2 items went in"):
        sketch.update(pa.RecordBatchReader.from_batches(pa.schema({"a": pa.int64()}), batches()))
    assert counts(sketch) == {(1,): 1, (2,): 1}


def test_a_row_is_one_key_in_every_kind_of_table():
    columns = {"port": [80, 80, None], "host": ["a", "a", "b"]}
    table = pa.table(columns)
    sketch = sketch_of(
        pd.DataFrame(columns, index=[7, 8, 9]),
        pl.DataFrame(columns),
        table,
        duckdb.from_arrow(table),
        zip(*columns.values(), strict=True),
    )
    assert counts(sketch) == {(80, "a"): 10, (None, "b"): 5}


def test_equal_keys_add_up_and_come_back():
    sketch = RecursiveSketch()
    for equal in CLASSES:
        sketch.update(equal)
        for key in equal:
            sketch.add(key)
    top = RecursiveSketch.from_bytes(sketch.to_bytes()).top(1000)
    assert len(top) == len(CLASSES)
    assert all(sketch.count(key).value == count.value for key, count in top)
    assert all(sketch.count(equal[-1]).value == 2 * len(equal) for equal in CLASSES)


COLUMNS = st.sampled_from(
    [
        st.integers(-3, 3) | st.integers(-(2**63), 2**63 - 1),
        st.sampled_from([-3.0, -0.0, 0.5, 1.0, 2.0**63, 1e300]),
        st.booleans(),
        st.text("a1é", max_size=2) | st.text("z", min_size=11, max_size=14),
        st.binary(max_size=1),
        st.sampled_from([dt.datetime(1969, 12, 31, 23, 59, 59, 5), dt.datetime(2020, 1, 1)]),
        st.integers(-2, 2).map(lambda days: dt.timedelta(days)),
    ]
).flatmap(lambda keys: st.tuples(keys, st.lists(keys | st.none(), max_size=8)))


@seeded(100)
@given(st.lists(st.tuples(COLUMNS, st.sampled_from(sorted(CONTAINERS)), st.integers(-2, 2))))
def test_any_mix_of_containers_counts_as_a_counter_does(updates):
    sketch, counter, missing = RecursiveSketch(), collections.Counter(), 0
    for (first, rest), name, weight in updates:
        keys = [first, *rest]
        sketch.update(CONTAINERS[name](keys), None if weight == 1 else [weight] * len(keys))
        missing += keys.count(None)
        for key in keys:
            counter[key] += 0 if key is None else weight
    assert counts(sketch) == {key: count for key, count in counter.items() if count}
    assert sketch.missing == missing


@seeded(50)
@given(st.lists(KEYS, max_size=10))
def test_any_keys_count_as_a_counter_does(keys):
    assert counts(sketch_of(keys, iter(keys))) == collections.Counter(keys * 2)
