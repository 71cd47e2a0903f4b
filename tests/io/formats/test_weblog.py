import datetime as dt
import io
from collections import Counter
from random import Random

import pytest
from naive_formats import logs, scanned

import recsketch
from recsketch import InputError
from recsketch._io.formats.weblog.reader import NAMES

TIME = b"[10/Oct/2000:13:55:36 -0700]"
GOOD = b'192.0.2.1 - ann %b "GET /a?b=c HTTP/1.0" 200 2326 "http://r/" "Agent 1"\n' % TIME
WHEN = dt.datetime(2000, 10, 10, 20, 55, 36, tzinfo=dt.UTC)
ROW = ("192.0.2.1", "ann", WHEN, "GET", "/a?b=c", 200, 2326, "http://r/", "Agent 1")


def test_rows_are_those_of_a_naive_parser():
    random = Random(0)
    for _ in range(30):
        lines = [logs.random_line(random) for _ in range(100)]
        data = "".join(line + random.choice(["\n", "\r\n"]) for line in lines).encode()
        counts, _ = scanned(data, *NAMES, block=random.choice([1000, 1 << 20]))
        assert counts == Counter(logs.row_of(line) for line in lines if line)


@pytest.mark.parametrize(("name", "key"), list(zip(NAMES, ROW, strict=True)))
def test_each_column(name, key):
    assert scanned(GOOD * 2, name) == ({key: 2}, [])


@pytest.mark.parametrize(
    "data",
    [
        b"www.example.org:443 " + GOOD,
        GOOD.replace(b" - ", b", 10.0.0.1, 10.0.0.2 - "),
        GOOD.replace(b" - ", b" ident "),
        GOOD.replace(TIME, b"[2000-10-10T22:55:36+02:00]"),
        GOOD.replace(b"\n", b"\r"),
        GOOD.decode().encode("utf-16"),
        b"\n \t\n" + GOOD + b"\n\n",
        b"  " + GOOD.replace(b"\n", b" \t"),
    ],
)
def test_other_spellings_of_the_same_line(data):
    assert scanned(data, *NAMES) == ({ROW: 1}, [])


def test_what_old_servers_did_not_escape():
    line = GOOD.replace(b"/a?b=c", b'/"a" \xe9').replace(b"Agent 1", b'a"b')
    assert scanned(line, "path", "agent") == ({(r'/"a" \xe9', 'a"b'): 1}, [])


@pytest.mark.parametrize(
    "bad",
    [
        b"junk\n",
        GOOD[:-5] + b"\n",
        GOOD[:55] + GOOD,
        GOOD[:-5] + GOOD,
        GOOD[:25] + GOOD,
        GOOD.replace(b"10/Oct", b"31/Nov"),
        GOOD.replace(b"2326", b"9" * 30),
    ],
)
def test_a_bad_line_is_missing_and_the_note_has_the_first_place(bad):
    counts, (note,) = scanned(GOOD + b"\n" + (bad + GOOD) * 2, "client", "status", block=150)
    assert counts == {("192.0.2.1", 200): 3, None: 2}
    assert "2 lines could not be parsed" in note
    assert "first line 3: " in note


def test_mostly_bad_lines_are_an_error():
    with pytest.raises(InputError, match=r"2 of its 3 lines cannot be parsed .* line 1: 'junk'"):
        scanned(b"junk\n" + GOOD + b"junk\n", "client")


def test_without_a_column_a_log_is_lines():
    assert scanned(GOOD) == ({GOOD.decode().strip(): 1}, [])


def test_a_table_that_quotes_log_lines_is_a_table():
    assert scanned(b'id,raw\n1,"%b"\n' % GOOD.strip().replace(b'"', b'""'), "id") == ({"1": 1}, [])


def test_a_dash_for_the_bytes_weighs_nothing_and_is_no_key():
    data = GOOD + GOOD.replace(b"2326", b"-")
    assert scanned(data, "client", weight="bytes") == ({"192.0.2.1": 2326}, [])
    assert scanned(data, "bytes") == ({2326: 1, None: 1}, [])


def test_every_needs_no_time_and_profile_has_each_column():
    data = GOOD * 2 + GOOD.replace(b"13:55", b"14:00")
    steps = recsketch.scan(io.BytesIO(data), "client", every="1h").table()
    assert list(steps["total"]) == [2, 1]
    profile = recsketch.profile(io.BytesIO(data))
    assert [(name, sketch.total) for name, sketch in profile.items()] == [(n, 3) for n in NAMES]
