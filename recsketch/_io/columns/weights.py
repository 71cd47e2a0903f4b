"""Weights, as they were written or stored, to whole numbers."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import InputError, Text, option, placed, quoted
from recsketch._io.columns.integers import plain_integers
from recsketch._io.request import Place, Request
from recsketch._keys.batch import WEIGHT_LIMIT
from recsketch._keys.columns import Mask
from recsketch._keys.containers.lazy import LazyColumn, TextColumn

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '_])\d{3}(\1\d{3})*([,.]\d+)?")
_CENTS = re.compile(r"[+-]?\d+,(\d\d?)")
# Spreadsheets group digits with no-break spaces and curly apostrophes.
_PLAIN_SIGNS = str.maketrans("\u00a0\u202f\u2009\u2019\u2212", "   '-")
# A float may be off by the rounding of a few operations, as 0.1 + 0.2 is. Up to the second number
# that is far less than one unit.
_ROUNDING, _MOST_ROUNDED = 2.0**-50, 2.0**43
_MOST_ADVISED_PLACES = 9


def whole_weights(
    values: Any, request: Request, place: Place, advice: Text
) -> tuple[NDArray[np.int64], Mask]:
    """The weights in units of `weight_decimals`, 0 where missing, and which rows have one.

    `advice` ends the refusal of a weight that is a word.
    """
    decimals = request.weight_decimals
    if hasattr(values, "to_pylist"):
        values, decimals = _from_arrow(values, decimals)
    present = np.ones(len(values), np.bool_)
    is_plain = type(values) is np.ndarray and values.dtype == np.int64 and not decimals
    if is_plain and -WEIGHT_LIMIT < values.min(initial=0) <= values.max(initial=0) < WEIGHT_LIMIT:
        return values, present
    weights, easy = np.zeros(len(values), np.int64), ~present
    if isinstance(values, TextColumn):
        starts, stops = (
            np.ascontiguousarray(ends, np.int64) for ends in (values.starts, values.stops)
        )
        has_point = request.thousands != "."
        weights, easy = plain_integers(values.data, starts, stops, has_point, decimals)
        present = present if values.valid is None else values.valid.copy()
    elif isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        numbers = np.asarray(values)
        present = ~((numbers != numbers) | getattr(values, "mask", False))
        easy = _scale(numbers, decimals, weights)
    elif isinstance(values, np.ndarray) and values.dtype.kind not in "UT":
        raise InputError(f"the weights are of type {values.dtype}, not numbers")
    elif isinstance(values, LazyColumn):
        raise InputError("the weights are not numbers")
    for row in np.flatnonzero(present & ~easy).tolist():
        value = values[row]
        try:
            is_text = isinstance(value, str)
            number = _parse(str(value), request.thousands, decimals, advice) if is_text else value
            weight = _whole_weight(value, number, decimals)
        except InputError as error:
            raise placed(error, place(row)) from None
        weights[row], present[row] = weight or 0, weight is not None
    return weights * present, present


def _from_arrow(values: Any, decimals: int) -> tuple[Any, int]:
    """The values, and the places by which their point has still to move."""
    from recsketch._io.columns.arrow import scaled_decimals

    if (units := scaled_decimals(values, decimals)) is not None:
        return units, 0
    try:
        return values.to_pylist(), decimals
    except (ValueError, OverflowError) as error:  # times that Python cannot hold
        raise InputError(f"the weights are of type {values.type}, not numbers") from error


def _scale(numbers: NDArray[Any], decimals: int, weights: NDArray[np.int64]) -> Mask:
    """Fill in the weights that are plainly whole, and tell which they are."""
    with np.errstate(all="ignore"):
        scaled = numbers.astype(np.float64) * 10.0**decimals
        easy: Mask = np.abs(scaled) < WEIGHT_LIMIT
        if numbers.dtype.kind != "f":
            np.copyto(weights, numbers, "unsafe", where=easy)
            weights *= 10**decimals
            return easy
        units = np.rint(scaled)
        if decimals:
            nearest = (units / 10.0**decimals).astype(numbers.dtype)
            easy = np.abs(nearest - numbers) <= _ROUNDING * np.abs(numbers, dtype=np.float64)
            easy &= np.abs(scaled) < min(2.0 ** np.finfo(numbers.dtype).nmant, _MOST_ROUNDED)
        else:
            easy &= scaled == units
    np.copyto(weights, units, "unsafe", where=easy)
    return easy


def _whole_weight(value: object, number: Any, decimals: int) -> int | None:
    """`number` is what `value` stands for. None for a missing weight."""
    if number is None or number != number:
        return None
    if isinstance(number, float | np.floating) and decimals:
        units = np.zeros(1, np.int64)
        if _scale(np.array([number]), decimals, units)[0]:
            return int(units[0])
        number = Decimal(str(number))  # the shortest decimal that gives this float
    elif isinstance(number, np.number | np.bool_):
        number = number.item()
    fault: Text
    if not isinstance(number, int | float | Decimal):
        fault = "not a number"
    elif not -WEIGHT_LIMIT <= (scaled := _shifted(number, decimals)) <= WEIGHT_LIMIT:
        fault = f"past the limit of {_shifted(WEIGHT_LIMIT, -decimals):,f}"
    elif scaled == int(scaled):
        return int(scaled)
    else:
        places = len(f"{Decimal(str(number)):.40f}".rstrip("0").partition(".")[2])
        fault = "not a whole number" + (f" of {_shifted(1, -decimals):f}" if decimals else "")
        if 0 < places <= _MOST_ADVISED_PLACES:
            fault += "; count in a smaller unit with " + option("weight_decimals", places)
        else:
            fault += "; round it to as many places as you name with " + option("weight_decimals")
    raise InputError(f"the weight {quoted(str(value))} is " + fault)


def _shifted(number: float | Decimal, places: int) -> Decimal:
    """Times 10 ** places. Arithmetic would round to the precision of the caller's context."""
    sign, digits, exponent = Decimal(number).as_tuple()
    is_finite = isinstance(exponent, int)
    return Decimal((sign, digits, int(exponent) + places)) if is_finite else Decimal(number)


def _parse(cell: str, thousands: str | None, decimals: int, advice: Text) -> Decimal | None:
    text = cell.strip().translate(_PLAIN_SIGNS)
    if not text:
        return None
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] not in ",.":  # No country has such a decimal mark.
        text = text.replace(grouped[1], "")
    elif grouped and thousands is None and not (decimals >= 3 and _NUMBER.fullmatch(text)):
        raise InputError(
            f"the weight {quoted(cell)} is ambiguous; if {grouped[1]!r} separates thousands, "
            "pass " + option("thousands", grouped[1])
        )
    elif grouped and grouped[1] == thousands:
        text = text.replace(grouped[1], "")
    if thousands == "." and "." in text:
        raise InputError(f"the weight {quoted(cell)} is not in groups of three digits")
    cents = _CENTS.fullmatch(text)
    if thousands == "." or (cents and (thousands is None or not int(cents[1]))):
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"the weight {quoted(cell)} is not a number" + advice)
    return Decimal(text)
