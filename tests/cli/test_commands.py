import errno
import math
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from recsketch import RecursiveSketch
from recsketch.cli import _errors
from recsketch.cli._arguments import parse

KEYS = "a\nb\na\n\nc\na\nb\n"
TEXT_REPORT = """\
source  keys
key     lines

          exact
total         6  lines counted
missing       1  lines without a key
distinct      3  different keys
entropy   1.459  bits: like 2.7 equally common keys
skew      1.167  unevenness: 1 if all counts are equal
F_2          14  size of the self-join
F_3          36  sum of each key's count^3

count   share  key
    3  50.00%  a
    2  33.33%  b
    1  16.67%  c
"""


def exactly(value):
    return dict.fromkeys(("value", "low", "high"), pytest.approx(value)) | {"exact": True}


def test_the_json_report(shell):
    report = shell.run("scan", shell.write("keys", KEYS), "--json", "--top", 2).report
    assert report == {
        "total": 6,
        "missing": 1,
        "distinct": exactly(3),
        "entropy": exactly(-sum(n / 6 * math.log2(n / 6) for n in (3, 2, 1))),
        "skew": exactly(3 * 14 / 36),
        "moments": {"2": exactly(14), "3": exactly(36)},
        "top": [
            {"key": "a", **exactly(3), "share": 0.5},
            {"key": "b", **exactly(2), "share": pytest.approx(1 / 3)},
        ],
    }


def test_the_text_report(shell):
    assert shell.run("scan", shell.write("keys", KEYS)) == (0, TEXT_REPORT, "")


def test_a_report_says_what_was_counted(shell):
    Path("parts").mkdir()
    for name in "ab":
        shell.write(f"parts/{name}.csv", "user,page,bytes\nann,/,300\n")
    text = shell.run(
        "scan", "parts", "--column", "user", "--column", "page", "--weight", "bytes"
    ).out
    assert text.startswith("source  parts (2 files)\nkey     user, page\nweight  bytes\n")
    assert re.search(r"total +600  sum of bytes\n", text) and "\nbytes    share  key\n" in text


def test_a_scan_does_not_overwrite_a_file_of_its_folder(shell):
    Path("parts").mkdir()
    shell.write("parts/a.txt", KEYS)
    assert "also an input" in shell.run("scan", "parts", "--save", "parts/a.txt").err
    assert Path("parts/a.txt").read_text() == KEYS


def test_the_histogram_of_a_scan_and_of_a_saved_sketch(shell):
    shell.scan("keys", KEYS + "d\n", "--histogram", "scanned", "--save", "s")
    shell.run("show", "s", "--histogram", "shown")
    assert Path("scanned").read_text() == Path("shown").read_text() == "1 2\n2 1\n3 1\n"


def test_a_report_on_reads_has_the_coverage_and_the_genome_size(shell):
    random = np.random.default_rng(0)
    genome = "".join(random.choice(list("ACGT"), 20_000))
    reads = "".join(f">r\n{genome[at : at + 100]}\n" for at in random.integers(0, 19_900, 6000))
    report = shell.scan("reads.fa", reads, "--kmer", 21, "--memory", "4MiB").report
    assert report["coverage"]["value"] == pytest.approx(6000 * 80 / 20_000, rel=0.05)
    assert report["genome_size"]["value"] == pytest.approx(20_000, rel=0.05)
    assert "\ngenome size " in shell.run("scan", "reads.fa", "--kmer", 21).out


def test_kmers_of_either_strand(shell):
    reads = ">one\nAAAC\n>two\nGTTT\n"
    assert shell.counts("reads.fa", reads, "--kmer", 3) == {"AAA": 2, "AAC": 2}
    text = shell.run("scan", "reads.fa", "--kmer", 3, "--strand", "forward").out
    assert "key     forward 3-mers\n" in text and re.search(r"distinct +4 ", text)


@pytest.mark.parametrize("command", ["", "scan", "profile", "diff", "join", "show", "merge"])
def test_help_ends_with_examples_that_parse(shell, command):
    status, text, _ = shell.run(*command.split(), "--help")
    examples = re.findall(r"^  recsketch (.*)", text.partition("\nexamples:\n")[2], re.M)
    assert status == 0 and text.endswith(examples[-1] + "\n")
    assert all(parse(example.split()).command.startswith(command) for example in examples)


def test_the_manual_has_every_flag(shell):
    manual = (Path(__file__).parents[2] / "docs/reference/cli.md").read_text("utf-8")
    helps = "".join(shell.run(name, "--help").out for name in ("scan", "profile", "join"))
    flags = re.findall(r"^  (--?[a-z-]+) ", helps, re.M)
    assert len(flags) > 25 and [flag for flag in flags if f"`{flag}" not in manual] == []


def test_other_moments_and_one_past_a_float(shell):
    result = shell.scan("keys", KEYS, "-k", "0.5", "-k", "4", "-k", "1000")
    half = 1 + math.sqrt(2) + math.sqrt(3)
    assert result.report["moments"] == {"0.5": exactly(half), "4": exactly(98), "1000": None}
    assert "F_1000^(1/1000) is 3" in result.err


def test_a_wide_interval_is_told(shell):
    np.save("keys.npy", np.arange(200_000))
    text = shell.run("scan", "keys.npy", "--memory", "16KiB", "-k", 8).out
    assert re.search(r"F_8 .* to ", text)
    assert re.search(r"too small to give these closely: .*F_8.* --memory above 16KiB", text, re.S)
    assert "too small" not in shell.run("scan", "keys.npy", "-k", 1).out


def test_a_key_without_a_label_is_null(shell):
    assert shell.scan("keys", "x" * 20_000, "--memory", 16384).report["top"][0]["key"] is None


def test_negative_counts_have_no_entropy(shell):
    result = shell.scan("t.csv", "k,w\na,-3\nb,1\n", "--weight", "w")
    assert result.report["entropy"] is None and "negative" in result.err
    assert [top["share"] for top in result.report["top"]] == [0.75, 0.25]
    assert "none" in shell.run("scan", "t.csv", "--weight", "w").out


def test_control_characters_are_escaped(shell):
    hostile = "\x1b[2J\x07\u202e\x9b"
    shown = shell.run("scan", shell.write("keys", hostile)).out + shell.scan("keys", None).out
    shown += shell.refusal("t.csv", f"{hostile},b\n") + shell.run("scan", hostile).err
    assert shown.replace("\n", "").isprintable() and shown.count("[2J") == 4


def test_files_add_up_wherever_they_stand(shell):
    shell.write("a.csv", "k,v\nx,1\n")
    shell.write("b.jsonl", '{"k": "x"}\n')
    report = shell.run("scan", "a.csv", "--column", "k", "b.jsonl", "--json").report
    assert (report["total"], report["distinct"]["value"]) == (2, 1)


def test_show_repeats_the_scan(shell):
    scan = shell.run("scan", shell.write("keys", KEYS), "--save", "s", "--seed", 7, "--json")
    assert shell.run("show", "s", "--json") == scan
    assert shell.run("show", "s").out.startswith("sketch  s\n")
    assert RecursiveSketch.load("s").seed == 7
    assert "recsketch show" in shell.refusal("s", None)


def test_a_scan_of_many_blocks_agrees_with_update(shell):
    numbers = np.random.default_rng(0).zipf(1.1, 300_000).tolist()
    content = "".join(f"key {number}\n" for number in numbers)
    report = shell.scan("keys", content, "--memory", "64KiB", "--save", "s").report
    sketch = RecursiveSketch("64KiB")
    sketch.update(content.splitlines())
    # Repeats are added up within a batch, and the two cut their batches in different places.
    assert report["distinct"]["value"] == pytest.approx(sketch.distinct().value, rel=1e-3)
    assert RecursiveSketch.load("s").top(5) == sketch.top(5)


def test_merge_keeps_a_running_total(shell):
    shell.scan("keys", KEYS, "--save", "sum")
    shell.scan("more", "c\nd\n", "--save", "day", "--memory", "64KiB")
    merged = shell.run("merge", "sum", "day", "--save", "sum", "--json")
    assert merged.report == shell.run("scan", "keys", "more", "--json").report
    assert "65,536" in merged.err
    assert RecursiveSketch.load("sum").total == 8


@pytest.mark.parametrize("command", [("diff",), ("merge", "--save", "out")])
def test_sketches_that_do_not_go_together(shell, command):
    shell.scan("keys", KEYS, "--save", "one", "--seed", 111)
    shell.scan("keys", KEYS, "--save", "two", "--seed", 222)
    status, _, err = shell.run(*command, "one", "two")
    assert status == 1 and all(word in err for word in ("one and two", "111", "222"))
    status, _, err = shell.run(*command, "one", "keys")
    assert status == 1 and "keys: " in err and "--save" in err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--memory", "lots"), "memory"),
        (("--memory", "1"), "memory"),
        (("--seed", "-1"), "seed"),
        (("-k", "-1"), "-k"),
        (("-k", "nan"), "-k"),
        (("--top", "-1"), "--top"),
        (("--encoding", "rot13"), "encoding"),
        (("--delimiter", "::"), "one ASCII character"),
        (("--colum", "a"), "--colum"),
        (("--save", "nowhere/out"), "folder"),
        (("--save", "."), "folder"),
        (("--save", "./keys"), "also an input"),
        (("--plot", "out.txt"), ".png"),
        (("--threads", "0"), "--threads"),
        (("--sort", "size"), "entropy"),
        (("--sort", "skew"), "--by or --every"),
        (("--time", "t"), "--time needs --every"),
        (("--live",), "--live needs --every"),
        (("--lateness", "0s"), "--lateness needs --live"),
        (("--checkpoint", "1s"), "--checkpoint needs --state"),
        (("--state", "s", "--checkpoint", "often"), "--checkpoint"),
        (("--state", "keys"), "also an input"),
        (("--every", "1s", "--live", "--limit", "1"), "cannot be used together"),
        (("--by", "k", "--explain"), "--explain is for one sketch"),
        (("--every", "often"), "often"),
        (("--strand", "forward"), "--strand needs --kmer"),
        (("--kmer", "256"), "--kmer takes 1 to 255"),
        (("--histogram", "keys"), "also an input"),
        (("--histogram", "out", "--save", "./out"), "the same file"),
        (("absent",), "error: absent: "),
    ],
)
def test_bad_flags(shell, flags, cause):
    status, out, err = shell.run("scan", shell.write("keys", KEYS), *flags)
    assert status and not out and cause in err and err.count("\n") == 1
    assert Path("keys").read_text() == KEYS


def test_plot(shell):
    pytest.importorskip("matplotlib")
    assert shell.scan("$x^$", "$\\bad{$\n\x1b\n", "--plot", "page.PNG").report["total"] == 2
    assert Path("page.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_flag_that_is_given_twice_gets_a_note(shell):
    shell.write("r.fa", ">one\nAAAC\n")
    twice = shell.run("scan", "r.fa", "--kmer", 2, "--kmer", 3, "--top", 1, "--top", 2, "--json")
    assert twice.report["total"] == 2
    assert re.findall(r"note: (\S+) takes one value", twice.err) == ["--kmer", "--top"]
    flags = "--column", "a", "--column", "b", "-k", 1, "-k", 2, "--trim", "--trim"
    assert shell.scan("t.csv", "a,b\n1,2\n", *flags).err == ""


def test_merge_and_show_expand_patterns(shell):
    for name in "ab":
        shell.scan("keys", KEYS, "--save", f"{name}.sketch")
    assert shell.run("merge", "*.sketch", "--save", "sum", "--json").report["total"] == 12
    assert shell.run("show", "a.*", "--json").report["total"] == 6
    assert "several files" in shell.run("show", "*.sketch").err
    assert "no file matches" in shell.run("merge", "*.none", "--save", "sum").err


@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt, ZeroDivisionError])
def test_a_command_that_fails_changed_no_file_or_names_it(shell, monkeypatch, failure):
    def fail(view):
        raise failure

    shell.scan("keys", KEYS, "--save", "sum")
    monkeypatch.setattr("recsketch.cli._publishing.print_view", fail)
    for command in ("merge", "sum", "sum", "--save", "sum"), ("scan", "keys", "--state", "sum"):
        status, _, err = shell.run(*command)
        assert status and "written" not in err and RecursiveSketch.load("sum").total == 6
    status, _, err = shell.run("scan", "keys", "--save", "new", "--histogram", "counts")
    assert status and err.endswith("had written new, counts\n")


def test_explain_shows_the_levels_that_add_up_to_the_moment(shell):
    np.save("keys.npy", np.random.default_rng(0).zipf(1.2, 50_000))
    flags = "scan", "keys.npy", "--memory", "16KiB", "-k", 3, "--explain"
    report = shell.run(*flags, "--json").report
    levels, added = report["trace"]["3"]["levels"], report["trace"]["3"]["adjustments"]
    assert len(levels) > 2 and levels[-1]["j"] == 0
    moment = levels[-1]["total"] + sum(added.values())
    assert moment == pytest.approx(report["moments"]["3"]["value"])
    assert "F_3, level by level\nlevel j" in shell.run(*flags).out


def test_weights_with_decimals_are_named_with_their_unit(shell):
    flags = "--weight", "price", "--weight-decimals", 2
    result = shell.scan("t.csv", "k,price\na,19.99\n", *flags)
    assert result.report["total"] == 1999 and "in units of 0.01" in result.err
    assert "weight  price, in units of 0.01\n" in shell.run("scan", "t.csv", *flags).out


@pytest.mark.parametrize(("platform", "quote"), [("linux", "'"), ("win32", '"')])
def test_advice_and_closed_pipes_follow_the_platform(monkeypatch, platform, quote):
    monkeypatch.setattr(_errors, "sys", SimpleNamespace(platform=platform))
    assert _errors.as_flag("time_format", "%d/%m") == f"--time-format {quote}%d/%m{quote}"
    assert _errors.is_closed_pipe(OSError(errno.EINVAL, "")) == (platform == "win32")
