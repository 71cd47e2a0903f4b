import array
import collections
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst
from keys.support import CODER, check, drain, round_trip
from sketches import seeded

from recsketch._keys import BATCH_KEYS, NATURAL, open_stream
from recsketch._keys.codes.string_dtype import is_known_numpy

needs_string_dtype = pytest.mark.skipif(
    not hasattr(getattr(np, "dtypes", None), "StringDType"), reason="needs NumPy 2"
)


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), values.dtype, offset=1)


@pytest.mark.parametrize(
    "dtype",
    [
        *("?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16"),
        *("S1", "S7", "S8", "S13", "S40", "U1", "U2", "U9", "U40", "i2,U3,f4"),
    ],
)
@seeded(12)
@given(data=st.data())
def test_an_array_reads_as_its_items(dtype, data):
    values = data.draw(npst.arrays(dtype, st.integers(0, 20)))
    keys = values.tolist()
    check(values, keys)
    check(values[::-2], keys[::-2])
    check(values.astype(values.dtype.newbyteorder()), keys)
    check(unaligned(values), keys)


@pytest.mark.parametrize("dtype", ["S", "U"])
def test_every_length_in_every_width(dtype):
    for width in range(1, 42):
        texts = ["\0a\x7f\1"[n % 4 :].ljust(n, "\1")[:n] for n in range(width + 1)]
        values = np.array(texts, f"{dtype}{width}")
        check(values, values.tolist())


@pytest.mark.parametrize("kind", "Mm")
@pytest.mark.parametrize("unit", ["W", "D", "h", "m", "s", "ms", "us", "ns", "as", "7ms", "10s"])
def test_times_in_every_unit(kind, unit):
    ticks = np.array([0, 1, -1, 10**12 + 7, -(10**12) - 7, -(2**63)])
    if unit[-2:] in ("s", "ms", "us", "ns", "as"):
        ticks = np.append(ticks, [2**63 - 1, 1 - 2**63])
    values = ticks.view(f"{kind}8[{unit}]")
    check(values, list(values))
    check(ticks.astype(">i8").view(f">{kind}8[{unit}]"), list(values))
    for key in values[~np.isnat(values)]:
        assert CODER.code(round_trip(key)) == CODER.code(key)


@pytest.mark.parametrize("unit", ["Y", "M", "3M"])
def test_months_and_years_are_their_first_days(unit):
    values = np.append(np.arange(-30_000, 30_000, 97), -(2**63)).view(f"M8[{unit}]")
    check(values, list(values.astype("M8[D]")))
    check(list(values), list(values.astype("M8[D]")))


def test_a_time_out_of_range_does_not_wrap():
    with pytest.raises(OverflowError, match="position 1"):
        drain(np.array([0, 2**62], "M8[D]"))


def test_long_doubles():
    values = np.array([1, 0.5, np.nan, np.inf], np.longdouble)
    check(values, [1, 0.5, None, np.inf])
    check(values / 3, list(values / 3))


@needs_string_dtype
@pytest.mark.parametrize("null", [None, np.nan, "?"])
@pytest.mark.parametrize("known", [True, False], ids=["C API", "unknown ABI"])
def test_string_dtype(null, known, monkeypatch):
    if not known:
        monkeypatch.setattr("recsketch._keys.containers.arrays.is_known_numpy", lambda: False)
        monkeypatch.delattr("recsketch._keys.containers.arrays.string_codes")
    keys = ["", "k\0", null, "é" * 7, "x" * 15, "y" * 16, "z" * 300]
    values = np.array(keys, np.dtypes.StringDType(na_object=null))
    check(values, keys)
    check(values[::-3], keys[::-3])
    check(np.empty(2, np.dtypes.StringDType()), ["", ""])


@needs_string_dtype
def test_numpy_2_has_the_known_abi():
    assert is_known_numpy() == np.__version__.startswith("2.")


def test_masked_arrays():
    check(np.ma.array([1, 2, 3]), [1, 2, 3])
    check(np.ma.array([1, -2, 3], mask=[0, 0, 1]), [1, -2, None])
    check(np.ma.array(["a", "b"], mask=True), [None, None])
    check(np.ma.array(["a", object()], mask=[0, 1]), ["a", None])
    check(np.ma.array([[1, 2], [3, 4]], mask=[[0, 1], [0, 0]]), [(1, None), (3, 4)])
    records = np.ma.array(np.array([(1, 2.5), (3, 4)], "i4,f8"), mask=[(1, 0), (0, 0)])
    check(records, [(None, 2.5), (3, 4)])
    check(list(records), [(None, 2.5), (3, 4)])


def test_rows():
    check(np.arange(-2, 4).reshape(3, 2), [(-2, -1), (0, 1), (2, 3)])
    check(np.arange(2).reshape(2, 1), [(0,), (1,)])
    check(np.empty((2, 0)), [(), ()])
    dtype = [("a", "u1"), ("b", "O"), ("c", [("d", "M8[ns]")])]
    records = np.array([(1, ("x", (2,)), (5,))], dtype)
    for container in records, records.view(np.recarray), list(records):
        check(container, [(1, ("x", (2,)), (np.datetime64(5, "ns"),))])
    with pytest.raises(ValueError, match="ravel"):
        drain(np.zeros((2, 2, 2)))


def test_raw_bytes_keep_their_zeros():
    check(np.frombuffer(b"a\0\0\0", "V2"), [b"a\0", b"\0\0"])


def test_a_bad_code_point_is_refused():
    with pytest.raises(ValueError, match="code point"):
        drain(np.array([0x110000], np.uint32).view("U1"))


@pytest.mark.parametrize(
    "container",
    [
        *(range(0), range(5, -9, -3), range(1 - 2**63, 2**63 - 1, 2**62), range(1, 2, 2**70)),
        *(range(2**63 - 2, 2**63 + 2), range(2**100, 2**100 + 3), {1, "a"}, {1: "a"}.values()),
        *(array.array("h", [1, -2]), memoryview(array.array("d", [0.5])), collections.deque("ab")),
    ],
    ids=lambda container: type(container).__name__,
)
def test_other_collections(container):
    check(container, list(container))
    assert not open_stream(container, None, CODER).one_shot


@pytest.mark.parametrize("count", [BATCH_KEYS, BATCH_KEYS + 1])
def test_batch_borders(count):
    keys = [None if i % 1000 == 0 else str(i) for i in range(count)]
    for container in keys, iter(keys), np.array(keys, object):
        check(container, keys)


@pytest.mark.parametrize("dtype", ["u8", "i8"])
def test_natural_numbers_are_not_copied(dtype):
    values = np.arange(10, dtype=dtype)
    (batch,) = open_stream(values, None, CODER).batches()
    assert np.shares_memory(batch.codes, values) and batch.kinds == NATURAL


@pytest.mark.parametrize(
    "make",
    [
        lambda: ("x" * 100_000 + str(i) for i in range(300)),
        lambda: ((i, b"x" * 100_000 + bytes(i)) for i in range(300)),
        lambda: (bytearray(100_000) for _ in range(300)),
        lambda: (str(i) for i in range(150_000)),
        lambda: np.broadcast_to(np.array(["é" * 2000]), 4000),
        lambda: np.broadcast_to(np.int8(-1), 3_000_000),
        lambda: np.broadcast_to(np.float32(0.5), (10_000, 100)),
        lambda: range(3_000_000),
    ],
)
def test_scratch_is_bounded(make):
    keys = make()
    tracemalloc.start()
    try:
        drain(keys)
        assert tracemalloc.get_traced_memory()[1] < 5 * 2**20
    finally:
        tracemalloc.stop()
