import codecs
import itertools
import re
from collections import Counter

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from recsketch._io.bytes.decoding import LINE_LIMIT
from recsketch._io.bytes.lines import count_line_ends, has_padded_line, is_utf8, strip_lines

TEXT = "ann\nZürich 😀\nann\nNA\n"
COUNTS = {"ann": 2, "Zürich 😀": 1, "NA": 1}
SAVED = {
    "clean": TEXT.encode(),
    "no last line end": TEXT.encode()[:-1],
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "mark": TEXT.encode("utf-8-sig"),
    "joined marks": "ann\nZürich 😀\n".encode("utf-8-sig") + "ann\nNA\n".encode("utf-8-sig"),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_agree(shell, small_blocks, form):
    assert shell.counts("keys.txt", SAVED[form]) == COUNTS


def test_an_empty_file_is_an_empty_stream(shell):
    assert shell.counts("keys.txt", b"") == {}


def test_blank_lines_are_missing(shell):
    assert shell.counts("keys.txt", "a\n\n \t\nb\n") == {"a": 1, "b": 1, None: 2}


def test_spaces_around_a_key_are_kept_and_told(shell):
    assert shell.counts("keys.txt", "a\na \n a\n") == {"a": 1, "a ": 1, " a": 1}
    assert "2 lines" in shell.scan("keys.txt", None).err
    assert shell.counts("keys.txt", None, "--trim") == {"a": 3}


@pytest.mark.parametrize("start", ["PAR1", "BZh9", "{", "PK"])
def test_text_that_begins_like_another_format(shell, start):
    assert shell.counts("genes", f"{start}\nx\n") == {start: 1, "x": 1}


def test_a_code_page_needs_its_name(shell):
    message = shell.refusal("keys.txt", "a\r\nb\r\nKöln\r\n".encode("cp1252"))
    assert "line 3" in message and "--encoding" in message
    assert shell.counts("keys.txt", None, "--encoding", "cp1252") == {"a": 1, "b": 1, "Köln": 1}


def test_a_mark_outranks_the_flag(shell):
    assert shell.counts("keys.txt", SAVED["mark"], "--encoding", "cp1252") == COUNTS


def test_utf16_without_a_mark_needs_its_name(shell):
    assert "--encoding utf-16-le" in shell.refusal("keys.txt", TEXT.encode("utf-16-le"))
    assert shell.counts("keys.txt", None, "--encoding", "utf-16-le") == COUNTS


@pytest.mark.parametrize(
    "content",
    [b"key\r\n" * 40 + b"\xc3", ("key\r\n" * 40 + "x").encode("utf-16")[:-1]],
    ids=["utf-8", "utf-16"],
)
def test_a_cut_off_character_names_its_line(shell, small_blocks, content):
    assert "line 41:" in shell.refusal("keys.txt", content)


def test_the_line_limit(shell):
    longest = b"x" * LINE_LIMIT
    assert shell.scan("keys.txt", b"a\n" + longest + b"\r\nb\n").report["total"] == 3
    message = shell.refusal("keys.txt", b"a\n" + longest + b"x\nb\n")
    assert "line 2" in message and "16 MiB" in message


def test_words_need_no_line_ends(shell):
    words = LINE_LIMIT // 1024 + 1
    assert shell.scan("keys.txt", ("w" * 1023 + " ") * words, "--words").report["total"] == words


def test_other_archives_are_named(shell):
    assert "zip archive" in shell.refusal("keys", b"PK\x03\x04abc")
    assert "tar archive" in shell.refusal("keys", b"x" * 257 + b"ustar\x0000")


def test_words_and_columns_exclude_each_other(shell):
    assert "--column" in shell.refusal("keys.txt", "a\n", "--words", "--column", "a")


@settings(
    derandomize=True,
    max_examples=60,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.text("abé \t\r\n", max_size=60))
def test_any_text_across_block_boundaries(shell, small_blocks, text):
    assert shell.counts("keys.txt", text, "--words") == Counter(text.split())
    lines = Counter(line if line.strip() else None for line in text.splitlines())
    assert shell.counts("keys.txt", None) == lines


@settings(derandomize=True, deadline=None)
@given(st.text("a \t\r\n", max_size=30), st.sampled_from([1, 8, 300]))
def test_the_line_kernels_against_python(text, repeats):
    block = text.encode() * repeats
    lines = block.splitlines()
    assert count_line_ends(block) == len(re.findall(rb"\r\n|\r|\n", block))
    assert has_padded_line(block) == any(line != line.strip() for line in lines)
    assert strip_lines(block, True) == (b"".join(line.strip() + b"\n" for line in lines), 0)


def test_words_end_at_unicode_white_space(shell):
    others = [chr(point) for point in range(0x80, 0x4000)]
    text = "".join(f"a{other}b\n" for other in others if other.isspace())
    assert shell.counts("t.txt", text, "--words") == {"a": 19, "b": 19}
    word = "".join(other for other in others if not other.isspace())
    assert shell.scan("t.txt", f"{word}\u3000{word}\u00a0", "--words").report["total"] == 2
    assert shell.scan("t.txt", None, "--words").report["distinct"]["value"] == 1


def test_utf8_is_checked_as_python_checks_it():
    edges = bytes.fromhex("00 7f 80 8f 90 9f a0 bf c0 c1 c2 df e0 e1 ec ed ee ef f0 f1 f4 f5 ff")
    for start in itertools.product(edges, repeat=3):
        for data in (bytes(start), b"12345678" + bytes(start) + b"\x80"):
            assert is_utf8(data) == (data.decode(errors="ignore").encode() == data), data
