"""A word among the weights or the times may be the table's mark for no value."""

import io

import pytest

import recsketch


@pytest.mark.parametrize("options", [{"weight": "x"}, {"time": "x", "every": "1h"}])
def test_a_word_gets_the_advice_to_name_it_as_missing(options):
    table = b"key,x\n" + b"a,1700000000\n" * 9 + b"b,NA\n"
    with pytest.raises(recsketch.InputError, match=r"no value, name it with missing=\.\.\.$"):
        recsketch.scan(io.BytesIO(table), "key", **options)
    assert recsketch.scan(io.BytesIO(table), "key", missing="NA", **options).total > 0
