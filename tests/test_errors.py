"""Errors and notes have their file, place and option as fields."""

import pickle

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
