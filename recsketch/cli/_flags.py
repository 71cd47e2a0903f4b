"""The flags, in the groups that --help shows."""

import argparse
import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from recsketch._errors import InputError
from recsketch._io.formats.choice import FORMATS
from recsketch._report.model import order_name
from recsketch._scan.options import checked

_FIGURES = ("total", "missing", "distinct", "entropy", "skew", "share", "name")


class _Keyword(argparse.Action):
    """Puts its value in `options.keywords`, which go to `scan` or `profile` as they are.

    A flag that was not given is not there, so the library's default holds.
    """

    def __init__(self, *arguments: Any, repeated: bool = False, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._repeated = repeated

    def __call__(
        self, _: object, options: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        if self._repeated:
            value = [*options.keywords.get(self.dest, []), value]
        options.keywords = {**options.keywords, self.dest: self.const if self.nargs == 0 else value}


def _keywords(parser: argparse.ArgumentParser, title: str) -> Callable[..., object]:
    parser.set_defaults(keywords={})
    return partial(parser.add_argument_group(title).add_argument, action=_Keyword)


_WEIGHT = "a column of whole numbers to add in place of 1 a row"


def keys(parser: argparse.ArgumentParser) -> None:
    add = _keywords(parser, "what to count (default: lines of text, or the flows of a capture)")
    add(
        "--column",
        metavar="NAME",
        repeated=True,
        help="the key's column or JSON field; repeat it for a compound key",
    )
    add("--weight", metavar="NAME", help=_WEIGHT)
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
    add("--weight", metavar="NAME", help=_WEIGHT)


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


def report(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the report").add_argument
    add("--top", metavar="N", type=_count, default=10, help="how many keys to list (default: 10)")
    add(
        "-k",
        dest="orders",
        metavar="K",
        type=_order,
        action="append",
        help="give F_K, the sum of each key's count^K; repeat it for several (default: 2 and 3)",
    )
    add("--json", action="store_true", help="print the report as JSON")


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
    parser.set_defaults(save=None, histogram=None)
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
            help="the sketch, for show, merge and diff",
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


def _checked(keyword: str, text: str) -> Any:
    """A value that `scan` refuses is wrong usage. argparse names the flag."""
    try:
        return checked(keyword, text)
    except InputError as error:
        raise argparse.ArgumentTypeError(error.worded(lambda name, value: "it")) from None
