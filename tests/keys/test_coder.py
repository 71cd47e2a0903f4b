import collections
import datetime as dt
import enum
import ipaddress
import itertools
import math
import pickle
import sys
import uuid
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from keys import reference
from keys.support import CODER, SEED, check, round_trip, seeded
from recsketch._keys import HASHED, NEGATIVE, KeyCoder, decoding

ZONES = st.none() | st.integers(-1439, 1439).map(lambda m: dt.timezone(dt.timedelta(minutes=m)))
SCALARS = st.one_of(
    st.integers(),
    st.integers(-(2**200), 2**200),
    st.floats(allow_nan=False),
    st.decimals(allow_nan=False),
    st.fractions(),
    st.complex_numbers(allow_nan=False),
    st.text(st.characters(), max_size=70),
    st.binary(max_size=70),
    st.dates(),
    st.datetimes(dt.datetime(2, 1, 1), dt.datetime(9998, 1, 1), timezones=ZONES),
    st.times(timezones=ZONES),
    st.timedeltas(),
    st.uuids(),
    st.ip_addresses(),
)
KEYS = st.recursive(SCALARS, lambda inner: st.lists(inner | st.none(), max_size=4).map(tuple))

Pair = collections.namedtuple("Pair", "x y")
Port = enum.IntEnum("Port", {"SSH": 22})
Colour = enum.Enum("Colour", {"RED": "red"}, type=str)
Plain = enum.Enum("Plain", "A")
NOON = dt.datetime(2020, 1, 1, 12, tzinfo=dt.UTC)
EAST = dt.timezone(dt.timedelta(hours=1))


class Loud(str):
    def __str__(self):
        return self.upper()


# Keys on one line are the same, and differ from those on every other line.
CLASSES = [
    [0, 0.0, -0.0, False, np.False_, Decimal("-0e99999"), 0j, np.float16(0), Fraction(0)],
    [1, True, np.uint8(1), Decimal("1.000"), np.longdouble(1), np.complex64(1), pa.scalar(1)],
    [-7, np.int8(-7), np.int64(-7), -7.0, np.float32(-7), Decimal(-7), complex(-7)],
    [-1],
    [22, Port.SSH],
    [2**63, 2.0**63, np.uint64(2**63)],
    [-(2**63), -(2.0**63)],
    [-(2**63) - 1],
    [2**64 - 1, np.uint64(2**64 - 1), Decimal(2**64 - 1)],
    [2**64, 2.0**64, np.float32(2**64)],
    [2**100, 2.0**100, Fraction(2**100)],
    [10**30, Decimal("1e30")],
    [1e30],
    [0.5, Decimal("0.50"), Fraction(1, 2), np.float16(0.5), np.longdouble(0.5), 0.5 + 0j],
    [0.1, Decimal.from_float(0.1), Fraction(0.1), np.float64(0.1)],
    [np.float32(0.1), float(np.float32(0.1))],
    [Decimal("0.1"), Fraction(1, 10)],
    [Decimal("1e-2000"), Decimal("100e-2002"), Fraction(1, 10**2000)],
    [Decimal("1e-999999999")],
    [5e-324, Decimal.from_float(5e-324)],
    [Fraction(1, 2**1075), Decimal(f"{5**1075}e-1075")],
    [Fraction(1, 3)],
    [math.inf, Decimal("inf"), np.longdouble("inf"), np.float16("inf")],
    [-math.inf],
    [1j, complex(-0.0, 1), np.complex64(1j)],
    ["1"],
    ["red", Colour.RED, Loud("red"), np.str_("red")],
    [""],
    [b""],
    ["a"],
    ["\0a"],
    ["a\0"],
    [b"a", bytearray(b"a"), memoryview(b"a"), np.bytes_(b"a"), np.void(b"a")],
    ["é"],
    ["e\u0301"],
    ["\U0001f600"],
    ["\ud83d\ude00"],
    [()],
    [((),)],
    [(1,), (True,), (1.0,)],
    [(1, "a"), Pair(1.0, "a"), np.array([(1, "a")], "i2,U1")[0], pa.scalar({"x": 1, "y": "a"})],
    [("a", 1)],
    [("ab", "c")],
    [("a", "bc")],
    [((1, 2), 3)],
    [(1, (2, 3))],
    [((1, 2), (3, 4))],
    [((1, 3), (2, 4))],
    [(None,), (math.nan,), (pd.NA,), (pd.NaT,)],
    [(0,)],
    [(None, None)],
    [
        dt.date(2020, 1, 1),
        dt.datetime(2020, 1, 1),
        pd.Timestamp("2020"),
        *(np.datetime64("2020", unit) for unit in ["Y", "M", "D", "h", "m", "s", "ms", "ns"]),
    ],
    [dt.datetime(2020, 1, 1, 12)],
    [NOON, NOON.astimezone(EAST), pd.Timestamp(NOON).tz_convert(EAST)],
    [pd.Timestamp(1, unit="ns"), np.datetime64(1, "ns"), np.datetime64(10**9, "as")],
    [pd.Timestamp(1, unit="ns", tz="UTC")],
    [pd.Timestamp(np.datetime64("12000", "s")), np.datetime64("12000")],
    [dt.timedelta(seconds=1), np.timedelta64(1000, "ms"), pd.Timedelta(seconds=1)],
    [pd.Timedelta(-1, "ns"), np.timedelta64(-1, "ns")],
    [dt.time(0, 0, 1)],
    [dt.time(12, tzinfo=dt.UTC), dt.time(13, tzinfo=EAST)],
    [dt.time(0, tzinfo=EAST)],
    [dt.time(23, tzinfo=dt.UTC)],
    [uuid.UUID(int=1)],
    [ipaddress.ip_address(1)],
    [ipaddress.ip_address("::1"), ipaddress.ip_address("0::0001")],
    [ipaddress.ip_address("::1%eth0")],
    [ipaddress.ip_network("0.0.0.1/32")],
    [ipaddress.ip_interface("0.0.0.1/32")],
    [ipaddress.ip_interface("::1%eth0/64")],
]


def test_equal_keys_share_a_code_and_others_do_not():
    for equal in CLASSES:
        assert len({CODER.code(key) for key in equal}) == 1, equal
    assert len({CODER.code(equal[0])[0] for equal in CLASSES}) == len(CLASSES)


def test_every_key_comes_back():
    for equal in CLASSES:
        assert round_trip(equal[0]) == equal[0]
        for key in equal:
            assert CODER.code(round_trip(key)) == CODER.code(key)


def test_lists_and_iterators_agree_with_single_keys():
    keys = [*itertools.chain(*CLASSES), None]
    for container in keys, tuple(keys), iter(keys), collections.deque(keys):
        check(container, keys)


@pytest.mark.parametrize(
    "key",
    [
        *(None, math.nan, np.float32("nan"), np.longdouble("nan"), complex(1, math.nan)),
        *(Decimal("nan"), Decimal("snan"), pd.NA, pd.NaT, np.ma.masked, pa.scalar(None)),
        *(np.datetime64("NaT", "s"), np.timedelta64("NaT", "ns")),
    ],
    ids=repr,
)
def test_missing_values(key):
    assert CODER.code(key) == (0, 0)


@seeded(300)
@given(KEYS, st.integers(0, 2**64 - 1))
def test_agrees_with_the_reference(key, seed):
    coder = KeyCoder(seed)
    assert coder.code(key) == reference.code(key, seed)
    assert coder.label(key) == reference.label(key)
    assert coder.key(*coder.code(key), coder.label(key)) == key


def test_every_length_of_the_largest_bytes():
    for length in [*range(130), 255, 256, 257, 1000]:
        for key in b"\xff" * length, "\x7f" * length, "\U0010ffff" * length, "ÿ" * length:
            assert CODER.code(key) == reference.code(key, SEED)


def test_every_exponent_of_a_float():
    for exponent in range(-1074, 1024):
        for key in 2.0**exponent, math.ldexp(-(2 - 2**-52), exponent):
            assert CODER.code(key) == reference.code(key, SEED)


@seeded(200)
@given(st.lists(st.fractions(-3, 3, max_denominator=10), max_size=3), st.integers(-70, 70))
def test_numbers_are_the_same_when_python_says_so(ratios, power):
    scaled = [ratio * Fraction(2) ** power for ratio in ratios]
    forms = (Fraction, float, int, complex, lambda x: Decimal(x.numerator) / x.denominator)
    keys = [form(ratio) for ratio in ratios + scaled for form in forms]
    coded = [(Fraction(key.real), CODER.code(key)) for key in keys]
    for (a, first), (b, second) in itertools.combinations(coded, 2):
        assert (a == b) == (first == second)


def test_a_long_double_keeps_its_extra_bits():
    key = np.longdouble(1) + np.finfo(np.longdouble).eps
    assert CODER.code(key) == CODER.code(Fraction(*key.as_integer_ratio())) != CODER.code(1)


def test_golden_codes_and_labels():
    names = {"Decimal": Decimal, "Fraction": Fraction, "UUID": uuid.UUID, "inf": math.inf}
    names |= {"dt": dt, "np": np, "ip": ipaddress}
    _, *lines = Path(__file__).with_name("golden.tsv").read_text("utf-8").splitlines()
    tags = set()
    for source, seed, kind, code, label in (line.split("\t") for line in lines):
        key, coder = eval(source, names), KeyCoder(int(seed))
        assert coder.code(key) == (int(code, 16), int(kind)) == reference.code(key, int(seed))
        assert coder.label(key).hex() == label
        assert coder.key(int(code, 16), int(kind), bytes.fromhex(label)) == key
        tags.add(int(label[:2], 16))
    assert tags == set(range(1, 19))


@pytest.mark.parametrize(
    ("key", "name"),
    [
        (object(), "object"),
        ([1], "list"),
        ((1, {2}), "set"),
        (Plain.A, "Plain"),
        (np.arange(2), "numpy.ndarray"),
        (pd.Period("2020"), "pandas.Period"),
        (np.timedelta64(1, "M"), r"timedelta64\[M\]"),
        (memoryview(np.arange(2)), "memoryview"),
    ],
)
def test_an_unsupported_type_is_named(key, name):
    with pytest.raises(TypeError, match=name):
        CODER.code(key)


def test_limits():
    key = 1
    for _ in range(32):
        key = (key,)
    assert round_trip(key) == key
    for method in CODER.code, CODER.label:
        with pytest.raises(ValueError, match="32 deep"):
            method((key,))
    for huge in Decimal("1e999999999"), np.datetime64(2**62, "D"):
        with pytest.raises(OverflowError):
            CODER.code(huge)


def test_an_aware_nanosecond_comes_back_without_pandas(monkeypatch):
    key = pd.Timestamp(1, unit="ns", tz="UTC")
    monkeypatch.delitem(sys.modules, "pandas")
    assert str(round_trip(key)) == "1970-01-01T00:00:00.000000001Z"


def test_a_string_is_left_without_a_utf8_copy():
    for length in 5, 5000:
        key = "é" * length
        size = sys.getsizeof(key)
        round_trip(key)
        assert sys.getsizeof(key) == size


def test_a_coder_is_small_and_pickles():
    assert sys.getsizeof(CODER) < 400
    assert pickle.loads(pickle.dumps(CODER)).code("a") == CODER.code("a") != KeyCoder(1).code("a")


def test_damaged_labels_raise_only_value_error():
    random = np.random.default_rng(0)
    for key in (equal[0] for equal in CLASSES if len(CODER.label(equal[0])) < 100):
        code, label = CODER.code(key)[0], CODER.label(key)
        damaged = [label[:length] for length in range(len(label))] + [label + b"\0"]
        for place in range(len(label)):
            for byte in 0, 255, *random.integers(0, 20, 3), *random.integers(0, 256, 2):
                damaged.append(label[:place] + bytes([byte]) + label[place + 1 :])
        for other in damaged:
            try:
                found = CODER.key(code, HASHED, other)
            except ValueError:
                continue
            assert CODER.code(found) == CODER.code(key)


def test_malformed_keys():
    nested = b""
    for _ in range(2000):
        nested = b"\3" + reference.part(nested)
    with pytest.raises(ValueError, match="nested"):
        decoding.decode(nested)
    for code, kind in (5, NEGATIVE), (5, 0), (5, 4), (5, HASHED):
        with pytest.raises(ValueError):
            CODER.key(code, kind, None)
