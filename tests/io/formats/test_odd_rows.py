"""Tables in which a row could be lost or invented, or the delimiter guessed wrong."""

import gzip

import pytest

from recsketch import InputError

TREES = {"ash": 2, "elm": 1}


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("t.csv", 'plot,tree\n1,ash\n2,elm\n"plot","tree"\n"3","ash"\n', "1 repeat of the header"),
        ("t.csv", '"plot","tree"\n1,ash\nPlot, Tree\n2,elm\n3,ash\n', "1 repeat of the header"),
        ("t.csv", ",tree\n0,ash\n,tree\n0,elm\n1,ash\n", "1 repeat of the header"),
        ("t.csv", "sep=;\ntree;n\nash;1\nsep=;\ntree;n\nelm;2\nash;3\n", "above the header"),
        ("t.csv", "sep=,\ntree,n,m\nash,1,1\nsep=,\ntree,n,m\nelm,2,2\nash,3,3\n", "1 repeat"),
        ("t.csv", "Wood,,\ntree,n,m\nash,1,1\nWood,,\ntree,n,m\nelm,2,2\nash,3,3\n", "1 repeat"),
        ("t.csv", "plot,tree\n1,ash\n# rain\n2,elm\n3,ash\n# end\n", "2 comments"),
        ("t.csv", 'plot,tree\n1,ash\n# a, "b" c\n2,elm\n3,ash\n', "line 3"),
        ("t.csv", "# by,me\nplot,tree\n1,ash\n2,elm\n3,ash\n", "1 line above"),
        ("t.tsv", "##x=1\n" * 300 + "#plot\ttree\n1\tash\n2\telm\n3\tash\n", "300 lines above"),
        ("t.csv", "plot,tree\n1,ash,\n2,elm,\n3,ash,\n", ""),
        ("t.csv", "plot,tree,\n1,ash\n2,elm\n3,ash\n", ""),
        ("t.csv", "tree\r\nash\r\nelm\r\nash\r\n\x1a", ""),
        ("t.csv", "n,tree\n-1,ash\n//a/b,elm\n%20,ash\n", ""),
        ("t.csv", "tree\nash,\nelm,\nash,\n", ""),
        ("t.csv", "plot,tree\r\r\n1,ash\r\r\n2,elm\r\r\n3,ash\r\r\n", "empty rows"),
        ("t.csv", "n,tree\n#f00,ash\n#0f0,elm\n#00f,ash\n", ""),
        ("t.txt", "plot\x1ftree\n1,5\x1fash\n2\x1felm\n3\x1fash\n", ""),
        ("t.txt", "plot\x1ftree\x1e1\x1fash\x1e2\x1felm\x1e3\x1fash\x1e", ""),
    ],
)
def test_only_rows_of_data_count(files, name, content, note):
    assert files.counts(files.write(name, content), "tree") == TREES
    assert note in files.notes and bool(note) == bool(files.notes)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ('tree\tsoil\nash\tclay\nelm\t"\nash\tsand\noak\t"\n', "line 3 on; if quotes"),
        ('tree\n"ash\nelm\noak"\n', "quotes=False"),
        ("plot,tree\n1,ash\n# rain, hail\n2,elm\n", "line 3 on; comment='#'"),
        ("tree\nash\n# rain\nelm\n", "comment='#'"),
        ("tree,n\nash,1\n// rain, hail\nelm,2\n", "comments"),
        ("tree\nash\ntree\nelm\n", "header's names"),
        ("plot,tree,age\n1,ash,2\nplot,tree,height\n", "header's names"),
        ("tree\nash\nelm\roak\nash\n", "(CR)"),
        ("plot,age\n1,40\n2,12\nplot,tree,age\n3,elm,4\n", "another table"),
    ],
)
def test_what_could_be_read_in_two_ways_is_told(files, content, note):
    files.counts(files.write("t.csv", content), "tree")
    assert note in files.notes


def test_a_cell_of_several_lines_is_no_stray_quote(files):
    assert files.counts(files.write("t.csv", 'k,v\n"a\nb",1\n'), "k") == {"a\nb": 1}
    assert not files.notes


def test_stated_comments_are_not_parsed(files):
    content = '% "a\nplot,tree\n1,ash\n% b,"c\n2,elm\n3,ash\n'
    assert files.counts(files.write("t.csv", content), "tree", comment="%") == TREES
    assert not files.notes


@pytest.mark.parametrize(
    "first", ["plot,tree\n1,ash\n2,ash\n", "plot;tree\n1;ash\n2;ash\n", "tree\nash\nash\n"]
)
def test_a_narrower_table_is_no_title(files, first):
    files.write("t.csv", first + "plot,tree,age\n" + "3,elm,40\n" * 5)
    assert "line 4:" in files.refusal("t.csv", "tree")
    if first.startswith("plot,"):
        with pytest.raises(ValueError, match="line 4:"):
            files.profile("t.csv")


def test_a_delimiter_in_a_cell_is_no_trailing_one(files):
    files.write("t.csv", "id,name,note\n1,Berg, Ida,\n2,Moe,x\n")
    assert "line 2:" in files.refusal("t.csv", "name")


@pytest.mark.parametrize("mark", "|;\t")
@pytest.mark.parametrize("header", ["genres", "film genres"])
def test_one_column_keeps_its_values_whole(files, mark, header):
    values = [f"War{mark}Drama", f"Crime{mark}Drama", f"Noir{mark}Epic", "Western"]
    files.write("t.csv", "\n".join([header, *values]))
    assert files.counts("t.csv") == files.counts("t.csv", header) == dict.fromkeys(values, 1)


def test_without_a_header_a_guessed_delimiter_is_told(files):
    names = "Berg, Ida\nBerg, Ola\n"
    assert len(files.counts(files.write("t.tsv", names), 1, header=False)) == 2
    assert "delimiter=','" in files.notes
    assert files.counts(files.write("t.txt", names), 1, header=False) == {"Berg": 2}
    assert "delimiter" in files.notes


@pytest.mark.parametrize("value", ['the "old" ash', 'ends in "', '5", or so', 'a\\b"'])
def test_backslashes_as_spark_writes_them(files, small_blocks, value):
    cell = value.replace("\\", "\\\\").replace('"', '\\"')
    files.write("t.csv", "n,k\n" + "1,plain\n" * 9 + f'2,"{cell}"\n3,"{cell}"\n')
    assert files.counts("t.csv", "k", escape="\\") == {value: 2, "plain": 9}
    if "\\" not in value:
        assert files.counts("t.csv", "k") == {value: 2, "plain": 9}


def test_a_backslash_is_ordinary_where_that_makes_sense(files, small_blocks):
    rows = "n,k\n" + '1,"C:\\\\dir\\"\n' * 9
    assert files.counts(files.write("t.csv", rows), "k") == {"C:\\\\dir\\": 9}
    assert "escape=" in files.refusal(files.write("t.csv", rows + '2,"a \\"b\\" c"\n'), "k")


def test_hive_has_no_header_no_quotes_and_a_mark_for_null(files):
    files.write("t/000000_0", '1,2\x01"a\x02b\n3,4\x01\\N\n')
    assert files.counts("t", 2) == {'"a\x02b': 1, None: 1}


def test_a_lone_cr_among_lines_is_told(files):
    files.counts(files.write("job.log", "start\r\ncopied 10%\rcopied 100%\nstop\n"))
    assert "1 carriage return (CR) without a line feed ended a line, from line 2" in files.notes
    assert files.counts(files.write("mac.txt", "a\rb\r")) == {"a": 1, "b": 1}
    assert not files.notes


@pytest.mark.parametrize("name", ["t.csv.gzip", "t.csv.1.gz", "t.csv.gz.1", "t.csv.packed"])
def test_the_format_is_named_under_any_compression_suffix(files, name):
    assert files.counts(files.write(name, gzip.compress(b'tree\nash\n"ash"\nelm\n'))) == TREES


@pytest.mark.parametrize(
    "start",
    [
        "Trees of the wood\n\nplot,tree,age\n",
        "Trees,,\n,,\nplot,tree,age\n",
        "Details,,\nplot,tree,age\n",
        ",Details,\nplot,tree,age\n",
        "# counted in May\nplot,tree,age\n",
        "plot, tree, age\n",
    ],
)
def test_a_profile_finds_the_header_with_no_name_to_go_by(files, start):
    columns = files.profile(files.write("t.csv", start + "north,ash,40\nsouth,ash,12\n"))
    assert list(columns) == ["plot", "tree", "age"] and columns["tree"] == {"ash": 2}


def test_a_header_may_leave_the_first_column_unnamed(files):
    assert list(files.profile(files.write("t.csv", ",tree\nnorth,ash\nsouth,elm\n"))) == [
        "",
        "tree",
    ]


@pytest.mark.parametrize("header", [True, False])
def test_hive_with_one_column(files, header):
    files.write("t/000000_0", "ash\nash\n\\N\nelm, red\n")
    assert files.counts("t", 1, header=header) == {"ash": 2, "elm, red": 1, None: 1}


def test_a_quoted_name_does_not_make_spaces_part_of_the_delimiter(files):
    files.write("t.csv", '"name, full",city\nann,Oslo\ncy, Oslo\n')
    assert files.counts("t.csv", "city") == {"Oslo": 1, " Oslo": 1}


@pytest.mark.parametrize("end", [",", ",,,"])
def test_delimiters_at_the_end_make_no_column(files, end):
    files.write("t.csv", f"k{end}\n" + f"a{end}\n" * 300)
    assert files.profile("t.csv") == {"k": files.counts("t.csv")} == {"k": {"a": 300}}


def test_a_column_without_a_name_may_be_filled_late(files, small_blocks):
    files.write("t.csv", "k,\n" + "a,\n" * 30 + "a,x\n")
    assert files.profile("t.csv") == {"k": {"a": 31}, "": {"x": 1, None: 30}}


def test_integers_that_became_floats_in_one_file_are_told(files):
    files.write("t/monday.csv", "n,shop\n1,1\n2,2\n")
    files.write("t/tuesday.csv", "n,shop\n1,1.0\n2,\n")
    files.counts("t", "shop")
    assert "decimal point" in files.notes
    files.counts("t", "n")
    assert not files.notes


@pytest.mark.parametrize("width", [1100, 100_001])
def test_a_wide_table_is_profiled_up_to_a_limit(files, width):
    files.write("t.csv", ",".join(f"c{n}" for n in range(width)) + "\n" + "7," * (width - 1) + "8")
    if width > 100_000:
        with pytest.raises(InputError, match="up to 100,000"):
            files.profile("t.csv")
    else:
        assert list(files.profile("t.csv").values()) == [{"7": 1}] * (width - 1) + [{"8": 1}]


def test_a_quote_in_a_comment_leaves_the_next_rows_as_they_are(files):
    files.write("t.csv", 'k,n\n# see,"a\nash,""\nelm,1\n"oak",2\n')
    assert files.counts("t.csv", "k") == {"ash": 1, "elm": 1, "oak": 1}


def test_ctrl_z_may_follow_the_last_cell(files):
    assert files.counts(files.write("t.csv", b"k,v\na,1\nc,1\x1a"), "v") == {"1": 2}
