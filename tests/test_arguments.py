"""A bad argument gets an error that says what to pass, and changes nothing."""

import io
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from sketches import exact_counts, sketch_of, skewed

from recsketch import RecursiveSketch


@pytest.mark.parametrize(
    ("memory", "size"),
    [
        (16_384, 16_384),
        ("16384", 16_384),
        ("16384 B", 16_384),
        ("64KiB", 64 << 10),
        ("64k", 64 << 10),
        ("64kB", 64_000),
        (" 1.5 MiB ", 3 << 19),
        ("2mb", 2_000_000),
        ("4GiB", 4 << 30),
        (1e6, 1_000_000),
        (np.int32(20_000), 20_000),
    ],
)
def test_sizes(memory, size):
    assert RecursiveSketch(memory).memory == size


def test_defaults():
    assert (RecursiveSketch().memory, RecursiveSketch().seed) == (1 << 20, 0)
    assert RecursiveSketch(seed=np.uint64(2**64 - 1)).seed == 2**64 - 1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"memory": 16_383}, ValueError, "from 16 KiB to 4 GiB, not 16,383 bytes"),
        ({"memory": 2**32 + 1}, ValueError, "from 16 KiB to 4 GiB"),
        ({"memory": -(2**20)}, ValueError, "from 16 KiB to 4 GiB"),
        ({"memory": "16kB"}, ValueError, "not 16,000 bytes"),
        ({"memory": "lots"}, ValueError, "such as \"64KiB\".*'lots'"),
        ({"memory": ""}, ValueError, "such as"),
        ({"memory": "1MiB!"}, ValueError, "such as"),
        ({"memory": 20_000.5}, ValueError, "number of bytes"),
        ({"memory": math.inf}, ValueError, "number of bytes"),
        ({"memory": math.nan}, ValueError, "number of bytes"),
        ({"memory": Fraction(10**400, 3)}, ValueError, "number of bytes"),
        ({"memory": None}, TypeError, "number of bytes.*NoneType"),
        ({"memory": b"1MiB"}, TypeError, "not bytes"),
        ({"seed": -1}, ValueError, r"seed must be from 0 to 2\*\*64 - 1"),
        ({"seed": 2**64}, ValueError, r"seed must be from 0 to 2\*\*64 - 1"),
        ({"seed": 0.5}, ValueError, "seed must be an integer"),
        ({"seed": None}, TypeError, "seed must be an integer"),
        ({"seed": "7"}, TypeError, "seed must be an integer"),
        ({"seed": True}, TypeError, "not bool"),
    ],
)
def test_the_constructor(arguments, error, message):
    with pytest.raises(error, match=message):
        RecursiveSketch(**arguments)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"k": -1}, ValueError, "k must be 0 or more"),
        ({"k": math.inf}, ValueError, "k must be finite"),
        ({"k": "3"}, TypeError, "k must be a real number"),
        ({"epsilon": 0}, ValueError, "epsilon must lie between 0 and 1"),
        ({"epsilon": 10}, ValueError, "such as 0.1"),
        ({"delta": 1}, ValueError, "delta must lie between 0 and 1"),
        ({"delta": None}, TypeError, "delta must be a real number"),
        ({"distinct": 0}, ValueError, "distinct must be 1 or more"),
        ({"distinct": 1.5}, ValueError, "distinct must be an integer"),
        ({"seed": -1}, ValueError, "seed must be"),
        ({"k": 10, "distinct": 10**15}, ValueError, "pass a larger epsilon"),
    ],
)
def test_for_moment(arguments, error, message):
    with pytest.raises(error, match=message):
        RecursiveSketch.for_moment(**{"k": 3} | arguments)


@pytest.fixture(scope="module", params=[50, 20_000], ids=["exact", "estimating"])
def sketch(request):
    return sketch_of(skewed(request.param), memory="16KiB")


@pytest.mark.parametrize(
    ("method", "arguments", "error", "message"),
    [
        ("moment", [-0.5], ValueError, "k must be 0 or more"),
        ("moment", [math.nan], ValueError, "not NaN"),
        ("moment", [math.inf], ValueError, r"norm\(math.inf\)"),
        ("moment", [10**400], ValueError, "k must be within the range of a float"),
        ("moment", ["2"], TypeError, "k must be a real number, not str"),
        ("moment", [2j], TypeError, "not complex"),
        ("moment", [[1, 2]], TypeError, "not list"),
        ("moment", [5_000], OverflowError, r"norm\(5000\)"),
        ("norm", [0], ValueError, r"distinct\(\)"),
        ("norm", [-1], ValueError, "k must be 0 or more"),
        ("norm", [None], TypeError, "k must be a real number"),
        ("norm", [1e-4], OverflowError, r"moment\(0.0001\)"),
        ("entropy", [1], ValueError, "base must be above 1"),
        ("entropy", [math.inf], ValueError, "base must be above 1"),
        ("entropy", ["e"], TypeError, "base must be a real number"),
        ("entropy", [2, -1], ValueError, "order must be 0 or more"),
        ("gsum", [3], TypeError, "g must be a function"),
        ("gsum", [math.sqrt], TypeError, "numpy.vectorize"),
        ("gsum", [np.sum], TypeError, "a real number for each"),
        ("gsum", [np.exp], ValueError, r"g\(0\) must be 0"),
        ("gsum", [lambda f: np.where(f == 1, np.inf, 0)], ValueError, r"g\(1\) is inf"),
        ("histogram", [10], TypeError, r"such as \[1, 2, 10, math.inf\]"),
        ("histogram", ["12"], TypeError, "edges must be"),
        ("histogram", [[1, None]], TypeError, "edges must be"),
        ("histogram", [[1]], ValueError, "two or more"),
        ("histogram", [[1, 5, 5]], ValueError, "rising"),
        ("histogram", [[-1, 5]], ValueError, "edges must be"),
        ("histogram", [[1, math.nan]], ValueError, "not NaN"),
        ("count", [[1]], TypeError, "type list"),
        ("top", [-1], ValueError, "n must be 0 or more"),
        ("top", [2.5], ValueError, "n must be an integer"),
        ("top", [None], TypeError, "n must be an integer"),
        ("inner", [[1]], TypeError, "must be a RecursiveSketch, not list"),
        ("merge", [b""], TypeError, "must be a RecursiveSketch, not bytes"),
        ("add", [[1]], TypeError, r"type list.*update\(\)"),
        ("add", [object()], TypeError, "type object"),
        ("add", ["a", 0.5], ValueError, "whole number"),
        ("add", ["a", Decimal("1.5")], ValueError, "whole number"),
        ("add", ["a", None], ValueError, "weight is missing"),
        ("add", ["a", "1"], TypeError, "weight must be an integer"),
        ("add", ["a", -(2**63)], OverflowError, r"2\*\*58"),
        ("add", ["a", 2**58], OverflowError, r"2\*\*58"),
        ("update", ["kiwi"], TypeError, r"add\(\)"),
        ("update", [7], TypeError, r"add\(\)"),
        ("update", [RecursiveSketch()], TypeError, r"merge\(\)"),
        ("update", [[1, 2], 3], TypeError, "one weight for each key"),
        ("update", [[1, 2], [1]], ValueError, "2 keys but 1 weights"),
        ("update", [{1: 2}, [1]], TypeError, "its own weights"),
        ("update", [np.arange(64), np.full(64, 2**58)], OverflowError, r"2\*\*58"),
        ("from_bytes", ["sketch.rsk"], TypeError, r"load\(\) takes a path"),
        ("load", [RecursiveSketch().to_bytes()], TypeError, r"from_bytes\(\)"),
        ("load", [0], TypeError, "path must be"),
        ("save", [io.BytesIO()], TypeError, r"to_bytes\(\)"),
    ],
    ids=lambda item: item if isinstance(item, str) and item.isidentifier() else "",
)
def test_methods(sketch, method, arguments, error, message):
    before = sketch.to_bytes()
    with pytest.raises(error, match=message):
        getattr(sketch, method)(*arguments)
    assert sketch.to_bytes() == before


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("moment", [2]),
        ("norm", [2]),
        ("distinct", []),
        ("entropy", []),
        ("gsum", [np.sqrt]),
        ("histogram", [[1, 2]]),
        ("count", [1]),
        ("top", []),
        ("inner", [RecursiveSketch()]),
    ],
)
def test_every_query_checks_its_confidence(sketch, method, arguments):
    for confidence in 0, 1, 95, -0.5, math.nan:
        with pytest.raises(ValueError, match="confidence must"):
            getattr(sketch, method)(*arguments, confidence=confidence)
    with pytest.raises(TypeError, match="confidence must be a real number"):
        getattr(sketch, method)(*arguments, confidence="95%")


@pytest.mark.parametrize(
    ("threads", "error"), [(0, ValueError), (1.5, ValueError), (None, TypeError), (True, TypeError)]
)
def test_threads(sketch, threads, error):
    with pytest.raises(error, match="threads must be"):
        sketch.update([1], threads=threads)


@pytest.mark.parametrize("other", [1, 0.0, None, [1], {"a": 1}])
def test_operators_take_only_sketches(sketch, other):
    for operation in (lambda: sketch + other), (lambda: other + sketch), (lambda: sketch - other):
        with pytest.raises(TypeError):
            operation()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_weight_limit_can_be_reached_but_not_passed(sign):
    sketch = sketch_of({"a": sign * 2**57, "b": sign * 2**57})
    for more in (
        lambda: sketch.add("a", -sign),
        lambda: sketch.update(np.arange(3)),
        lambda: sketch.update(iter("ab")),
    ):
        with pytest.raises(OverflowError, match=r"add up to 2\*\*58 at most"):
            more()
    assert exact_counts(sketch) == {"a": sign * 2**57, "b": sign * 2**57}
    assert sketch.total == sign * 2**58


def test_numbers_of_any_real_type_pass(sketch):
    assert sketch.moment(np.float32(2.5)) == sketch.moment(Fraction(5, 2)) == sketch.moment(2.5)
    assert sketch.top(np.uint8(3)) == sketch.top(3.0) == sketch.top(10**30)[:3]
    assert sketch.histogram(np.arange(1, 4)) == sketch.histogram(iter([1, 2, 3]))
    assert sketch.top(0) == []
