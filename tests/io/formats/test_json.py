import json

import pytest

FIELD = ("--column", "k")


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.fixture(params=["one block", "a block a line"], autouse=True)
def any_blocks(request):
    """Each block is a piece of its own."""
    if request.param == "a block a line":
        request.getfixturevalue("small_blocks")


@pytest.mark.parametrize("first", ["text", 5])
@pytest.mark.parametrize(
    "values",
    [
        ["2024-01-02", "2024-01-02T00:00:00", "2024-01-02 00:00:00"],
        [2**63 - 1, 2**63, 2**63 + 1, 2**100, 2**100 + 1],
        [2**53, 2**53 + 1, 0.5],
        ["1", 1, "", "null", "é\n😀\0"],
        [1, "1"],
    ],
)
def test_values_keep_their_types(shell, first, values):
    content = lines(*({"k": value} for value in [first, first, *values]))
    assert shell.counts("t.jsonl", content, *FIELD) == {first: 2, **dict.fromkeys(values, 1)}


def test_text_among_numbers_is_told(shell):
    assert "both text and numbers" in shell.scan("t.jsonl", lines({"k": 1}, {"k": "1"}), *FIELD).err


def test_absent_and_null_fields_are_missing(shell):
    content = lines({"x": 1}, {"k": None}, {"k": "a", "x": "y"}, {}, {"k": None}, {"k": "a"})
    assert shell.counts("t.ndjson", content + "\n  \n", *FIELD) == {"a": 2, None: 4}


def test_a_field_that_never_occurs_lists_the_fields(shell):
    assert "'x', 'y.z'" in shell.refusal("t.jsonl", lines({"x": 1}, {"y": {"z": 2}}), *FIELD)
    assert "--column" in shell.refusal("t.jsonl", None)


def test_nested_fields(shell):
    nested = {"a": {"b": "x"}}
    content = lines(nested, nested, {"a": None}, {"a": 3}, {"a.b": "y"}, {"a": {}}, nested)
    assert shell.counts("t.jsonl", content, "--column", "a.b") == {"x": 3, "y": 1, None: 3}
    assert "'a.b'" in shell.refusal("t.jsonl", None, "--column", "a")


def test_compound_keys_and_weights(shell):
    content = lines(*({"k": "a", "j": 1, "w": weight} for weight in (2, 3, None, 4.0, "5")))
    flags = (*FIELD, "--column", "j", "--weight", "w")
    assert shell.counts("t.jsonl", content, *flags) == {("a", 1): 14, None: 1}
    assert "line 6:" in shell.refusal("t.jsonl", content + lines({"k": 1, "w": 0.5}), *flags)


def test_bare_values(shell):
    assert shell.counts("t.jsonl", lines("a", 1, None, "a")) == {"a": 2, 1: 1, None: 1}


def test_it_is_recognised_without_a_suffix(shell):
    assert shell.counts("events.log", lines({"k": "a"}).encode("utf-16"), *FIELD) == {"a": 1}


@pytest.mark.parametrize(
    "line",
    [
        '{"k": "a"',
        '{"k": "a"}{"k": "b"}',
        '{"k": "a"},',
        "null",
        '[{"k": 1}]',
        '{"k": [1]}',
        "[" * 100_000,
    ],
    ids=lambda line: line[:20],
)
def test_a_faulty_line_is_named(shell, line):
    good = lines({"k": "a"}) * 3
    assert "line 4:" in shell.refusal("t.jsonl", f"{good}{line}\n{good}", *FIELD)


@pytest.mark.parametrize("indent", [None, 2])
def test_one_array(shell, indent):
    records = [{"k": "a,]\ufeff", "w": 12345678}, {"k": 1.5e300, "w": 2}, {"w": 1}]
    content = json.dumps(records, indent=indent, ensure_ascii=False)
    expected = {"a,]\ufeff": 12345678, 1.5e300: 2, None: 1}
    assert shell.counts("export", content.encode("utf-16"), *FIELD, "--weight", "w") == expected
    assert shell.counts("t.json", json.dumps([7, 7, None], indent=indent)) == {7: 2, None: 1}
    assert shell.counts("t.json", " [ ]\n", *FIELD) == {}


def test_every_cut_of_an_array_is_refused(shell):
    content = '[{"k": "a"}, {"k": 12}]'
    for size in range(1, len(content)):
        assert "cut off" in shell.refusal("t.json", content[:size], *FIELD)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[1, 2 3]", "item 2:"),
        ("[1,]", "item 2:"),
        ("[1, [2]]", "item 2:"),
        ("[1]\n[2]", "follows"),
    ],
)
def test_a_faulty_array(shell, content, cause):
    assert cause in shell.refusal("t.json", content)


def test_a_dot_may_be_in_a_name_at_any_depth(files):
    nested = {"a": {"b": {"c": "x"}}}
    others = [{"a": {"b.c": "y"}}, {"a.b": {"c": "y"}}, {"a.b.c": None, "a": {"b.c": "y"}}]
    files.write("t.jsonl", lines(nested, nested, *others, nested))
    assert files.counts("t.jsonl", "a.b.c") == {"x": 3, "y": 3}


def test_records_without_the_field_are_told(files):
    files.counts(files.write("t.jsonl", lines({"k": 1}, {"K": 1}, {"k": None})), "k")
    assert "1 of 3 rows: the record has no field 'k'" in files.notes
