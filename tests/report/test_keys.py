import datetime
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsketch._report.keys import key_text, shortened, text_width


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("naïve café", "naïve café"),
        ("C:\\temp", "C:\\temp"),
        ("<b>$x$[red]", "<b>$x$[red]"),
        ("", "''"),
        ("a ", "'a '"),
        ("a\nb", r"'a\nb'"),
        ("\x1b[2J", r"'\x1b[2J'"),
        ("a\u202eb", r"'a\u202eb'"),
        ("a\u200bb", r"'a\u200bb'"),
        ("\udcff", r"'\udcff'"),
        (b"a\xff", r"b'a\xff'"),
        (-7, "-7"),
        (np.int8(3), "3"),
        (0.5, "0.5"),
        (Decimal("1.10"), "1.10"),
        (datetime.date(2024, 2, 29), "2024-02-29"),
        (("N14228", 7), "(N14228, 7)"),
        (("a, b", ("\t", None)), r"('a, b', ('\t', None))"),
    ],
)
def test_text_of_a_key(key, text):
    assert key_text(key) == text


@pytest.mark.parametrize(
    ("key", "width", "text"),
    [("abcde", 5, "abcde"), ("abcdef", 5, "ab…ef"), ("日本語", 5, "日…語"), ("ab", 0, "")],
)
def test_cut_to_terminal_cells(key, width, text):
    assert key_text(key, width) == text


def test_integer_too_long_for_decimal():
    assert key_text(16**5000, 6) == "0x1…00"


@settings(derandomize=True)
@given(st.text() | st.binary() | st.tuples(st.text(), st.text()), st.integers(1, 30))
def test_always_printable_and_within_the_width(key, width):
    text = key_text(key, width)
    assert text.isprintable()
    assert 0 < len(text) <= width


def test_long_keys_keep_the_places_where_they_differ():
    url = "https://shop.example.com/catalog/computers/{}/reviews?utm_source=newsletter&page={}"
    labels = shortened([url.format(item, page) for item in (1021, 77) for page in (1, 2)], 40)
    assert len(set(labels)) == 4 and all(label.startswith("https") for label in labels)
    labels = shortened([url.format(item, 1) for item in ("mice", "laptops", "screens")], 40)
    assert ["mice" in labels[0], "laptops" in labels[1], "screens" in labels[2]] == [True] * 3


@settings(derandomize=True)
@given(st.lists(st.text("ab日", max_size=30), max_size=9), st.integers(8, 20))
def test_texts_that_differ_still_differ(texts, width):
    texts = [f"{'a' * 20}{text}{'b' * 20}" for text in texts]
    labels = shortened(texts, width)
    assert len(set(labels)) == len(set(texts)) == len(set(zip(texts, labels, strict=True)))
    assert all(text_width(label) <= width for label in labels)
