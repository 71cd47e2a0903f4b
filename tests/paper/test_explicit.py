from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsketch.paper import alpha_core, halving_estimate, random_halves, recursive_estimate

VECTOR = [5, 3, 2, 1]
vectors = st.lists(st.integers(0, 1000), min_size=1, max_size=6)


def test_core_holds_the_major_entries_and_ties():
    assert alpha_core(VECTOR, 0.25).tolist() == [0, 1]
    assert alpha_core([7, 93], 0.07).tolist() == [0, 1]  # 0.07 * 100 rounds to above 7
    assert alpha_core([0, 0], 0.5).tolist() == []


def test_worked_case():
    # Major entries: {0} of (5,3,2,1) and {0} of (5,0,2,0).
    assert recursive_estimate(VECTOR, 0.4, [(1, 0, 1, 0), (0, 1, 1, 1)]) == 13


@pytest.mark.parametrize("alpha", [0.05, 0.4, 1])
def test_recursion_is_unbiased_over_all_halves(alpha):
    halves = np.reshape(list(product((0, 1), repeat=8)), (-1, 2, 4))
    assert sum(recursive_estimate(VECTOR, alpha, h) for h in halves) == 11 * 256


@settings(derandomize=True, deadline=None, max_examples=40)
@given(vectors, st.floats(0.01, 1))
def test_variance_of_lemma_2_2(vector, alpha):
    values = [halving_estimate(vector, alpha, h) for h in product((0, 1), repeat=len(vector))]
    outside = np.delete(vector, alpha_core(vector, alpha))
    assert np.mean(values) == sum(vector)
    assert np.var(values) == (outside**2).sum() <= alpha * sum(vector) ** 2


def test_lemma_2_2_needs_only_pairwise_independence():
    # The parities of the seven non-empty subsets of three fair bits.
    vector = [40, 6, 5, 4, 3, 2, 1]
    halves = [[(bits & subset).bit_count() % 2 for subset in range(1, 8)] for bits in range(8)]
    values = [halving_estimate(vector, 0.5, half) for half in halves]
    assert (np.mean(values), np.var(values)) == (61, 91)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 10**4), min_size=1, max_size=60), st.floats(2, 8), st.floats(1e-4, 1)
)
def test_fact_5_1(counts, k, alpha):
    counts = np.array(counts, float)
    for i in alpha_core(counts**k, alpha):
        share = 0.5 * alpha ** (2 / k) * np.count_nonzero(counts) ** (2 / k - 1)
        assert counts[i] ** 2 >= share * (np.delete(counts, i) ** 2).sum()


def test_random_halves_are_fair_and_independent_of_each_other():
    signs = 2.0 * random_halves(20_000, 6, seed=3) - 1
    assert np.abs(signs.mean(axis=1)).max() < 0.03
    assert np.abs(signs @ signs.T / 20_000 - np.eye(6)).max() < 0.03


def test_lemma_2_5_on_a_long_vector():
    vector, gamma, levels = 1 / np.arange(1, 50_001), 0.1, 4
    alpha = gamma**2 / levels**3
    assert len(alpha_core(vector, alpha)) < len(vector) / 50
    halves = (random_halves(len(vector), levels, seed) for seed in range(20))
    values = np.array([recursive_estimate(vector, alpha, h) for h in halves])
    assert np.mean(np.abs(values / vector.sum() - 1) >= gamma) <= 0.2


@pytest.mark.parametrize(
    ("vector", "alpha", "halves"),
    [
        ([1, -1], 0.5, [[0, 1]]),
        ([1, np.nan], 0.5, [[0, 1]]),
        ([1, 2], 0, [[0, 1]]),
        ([1, 2], 0, np.empty((0, 2))),
        ([1, 2], 0.5, [[0, 2]]),
        ([1, 2], 0.5, [[0]]),
    ],
)
def test_bad_arguments(vector, alpha, halves):
    with pytest.raises(ValueError, match="must"):
        recursive_estimate(vector, alpha, halves)
