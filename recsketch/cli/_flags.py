"""The flags, in the groups that --help shows."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial
from typing import Any

from recsketch._arguments import order_name
from recsketch._errors import InputError
from recsketch._io.formats.choice import FORMATS
from recsketch._scan.options import checked
from recsketch.cli._errors import note

Parser = argparse.ArgumentParser

_FIGURES = ("total", "missing", "distinct", "entropy", "skew", "share", "name")


class _Flag(argparse.Action):
    """With `keyword`, the value goes into `options.keywords`, for `scan` or `profile` as it is.

    A flag that was not given is not there, so the library's default holds.
    """

    def __init__(self, *names: Any, keyword: bool, repeated: bool = False, **options: Any) -> None:
        super().__init__(*names, **options)
        self._keyword, self._repeated, self._given = keyword, repeated, list[Any]()

    def __call__(self, _: object, options: Any, value: Any, flag: Any = None) -> None:
        if self._given and self.nargs != 0 and not self._repeated:
            note(f"{flag} takes one value and was given again, so only the last one holds")
        self._given.append(self.const if self.nargs == 0 else value)
        values = options.keywords if self._keyword else vars(options)
        values[self.dest] = self._given if self._repeated else self._given[-1]


def _group(parser: Parser, title: str, *, keywords: bool = False) -> Callable[..., None]:
    """Gives a function that adds a flag, written as --help shows it: "--top N", or "--json"."""
    parser.set_defaults(keywords={})
    group = parser.add_argument_group(title)

    def add(usage: str, help: str, **options: Any) -> None:
        flag, _, metavar = usage.partition(" ")
        form = {"metavar": metavar} if metavar else {"nargs": 0, "const": "--no-" not in flag}
        group.add_argument(flag, action=_Flag, keyword=keywords, help=help, **form, **options)

    return add


_keywords = partial(_group, keywords=True)


def _weights(add: Callable[..., None]) -> None:
    add("--weight NAME", "a column of whole numbers to add in place of 1 a row")
    add("--weight-decimals N", "with 2, prices are counted exactly, in hundredths", type=_count)


def keys(parser: Parser) -> None:
    add = _keywords(parser, "what to count (default: lines of text, or the flows of a capture)")
    add("--column NAME", "the key's column or field; repeat it for a compound key", repeated=True)
    _weights(add)
    add("--words", "count the words of a text file")
    add("--kmer K", "count the K-mers of FASTA or FASTQ, 1 to 255", type=int)
    add(
        "--strand WHICH",
        "canonical (default) joins a k-mer with its reverse complement; forward does not",
        choices=["canonical", "forward"],
    )


def columns(parser: Parser) -> None:
    add = _keywords(parser, "what to count (default: every column)")
    add("--column NAME", "only this column; repeat it for several", repeated=True)
    _weights(add)


def groups(parser: Parser) -> None:
    add = _keywords(parser, "a row for each group, or for each step of time")
    add("--by NAME", "the groups' column; repeat it for several", repeated=True)
    add("--every STEP", "the length of a step, such as 10s, 5min, 1h or 1d")
    add("--time NAME", "the column of times; captures and web logs need none")
    add(
        "--time-format FORMAT",
        "such as '%%d/%%m/%%Y %%H:%%M' (default: ISO 8601, or time since the epoch)",
    )
    add("--keep SPAN", "drop the steps older than this, such as 7d")


def sketch(parser: Parser) -> None:
    add = _keywords(parser, "the sketch")
    add(
        "--memory SIZE",
        "16KiB to 4GiB; more gives narrower intervals (default: 1MiB for each key or column, "
        "256MiB for all groups or steps)",
        type=lambda text: int(text) if text.isdecimal() else text,
    )
    add("--seed N", "only sketches of one seed combine (default: 0)", type=int)
    add("--threads N", "how many read; the result is the same (default: all cores)", type=_positive)


def reading(parser: Parser) -> None:
    add = _keywords(parser, "how to read (default: worked out for each file)")
    add("--format NAME", ", ".join(FORMATS), type=str.lower, choices=list(FORMATS))
    add("--log-format TEXT", "nginx's log_format or Apache's LogFormat of a log")
    add("--encoding NAME", "such as cp1252 (default: UTF-8)", type=partial(_checked, "encoding"))
    add("--delimiter CHAR", "one character, tab or space", type=partial(_checked, "delimiter"))
    add("--no-header", "the first row is data; columns are 1, 2, ...", dest="header")
    add("--no-quotes", "quotes in a table are ordinary characters", dest="quotes")
    add("--escape CHAR", 'before a quote inside quotes: \\ or "', choices=["\\", '"'])
    add("--comment CHAR", "lines of a table that begin with it are no rows")
    add("--trim", "strip spaces and tabs around lines and cells")
    add("--missing TEXT", "a cell that counts as empty, such as NA; may be repeated", repeated=True)
    add("--thousands CHAR", "what groups digits in a weight: , or .", choices=[",", "."])


def join(parser: Parser) -> None:
    add = _group(parser, "the join")
    each = partial(add, repeated=True, default=[])
    each("--on COLUMN", "the key, once or for each file; a,b is a compound key", type=_columns)
    each("--unique N", "the Nth side has each key once, which narrows the interval", type=_positive)
    add("--partitions N", "salt hot keys for so many (default: 200)", type=_positive, default=200)


def report(parser: Parser, *, moments: bool = True, explain: bool = False) -> None:
    add = _group(parser, "the report")
    add("--top N", "how many keys to list (default: 10)", type=_count, default=10)
    add("--json", "print the report as JSON")
    if moments:
        help = "give F_K, the sum of each key's count^K; repeat it for several (default: 2 and 3)"
        add("-k K", help, dest="orders", type=_order, repeated=True)
    if explain:
        add("--explain", "show how the levels of the recursion add up to each moment")


def live(parser: Parser) -> None:
    add = _group(parser, "a scan that is left running")
    add("--live", "with --every, print each step's row when it ends")
    add("--lateness SPAN", "how far events must pass a step to end it (default: 2s)", type=_span)
    add("--state FILE", "go on from the sketch in this file, and save it there")
    add("--checkpoint SPAN", "how often the state is saved (default: 30s)", type=_span)


def gate(parser: Parser) -> None:
    add = _group(parser, "a check against an earlier table")
    add("--against PROFILE", "report how each column differs from this saved one")
    help = "exit with 3 if a column's drift, or its change in missing, is surely past LIMIT"
    add("--fail-above NAME=LIMIT", help, type=_limit, repeated=True)
    add("--ignore NAME", "a column that may change in any way", repeated=True)


def rows(parser: Parser) -> None:
    add = _group(parser, "the rows of a table")
    help = f"largest first: {', '.join(_FIGURES[:-1])} or a moment such as F_2; or by name"
    add("--sort FIGURE", help, type=_figure)
    add("--reverse", "in the opposite order")
    add("--limit N", "only the first N (default: all, but 30 groups on a terminal)", type=_positive)


def outputs(parser: Parser, *, histogram: bool, save: bool) -> None:
    parser.set_defaults(save=None, histogram=None, explain=False, fail_above=[], ignore=[])
    add = _group(parser, "files to write")
    add("--plot OUT.png", "draw the report as a .png, .svg or .pdf")
    if histogram:
        add("--histogram OUT", "how many keys have each count, in the form of jellyfish histo")
    if save:
        is_needed = parser.prog.endswith("merge")
        add("--save OUT", "the sketch or the profile, for the other commands", required=is_needed)


def _order(text: str) -> float:
    try:
        order = float(text)
    except ValueError:
        order = math.nan
    if not 0 <= order < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number of 0 or more")
    return abs(order)


def _figure(text: str) -> str:
    name = "name" if text.lower() in ("group", "column", "start") else text.lower()
    if moment := re.fullmatch(r"f_?([\d.]+)", name):
        return f"F_{order_name(_order(moment[1]))}"
    if name not in _FIGURES:
        choices = ", ".join(_FIGURES)
        raise argparse.ArgumentTypeError(f"{text!r} is none of {choices}, or a moment such as F_2")
    return name


def _count(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
    return int(text)


_positive = partial(_count, least=1)


def _columns(text: str) -> list[str]:
    return [name.replace("\\,", ",") for name in re.split(r"(?<!\\),", text)]


def _limit(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    with suppress(ValueError):
        if name in ("drift", "missing") and 0 <= float(number) <= 1:
            return name, float(number)
    raise argparse.ArgumentTypeError(f"{text!r} is not drift=LIMIT or missing=LIMIT, from 0 to 1")


def _span(text: str) -> timedelta:
    from recsketch._time.instants import duration_of

    try:
        is_zero = re.fullmatch(r"0+(ms|s|min|h|d)?", text)
        return timedelta(microseconds=0 if is_zero else duration_of(text, "it"))
    except (ValueError, OverflowError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _checked(keyword: str, text: str) -> Any:
    """A value that `scan` refuses is wrong usage. argparse names the flag."""
    try:
        return checked(keyword, text)
    except InputError as error:
        raise argparse.ArgumentTypeError(error.worded(lambda name, value: "it")) from None
