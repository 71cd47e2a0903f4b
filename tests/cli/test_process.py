"""The command as a process: pipes, signals, terminals and missing extras."""

import gzip
import json
import os
import signal
import sys
from pathlib import Path

import pyarrow as pa
import pytest

from recsketch import RecursiveSketch

EXTRAS = ("pyarrow", "rich", "matplotlib", "pandas")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a pty")


def test_text_from_a_pipe_needs_no_extra(shell):
    result = shell.pipe(gzip.compress(b"a\nb\na\n"), "scan", without=EXTRAS)
    assert (result.status, result.err) == (0, "")
    assert result.out.startswith("source  standard input\n") and "66.67%  a\n" in result.out


@pytest.mark.parametrize(
    ("content", "flags", "advice"),
    [
        (pa.compress(b"a\n", "zstd", asbytes=True), (), "recsketch[cli]: pip install pyarrow"),
        (b"a\n", ("--plot", "out.png"), "recsketch[plot]: pip install matplotlib"),
    ],
    ids=["zstd", "plot"],
)
def test_a_missing_extra_gets_one_line(shell, content, flags, advice):
    status, _, err = shell.pipe(content, "scan", "-", *flags, without=EXTRAS)
    assert status == 1 and advice in err and err.count("\n") == 1


def test_an_ascii_locale(shell):
    result = shell.pipe("é\n".encode(), "scan", "-", env={"PYTHONIOENCODING": "ascii"})
    assert result.status == 0 and "\\xe9" in result.out


def test_a_redirected_report_is_utf_8_in_any_locale(shell):
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert "木" in shell.pipe("木\n".encode(), "scan", "-", env=locale).out


@posix_only
def test_diff_reads_a_named_pipe_once(shell):
    os.mkfifo("pipe")
    with shell.spawn("diff", shell.write("keys", "a\n"), "pipe", "--json") as process:
        Path("pipe").write_text("a\nb\n")
        assert json.load(process.stdout)["after"] == 2


@pytest.mark.parametrize("command", [("scan", "-"), ("merge", "-")])
def test_a_closed_pipe_ends_quietly(shell, command):
    with shell.spawn(*command, "--save", "out") as process:
        process.stdout.close()
        process.stdin.write(RecursiveSketch().to_bytes() if "merge" in command else b"")
        process.stdin.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert Path("out").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error(shell):
    with open("/dev/full", "wb") as full, shell.spawn("scan", "-", stdout=full) as process:
        process.stdin.close()
        assert process.stderr.read().count(b"\n") == 1 and process.wait() == 1


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_on_a_pipe_reports_all_that_was_written(shell, name):
    def as_in_a_shell():
        signal.signal(getattr(signal, name), signal.SIG_DFL)

    shell.write("out", "as it was")
    with shell.spawn("scan", "--json", "--save", "out", preexec_fn=as_in_a_shell) as process:
        process.stdin.write(b"key\n" * 1_000_000)  # returns once the scan is under way
        process.stdin.flush()
        process.send_signal(getattr(signal, name))
        assert process.wait() == 130
        total, notes = json.load(process.stdout)["total"], process.stderr.read()
    assert 1_000_000 == total == RecursiveSketch.load("out.partial").total
    assert b"interrupted" in notes and b"out.partial" in notes
    assert Path("out").read_text() == "as it was"


def test_a_saved_sketch_and_data_from_a_pipe(shell):
    shell.scan("t.csv", "k\na\n", "--save", "s")
    assert shell.pipe(Path("s").read_bytes(), "show", "-", "--json").report["total"] == 1
    change = shell.pipe(b"k\na\nb\n", "diff", "s", "-", "--column", "k", "--json").report
    assert (change["after"], change["comparison"]["shared"]["value"]) == (2, 1)


def read_until(terminal, text):
    shown = b""
    while text not in shown:
        shown += os.read(terminal, 4096)
    return shown


@pytest.fixture
def terminal():
    ends = os.openpty()
    yield ends
    for end in ends:
        os.close(end)


@posix_only
@pytest.mark.parametrize("without", [(), ("rich",)])
def test_progress_goes_to_a_terminal_on_standard_error(shell, terminal, without):
    options = {"stderr": terminal[1], "without": without, "env": {"TERM": "xterm"}}
    with shell.spawn("scan", "-", "--json", **options) as process:
        process.stdin.write(b"key\n" * 1_000_000)
        assert b" MB" in read_until(terminal[0], b"standard input") + read_until(terminal[0], b"MB")
        assert process.communicate()[0].startswith(b'{"total": 1000000,')


@posix_only
def test_markup_in_a_key_stays_text_on_a_terminal(shell, terminal):
    shell.write("keys", "[red]x[/] :smile:\n")
    with shell.spawn("scan", "keys", stdout=terminal[1], env={"TERM": "xterm"}):
        assert b"[red]x[/] :smile:" in read_until(terminal[0], b":smile:")


@posix_only
def test_no_file_and_no_pipe_is_wrong_usage(shell, terminal):
    with shell.spawn("scan", stdin=terminal[1]) as process:
        assert b"name a file" in process.stderr.read() and process.wait() == 2
