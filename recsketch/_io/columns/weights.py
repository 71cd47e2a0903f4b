"""Weights, as they were written or stored, to whole numbers."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import InputError, Text, option, placed, quoted
from recsketch._io.columns.integers import plain_integers
from recsketch._io.request import Place
from recsketch._keys.batch import WEIGHT_LIMIT
from recsketch._keys.columns import Mask
from recsketch._keys.containers.lazy import LazyColumn, TextColumn

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '_])\d{3}(\1\d{3})*([,.]\d+)?")
_ZERO_CENTS = re.compile(r"[+-]?\d+,00?")
# Spreadsheets group digits with no-break spaces and curly apostrophes.
_PLAIN_SIGNS = str.maketrans("\u00a0\u202f\u2009\u2019\u2212", "   '-")


def whole_weights(
    values: Any, thousands: str | None, place: Place, advice: Text
) -> tuple[NDArray[np.int64], Mask]:
    """The weights, with 0 for those that are missing, and which rows have one.

    `advice` ends the refusal of a weight that is a word.
    """
    present = np.ones(len(values), np.bool_)
    is_plain = type(values) is np.ndarray and values.dtype == np.int64
    if is_plain and -WEIGHT_LIMIT < values.min(initial=0) <= values.max(initial=0) < WEIGHT_LIMIT:
        return values, present
    weights, easy = np.zeros(len(values), np.int64), ~present
    if isinstance(values, TextColumn):
        starts, stops = (
            np.ascontiguousarray(ends, np.int64) for ends in (values.starts, values.stops)
        )
        weights, easy = plain_integers(values.data, starts, stops, thousands != ".")
        present = present if values.valid is None else values.valid.copy()
    elif isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        numbers = np.asarray(values)
        size = np.abs(numbers.astype(np.float64))
        present = ~(np.isnan(size) | getattr(values, "mask", False))
        easy = (size < WEIGHT_LIMIT) & (size == np.floor(size))
        np.copyto(weights, numbers, "unsafe", where=easy)
    elif isinstance(values, np.ndarray) and values.dtype.kind != "U":
        raise InputError(f"the weights are of type {values.dtype}, not numbers")
    elif hasattr(values, "to_pylist"):
        try:
            values = values.to_pylist()
        except (ValueError, OverflowError) as error:  # times that Python cannot hold
            raise InputError(f"the weights are of type {values.type}, not numbers") from error
    elif isinstance(values, LazyColumn):
        raise InputError("the weights are not numbers")
    for row in np.flatnonzero(present & ~easy).tolist():
        value = values.item(row) if isinstance(values, np.ndarray) else values[row]
        try:
            weight = _whole_weight(value, thousands, advice)
        except InputError as error:
            raise placed(error, place(row)) from None
        weights[row], present[row] = weight or 0, weight is not None
    return weights * present, present


def _whole_weight(value: object, thousands: str | None, advice: Text) -> int | None:
    """None for a missing weight."""
    number = _parse(value, thousands, advice) if isinstance(value, str) else value
    if number is None or number != number:
        return None
    if not isinstance(number, (int, float, Decimal)):
        fault = "not a number"
    elif not -WEIGHT_LIMIT <= number <= WEIGHT_LIMIT:
        fault = f"past the limit of {WEIGHT_LIMIT:,}"
    elif number != int(number):
        fault = "not a whole number; use a smaller unit"
    else:
        return int(number)
    raise InputError(f"the weight {quoted(str(value))} is {fault}")


def _parse(cell: str, thousands: str | None, advice: Text) -> Decimal | None:
    text = cell.strip().translate(_PLAIN_SIGNS)
    if not text:
        return None
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] not in ",.":  # No country has such a decimal mark.
        text = text.replace(grouped[1], "")
    elif grouped and thousands is None:
        raise InputError(
            f"the weight {quoted(cell)} is ambiguous; if {grouped[1]!r} separates thousands, "
            "pass " + option("thousands", grouped[1])
        )
    elif grouped and grouped[1] == thousands:
        text = text.replace(grouped[1], "")
    if thousands == "." and "." in text:
        raise InputError(f"the weight {quoted(cell)} is not in groups of three digits")
    if thousands == "." or _ZERO_CENTS.fullmatch(text):
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"the weight {quoted(cell)} is not a number" + advice)
    return Decimal(text)
