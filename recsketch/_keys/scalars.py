"""Keys of the rarer types, reduced to the few that the coder handles itself."""

import datetime as dt
import functools
import math
import numbers
import operator
import struct
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from recsketch._imports import imported
from recsketch._keys import labels, times
from recsketch._keys.labels import Label, signed_bytes, tuple_label

MUTABLE = frozenset({bytearray, memoryview, np.void, np.record})

# Decimal("1e999999999") is short to write, but as an integer it takes minutes to compute.
_MAX_DECIMAL_EXPONENT = 10_000


def simplify(key: object) -> object:
    """An equal key that is None, a tuple, or exactly an int, float, str, bytes or Label."""
    return _simplifier(type(key))(key)  # type: ignore[arg-type]


def type_name(cls: type) -> str:
    package = cls.__module__.partition(".")[0]
    return cls.__name__ if package in ("builtins", "__main__") else f"{package}.{cls.__name__}"


def _ratio(numerator: int, denominator: int) -> object:
    """The ratio is in lowest terms, with a positive denominator."""
    if denominator == 1:
        return numerator
    twos = (denominator & -denominator).bit_length() - 1
    odd = denominator >> twos
    if odd == 1 and numerator.bit_length() <= 53 and twos <= 1074:
        return math.ldexp(numerator, -twos)
    fives = round(math.log(odd, 5))
    if 5**fives == odd:
        scale = max(twos, fives)
        return _decimal_label(numerator * 10**scale // denominator, scale)
    parts = signed_bytes(numerator), signed_bytes(denominator)
    return Label(tuple_label(parts, labels.FRACTION))


def _decimal_label(coefficient: int, scale: int) -> Label:
    return Label(struct.pack("<BQ", labels.DECIMAL, scale) + signed_bytes(coefficient))


def _decimal(key: Decimal) -> object:
    sign, digits, exponent = key.as_tuple()
    if not isinstance(exponent, int):
        return None if key.is_nan() else float(key)
    if not key:
        return 0
    if exponent > _MAX_DECIMAL_EXPONENT:
        raise OverflowError(f"a Decimal's exponent may be {_MAX_DECIMAL_EXPONENT} at most")
    kept = len(bytes(digits).rstrip(b"\0"))
    scale = kept - len(digits) - exponent
    if scale > 1074:  # No float has so many places, and 10**scale may be too large to compute.
        return _decimal_label(int(Decimal((sign, digits[:kept], 0))), scale)
    return _ratio(*key.as_integer_ratio())


def _long_double(key: np.longdouble) -> object:
    return _ratio(*key.as_integer_ratio()) if np.isfinite(key) else float(key)


def _complex(key: Any) -> object:
    if key != key:
        return None
    if key.imag == 0:
        return key.real if type(key.real) is float else simplify(key.real)
    if complex(key) != key:
        raise ValueError("a complex key must fit two 64-bit floats")
    return Label(struct.pack("<Bdd", labels.COMPLEX, float(key.real) + 0.0, float(key.imag)))


def _memoryview(key: memoryview) -> bytes:
    if key.format not in ("B", "c") or key.ndim != 1:
        raise TypeError("a memoryview is a key only if it is of plain bytes: pass bytes(view)")
    return key.tobytes()


def _record(key: np.void) -> object:
    # item() would turn a datetime64[ns] field into an integer.
    names = key.dtype.names
    return key.tobytes() if names is None else tuple(key[name] for name in names)


def _ip_label(tag: int, address: Any, prefix: int | None = None) -> Label:
    scope = (getattr(address, "scope_id", None) or "").encode("utf-8", "surrogatepass")
    head = (tag,) if prefix is None else (tag, prefix)
    return Label(bytes(head) + address.packed + scope)


def _ip_network(key: Any) -> Label:
    return _ip_label(labels.IP_NETWORK, key.network_address, key.prefixlen)


def _ip_interface(key: Any) -> Label:
    return _ip_label(labels.IP_INTERFACE, key, key.network.prefixlen)


def _missing(key: object) -> None:
    return None


def _rules() -> list[tuple[Any, Callable[[Any], object]]]:
    """The first rule that fits a type applies, so subclasses come before their bases."""
    rules: list[tuple[Any, Callable[[Any], object]]] = []
    # A key can be of one of these modules' types only once somebody has imported the module.
    if pandas := imported("pandas"):
        rules.append(((type(pandas.NA), type(pandas.NaT)), _missing))
    if masked := imported("numpy.ma"):
        rules.append((type(masked.masked), _missing))
        rules.append((masked.mvoid, _record))
    if pyarrow := imported("pyarrow"):
        rules.append((pyarrow.Scalar, _arrow_scalar))
    if uuid := imported("uuid"):
        rules.append((uuid.UUID, lambda key: Label(b"%c%b" % (labels.UUID, key.bytes))))
    if ip := imported("ipaddress"):
        rules += [
            ((ip.IPv4Interface, ip.IPv6Interface), _ip_interface),
            ((ip.IPv4Network, ip.IPv6Network), _ip_network),
            ((ip.IPv4Address, ip.IPv6Address), functools.partial(_ip_label, labels.IP_ADDRESS)),
        ]
    return [
        *rules,
        ((np.datetime64, np.timedelta64), times.from_numpy),
        (int, int.__index__),
        (np.bool_, int),
        (numbers.Integral, operator.index),
        (float, float.__float__),
        (np.longdouble, _long_double),
        (np.floating, float),
        (str, str.__str__),
        ((bytes, bytearray), lambda key: memoryview(key).tobytes()),
        (memoryview, _memoryview),
        (np.void, _record),
        (Decimal, _decimal),
        (numbers.Rational, lambda key: _ratio(int(key.numerator), int(key.denominator))),
        ((complex, np.complexfloating), _complex),
        (dt.datetime, times.from_datetime),
        (dt.date, times.from_date),
        (dt.timedelta, times.from_timedelta),
        (dt.time, times.from_time),
        (labels.BrokenText, lambda key: Label(b"%c%b" % (labels.TEXT, key.data))),
        (times.ExactTime, lambda key: labels.time_label(key.tag, key.attoseconds)),
    ]


def _arrow_scalar(key: Any) -> object:
    if getattr(key.type, "tz", None) and (arrow := imported("pyarrow")):
        key = key.cast(arrow.timestamp(key.type.unit, "+00:00"))  # Windows has no named zones
    value = key.as_py()
    return tuple(value.values()) if isinstance(value, dict) else value


@functools.lru_cache(maxsize=128)
def _simplifier(cls: type) -> Callable[[Any], object]:
    for types, simplifier in _rules():
        if issubclass(cls, types):
            return simplifier
    advice = (
        "pass a tuple for one compound key, or pass the container itself to update()"
        if hasattr(cls, "__iter__")
        else "pass a number, str, bytes, date, time, UUID, IP address or a tuple of them"
    )
    error = TypeError(f"a key cannot be of type {type_name(cls)}: {advice}")
    vars(error)["refused"] = type_name(cls)
    raise error
