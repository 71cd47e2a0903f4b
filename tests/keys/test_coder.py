import collections
import datetime as dt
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
from sketches import seeded

from keys import reference
from keys.examples import CLASSES, KEYS, Plain
from keys.support import CODER, SEED, check, round_trip
from recsketch._keys import HASHED, NEGATIVE, KeyCoder, decoding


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


def test_dates_across_the_calendar():
    zone = dt.timezone(-dt.timedelta(hours=23, microseconds=7))
    for day in range(1, dt.date.max.toordinal(), 1009):
        moment = dt.datetime.fromordinal(day)
        for key in moment.date(), moment, moment.replace(microsecond=day % 10**6, tzinfo=zone):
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
