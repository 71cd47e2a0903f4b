import json
import os
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import recsketch
from recsketch import _backend as backends
from recsketch._io.bytes import compression, source
from recsketch.cli import main

# No property test may depend on chance, on an earlier run or on the machine's speed.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@pytest.fixture(params=backends.AVAILABLE)
def backend(request, monkeypatch):
    """Sketches and scanners made in the test use this back end."""
    monkeypatch.setattr(backends, "ACTIVE", backends.NAMES.index(request.param))
    return request.param


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def report(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


class Shell:
    """Runs the command in this process, in a folder of its own."""

    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, *arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        return Result(status, *self._capsys.readouterr())

    def write(self, name, content):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def scan(self, name, content, *flags):
        """Without content, the file is there already."""
        if content is not None:
            self.write(name, content)
        return self.run("scan", name, "--json", "--top", 10_000, *flags)

    def counts(self, name, content, *flags):
        """The count of each key, and under None the number of missing ones."""
        report = self.scan(name, content, *flags).report
        counts = Counter({_hashable(top["key"]): top["value"] for top in report["top"]})
        assert sum(counts.values()) == report["total"]
        return {**counts, None: report["missing"]} if report["missing"] else dict(counts)

    def refusal(self, name, content, *flags):
        """The message of a scan that must fail, name the file and leave the --save target be."""
        self.write("kept.sketch", b"as it was")
        status, out, err = self.scan(name, content, *flags, "--save", "kept.sketch")
        assert (status, out) == (1, "")
        assert err.startswith(f"recsketch: error: {name}: ")
        assert err.count("\n") == 1
        assert Path("kept.sketch").read_bytes() == b"as it was"
        return err

    def spawn(self, *arguments, without=(), **options):
        """Start a real process, in which the packages `without` cannot be imported."""
        hide = f"import runpy, sys; sys.modules.update(dict.fromkeys({list(without)}))"
        start = f"{hide}; runpy.run_module('recsketch', run_name='__main__')"
        package = str(Path(recsketch.__file__).parent.parent)
        environment = {**os.environ, "PYTHONPATH": package, **options.pop("env", {})}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", start, *arguments]
        return subprocess.Popen(command, env=environment, **pipes | options)

    def pipe(self, content, *arguments, **options):
        process = self.spawn(*arguments, **options)
        out, err = process.communicate(content)
        texts = (text.decode().replace(os.linesep, "\n") for text in (out, err))
        return Result(process.returncode, *texts)


def _hashable(key):
    if isinstance(key, dict):
        return f"{key['type']}:{key['text']}"
    return tuple(map(_hashable, key)) if isinstance(key, list) else key


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Shell(capsys)


@pytest.fixture
def small_blocks(monkeypatch):
    """Readers get 7 bytes at a time, so that a small file has something at every boundary."""
    peek = source.peek

    def split(blocks):
        head, blocks = peek(blocks)
        return head, (block[at : at + 7] for block in blocks for at in range(0, len(block), 7))

    monkeypatch.setattr(source, "peek", split)
    monkeypatch.setattr(compression, "BLOCK_BYTES", 7)
    monkeypatch.setattr("recsketch._io.formats.delimited.reader._SAMPLE_BYTES", 30)


class Files:
    """Scans from Python, in a folder of its own. `notes` are those of the last scan."""

    notes = ""

    def write(self, name, content):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def run(self, read, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", recsketch.InputWarning)
            result = read(*arguments, **options)
        self.notes = "\n".join(str(note.message) for note in caught)
        return result

    def counts(self, source, *arguments, **options):
        """The count of each key, and under None the number of missing ones."""
        return self.counted(self.run(recsketch.scan, source, *arguments, **options))

    def profile(self, source, *arguments, **options):
        columns = self.run(recsketch.profile, source, *arguments, **options)
        return {name: self.counted(sketch) for name, sketch in columns.items()}

    def refusal(self, source, *arguments, **options):
        with pytest.raises(recsketch.InputError) as caught:
            recsketch.scan(source, *arguments, **options)
        return str(caught.value)

    @staticmethod
    def counted(sketch):
        counts = {key: count.value for key, count in sketch.top(10_000)}
        assert sum(counts.values()) == sketch.total
        return counts | {None: sketch.missing} if sketch.missing else counts


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Files()
