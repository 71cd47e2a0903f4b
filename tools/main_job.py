"""Check an installed recsketch against exact counts, and its saved bytes against pinned digests.

It needs nothing but the base install. The streams use no random generator, so each part's digest
must be the same on every platform, back end, Python and NumPy. After a change that is meant to
alter saved bytes, `make pin` writes the new digests to main_job.json.
"""

import argparse
import contextlib
import hashlib
import json
import platform
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import recsketch
from recsketch import GroupedSketch, RecursiveSketch, WindowedSketch
from recsketch import _backend as backends

PINNED = Path(__file__).resolve().with_suffix(".json")
Sketches = Iterator[RecursiveSketch | GroupedSketch | WindowedSketch]


def require(condition: bool, fault: str) -> None:
    if not condition:
        sys.exit(f"main job failed: {fault}")


def scrambled(length: int) -> np.ndarray:
    return np.arange(1, length + 1, dtype=np.int64) * 2_654_435_761 % 1_000_003


def skewed(length: int) -> np.ndarray:
    """Half are rare, and half follow a power law."""
    numbers = scrambled(length)
    return np.where(numbers % 2, numbers, 1_000_003 // (numbers + 1))


def checked(sketch: RecursiveSketch, keys: np.ndarray) -> RecursiveSketch:
    values, counts = np.unique(keys, return_counts=True)
    shares = counts / len(keys)
    answers = {f"F_{k}": (sketch.moment(k), np.sum(counts ** float(k))) for k in (0, 2, 3)}
    answers["entropy"] = sketch.entropy(), -np.sum(shares * np.log2(shares))
    require(sketch.total == len(keys), f"the total is {sketch.total}, not {len(keys)}")
    for name, (estimate, truth) in answers.items():
        require(abs(estimate.value / truth - 1) < 0.05, f"{name} is {estimate}, not {truth}")
    require(sketch.top(1)[0][0] == values[counts.argmax()], "wrong top key")
    return sketch


def sketch_of(keys: np.ndarray | list, memory: str = "256KiB", threads: int = 1) -> RecursiveSketch:
    sketch = RecursiveSketch(memory)
    sketch.update(keys, threads=threads)
    return sketch


def merges() -> Sketches:
    numbers = skewed(300_000)
    for keys in (numbers, -numbers, numbers / 4, numbers.astype("U7")):
        sketch_of(keys[::2]).save("half.sketch")
        merged = RecursiveSketch.load("half.sketch") + sketch_of(keys[1::2].tolist())
        require(not merged.is_exact, "too few keys to fill the sketch")
        yield checked(merged, keys)


def deletions() -> Sketches:
    keys = skewed(300_000)
    sketch = sketch_of(keys)
    sketch.update(keys[200_000:], np.full(100_000, -1))
    yield checked(sketch, keys[:200_000])
    sketch.update(keys, scrambled(len(keys)) % 200_001 - 100_000)
    yield sketch
    yield sketch - sketch_of(keys[::3], "64KiB")


def long_arrays() -> Sketches:
    keys = skewed(1_200_000)
    yield checked(sketch_of(keys), keys)
    yield checked(sketch_of(keys, threads=2), keys)
    yield sketch_of(np.concatenate([keys, np.arange(2**21, 2**23, dtype=np.int64)]), "48MiB")


def few_values() -> Sketches:
    numbers = skewed(300_000)
    for keys in (numbers.astype(np.uint8), numbers % 10, numbers % 999 / 100, np.sort(numbers)):
        yield checked(sketch_of(keys), keys)
    full = sketch_of(numbers)
    full.update(numbers % 1000)
    yield checked(full, np.concatenate([numbers, numbers % 1000]))


def groups() -> Sketches:
    keys = skewed(300_000)
    grouped = GroupedSketch("1MiB")
    grouped.update(keys[::-1] % 211, keys)
    require(not grouped[1].is_exact, "too few keys to fill the groups")
    require(grouped[1].total == np.sum(keys % 211 == 1), "wrong total of a group")
    yield grouped


def windows() -> Sketches:
    keys = skewed(300_000)
    seconds = 1_700_000_000 + np.arange(len(keys)) // 10 + scrambled(len(keys)) % 900
    for keep in (None, "2h"):
        windowed = WindowedSketch("10min", keep, "2MiB")
        windowed.update(seconds, keys)
        yield windowed


def files() -> Sketches:
    """The order of hour=1, hour=10 and hour=2 must not rest on the separator of paths."""
    keys = skewed(180_000)
    for hour, part in zip((1, 2, 10), np.split(keys, 3), strict=True):
        Path(f"hour={hour}").mkdir()
        lines = "".join(f"{key % 7},user{key}\r\n" for key in part.tolist())
        Path(f"hour={hour}/a.csv").write_bytes(f"site,user\r\n{lines}".encode())
    pattern = "hour=*/a.csv"
    yield checked(recsketch.scan(pattern, "user", memory="256KiB"), np.char.mod("user%d", keys))
    yield recsketch.scan(pattern, "user", by="site", memory="512KiB")
    bases = np.frombuffer(b"ACGT", np.uint8)[scrambled(100_000) ** 2 // 1009 % 4]
    Path("genome.fa").write_bytes(b">one\n" + bases.tobytes() + b"\n")
    yield recsketch.scan("genome.fa", kmer=21, memory="256KiB")


def digests() -> dict[str, str]:
    found = {}
    for part in (merges, deletions, long_arrays, few_values, groups, windows, files):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            saved = b"".join(sketch.to_bytes() for sketch in part())
        found[part.__name__] = hashlib.sha256(saved).hexdigest()[:32]
    return found


def check_command_line() -> None:
    command = [Path(sysconfig.get_path("scripts")) / "recsketch", "scan", "-"]
    lines = b"ox\nant\nox\n"
    report = json.loads(subprocess.check_output([*command, "--json"], input=lines))
    found = report["total"], report["moments"]["2"]["value"], report["top"][0]["key"]
    require(found == (3, 5, "ox"), f"the command line reported {report}")
    require(b"ox" in subprocess.check_output(command, input=lines), "no top key in the report")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--pin", action="store_true", help=f"write the digests to {PINNED.name}")
    if parser.parse_args().pin:
        PINNED.write_text(json.dumps(digests(), indent=2) + "\n")
        return
    location = Path(recsketch.__file__).resolve()
    require(location.is_relative_to(Path(sys.prefix).resolve()), f"{location} is not installed")
    pinned = json.loads(PINNED.read_text())
    for name in backends.AVAILABLE:
        backends.ACTIVE = backends.NAMES.index(name)
        found = digests()
        for part, digest in found.items():
            print(f"{name:9}{part:12}{digest}", "" if digest == pinned.get(part) else "DIFFERS")
        require(
            found == pinned, f"other bytes than {PINNED.name} has; if that is meant, `make pin`"
        )
    check_command_line()
    print(f"Python {platform.python_version()}, NumPy {np.__version__},", *backends.AVAILABLE)


if __name__ == "__main__":
    main()
