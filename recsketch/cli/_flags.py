"""The flags, in the groups that --help shows."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial
from typing import Any

from recsketch._errors import InputError
from recsketch._io.formats.choice import FORMATS
from recsketch._report.model import order_name
from recsketch._report.terminal import tell
from recsketch._scan.options import checked

_FIGURES = ("total", "missing", "distinct", "entropy", "skew", "share", "name")


class Single(argparse.Action):
    """A flag that takes one value."""

    def __call__(
        self, _: object, options: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        given = vars(options).setdefault("given", set())
        if flag and self.nargs != 0 and self.dest in given:
            tell(f"note: {flag} takes one value and was given again, so only the last one holds")
        given.add(self.dest)
        self.store(options, value)

    def store(self, options: argparse.Namespace, value: Any) -> None:
        setattr(options, self.dest, value)


class _Keyword(Single):
    """Puts its value in `options.keywords`, which go to `scan` or `profile` as they are.

    A flag that was not given is not there, so the library's default holds.
    """

    def __init__(self, *arguments: Any, repeated: bool = False, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._repeated = repeated

    def store(self, options: argparse.Namespace, value: Any) -> None:
        if self._repeated:
            options.given.remove(self.dest)
            value = [*options.keywords.get(self.dest, []), value]
        options.keywords = {**options.keywords, self.dest: self.const if self.nargs == 0 else value}


def _keywords(parser: argparse.ArgumentParser, title: str) -> Callable[..., object]:
    parser.set_defaults(keywords={})
    return partial(parser.add_argument_group(title).add_argument, action=_Keyword)


def _weights(add: Callable[..., object]) -> None:
    add("--weight", metavar="NAME", help="a column of whole numbers to add in place of 1 a row")
    add(
        "--weight-decimals",
        metavar="N",
        type=_count,
        help="weights have N decimals: with 2, prices are counted exactly, in hundredths",
    )


def keys(parser: argparse.ArgumentParser) -> None:
    add = _keywords(parser, "what to count (default: lines of text, or the flows of a capture)")
    add(
        "--column",
        metavar="NAME",
        repeated=True,
        help="the key's column or JSON field; repeat it for a compound key",
    )
    _weights(add)
    add("--words", nargs=0, const=True, help="count the words of a text file")
    add("--kmer", metavar="K", type=int, help="count the K-mers of FASTA or FASTQ, 1 to 255")
    add(
        "--strand",
        metavar="WHICH",
        choices=["canonical", "forward"],
        help="canonical (default) joins a k-mer with its reverse complement; forward does not",
    )


def columns(parser: argparse.ArgumentParser) -> None:
    add = _keywords(parser, "what to count (default: every column)")
    add("--column", metavar="NAME", repeated=True, help="only this column; repeat it for several")
    _weights(add)


def groups(parser: argparse.ArgumentParser) -> None:
    add = _keywords(parser, "a row for each group, or for each step of time")
    add("--by", metavar="NAME", repeated=True, help="the groups' column; repeat it for several")
    add("--every", metavar="STEP", help="the length of a step, such as 10s, 5min, 1h or 1d")
    add("--time", metavar="NAME", help="the column of times; captures and web logs need none")
    add(
        "--time-format",
        metavar="FORMAT",
        help="such as '%%d/%%m/%%Y %%H:%%M' (default: ISO 8601, or time since the epoch)",
    )
    add("--keep", metavar="SPAN", help="drop the steps older than this, such as 7d")


def sketch(parser: argparse.ArgumentParser) -> None:
    add = _keywords(parser, "the sketch")
    add(
        "--memory",
        metavar="SIZE",
        type=lambda text: int(text) if text.isdecimal() else text,
        help="16KiB to 4GiB; more gives narrower intervals (default: 1MiB for each key or column, "
        "256MiB for all groups or steps)",
    )
    add("--seed", metavar="N", type=int, help="only sketches of one seed combine (default: 0)")
    add(
        "--threads",
        metavar="N",
        type=partial(_count, least=1),
        help="how many read; the result is the same (default: one for each core)",
    )


def reading(parser: argparse.ArgumentParser) -> None:
    add = _keywords(parser, "how to read (default: worked out for each file)")
    encoding, delimiter = partial(_checked, "encoding"), partial(_checked, "delimiter")
    add("--format", metavar="NAME", type=str.lower, choices=list(FORMATS), help=", ".join(FORMATS))
    add("--log-format", metavar="TEXT", help="nginx's log_format or Apache's LogFormat of a log")
    add("--encoding", metavar="NAME", type=encoding, help="such as cp1252 (default: UTF-8)")
    add("--delimiter", metavar="CHAR", type=delimiter, help="one character, tab or space")
    off = partial(add, nargs=0, const=False)
    off("--no-header", dest="header", help="the first row is data; columns are 1, 2, ...")
    off("--no-quotes", dest="quotes", help="quotes in a table are ordinary characters")
    add(
        "--escape",
        metavar="CHAR",
        choices=["\\", '"'],
        help='before a quote inside quotes: \\ or "',
    )
    add("--comment", metavar="CHAR", help="lines of a table that begin with it are no rows")
    add("--trim", nargs=0, const=True, help="strip spaces and tabs around lines and cells")
    add(
        "--missing",
        metavar="TEXT",
        repeated=True,
        help="a cell that counts as empty, such as NA; repeat it for several",
    )
    add(
        "--thousands",
        metavar="CHAR",
        choices=[",", "."],
        help="what groups digits in a weight: , or .",
    )


def join(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the join").add_argument
    add(
        "--on",
        metavar="COLUMN",
        type=_columns,
        action="append",
        default=[],
        help="the key, once or once for each file of data; a,b is a compound key",
    )
    add(
        "--unique",
        metavar="N",
        type=partial(_count, least=1),
        action="append",
        default=[],
        help="the Nth side has each key once, which narrows the interval",
    )
    add(
        "--partitions",
        metavar="N",
        type=partial(_count, least=1),
        default=200,
        help="salt the hot keys for so many (default: 200)",
    )


def report(parser: argparse.ArgumentParser, moments: bool = True) -> None:
    add = parser.add_argument_group("the report").add_argument
    add("--top", metavar="N", type=_count, default=10, help="how many keys to list (default: 10)")
    add("--json", action="store_true", help="print the report as JSON")
    if moments:
        add(
            "-k",
            dest="orders",
            metavar="K",
            type=_order,
            action="append",
            help="give F_K, the sum of each key's count^K; repeat it for more (default: 2 and 3)",
        )


def explain(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the recursion").add_argument
    add("--explain", action="store_true", help="show how the levels add up to each moment")


def live(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a scan that is left running").add_argument
    add("--live", action="store_true", help="with --every, print each step's row when it ends")
    add(
        "--lateness",
        metavar="SPAN",
        type=_duration,
        help="a step ends when events are this far past its end (default: 2s)",
    )
    add("--state", metavar="FILE", help="go on from the sketch in this file, and save it there")
    add(
        "--checkpoint",
        metavar="SPAN",
        type=_duration,
        help="how often the state is saved (default: 30s)",
    )


def gate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a check against an earlier table").add_argument
    add("--against", metavar="PROFILE", help="report how each column differs from this saved one")
    add(
        "--fail-above",
        metavar="NAME=LIMIT",
        type=_limit,
        action="append",
        help="exit with 3 if a column's drift, or its change in missing, is surely past LIMIT",
    )
    add("--ignore", metavar="NAME", action="append", help="a column that may change in any way")


def rows(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the rows of a table").add_argument
    add(
        "--sort",
        metavar="FIGURE",
        type=_figure,
        help=f"largest first: {', '.join(_FIGURES[:-1])} or a moment such as F_2; or by name",
    )
    add("--reverse", action="store_true", help="in the opposite order")
    add(
        "--limit",
        metavar="N",
        type=partial(_count, least=1),
        help="only the first N (default: all, but 30 groups on a terminal)",
    )


def outputs(parser: argparse.ArgumentParser, *, histogram: bool, save: bool) -> None:
    parser.set_defaults(save=None, histogram=None, explain=False, fail_above=[], ignore=[])
    add = parser.add_argument_group("files to write").add_argument
    add("--plot", metavar="OUT.png", help="draw the report as a .png, .svg or .pdf")
    if histogram:
        add(
            "--histogram",
            metavar="OUT",
            help="how many keys have each count, in the form of jellyfish histo",
        )
    if save:
        add(
            "--save",
            metavar="OUT",
            required=parser.prog.endswith("merge"),
            help="the sketch or the profile, for the other commands",
        )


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


def _columns(text: str) -> list[str]:
    return [name.replace("\\,", ",") for name in re.split(r"(?<!\\),", text)]


def _limit(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    with suppress(ValueError):
        if name in ("drift", "missing") and 0 <= float(number) <= 1:
            return name, float(number)
    raise argparse.ArgumentTypeError(f"{text!r} is not drift=LIMIT or missing=LIMIT, from 0 to 1")


def _duration(text: str) -> timedelta:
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
