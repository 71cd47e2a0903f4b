"""Feed damaged tables to the scanners of delimited rows and of JSON, and to `scan` and `profile`.

    python tools/fuzz_tables.py [--seconds 60] [--seed 0]

The quick ways of the first must agree with its general one, and the second with Python's parser.
A scan must give a result or an InputError. tools/sanitize.py runs this with bounds checks, ASan and
UBSan.
"""

import argparse
import gzip
import io
import random
import sys
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np

import recsketch
from recsketch._io.columns.integers import plain_integers
from recsketch._io.formats.delimited.scanner import Flag, RowScanner, Stop, split_row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from naive_formats import json_lines

PIECES = [bytes([byte]) for byte in b',,,;\t\n\n\r""\\# a1-.\0\x01\x1e\x1f{}[]:\xff']
PIECES += [b"\r\n", b'""', b'\\"', b"key", b"sep=;\n", b"x" * 70, "é".encode(), b"#fields\t"]
TABLES = [
    b'key,n,note\nash,1,"a, b"\n"elm",2.0,"two\nlines"\nash,,"say ""no"""\n',
    b'sep=;\r\nTrees\r\n\r\nkey;n;\r\nash;1;\r\n# rain\r\nelm;-2;\r\nkey;n;\r\n"a\\"b";3;\r\n',
    b"#separator \\x09\n#unset_field\t-\n#fields\tts\tkey\tn\n1.5\tash\t1\n2.5\t-\t2\n#close\n",
    b"#Version: 1.0\n#Fields: date time key n\n2025-01-02 03:04:05 ash 1\n",
    b"key\x01n\nash\x011\n\\N\x012\n",
    b'{"key": "ash", "n": 1, "a": {"b": [1]}}\n{"key": 2, "n": null}\n',
    b'[{"key": "ash", "n": 1}, {"key": 2.5}]',
]
OPTIONS = {
    "header": False,
    "quotes": False,
    "trim": True,
    "escape": "\\",
    "comment": "#",
    "missing": ["a", ""],
    "delimiter": ";",
    "weight": "n",
}


def noise(rng: random.Random, most: int) -> bytes:
    pieces = rng.sample(PIECES, rng.randint(2, 12))
    return b"".join(rng.choices(pieces, k=rng.randint(0, most)))


def damaged(rng: random.Random, content: bytes) -> bytes:
    for _ in range(rng.randint(0, 4)):
        at = rng.randint(0, len(content))
        content = content[:at] + noise(rng, 3) + content[at + rng.choice([0, 0, 1, 5, 40]) :]
    return content


def check_scanner(rng: random.Random) -> None:
    even = rng.choice([b"ash,1,a\n", b'"elm",,"a, b"\r\n']) * 60
    data = rng.choice([noise(rng, 200), damaged(rng, TABLES[0] * 4), damaged(rng, even)])
    data += rng.choice([b"\n", b"\r"])
    width, quotes, backslash = rng.randint(1, 4), rng.random() < 0.8, rng.random() < 0.2
    wanted = rng.sample(range(width), rng.randint(0, width))
    scanner = RowScanner(
        b",", width, wanted, keys=wanted, quotes=quotes, backslash=backslash, words=[b"key"]
    )
    text, start, stop = np.frombuffer(data, np.uint8), 0, 0
    while start < len(data) and not stop:
        text, flags, offsets, starts, stops, stop = scanner.scan(
            data, text, start, rng.randint(1, 50)
        )
        for row, offset in enumerate(offsets[:-1]):
            parsed = split_row(data[offset:], b",", quotes, backslash)
            if flags[row] & Flag.RAGGED:
                assert parsed is None or len(parsed[0]) != width, data
            elif not flags[row] & Flag.EMPTY:
                spans = zip(starts[:, row], stops[:, row], strict=True)
                assert parsed and len(parsed[0]) == width, data
                assert [bytes(text[a:b]) for a, b in spans] == [parsed[0][at] for at in wanted], (
                    data
                )
        start = int(offsets[-1])
        for first, last in zip(starts.astype(np.int64), stops.astype(np.int64), strict=True):
            values, plain = plain_integers(text, first, last, False)
            for row in np.flatnonzero(plain):
                assert values[row] == int(bytes(text[first[row] : last[row]])), data
    if (end := scanner.whole_rows(data)) >= 0:
        assert end == start and stop != Stop.TEXT_AFTER_QUOTE, data
    assert not stop or split_row(data[start:], b",", quotes, backslash) is None, data


def zipped(content: bytes) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("t.csv"), content)
    return file.getvalue()


def check_scan(rng: random.Random) -> None:
    content = damaged(rng, rng.choice(TABLES) * rng.randint(1, 2))
    if rng.random() < 0.2:
        content = damaged(rng, rng.choice([gzip.compress, zipped])(content))
    options = {name: value for name, value in OPTIONS.items() if rng.random() < 0.12}
    read, column = rng.choice([recsketch.scan, recsketch.profile]), rng.choice(["key", "1", None])
    if read is recsketch.scan and rng.random() < 0.3:
        options |= rng.choice([{"by": "n"}, {"every": "1h"}])
    try:
        read(io.BytesIO(content), column, threads=1, **options)
    except recsketch.InputError as error:
        # Any other ValueError that a reader lets slip gets the file's name too.
        slipped = error.__cause__
        if type(slipped) in (ValueError, TypeError) and "JSON" not in str(error):
            raise AssertionError((content, column, options)) from slipped
    except Exception as error:
        raise AssertionError((content, column, options)) from error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", recsketch.InputWarning)
    rng, rounds = random.Random(options.seed), 0
    deadline = time.monotonic() + options.seconds
    while time.monotonic() < deadline:
        for _ in range(5):
            check_scanner(rng)
        check_scan(rng)
        json_lines.check(rng)
        rounds += 1
    print(f"tables: {rounds:,} rounds without a fault")


if __name__ == "__main__":
    main()
