import gzip
import io

import numpy as np
import pytest

from recsketch._io.formats import npy


def saved(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(npy, "BLOCK_BYTES", 16)


@pytest.mark.parametrize("dtype", ["u1", ">i4", "i8", "f4"])
def test_a_vector(shell, dtype):
    content = saved(np.array([7, 8, 7, 7, 9], dtype))
    assert shell.counts("keys.npy", content) == {7: 3, 8: 1, 9: 1}
    assert shell.counts("keys", gzip.compress(content)) == {7: 3, 8: 1, 9: 1}


def test_text_nan_and_nothing(shell):
    assert shell.counts("keys.npy", saved(np.array(["é", "bb", "é"]))) == {"é": 2, "bb": 1}
    assert shell.counts("keys.npy", saved(np.array([np.nan, 0.5]))) == {0.5: 1, None: 1}
    assert shell.counts("keys.npy", saved(np.array([]))) == {}


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_matrix_has_numbered_columns(shell, order, pack):
    content = pack(saved(np.array([[1, 2, 10], [3, 4, 20], [1, 2, 30]], order=order)))
    flags = ("--column", "1", "--column", "2", "--weight", "3")
    assert shell.counts("t.npy", content, *flags) == {(1, 2): 40, (3, 4): 20}
    assert "'1', '2', '3'" in shell.refusal("t.npy", None)


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
@pytest.mark.parametrize("name", ["k", "ключ"])
def test_a_structured_array(shell, name):
    rows = np.array([("a", 2), ("b", np.nan), ("a", 3)], [(name, "U1"), ("w", "f8")])
    flags = ("--column", name, "--weight", "w")
    assert shell.counts("t.npy", saved(rows), *flags) == {"a": 5, None: 1}
    rows["w"][2] = 0.5
    assert "row 3:" in shell.refusal("t.npy", saved(rows), *flags)


def test_pickles_are_never_loaded(shell):
    assert "pickled" in shell.refusal("keys.npy", saved(np.array([1, "a"], object)))


def test_every_cut_is_refused(shell):
    content = saved(np.arange(3))
    for size in range(0, len(content), 3):
        assert "cut off" in shell.refusal("keys.npy", content[:size])


def test_a_second_array_is_not_dropped(shell):
    assert "more data" in shell.refusal("keys.npy", saved(np.arange(3)) * 2)


def test_three_dimensions(shell):
    assert "ravel" in shell.refusal("keys.npy", saved(np.zeros((2, 2, 2))))


@pytest.mark.filterwarnings("ignore:Stored array in format")
def test_other_fields_are_no_obstacle(files):
    fields = [
        ("樹木\u3000番号", "i4"),
        ("pair", "i4", 2),
        *((f"field {n}", "u1") for n in range(900)),
    ]
    np.save("t.npy", np.zeros(2, fields))
    assert files.counts("t.npy", "樹木\u3000番号") == {0: 2}
    assert "not a single value" in files.refusal("t.npy", "pair")
