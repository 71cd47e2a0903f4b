import gzip
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import recsketch

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(Path(recsketch.__file__).parents[1])}
    command = [sys.executable, EXAMPLES / name, *arguments]
    return subprocess.check_output(command, env=environment).decode(errors="replace").splitlines()


def numbers(line):
    found = re.findall(r"[-+]?\d[\d,]*(?:\.\d+)?(?:e\+\d+)?", line)
    return [float(number.replace(",", "")) for number in found]


def test_demo(tmp_path):
    lines = run("demo.py", tmp_path)
    assert sum(line.startswith("$ recsketch ") for line in lines) == 5
    assert len(list(tmp_path.glob("*.png"))) == 5
    assert any("203.0.113.66" in line for line in lines)
    errors = re.findall(r"([+-]\d+\.\d\d)%$", "\n".join(lines), re.MULTILINE)
    assert [abs(float(error)) < 3 for error in errors] == [True] * 4


def test_join_size():
    lines = run("join_size.py")
    estimate, exact = (numbers(line)[0] for line in lines[-3:-1])
    assert estimate == pytest.approx(exact, rel=0.02)
    assert lines[-1].startswith("parts for 64 partitions: {1: ")


def test_traffic_shift():
    change, flood, silence = (line.split() for line in run("traffic_shift.py")[-3:])
    assert change[3] == "12:40:"
    assert flood[0] == "10.9.8.7:"
    assert numbers(flood[1]) == [pytest.approx(21.5, abs=1)]
    assert silence[0] == "10.0.0.1:"
    assert numbers(silence[1])[0] < 0


def test_kmer_spectrum_of_reads_peaks_near_their_coverage():
    spectrum = dict(numbers(line)[:2] for line in run("kmer_spectrum.py")[1:])
    assert sum(spectrum[times] for times in range(3, 21)) == pytest.approx(100_000, rel=0.05)
    assert 8 <= max(range(3, 21), key=spectrum.get) <= 11


@pytest.mark.parametrize("k", [7, 32])
def test_kmer_spectrum_of_a_file_equals_a_plain_count(tmp_path, k):
    unit = "".join(np.random.default_rng(0).choice(list("ACGT"), 15_000))
    records = [unit * 19, unit[:500].lower() + "N" + unit[:90], "ACG", ""]
    text = "".join(">GATTACA\r\n" + re.sub("(.{60})", "\\1\r\n", one) + "\r\n" for one in records)
    path = tmp_path / "genome.fa.gz"
    path.write_bytes(gzip.compress(text.encode(), 1))

    complement = str.maketrans("ACGT", "TGCA")
    words = (one[i : i + k].upper() for one in records for i in range(len(one) - k + 1))
    counts = Counter(min(w, w.translate(complement)[::-1]) for w in words if "N" not in w)
    spectrum = Counter(min(count, 20) for count in counts.values())

    head, *bands = run("kmer_spectrum.py", path, "-k", str(k))
    assert numbers(head) == [counts.total(), len(counts)]
    assert [numbers(band) for band in bands] == [[n, spectrum[n]] for n in range(1, 21)]
