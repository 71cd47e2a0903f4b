"""Keys of every type."""

import collections
import datetime as dt
import enum
import ipaddress
import math
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import strategies as st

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


class SignedSpan(dt.timedelta):
    seconds = -1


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
    [2**64, enum.IntEnum("Wide", {"X": 2**64}).X, 2.0**64, np.float32(2**64)],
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
    ["é", Loud("é"), np.str_("é")],
    ["é" * 300, Loud("é" * 300)],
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
    [dt.timedelta(seconds=-1), SignedSpan(seconds=-1)],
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
