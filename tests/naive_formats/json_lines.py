"""Random JSON Lines, and a check of the scanner against Python's parser."""

import io
import json
import warnings
from contextlib import nullcontext
from unittest import mock

import recsketch

NAMES = ["k", "n", "a", "b", "a.b", "é", "", "k" * 20]
NUMBERS = ["0", "-0", "7", "-12", "1.0", "-0.0", "0.1", "19.99", "1e3", "1E-2", "2.5e+300", "1e999"]
NUMBERS += ["NaN", "Infinity", "-Infinity", "123456789012345.67", "0.000000000000000001"]
NUMBERS += [*map(str, (2**53 + 1, 2**63 - 1, -(2**63), 2**63, 2**64 + 1)), f"{2**53 + 1}.0"]
CHARACTERS = [*"ab ,:{}[]!#é木😀\x7f", "x" * 9, *(f"\\{letter}" for letter in '"\\/bfnrt')]
CHARACTERS += ["\\u0000", "\\u00E9", "\\u6728", "\\ud83d", "\\ude00", "\\ud83d\\uDE00"]
DAMAGE = [*'{}[]",:\\ \t\n\r\0\x1f.-+eE01un', "", "", "\\u12", "nul", "[" * 70, "9" * 700]


def _value(rng, depth, kind):
    kind = kind if rng.random() < 0.9 else rng.randrange(6)
    if kind == 0:
        return '"' + "".join(rng.choices(CHARACTERS, k=rng.randrange(4))) + '"'
    if kind == 1:
        return rng.choice(NUMBERS + [repr(rng.random() * 10 ** rng.randint(-5, 18))] * 9)
    if kind == 2:
        return str(rng.randint(-3, 3) * 10 ** rng.randrange(19))
    if kind == 3 or depth > 2:
        return rng.choice(["null", "true", "false"])
    if kind == 4:
        return "[" + " , ".join(_value(rng, depth + 1, 0) for _ in range(rng.randrange(3))) + "]"
    return _object(rng, depth + 1, dict.fromkeys("bk", 0))


def _object(rng, depth, kinds):
    space = rng.choice(["", "", " ", " \t"])
    members = [
        json.dumps(name, ensure_ascii=rng.random() < 0.5)
        + f"{space}:{space}"
        + _value(rng, depth, kinds[name])
        for name in rng.choices(list(kinds), k=rng.randrange(2 * len(kinds)))
    ]
    return "{" + space + f"{space},{space}".join(members) + space + "}"


def random_lines(rng):
    """A third of them are damaged."""
    names = rng.sample(NAMES, rng.randint(1, 8)) + [f"f{n}" for n in range(rng.choice([0, 0, 20]))]
    kinds = {name: 5 if name == "a" else rng.randrange(4) for name in names}
    bare = rng.random() < 0.1
    text = "".join(
        (_value(rng, 0, kinds[names[0]]) if bare else _object(rng, 0, kinds))
        + rng.choice(["\n", "\n", "\r\n", "\r", " \n\n"])
        for _ in range(rng.randint(1, 5))
    )
    for _ in range(rng.choice([0, 0, 0, 0, 1, 2])):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(DAMAGE) + text[at + rng.randrange(2) :]
    return text.encode()


def _outcome(read, content, options, scanner):
    left_to_python = mock.patch(
        "recsketch._io.formats.json.reader.scanned", lambda lines, *_, **__: [lines]
    )
    with (
        nullcontext() if scanner else left_to_python,
        warnings.catch_warnings(record=True) as notes,
    ):
        warnings.simplefilter("always")
        try:
            result = read(io.BytesIO(content), format="jsonl", threads=1, memory="16KiB", **options)
        except recsketch.InputError as error:
            return str(error).partition("the fields are")[0]
    sketches = result if read is recsketch.profile else {"": result}
    counts = [(name, s.missing, dict(s.top(99))) for name, s in sketches.items()]
    return counts, [str(note.message) for note in notes]


def check(rng):
    """Returns whether the lines were read, and not refused."""
    content, read = random_lines(rng), rng.choice([recsketch.scan, recsketch.profile])
    options = {"column": rng.sample([*NAMES, "a.k", "a.b.k"], rng.choice([0, 1, 1, 2])) or None}
    found, expected = (_outcome(read, content, options, scanner) for scanner in (True, False))
    assert found == expected, (content, read, options, found, expected)
    return not isinstance(found, str)
