"""The recursion on a worked case: V = (5, 3, 2, 1), with key 0 alone in both cores."""

import itertools
import pickle

import numpy as np
import pytest

from recsketch.recursion import Core, Trace, recursive_sum, trace_sum

VECTOR = np.array([5.0, 3, 2, 1])


def folded(first, second):
    """Y_2, Y_1 and Y_0 for these H_1 and H_2."""
    first, second = np.array(first, bool), np.array(second, bool)
    base = (VECTOR * first * second).sum()
    cores = [Core(VECTOR[:1], first[:1]), Core((VECTOR * first)[:1], second[:1])]
    return base, recursive_sum(base, cores[1:]), recursive_sum(base, cores)


def test_the_worked_case():
    assert folded((1, 0, 1, 0), (0, 1, 1, 1)) == (2, 9, 13)


def test_the_mean_over_all_hashes_is_the_sum():
    hashes = list(itertools.product((0, 1), repeat=4))
    assert np.mean([folded(first, second)[2] for first in hashes for second in hashes]) == 11


def worked_trace():
    cores = [Core(VECTOR[:1], np.array([True])), Core(VECTOR[:1], np.array([False]))]
    return trace_sum(2.0, cores, sizes=[1, 1, 1200])


def test_the_trace_of_the_worked_case():
    assert list(worked_trace()) == [(2, 1200, 2, 2), (1, 1, 5, 9), (0, 1, -5, 13)]
    with pytest.raises(ValueError, match="need 1 sizes"):
        trace_sum(2.0, [], sizes=[1, 1])


def test_a_trace_prints_and_pickles_with_its_adjustments():
    trace = pickle.loads(pickle.dumps(Trace(worked_trace(), {"a control": -1.5, "none": -0.0})))
    assert trace.value == 11.5
    assert str(trace).splitlines() == [
        "level j     core  correction  total Y_j",
        "2 (base)   1,200          +2          2",
        "1              1          +5          9",
        "0              1          -5         13",
        "a control               -1.5       11.5",
        "none                      +0       11.5",
    ]


@pytest.mark.parametrize(("total", "shown"), [(1234567.8, "1,234,568"), (1.5e30, "1.5e+30")])
def test_large_totals_print_whole_while_that_is_short(total, shown):
    assert str(trace_sum(total, [])).endswith(f" {shown}")
