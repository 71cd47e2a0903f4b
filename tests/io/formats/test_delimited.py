import csv
import io
from collections import Counter

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from recsketch.cli._errors import as_flag

TABLE = 'user,city,n\nann,Zürich,1\nbob,"Paris, FR",2\nann,Zürich,4\n'
COUNTS = {("ann", "Zürich"): 5, ("bob", "Paris, FR"): 2}
KEYS = ("--column", "user", "--column", "city", "--weight", "n")


def separated(delimiter):
    return TABLE.replace(",", delimiter).replace(f"{delimiter} FR", ", FR")


SAVED = {
    "clean": TABLE,
    "mark": TABLE.encode("utf-8-sig"),
    "unicode text": separated("\t").replace("\n", "\r\n").encode("utf-16"),
    "crlf": TABLE.replace("\n", "\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "no last line end": TABLE[:-1],
    "semicolons": separated(";").replace('"', ""),
    "bars": separated("|"),
    "space after the comma": separated(", "),
    "sep line": "sep=:\r\n" + separated(":"),
    "title": "Users, by city\n\n" + TABLE,
    "title like a column": "User\n" + separated(";"),
    "title with a lone quote": '"Users\n' + TABLE,
    "padded title": "Users,,\n,,\n" + TABLE,
    "export details": "Exported,today,noon\nBy,ann,mail\n\n" + TABLE,
    "group names": "who,,what\n" + TABLE,
    "empty rows": "\n\n" + TABLE.replace("1\n", "1\n\n   \n,,\n") + ",,\n\n",
    "quoted empty rows": '"Users","",""\n"","",""\n' + TABLE + '"","",""\n',
    "header case and spaces": TABLE.replace("user,city,n", " USER ,City\u00a0,N"),
    "trailing delimiter": TABLE.replace("\n", ",\n"),
    "break in the header": TABLE.replace("\n", ",x\n").replace("n,x", 'n,"two\nlines"', 1),
}


@pytest.mark.parametrize("name", ["t.CSV", "t.txt"])
@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_agree(shell, name, form):
    assert shell.counts(name, SAVED[form], *KEYS) == COUNTS


def test_what_is_passed_over_is_told(shell):
    assert "1 line above the header" in shell.scan("t.csv", SAVED["title"], *KEYS).err
    assert "5 empty rows" in shell.scan("t.csv", SAVED["empty rows"], *KEYS).err
    assert shell.scan("t.csv", SAVED["clean"], *KEYS).err == ""


def test_joined_tables(shell, small_blocks):
    assert shell.counts("t.csv", SAVED["mark"] * 3, *KEYS) == {k: 3 * n for k, n in COUNTS.items()}
    assert "2 repeats of the header" in shell.scan("t.csv", None, *KEYS).err
    assert shell.counts("t.csv", "k\nk\n", "--column", "k") == {"k": 1}


def test_a_joined_table_with_its_columns_in_another_order_is_told(shell):
    joined = "id,name\n1,a\nname,id\nb,2\n"
    assert "1 row with the header's names" in shell.scan("t.csv", joined, "--column", "name").err
    assert not shell.scan("t.csv", "id,name\nmane,di\n", "--column", "name").err


def test_a_row_of_totals_is_counted_and_told(shell):
    assert "totals" in shell.scan("t.csv", TABLE + "Total,,7\n", "--column", "user").err


def test_cells_are_text(shell):
    cells = ["007", "7", "7.0", "NA", "null", "NaN", "2024-01-02", '5" disk', "a\0b"]
    content = "k,v\n" + "".join(f"{cell},1\n" for cell in cells) + ',1\n"",1\n'
    assert shell.counts("t.csv", content, "--column", "k") == {**dict.fromkeys(cells, 1), None: 2}


def test_spaces_around_a_cell_are_kept_and_told(shell):
    content = 'k,v\na,1\n a ,1\n" a",1\n'
    assert shell.counts("t.csv", content, "--column", "k") == {"a": 1, " a ": 1, " a": 1}
    assert "--trim" in shell.scan("t.csv", None, "--column", "k").err
    assert shell.counts("t.csv", None, "--column", "k", "--trim") == {"a": 2, " a": 1}


def test_with_one_column_an_empty_row_is_a_missing_cell(shell):
    assert shell.counts("t.csv", 'k\n\na\n""\n\nb\n', "--column", "k") == {"a": 1, "b": 1, None: 3}


@pytest.mark.parametrize("rows", ["1,5\n", "1\n1,5\n", "1\n2\n1,5\n"])
def test_one_column_can_be_ragged_too(shell, rows):
    assert "--delimiter" in shell.refusal("t.csv", "k\n" + rows, "--column", "k")
    assert shell.counts("t.csv", None, "--column", "k", "--delimiter", ";")["1,5"] == 1


@pytest.mark.parametrize(
    "table", ["All users\nk\na\n", 'Users\n""\nk\na\n', "Users, by city\nk,v\na,1\n"]
)
def test_a_title_as_wide_as_the_table(shell, table):
    assert shell.counts("t.csv", table, "--column", "k") == {"a": 1}


def test_one_column_needs_no_name(shell):
    assert shell.counts("t.csv", "id\n1\n\n2\nx;y\n") == {"1": 1, "2": 1, "x;y": 1, None: 1}
    assert "--no-header" in shell.scan("t.csv", None).err
    assert shell.counts("t.csv", "1\n2\n", "--no-header") == {"1": 1, "2": 1}


@pytest.mark.parametrize("content", ["", "\n\n", "k,v", "k;v\r\n"])
def test_tables_without_rows(shell, content):
    assert shell.counts("t.csv", content, "--column", "k") == {}


@pytest.mark.parametrize("flags", [("--column", "usr"), ("--column", "bob"), ()])
@pytest.mark.parametrize("form", ["clean", "semicolons", "title"])
def test_an_unknown_column_lists_the_columns(shell, form, flags):
    assert "'user', 'city', 'n'" in shell.refusal("t.csv", SAVED[form], *flags)


def test_a_cell_is_not_taken_for_the_header(shell):
    assert "'k', 'v'" in shell.refusal("t.csv", "k,v\n1,2\n\nx,3\n4,5\n", "--column", "x")


def test_repeated_names(shell):
    content = "id,ID,x,x\n1,2,3,4\n"
    assert shell.counts("t.csv", content, "--column", "ID") == {"2": 1}
    assert "columns 1 and 2" in shell.refusal("t.csv", None, "--column", "Id")
    assert "columns 3 and 4" in shell.refusal("t.csv", None, "--column", "x")


def test_without_a_header(shell):
    flags = ("--no-header", "--column", "2")
    assert shell.counts("t.csv", "a;b\nc;b\n", *flags) == {"b": 2}
    assert "--delimiter" in shell.refusal("t.csv", "1,5;2\n3,5;4\n", *flags)
    assert shell.counts("t.csv", None, *flags, "--delimiter", ";") == {"2": 1, "4": 1}
    assert shell.counts("t.log", "a b\nc b\n", *flags, "--delimiter", " ") == {"b": 2}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,2,3\n", "3 cells"),
        ("1\n", "1 cell "),
        ('1,"never closed\n', "quote"),
        ('1,"closed by the next\n1,"x"\n', "quote"),
        ('1,"a"b\n', "quote"),
    ],
)
@pytest.mark.parametrize("after", ["", "5,6\n"])
def test_a_faulty_row_names_its_line(shell, small_blocks, row, cause, after):
    content = "k,v\r\n" + '"two\r\nlines",1\r\n\r\n' * 10 + row + after
    message = shell.refusal("t.csv", content, "--column", "k")
    assert "line 32:" in message and cause in message


def test_an_open_quote_does_not_swallow_memory(shell):
    content = 'k,v\n1,"2\n' + ("x" * 1021 + ",y\n") * 18_000
    assert "line 2: a quote is never closed, or" in shell.refusal("t.csv", content, "--column", "k")


def test_quotes_can_be_ordinary(shell):
    content = 'k\tv\n"Up" again\t1\n"x\t2\n'
    assert "--no-quotes" in shell.refusal("t.tsv", content, "--column", "k")
    assert shell.counts("t.tsv", None, "--column", "k", "--no-quotes") == {'"Up" again': 1, '"x': 1}


@pytest.mark.parametrize(
    ("cell", "flags", "weight"),
    [
        ("12.0", (), 12),
        ("12.00", (), 12),
        ("-100.00", (), -100),
        ("0012", (), 12),
        (" +12 ", (), 12),
        ("-12", (), -12),
        ("1.2E+03", (), 1200),
        ("9007199254740993", (), 2**53 + 1),
        ("1,234", ("--thousands", ","), 1234),
        ("1.000", ("--thousands", ","), 1),
        ("1.000", ("--thousands", "."), 1000),
        ("1.234,00", ("--thousands", "."), 1234),
        ("1\u00a0234", (), 1234),
        ("1'234'567", (), 1234567),
        ("1 234,00", (), 1234),
    ],
)
def test_weights(shell, cell, flags, weight):
    result = shell.scan("t.csv", f"k;w\na;{cell}\n", "--column", "k", "--weight", "w", *flags)
    assert result.report["total"] == weight


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("1,234", as_flag("thousands", ",")),
        ("1.000", as_flag("thousands", ".")),
        ("0.5", "whole"),
        ("NA", "not a number"),
        ("0xFFFFFFFFFFFFFFFF", "not a number"),
        ("1e99", "limit"),
        (str(-(2**63)), "limit"),
    ],
)
def test_a_bad_weight_names_its_line(shell, cell, cause):
    content = f'k;w\n"a\nb";1\n\nc;{cell}\nd;1\n'
    message = shell.refusal("t.csv", content, "--column", "k", "--weight", "w")
    assert "line 5:" in message and cause in message


def test_a_row_without_a_weight_is_missing(shell):
    assert shell.counts("t.csv", "k,w\na,2\nb,\n,3\n", "--weight", "w") == {"a": 2, None: 2}


def test_a_word_for_no_value(shell):
    content = 'k,w\na,2\nNA,3\nb,NA\n"NA",1\nna,1\nb,\\N\n'
    assert "--missing" in shell.refusal("t.csv", content, "--weight", "w")
    flags = ("--weight", "w", "--missing", "NA", "--missing", "\\N")
    assert shell.counts("t.csv", None, *flags) == {"a": 2, "na": 1, None: 4}
    assert "--missing does not apply" in shell.refusal("t.txt", "NA\n", "--missing", "NA")


cells = st.text('ab,;"\r\n é', max_size=5)


@settings(
    derandomize=True,
    max_examples=80,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.tuples(cells, cells), max_size=12),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_whatever_python_writes(shell, small_blocks, rows, delimiter, quoting):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
    writer.writerows([("first", "n", "last"), *((first, 1, last) for first, last in rows)])
    for position, name in enumerate(("first", "last")):
        expected = Counter(row[position] or None for row in rows)
        assert shell.counts("t.csv", file.getvalue(), "--column", name) == expected
