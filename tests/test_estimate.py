import decimal
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsketch import Estimate


def exactly(value):
    return Estimate(value, value, value, True)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (exactly(1234567.0), "1,234,567 (exact)"),
        (exactly(1e13 + 1), "10,000,000,000,001 (exact)"),
        (exactly(1.459147917), "1.4591 (exact)"),
        (exactly(0.5), "0.5 (exact)"),
        (exactly(-0.0), "0 (exact)"),
        (exactly(1234567.8), "1,234,568 (exact)"),
        (exactly(1.23456789e30), "1.2346e+30 (exact)"),
        (Estimate(1234567.8, 1.2e6, 1.3e6), "1,230,000 (1,200,000 to 1,300,000)"),
        (Estimate(17.23456, 17.2111, 17.2587), "17.235 (17.211 to 17.259)"),
        (Estimate(4.321e20, 4e20, 5e20), "4.3e+20 (4.0e+20 to 5.0e+20)"),
        (Estimate(7587264.2, 1234.5, 38602970.1), "7,600,000 (1,200 to 39,000,000)"),
        (Estimate(-373, -375, -372), "-373 (-375 to -372)"),
        (Estimate(0, 0, 11), "0 (0 to 11)"),
        (Estimate(1234.5, 1000.2, math.inf), "1,200 (1,000 to infinity)"),
        (Estimate(np.float64(0.25), np.float64(0.2), np.float64(0.3)), "0.25 (0.20 to 0.30)"),
    ],
)
def test_an_estimate_shows_the_digits_that_it_deserves(estimate, text):
    with decimal.localcontext(prec=2, traps=[decimal.Inexact]):
        assert str(estimate) == text
    assert repr(estimate) == f"<Estimate {text}>"


@settings(derandomize=True)
@given(st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=3))
def test_the_interval_shown_holds_the_one_computed(numbers):
    low, value, high = sorted(numbers)
    texts = re.fullmatch(r"(\S+) \((\S+) to (\S+)\)", str(Estimate(value, low, high))).groups()
    shown, shown_low, shown_high = (float(text.replace(",", "")) for text in texts)
    assert shown_low <= low and high <= shown_high and shown_low <= shown <= shown_high


def test_an_estimate_converts_as_its_value_does():
    estimate = Estimate(41.76, 40.0, 43.0)
    assert (float(estimate), int(estimate), round(estimate)) == (41.76, 41, 42)
    assert (round(estimate, 1), f"{estimate:.1f}") == (41.8, "41.8")


@pytest.mark.parametrize("two", [2, 2.0, np.int8(2), np.float32(2), Fraction(2)])
def test_a_plain_number_scales_the_interval(two):
    estimate = Estimate(100, 80, 200)
    assert estimate * two == two * estimate == Estimate(200, 160, 400)
    assert estimate / two == Estimate(50, 40, 100)
    assert two / estimate == Estimate(0.02, 0.01, 0.025)
    assert estimate * -two == -estimate * two == Estimate(-200, -400, -160)
    assert exactly(3) / two == exactly(1.5)


def test_zero_and_infinity():
    assert Estimate(5, 1, math.inf) * 0 == Estimate(0, 0, 0)
    assert 10 / Estimate(5, 0, 10) == Estimate(2, 1, math.inf)
    assert 10 / Estimate(-5, -10, 0) == Estimate(-2, -math.inf, -1)
    assert 10 / Estimate(5, -1, 10) == Estimate(2, -math.inf, math.inf)
    with pytest.raises(ZeroDivisionError):
        exactly(1) / np.int64(0)


@pytest.mark.parametrize("other", [exactly(2), "2", None, 2j])
def test_only_plain_numbers_scale(other):
    with pytest.raises(TypeError):
        exactly(1) * other
    with pytest.raises(TypeError):
        exactly(1) / other


def test_estimates_sort_by_value():
    wide, narrow = Estimate(5, 0, 100), Estimate(6, 5.5, 6.5)
    assert sorted([narrow, 7, wide, 5.5]) == [wide, 5.5, narrow, 7]
    assert wide <= exactly(5) <= wide and wide != exactly(5) and narrow >= 6 > wide
    with pytest.raises(TypeError):
        sorted([wide, "6"])


def test_an_estimate_equals_a_number_and_is_true_as_its_value_is():
    zero, rough = exactly(0.0), Estimate(5.0, 0, 9)
    assert not zero and not Estimate(0, 0, 7) and rough and exactly(-1)
    assert zero == 0 and rough == np.int8(5) and rough != 6 and rough != "5"
    assert {zero, 0, rough, 5, Estimate(5.0, 0, 9)} == {0, 5}
