"""The kernels against Python's big integers, on every back end that the CPU has."""

import pickle
from functools import cache

import numpy as np
import pytest

from recsketch import _backend as backends
from recsketch.paper import _hashes, _rows

PRIME, WORD = 2**61 - 1, 2**64
PAPER_DRAWS, HALVING_HASH = 1024, 63
SEED = WORD - 5

every_backend = pytest.mark.parametrize(
    "backend", [backends.NAMES.index(name) for name in backends.AVAILABLE]
)
awkward_lengths = pytest.mark.parametrize("length", [0, 1, 17, 512, 531])


def hash_number(which):
    def draw(index):
        z = (SEED + (index + 1) * 0x9E3779B97F4A7C15) % WORD
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % WORD
        z = (z ^ z >> 27) * 0x94D049BB133111EB % WORD
        return z ^ z >> 31

    r, a, b, c, d = (draw(PAPER_DRAWS + 5 * which + i) for i in range(5))

    def quartic(code):
        u = code % 2**60 + (code >> 60) * (r >> 7) + a
        y = u * u + b
        return ((y + u + c) * y + d) % PRIME

    return quartic


def items(length):
    random = np.random.default_rng(length)
    pool = np.array([0, PRIME, WORD - 1, *random.integers(0, 2**63, 40).tolist()], np.uint64)
    return random.choice(pool, length), random.integers(-9, 20, length)


@every_backend
@awkward_lengths
@pytest.mark.parametrize(("width", "scale"), [(11, 1), (11, 2**40), (4000, 3), (4000, 2**28)])
def test_rows(backend, length, width, scale):
    codes, weights = items(length)
    weights *= scale
    hashes, naive = [cache(hash_number(row)) for row in range(5)], np.zeros((5, width), np.int64)

    def places(code):
        return [
            (j, (h(code) >> 29) * width >> 32, 1 - 2 * (h(code) & 1)) for j, h in enumerate(hashes)
        ]

    def median(code):
        return sorted(sign * naive[row, cell] for row, cell, sign in places(code))[2]

    rising = []
    for position, (code, weight) in enumerate(zip(codes.tolist(), weights, strict=True)):
        for row, cell, sign in places(code):
            naive[row, cell] += sign * weight
        rising += [position] * int(median(code) > 12)

    counters = _rows.Rows(np.zeros(naive.shape, np.int8))
    assert counters.add(backend, SEED, codes, weights, 12).tolist() == rising
    counters = pickle.loads(pickle.dumps(counters))
    assert (counters.values() == naive).all()
    assert counters.read(backend, SEED, codes).tolist() == list(map(median, codes.tolist()))


@pytest.mark.parametrize("bits", [7, 15, 31, 57])
@pytest.mark.parametrize("width", [1, 2000])
def test_a_counter_crosses_the_edge_of_its_type_both_ways(bits, width):
    code = np.array([5], np.uint64)
    for sign in 1, -1:
        counters, count = _rows.Rows(np.zeros((3, width), np.int8)), 0
        for weight in [2**bits - 2, 1, 1, 1, -1, -1, -1, -(2**bits), 2]:
            counters.add(0, SEED, code, np.array([sign * weight]), 0)
            count += sign * weight
            assert counters.read(0, SEED, code) == [count]
        assert not counters.values().any()


@pytest.mark.parametrize(
    ("keys", "weight", "size"), [(50, 2**40, 1), (9000, 1, 1), (9000, 500, 2), (9000, 10**6, 4)]
)
def test_counters_widen_only_when_many_are_large(keys, weight, size):
    counters = _rows.Rows(np.zeros((3, 9000), np.int8))
    counters.add(0, SEED, np.arange(keys, dtype=np.uint64), np.full(keys, weight), 0)
    assert size <= counters.nbytes / 27_000 < size + 0.5


@every_backend
@awkward_lengths
def test_bit_counters_are_rows_of_the_keys_with_that_bit(backend, length):
    codes, weights = items(length)
    kinds = (codes % np.uint64(3) + np.uint64(1)).astype(np.uint8)
    bits = np.zeros((3, 7, _rows.KEY_BITS), np.int64)
    _rows.add_bits(backend, SEED, bits, codes, codes, kinds, weights)
    spelled = [kind << 64 | code for code, kind in zip(codes.tolist(), kinds.tolist(), strict=True)]
    for bit in range(_rows.KEY_BITS):
        has_bit = np.array([key >> bit & 1 for key in spelled], np.int64)
        counters = _rows.Rows(np.zeros((3, 7), np.int8))
        counters.add(backend, SEED, codes, weights * has_bit, 0)
        assert (bits[:, :, bit] == counters.values()).all()


@every_backend
@awkward_lengths
def test_survivors(backend, length):
    codes, halving = items(length)[0], hash_number(HALVING_HASH)
    expected = [i for i, code in enumerate(codes.tolist()) if halving(code) & 1]
    assert _hashes.survivors(backend, SEED, codes).tolist() == expected


@awkward_lengths
def test_first_unknown(length):
    known, codes = items(9)[0], items(length)[0]
    seen = [*known.tolist(), *codes.tolist()]
    expected = [i for i in range(length) if seen.index(seen[9 + i]) == 9 + i]
    assert _hashes.first_unknown(known, codes).tolist() == expected


def test_weighing_does_not_wrap():
    assert _hashes.weigh(np.array([-(2**63), 2**63 - 1] * 4, np.int64)) == (2**66 - 4, True)
    assert _hashes.weigh(np.array([0, 3], np.int64)) == (3, False)
