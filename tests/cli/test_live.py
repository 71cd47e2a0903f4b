"""`scan --live` and `--state`, on a pipe whose pieces arrive one by one."""

import gzip
import json
import os
import random
import signal
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
from naive_formats.captures import ipv4, pcap

from recsketch import GroupedSketch, RecursiveSketch, WindowedSketch
from recsketch._io.bytes import pipes, source
from recsketch._scan import arrivals

NOON = 1_740_830_400
MINUTES = ("--column", "user", "--time", "at", "--every", "1min")
LIVE = (*MINUTES, "--live", "--lateness", "10s", "--json")


def events(*seconds):
    return "".join(f'{{"at": {NOON + s}, "user": "u{s % 3}"}}\n' for s in seconds)


@pytest.fixture
def follow(shell, monkeypatch, capsys):
    """Each of `pieces` is data, or a function that gets the rows so far, when the pipe is dry."""

    def run(pieces, *flags):
        waiting, out, err = list(pieces)[::-1], [], []

        def read(size):
            while waiting and callable(waiting[-1]):
                for texts, text in zip((out, err), capsys.readouterr(), strict=True):
                    texts.append(text)
                waiting.pop()(rows_of("".join(out)))
            piece = waiting.pop() if waiting else b""
            return piece.encode() if isinstance(piece, str) else piece

        pipe = SimpleNamespace(read=read)
        monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=pipe, isatty=lambda: False))
        result = shell.run("scan", *flags)
        return result._replace(out="".join(out) + result.out, err="".join(err) + result.err)

    monkeypatch.setattr(source, "POLL_SECONDS", -1)
    monkeypatch.setattr(arrivals, "_NOTE_SECONDS", 10**9)
    return run


def rows_of(out):
    return [json.loads(line) for line in out.splitlines()]


def totals(result):
    assert result.status == 0, result.err
    return [row["total"] for row in rows_of(result.out)]


def stop(rows):
    signal.raise_signal(signal.SIGTERM)


def test_a_row_comes_with_the_first_event_past_the_lateness(follow):
    seen = []
    pieces = [events(*range(69), 30), seen.append, events(70), seen.append, events(5, 6, 71)]
    result = follow(pieces, *LIVE)
    assert [len(rows) for rows in seen] == [0, 1] and totals(result) == [61, 11]
    first, second = rows_of(result.out)
    assert (first["start"], first["drift"]) == ("2025-03-01T12:00:00+00:00", None)
    assert second["drift"]["value"] < 0.05 and "left out 2 events: late" in result.err


def test_a_row_names_the_key_that_moved_most(follow):
    flood = f'{{"at": {NOON + 61}, "user": "bot"}}\n' * 600
    pieces = [events(*range(60)) * 10, flood + events(*range(62, 122)), events(140)]
    row = rows_of(follow(pieces, *LIVE).out)[1]
    assert row["mover"]["key"] == "bot" and row["drift"]["low"] > 0.5
    heading, *lines = follow(pieces, *LIVE[:-1]).out.splitlines()
    assert heading.split()[2:7] == ["total", "distinct", "entropy", "skew", "drift"]
    assert len(lines) == 3 and lines[1].startswith("2025-03-01 12:01") and lines[1].endswith("bot")


def log_line(second):
    time = datetime.fromtimestamp(NOON + second, UTC).strftime("%d/%b/%Y:%H:%M:%S +0000")
    return f'10.0.0.{second % 3} - - [{time}] "GET / HTTP/1.1" 200 5\n'


SECONDS = range(0, 200, 4)
CSV = "title\nat,user\n" + "".join(f'{NOON + s},"u\n{s % 3}"\n' for s in SECONDS)
ZEEK = "#separator \\x09\n#fields\tat\tuser\n" + "".join(
    f"{NOON + s}\tu\n" if s < 100 else "#fields\tuser\tat\n" * (s == 100) + f"u\t{NOON + s}\n"
    for s in SECONDS
)
STREAMS = {
    "json": (events(*SECONDS).encode(), MINUTES),
    "gzip": (gzip.compress(events(*SECONDS).encode(), 0), MINUTES),
    "utf-16": (events(*SECONDS).encode("utf-16"), MINUTES),
    "csv": (CSV.encode(), MINUTES),
    "zeek": (ZEEK.encode(), MINUTES),
    "log": ("".join(map(log_line, SECONDS)).encode(), ("--column", "client", "--every", "1min")),
    "pcap": (pcap([(NOON + s, 0, ipv4(), 28) for s in SECONDS]), ("--every", "1min")),
}


@pytest.mark.parametrize("size", [23, 10**6])
@pytest.mark.parametrize("name", STREAMS)
def test_every_format_gives_its_rows_before_the_pipe_ends(follow, name, size):
    (content, flags), seen = STREAMS[name], []
    pieces = [content[at : at + size] for at in range(0, len(content), size)]
    result = follow([*pieces, seen.extend], *flags, "--live", "--json")
    assert totals(result) == [15, 15, 15, 5] and len(seen) == 3
    assert "left out" not in result.err


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        (
            b"",
            lambda s: events(s),
            [b"{cut", b"[1]", b'{"at": "soon", "user": 1}', b'"\xff"', b"\0"],
        ),
        (b"at,user\n", lambda s: f"{NOON + s},u\n", [b"1,2,3", b'1,"open', b"soon,u", b"1,\xff"]),
    ],
    ids=["json", "csv"],
)
@pytest.mark.parametrize("together", [False, True])
def test_bad_lines_are_counted_and_noted_at_a_limited_rate(follow, header, good, bad, together):
    lines = [header]
    for second in range(60):
        lines += [good(second).encode(), bad[second % len(bad)] + b"\n"]
    lines = list(filter(None, lines))
    result = follow([b"".join(lines)] if together else lines, *LIVE)
    assert totals(result) == [60] and result.err.count("\n") <= 2
    assert "left out 60 lines: not readable; the last was line " in result.err
    assert together or f"line {len(lines)}: " in result.err


@pytest.mark.parametrize(
    ("pieces", "flags"),
    [
        (['"user": "cut"}\n', events(1, 2)], MINUTES),
        (["at,user\n{}\n", f"{NOON},a\n" * 2], MINUTES),
        ([log_line(1), b"\xff\xfe\n" + log_line(2).encode()], STREAMS["log"][1]),
    ],
)
def test_a_bad_line_does_not_change_the_format(follow, pieces, flags):
    result = follow(pieces, *flags, "--live", "--json")
    assert totals(result) == [2] and "left out 1 " in result.err


@pytest.mark.parametrize("content", ["at,name\n" + "1,a\n" * 120, "at,user\nsoon,a\n", events(1)])
def test_a_stream_of_which_nothing_can_be_read_is_an_error(follow, content):
    result = follow([content.replace('"user"', '"name"')], *LIVE)
    assert result.status == 1 and "error: standard input: " in result.err


@pytest.mark.parametrize("ahead", [30, 90, 7200, 10**9])
@pytest.mark.parametrize("part", [0.02, 0.25])
def test_a_scattered_fast_clock_ends_no_step(follow, ahead, part):
    draw, seconds = random.Random(ahead), [at // 10 for at in range(2400)]
    seconds = [s + ahead * (at == 0 or draw.random() < part) for at, s in enumerate(seconds)]
    result = follow([events(*seconds)], *LIVE)
    assert sum(totals(result)) == len(seconds) and "late" not in result.err


def test_a_burst_from_a_fast_clock_ends_no_step_and_a_real_gap_does(follow):
    seen, usual = [], [at // 10 for at in range(1500)]
    monday = [200_000 + second for second in usual]
    pieces = [events(*usual[:900], *[7200] * 400, *usual[900:]), seen.append]
    result = follow([*pieces, events(*monday[:700]), seen.append], *LIVE)
    assert totals(result)[:4] == [600, 600, 300, 400] and len(seen[0]) == 2 < len(seen[1])


def test_a_fast_clock_that_was_alone_for_a_while_makes_no_later_step_late(follow):
    result = follow([events(*range(120), *range(7320, 7620), *range(420, 720))], *LIVE)
    assert "open again" in result.err
    assert [row["total"] for row in rows_of(result.out) if row["start"][11:16] == "12:09"] == [60]


def test_a_remark_of_a_reader_is_made_once(follow):
    for rows in 1, 3:
        assert follow(["at,user\n", *[f"{NOON},a \n"] * rows], *LIVE).err.count("--trim") == 1


def test_a_wrong_column_of_a_log_is_an_error_at_the_first_line(follow):
    result = follow([log_line(1), pytest.fail], "--column", "clint", "--every", "1min", "--live")
    assert result.status == 1 and "no column 'clint'" in result.err


def test_keys_that_cannot_match_the_state_get_a_note_with_the_names(shell):
    shell.scan("a.csv", "id,n\n7,1\n", "--column", "id", "--state", "s")
    err = shell.scan("b.jsonl", '{"id": 7}\n', "--column", "id", "--state", "s").err
    assert err.startswith("recsketch: note: the keys of s are text") and "b.jsonl" in err


def test_a_burst_from_a_slow_clock_repeats_no_row(follow):
    seconds = [*range(300), *[-7200] * 200, *range(300, 600)]
    assert sorted(totals(follow([events(*seconds)], *LIVE))) == [60] * 10 + [200]


def test_old_steps_are_dropped(follow):
    follow([events(*range(0, 3000, 30))], *LIVE, "--memory", "4MiB", "--save", "out")
    assert len(WindowedSketch.load("out")) <= 5


def test_a_restart_goes_on_with_the_open_step(follow):
    first = follow([events(*range(100)), stop], *LIVE, "--state", "state")
    assert first.status == 130 and [row["total"] for row in rows_of(first.out)] == [60]
    second = follow([events(7, *range(100, 130))], *LIVE, "--state", "state")
    assert totals(second) == [60, 10] and rows_of(second.out)[0]["drift"] is not None
    state = WindowedSketch.load("state")
    assert (state.total, state.late) == (130, 1)


def test_a_signal_without_a_state_prints_the_open_step_but_no_half_line(follow):
    result = follow([events(*range(100)) + '{"at": 17', stop], *LIVE)
    assert (result.status, result.err) == (130, "")
    assert [row["total"] for row in rows_of(result.out)] == [60, 40]


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        (RecursiveSketch, ("--format", "text")),
        (GroupedSketch, ("--column", "at", "--by", "user")),
        (WindowedSketch, MINUTES),
    ],
)
def test_the_state_is_saved_while_the_pipe_is_open(follow, shell, kind, flags):
    saved, flags = [], (*flags, "--state", "state", "--checkpoint", "0s", "--json")
    pieces = [events(1, 2), lambda rows: saved.append(kind.load("state").total), events(3)]
    assert follow(pieces, *flags).status == follow(pieces, *flags).status == 0
    assert shell.run("scan", shell.write("more", events(4)), *flags).status == 0
    assert (saved, kind.load("state").total) == ([2, 5], 7)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (MINUTES[:2], "steps of time"),
        ((*MINUTES, "--seed", 1), "seed"),
        ((*MINUTES[:-1], "1h"), "1h"),
    ],
)
def test_another_state_is_refused_before_anything_is_read(follow, flags, cause):
    WindowedSketch("1min").save("state")
    saved = Path("state").read_bytes()
    result = follow([pytest.fail], *flags, "--state", "state")
    assert result.status == 1 and cause in result.err and Path("state").read_bytes() == saved


def test_a_checkpoint_that_fails_does_not_end_the_scan(follow):
    def block(rows):
        Path("state").unlink()
        Path("state").mkdir()

    pieces = ["a\n", block, "b\n", lambda rows: Path("state").rmdir(), "c\n"]
    result = follow(pieces, "--state", "state", "--checkpoint", "0s")
    assert "not saved" in result.err and RecursiveSketch.load("state").total == 3


@pytest.mark.parametrize(
    "name", [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
)
def test_a_signal_ends_the_wait_on_a_silent_pipe(shell, monkeypatch, request, name):
    """The process signals itself: on Windows another could do so only through a console."""

    def arrived(*arguments):
        if (piece := pipes.arrived(*arguments)) is None and not pipes.Stop.pending:
            signal.raise_signal(number)
        return piece

    number = getattr(signal, name)
    request.addfinalizer(partial(signal.signal, number, signal.signal(number, signal.SIG_DFL)))
    monkeypatch.setattr(source, "arrived", arrived)
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", buffering=0) as writer:
        monkeypatch.setattr("sys.stdin", stdin)
        writer.write(events(*range(100)).encode())
        result = shell.run("scan", *LIVE, "--state", "state")
    assert result.status == 130 and [row["total"] for row in rows_of(result.out)] == [60]
    assert WindowedSketch.load("state").total == 100


def test_a_process_whose_reader_has_left_ends_quietly_and_keeps_its_state(shell):
    with shell.spawn("scan", *LIVE, "--state", "state") as process:
        process.stdin.write(events(*range(100)).encode())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["total"] == 60
        process.stdout.close()
        process.stdin.write(events(*range(100, 131)).encode())
        process.stdin.flush()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert WindowedSketch.load("state").total == 131
