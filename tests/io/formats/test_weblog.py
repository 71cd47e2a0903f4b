import datetime as dt
import io
from collections import Counter
from random import Random

import pytest
from naive_formats import logs, scanned

import recsketch
from recsketch import InputError
from recsketch._io.formats.weblog.layout import NAMES

TIME = b"[10/Oct/2000:13:55:36 -0700]"
GOOD = b'192.0.2.1 - ann %b "GET /a?b=c HTTP/1.0" 200 2326 "http://r/" "Agent 1"\n' % TIME
WHEN = dt.datetime(2000, 10, 10, 20, 55, 36, tzinfo=dt.UTC)
ROW = ("192.0.2.1", "ann", WHEN, "GET", "/a?b=c", 200, 2326, "http://r/", "Agent 1")
PREFIXES = [
    b"Mar  1 12:00:00 web1 nginx: ",
    b"Mar 11 12:00:00 10.0.0.5 httpd[12]: ",
    b"<190>1 2025-03-01T12:00:00Z web1 nginx - - - ",
    b"web-1  | ",
    b"[pod/web/nginx] 2025-03-01T12:00:00.123Z stdout F ",
    b"127.0.1.1:80 ",
]
COMBINED = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_referer" "$http_user_agent"'
)
APACHE = r"%h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\""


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
        *[prefix + GOOD for prefix in PREFIXES],
        GOOD.replace(b" - ", b",10.0.0.1 - "),
        GOOD.replace(b" - ", b":50001 - "),
        b"www.example.org " + GOOD.replace(b" - ", b", 2001:db8::1 - "),
        GOOD.replace(b"\n", b' "-" 0.004\n'),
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
    assert "left out 2 of 5 lines: " in note
    assert "first line 3: " in note


def test_mostly_bad_lines_are_an_error():
    with pytest.raises(InputError, match=r"2 of its 3 lines cannot be parsed .* line 1: 'junk'"):
        scanned(b"junk\n" + GOOD + b"junk\n", "client")


@pytest.mark.parametrize(
    ("written", "client"),
    [
        (b"[2001:db8::1]:443", "2001:db8::1"),
        (b"2001:db8::1:443", "2001:db8::1:443"),
        (b"::ffff:192.0.2.1", "::ffff:192.0.2.1"),
        (b"example.org:80 host.example.org", "host.example.org"),
        (b"unknown, 192.0.2.1", "192.0.2.1"),
    ],
)
def test_clients(written, client):
    assert scanned(GOOD.replace(b"192.0.2.1", written), "client") == ({client: 1}, [])


def test_a_user_cannot_pose_as_the_client():
    data = GOOD * 9 + GOOD.replace(b"ann", b"198.51.100.7 - -")
    assert scanned(data, "client") == ({"192.0.2.1": 10}, [])


def test_nginx_may_write_nothing_for_no_value():
    line = GOOD.replace(b"ann", b"").replace(b"http://r/", b"")
    assert scanned(line, "client", "user", "referrer") == ({("192.0.2.1", None, None): 1}, [])


@pytest.mark.parametrize(
    ("old", "new", "column", "words"),
    [
        (b"192", b"access.log:192", "client", "neither addresses nor host names"),
        (b"192", b"198.51.100.7 192", "client", "another address stands before"),
        (b'1"\n', b'1" "198.51.100.7, 10.0.0.1"\n', "client", "may be a proxy"),
        (b"- ann", b"- - ann", "user", "between the client and the time"),
        (b"200 2326", b"2326 200", "bytes", "statuses"),
        (b"2326", b"2326 0.004", "agent", "an extra field"),
        (b"2326", b'2326 "example.org"', "agent", "not URLs"),
        (b'] "', b'] "example.org" "', "path", "no method and path"),
    ],
)
def test_a_field_that_looks_wrong_gets_a_note_if_it_is_used(old, new, column, words):
    for data in GOOD.replace(old, new), GOOD * 3000 + GOOD.replace(old, new) * 3000:
        (note,) = scanned(data, column)[1]
        assert words in note
        assert "log_format=" in note
    assert scanned(data, "time")[1] == []


def test_a_log_of_another_layout_is_refused_as_a_log():
    with pytest.raises(InputError, match=r"combined log format \(see log_format="):
        scanned(GOOD.replace(b'] "', b'] 407 "'), "client")


@pytest.mark.parametrize("prefix", [b"", *PREFIXES])
@pytest.mark.parametrize(
    "log_format",
    [
        COMBINED,
        APACHE,
        "combined",
        f'LogFormat "{APACHE}" combined',
        f"log_format main escape=default '{COMBINED[:15]}'\n   '{COMBINED[15:]}';",
    ],
)
def test_the_combined_format_spelt_out(log_format, prefix):
    assert scanned(prefix + GOOD, *NAMES, log_format=log_format) == ({ROW: 1}, [])


@pytest.mark.parametrize(
    ("log_format", "line", "row"),
    [
        (
            "$time_local $remote_addr:$remote_port ${host} $http_user_agent $status",
            "10/Oct/2000:13:55:36 -0700 2001:db8::1:50 a.org A 1 (b) 200",
            {"time": WHEN, "client": "2001:db8::1", "remote_port": 50, "agent": "A 1 (b)"},
        ),
        (
            "$upstream_addr $upstream_status $request_time $uri$is_args$args",
            "10.0.0.1:80, 10.0.0.2:80 : unix:/s 502, 502 : 200 0.004 /a?b",
            {"upstream_status": "502, 502 : 200", "request_time": "0.004", "path": "/a?b"},
        ),
        (
            '{"at":"$time_iso8601","n":$bytes_sent,"ua":"$http_user_agent"}',
            r'{"at":"2000-10-10T20:55:36+00:00","n":5,"ua":"a\",\"b\\"}',
            {"time": WHEN, "bytes": 5, "http_user_agent": r"a\",\"b" + "\\\\"},
        ),
        (
            r"$http_referer\t$msec\t$http_x_id",
            "\t971211336.000\t",
            {"time": WHEN, "referrer": None},
        ),
        (
            "%{X-Forwarded-For}i %h %D %U%q 100%% %!200,304{Foo-Bar}o",
            "192.0.2.1, 10.0.0.1 10.0.0.2 407 /a?b 100% x y",
            {"client": "192.0.2.1", "remote_addr": "10.0.0.2", "sent_http_foo_bar": "x y"},
        ),
        ("%{X-Forwarded-For}i %h %D", "- 10.0.0.2 7", {"client": "10.0.0.2", "request_time_us": 7}),
        (
            "[%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t] %a",
            "[10/Oct/2000 13:55:36.250 -0700] ::1",
            {"time": WHEN.replace(microsecond=250_000), "client": "::1"},
        ),
        (
            "%{%A %B %d %Y %T}t %{end:%Y}t %m",
            "Tuesday October 10 2000 20:55:36 2001 GET",
            {"time": WHEN, "method": "GET"},
        ),
        ("%{msec}t|%v|%v", "971211336000|a b|c", {"time": WHEN, "server_name_3": "c"}),
    ],
)
def test_formats_of_ones_own(log_format, line, row):
    assert scanned(line.encode(), *row, log_format=log_format) == ({tuple(row.values()): 1}, [])


def test_a_forwarded_address_is_a_column_and_a_note_points_to_it():
    options = {"log_format": COMBINED + ' "$http_x_forwarded_for"'}
    data = b"".join(GOOD[:-1] + b' "%b"\n' % sent for sent in (b"10.0.0.1, ::1", b"a b", b"-"))
    assert scanned(data, "http_x_forwarded_for", **options)[0] == {"10.0.0.1": 1, "a": 1, None: 1}
    assert scanned(data, "remote_addr", **options) == ({"192.0.2.1": 3}, [])
    assert "may be a proxy" in scanned(data, "client", **options)[1][0]
    assert list(recsketch.profile(io.BytesIO(GOOD), log_format=COMBINED)) == list(NAMES)


@pytest.mark.parametrize(
    ("log_format", "message"),
    [
        (' -  [] ""', "in single quotes if a shell reads it"),
        ("%h %J", "%J"),
        ("%h\n%u", "one line"),
        ("%h %l %u %t", "not in the format of log_format"),
        (COMBINED.replace("$status", "$host $status"), "not in the format of log_format"),
    ],
)
def test_a_wrong_format_is_refused(log_format, message):
    with pytest.raises(InputError, match=message):
        scanned(GOOD, "client", log_format=log_format)


def test_no_line_takes_exponential_time():
    with pytest.raises(InputError, match="cannot be parsed"):
        scanned(b"a " * 5000, "status", log_format="$http_a " * 30 + "$status")


def test_a_time_of_another_spelling_needs_time_format():
    for time, spelling in (b"[971211336.000]", "s"), (b"[10.10.2000 20:55:36]", "%d.%m.%Y %T"):
        data = GOOD.replace(TIME, time)
        assert scanned(data, "time", time_format=spelling) == ({WHEN: 1}, [])
        with pytest.raises(InputError, match=r"a time that could not be read \(see time_format"):
            scanned(data, "client")


def test_without_a_column_a_log_is_lines():
    assert scanned(GOOD) == ({GOOD.decode().strip(): 1}, [])


def test_a_table_that_quotes_log_lines_is_a_table():
    assert scanned(b'id,raw\n1,"%b"\n' % GOOD.strip().replace(b'"', b'""'), "id") == ({"1": 1}, [])


def test_a_table_with_requests_in_a_column_is_a_table():
    assert scanned(b'id\traw\n1\tsaid "GET / HTTP/1.1" 200 5\n', "id") == ({"1": 1}, [])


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


@pytest.mark.parametrize("log_format", ["%h %s %>s", "%h %<s %>s"])
def test_the_status_is_the_final_one_where_both_are_logged(log_format):
    log = io.BytesIO(b"192.0.2.1 302 200\n")
    sketch = recsketch.scan(log, ["status", "original_status"], log_format=log_format)
    assert sketch.top() == [((200, 302), 1)]
