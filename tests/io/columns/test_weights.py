"""Weights with decimals are counted exactly, whatever holds them."""

import decimal
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from recsketch import InputError
from recsketch._io.columns.weights import whole_weights
from recsketch._io.request import Request, rows_from
from recsketch._keys.containers.lazy import TextColumn

HOLDERS = {
    "text": lambda numbers: TextColumn.of([f"{number:f}" for number in numbers]),
    "floats": lambda numbers: np.array(numbers, np.float64),
    "decimals": pa.array,
    "objects": list,
    "list of floats": lambda numbers: list(map(float, numbers)),
}


def units(values, decimals, thousands=None):
    request = Request(weight_decimals=decimals, thousands=thousands)
    return whole_weights(values, request, rows_from(0), "")[0].tolist()


@pytest.mark.parametrize("decimals", [1, 2, 3, 6])
@pytest.mark.parametrize("holder", HOLDERS)
def test_every_unit_is_counted(holder, decimals):
    random = np.random.default_rng(decimals)
    wanted = (random.integers(-(10**15), 10**15, 400) // 10 ** random.integers(0, 15, 400)).tolist()
    values = HOLDERS[holder]([Decimal(number).scaleb(-decimals) for number in wanted])
    with decimal.localcontext(prec=3):
        assert units(values, decimals) == wanted


@pytest.mark.parametrize("holder", HOLDERS)
def test_nothing_is_rounded(holder):
    with pytest.raises(InputError, match=r"row 2: .* not a whole number of 0.01.*decimals=4"):
        units(HOLDERS[holder]([Decimal(1), Decimal("19.9901")]), 2)
    with pytest.raises(InputError, match="weight_decimals=2") as caught:
        units(HOLDERS[holder]([Decimal("19.99")]), 0)
    assert caught.value.option == "weight_decimals"
    with pytest.raises(InputError, match="past the limit"):
        units(HOLDERS[holder]([Decimal(10**17)]), 2)


def test_floats_stand_for_their_shortest_decimal():
    assert units(np.array([0.1 + 0.2, 3 * 19.99, np.nan]), 2) == [30, 5997, 0]
    assert units(np.array([19.99, 1234567.9], np.float32), 2) == [1999, 123456790]
    assert units(np.array([7, -3], np.int8), 18 - 2) == [7 * 10**16, -3 * 10**16]
    with pytest.raises(InputError, match="past the limit"):
        units(np.array([np.inf]), 2)


def test_decimal_marks_and_groups_of_digits():
    assert units(TextColumn.of(["19,99", "1 234,5", ".5", "2e-2", "5.", "1.5000"]), 2) == [
        *(1999, 123450, 50, 2, 500, 150)
    ]
    assert units(TextColumn.of(["1,234.56"]), 2, ",") == [123456]
    assert units(TextColumn.of(["1.234,56", "1.234"]), 3, ".") == [1234560, 1234000]
    assert units(TextColumn.of(["1.234", "+1.234"]), 3) == [1234, 1234]
    for cell, thousands in ("1.230", None), ("1,230", None), ("12,34", ","):
        with pytest.raises(InputError):
            units(TextColumn.of([cell]), 2, thousands)
