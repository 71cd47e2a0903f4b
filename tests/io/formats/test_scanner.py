"""The scanner of delimited rows against Python's csv module."""

import csv
import io
import random

import numpy as np
import pytest

from recsketch._io.formats.delimited.scanner import Flag, RowScanner, Stop, split_row


def scanned(data, width, limit=7, **dialect):
    """The rows, with None for a ragged one and without the empty ones, and the reason to stop."""
    scanner = RowScanner(b",", width, range(width), **dialect)
    text, start, stop, rows = np.frombuffer(data, np.uint8), 0, Stop.DONE, []
    while start < len(data) and not stop:
        text, flags, offsets, starts, stops, stop = scanner.scan(data, text, start, limit)
        for flag, firsts, lasts in zip(flags, starts.T, stops.T, strict=True):
            cells = [bytes(text[a:b]).decode() for a, b in zip(firsts, lasts, strict=True)]
            if not flag & Flag.EMPTY:
                rows.append(None if flag & Flag.RAGGED else cells)
        start = offsets[-1]
    return rows, stop


def parsed_by_python(text, width, **dialect):
    rows = []
    try:
        for row in csv.reader(io.StringIO(text, newline=""), strict=True, **dialect):
            if any(row):
                rows.append(row if len(row) == width else None)
    except csv.Error as error:
        return rows, Stop.OPEN_QUOTE if "end of data" in str(error) else Stop.TEXT_AFTER_QUOTE
    return rows, Stop.DONE


@pytest.mark.parametrize("quotes", [True, False])
def test_any_bytes_are_read_as_python_reads_them(quotes):
    rng = random.Random(0)
    pieces = ["a", "é", "x" * 61, ",", ",", '"', '""', '"q"', "\n", "\n", "\r", "\r\n", "\\", "\0"]
    quoting = csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE
    stops = set()
    for _ in range(3000):
        text = "".join(rng.choices(rng.sample(pieces, 7), k=rng.randint(0, 40))) + "\n"
        width = rng.randint(1, 3)
        expected = parsed_by_python(text, width, quoting=quoting)
        assert scanned(text.encode(), width, quotes=quotes) == expected, text
        stops.add(expected[1])
    assert len(stops) == (3 if quotes else 1)


@pytest.mark.parametrize("backslash", [False, True])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_what_python_writes_comes_back(backslash, line_end):
    rng = random.Random(1)
    escapes = {"doublequote": False, "escapechar": "\\"} if backslash else {}
    for _ in range(60):
        width, letters = rng.randint(1, 9), rng.choice(["ab", 'ab ,"\\\n\r#é'])
        rows = [
            ["k" + "".join(rng.choices(letters, k=rng.randint(0, 30))) for _ in range(width)]
            for _ in range(rng.randint(1, 30))
        ]
        file = io.StringIO()
        quoting = csv.QUOTE_ALL if backslash or len(letters) > 2 else csv.QUOTE_MINIMAL
        csv.writer(file, lineterminator=line_end, quoting=quoting, **escapes).writerows(rows)
        data = file.getvalue().encode()
        assert scanned(data, width, rng.randint(1, 40), backslash=backslash) == (rows, Stop.DONE)
        assert split_row(data, b",", True, backslash)[0] == [cell.encode() for cell in rows[0]]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("width", [1, 2, 5, 700])
def test_odd_rows_among_many_plain_ones(width, line_end, backend):
    """A short row and a long one together have as many separators as two whole rows."""
    rng = random.Random(2)
    odd_cells = ['"say ""no"""', '"two\nlines"', '5"', "a\rb", "", "a,b", "a\nb", "a,b\n\nc"]
    for odds in (0, 0.001, 0.02, 0.3):
        cells = ["a", "x" * 31, '"a,b"', '""'][: rng.choice([2, 4])]
        rows = [rng.choices(cells, k=width) for _ in range(3000 // width + 30)]
        for row in rng.sample(rows, int(odds * len(rows))):
            row[rng.randrange(width)] = rng.choice(odd_cells)
        text = "".join(",".join(row) + line_end for row in rows)
        for limit in (100, 5000):
            assert scanned(text.encode(), width, limit) == parsed_by_python(text, width)


def test_a_block_is_checked_before_it_is_followed():
    scanner = RowScanner(b",", 2, [0])
    for data, start in ((b"a,b", 0), (b"a,b\n", 5), (b"a,b\n", -1)):
        with pytest.raises(ValueError, match="block"):
            scanner.scan(data, np.frombuffer(data, np.uint8), start, 10)
    with pytest.raises(ValueError, match="inside the table"):
        RowScanner(b",", 2, [2])


def test_counting_quotes_finds_the_end_that_scanning_does():
    rng, sure = random.Random(0), 0
    cells = ["a", "", "x" * 59, '""', '"a,b"', '"two\nlines"', '"say ""no"""'] * 9 + [
        '5"',
        ' "a\n"',
    ]
    scanner = RowScanner(b",", 2, [])
    for _ in range(2000):
        text = "".join(cell + rng.choice([",", "\n", "\r\n"]) for cell in rng.choices(cells, k=30))
        data = text[: rng.randrange(len(text))].encode() + b"\n"
        if (end := scanner.whole_rows(data)) >= 0:
            _, _, offsets, _, _, stop = scanner.scan(data, np.frombuffer(data, np.uint8), 0, 99)
            assert end == offsets[-1] and stop != Stop.TEXT_AFTER_QUOTE, data
            sure += end < len(data)
    assert sure > 200
