"""Errors and notes have their file, place and option as fields."""

import io
import pickle
import zipfile

import numpy as np
import pytest

import recsketch
from recsketch import InputError, InputWarning
from recsketch._errors import option

# An InputError as release 1.1 pickled it.
OLD_PICKLE = (
    b"crecsketch\nInputError\n(Vt.csv: pass header=False or format='text'\ntR(dVtemplate\n"
    b"Vt.csv: pass \\u0000header:False\\u0000 or \\u0000format=text\\u0000\nsVrow\nI3\nsb."
)


def pair(name, value):
    return f"<{name} {value!r}>"


def test_an_error_has_its_file_place_and_option_even_after_pickling(files):
    with pytest.raises(InputError) as caught:
        recsketch.scan(files.write("t.csv", 'k,w\na,1\nb,"1,000"\n'), "k", "w")
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert (error.file, error.place, error.option) == ("t.csv", "line 3", "thousands")
        assert error.args == (str(error),)
        assert str(error).startswith("t.csv: line 3: the weight '1,000' is ambiguous")
        assert error.worded(pair).endswith("pass <thousands ','>")


def test_notes_that_differ_in_details_come_once_with_the_first_file(files):
    paths = [files.write(f"{count}.txt", " a\n" * count) for count in (1, 2, 3)]
    with pytest.warns(InputWarning) as caught:
        recsketch.scan(paths)
    (note,) = (warning.message for warning in caught)
    assert (note.file, note.place, note.option) == ("1.txt", None, "trim")
    assert str(note).endswith("trim=True strips them (likewise in 2 more files)")


def test_a_pickle_of_release_1_1_keeps_its_options():
    error = pickle.loads(OLD_PICKLE)
    assert str(error) == "t.csv: pass header=False or format='text'"
    assert error.worded(pair) == "t.csv: pass <header False> or <format 'text'>"
    assert (error.option, error.row, error.file) == ("header", 3, None)


@pytest.mark.parametrize("kind", [InputError, InputWarning])
def test_plain_text_holds_no_markup(kind):
    text = "\0column\0 and `memory` {0}"
    error = pickle.loads(pickle.dumps(kind(text, 2)))
    assert (str(error), error.worded(pair), error.option, error.row) == (text, text, None, 2)


def test_the_command_leaves_backticks_in_a_name(shell):
    assert "'`memory`', '`keep`'" in shell.refusal("t.csv", "`memory`,`keep`\n1,2\n")


def test_a_message_cannot_be_flattened_by_mistake():
    with pytest.raises(TypeError, match="join it with"):
        f"pass {option('trim')}"


@pytest.mark.parametrize("kind", [TypeError, ValueError, OverflowError])
@pytest.mark.parametrize("site", ["_scan.counting.add_batches", "_io.formats.text.has_padded_line"])
def test_a_bug_is_no_fault_of_the_input(shell, monkeypatch, kind, site):
    def fail(*_):
        raise kind("a bug")

    monkeypatch.setattr(f"recsketch.{site}", fail)
    with pytest.raises(kind, match="a bug") as caught:
        recsketch.scan(shell.write("keys", "a\n"))
    assert type(caught.value) is kind
    assert "internal error" in shell.run("scan", "keys").err


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (np.array([0x110000], "u4").view("U1"), {"column": "x"}, "no Unicode"),
        (np.array([0x110000], "u4").view("U1"), {"by": "x"}, "no Unicode"),
        (np.array([2**57] * 3), {"weight": "x"}, "add up to"),
        (np.array([2**57] * 3), {"weight": "x", "by": "k"}, "add up to"),
        (np.array([2**62], "M8[Y]"), {"time": "x", "every": "1h"}, "must lie within"),
        (np.array([10**5] * 2, "M8[Y]"), {"time": "x", "every": "1h"}, "outside the years"),
    ],
)
def test_values_that_a_sketch_refuses_are_a_fault_of_the_file(
    files, threads, values, options, cause
):
    np.save("t.npy", np.rec.fromarrays([np.ones(len(values), int), values], names="k,x"))
    with pytest.raises(InputError, match=cause) as caught:
        recsketch.scan("t.npy", **{"column": "k"} | options, threads=threads)
    assert caught.value.file == "t.npy"


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA])
def test_any_damage_to_a_zip_archive_is_a_fault_of_the_input(method):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("é.txt"), "ash\nelm\n", method)
    whole = file.getvalue()
    for at in range(4, len(whole)):
        try:
            sketch = recsketch.scan(io.BytesIO(whole[:at] + b"\x80" + whole[at + 1 :]), threads=1)
        except InputError as error:
            assert error.file.startswith("the file") and str(error).count("the file/") <= 1
        else:
            assert sketch.total == 2
