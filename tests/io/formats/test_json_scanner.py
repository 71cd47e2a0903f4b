"""The scanner of JSON Lines against Python's json module."""

import json
import random

import pytest

from recsketch._io.bytes.decoding import Lines
from recsketch._io.formats.json.scanner import Kind
from recsketch._io.formats.json.values import Scanned, fields_of, scanned
from tests.naive_formats import json_lines


def test_any_lines_are_read_as_python_reads_them():
    rng = random.Random(0)
    assert 100 < sum(json_lines.check(rng) for _ in range(500)) < 400


def test_it_takes_just_the_lines_that_python_takes():
    rng, taken = random.Random(1), 0
    for _ in range(3000):
        for line in filter(bytes.strip, json_lines.random_lines(rng).splitlines()):
            try:
                is_record = isinstance(json.loads(line.decode()), dict)
            except ValueError:
                is_record = False
            if b"9" * 640 not in line or not is_record:
                (part,) = scanned(Lines(line, 1), [], [])
                assert isinstance(part, Scanned) == is_record, line
                taken += is_record
    assert taken > 5000


@pytest.mark.parametrize("digits", [2, 9, 15, 16, 17])
def test_floats_are_rounded_as_python_rounds_them(digits):
    rng = random.Random(digits)
    written = [
        f"{rng.uniform(-1, 1) * 10 ** rng.randint(-6, 14):#.{digits}g}0" for _ in range(2000)
    ]
    content = "".join(f'{{"k": {number}}}\n' for number in written if abs(float(number)) < 1e99)
    (part,) = scanned(Lines(content.replace(".e", "e").encode(), 1), ["k"], fields_of(["k"]))
    assert part.columns["k"].among == {Kind.FLOAT}
    assert part.columns["k"].column().tolist() == [n for n in map(float, written) if abs(n) < 1e99]


def test_integers_of_every_length():
    rng = random.Random(2)
    written = [rng.randrange(-(10**digits), 10**digits) for digits in list(range(1, 19)) * 50]
    content = "".join(f'{{"k":{number}}}\n' for number in written)
    (part,) = scanned(Lines(content.encode(), 1), ["k"], fields_of(["k"]))
    assert part.columns["k"].column().tolist() == written


@pytest.mark.parametrize("length", [1, 5, 13, 20, 21, 22, 30])
def test_a_name_is_not_taken_for_the_one_that_the_record_before_had_there(length):
    name, rng = "k" * length, random.Random(3)
    others = [name + "k", name[:-1], name[:-1] + "j"]
    shapes = [[name], *([other] for other in others), [others[0], name]]
    records = [{key: row for key in rng.choice(shapes)} for row in range(300)]
    records += [{"a": {name: 1}, name: 2}, {"a": 3, name: 4}, {"a": {name: 5}}] * 3
    content = "".join(json.dumps(record) + "\n" for record in records)
    (part,) = scanned(Lines(content.encode(), 1), [name], fields_of([name]))
    assert part.columns[name].column().tolist() == [record.get(name) for record in records]
