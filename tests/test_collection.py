"""pytest-xdist runs no test at all unless its workers collect the same ids in the same order."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
COLLECT = """
import sys, time
import pytest

now, shift = time.time, int(sys.argv[1])
time.time = lambda: now() + shift
sys.exit(pytest.main(["--collect-only", "-q", "--assert=plain", "-p", "no:cacheprovider"]))
"""


def collect(hash_seed, zone, seconds_ahead):
    environment = os.environ | {"PYTHONHASHSEED": hash_seed, "TZ": zone, "PYTHONUTF8": "1"}
    command = [sys.executable, "-c", COLLECT, str(seconds_ahead)]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return [line for line in done.stdout.splitlines() if line.startswith("tests/") and "::" in line]


def test_collections_agree_under_other_hash_seeds_and_clocks():
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(collect, ["1", "2"], ["UTC+12", "UTC-14"], [0, 40_000_001])
    assert any(name.startswith("tests/test_collection.py::") for name in first)
    assert first == second
