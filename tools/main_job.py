"""Check an installed recsketch against exact counts, and print what it did as JSON.

Needs nothing but the base install. The streams use no random generator, so `digest` must be the
same on every platform, back end and NumPy.
"""

import hashlib
import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

import recsketch
from recsketch import RecursiveSketch


def require(condition: bool, fault: str) -> None:
    if not condition:
        sys.exit(f"main job failed: {fault}")


def sketch_and_check(keys: np.ndarray) -> RecursiveSketch:
    first, second = RecursiveSketch("256KiB"), RecursiveSketch("256KiB")
    first.update(keys[::2])
    second.update(keys[1::2].tolist())
    sketch = RecursiveSketch.from_bytes((first + second).to_bytes())
    values, counts = np.unique(keys, return_counts=True)
    shares = counts / len(keys)
    answers = {f"F_{k}": (sketch.moment(k), np.sum(counts ** float(k))) for k in (0, 2, 3)}
    answers["entropy"] = sketch.entropy(), -np.sum(shares * np.log2(shares))
    require(sketch.total == len(keys) and not sketch.is_exact, "wrong total, or too few keys")
    for name, (estimate, truth) in answers.items():
        require(abs(estimate.value / truth - 1) < 0.05, f"{name} is {estimate}, not {truth}")
    require(sketch.top(1)[0][0] == values[counts.argmax()], "wrong top key")
    return sketch


def check_command_line() -> None:
    command = [Path(sysconfig.get_path("scripts")) / "recsketch", "scan", "-"]
    lines = b"ox\nant\nox\n"
    report = json.loads(subprocess.check_output([*command, "--json"], input=lines))
    found = report["total"], report["moments"]["2"]["value"], report["top"][0]["key"]
    require(found == (3, 5, "ox"), f"the command line reported {report}")
    require(b"ox" in subprocess.check_output(command, input=lines), "no top key in the report")


def main() -> None:
    location = Path(recsketch.__file__).resolve()
    require(location.is_relative_to(Path(sys.prefix).resolve()), f"{location} is not installed")
    scrambled = np.arange(1, 300_001, dtype=np.int64) * 2_654_435_761 % 1_000_003
    numbers = np.where(scrambled % 2, scrambled, 1_000_003 // (scrambled + 1))
    digest = hashlib.sha256()
    for keys in (numbers, -numbers, numbers / 4, numbers.astype("U7")):
        digest.update(sketch_and_check(keys).to_bytes())
    check_command_line()
    facts = {"numpy": np.__version__, "backend": recsketch.backend(), "digest": digest.hexdigest()}
    print(json.dumps(facts))


if __name__ == "__main__":
    main()
