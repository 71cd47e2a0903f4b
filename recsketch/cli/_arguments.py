"""The commands, with their help, and the checks that need several flags."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NoReturn

from recsketch import __version__, backend
from recsketch._report.terminal import tell
from recsketch.cli import _flags
from recsketch.cli._errors import STANDARD_INPUT, as_flag

_DESCRIPTION = """\
Read files once, in a small fixed memory, and report how many different keys
they have, how uneven those are, and which are the heaviest. Each figure is
exact or has a 95% interval."""

_EXAMPLES = {
    "profile": [
        ("find the skewed columns of a table", "profile flights.csv --sort skew"),
        ("some columns of a folder of parts", "profile events/ --column user --column page"),
        ("stop a bad load", "profile today/ --against monday.profile --fail-above drift=0.02"),
    ],
    "scan": [
        ("the keys of one column", "scan flights.csv --column dest"),
        ("who takes the bandwidth", "scan access.log --column client --weight bytes"),
        ("a row for each group", "scan flights.csv --column dest --by carrier --sort skew"),
        ("a row for each hour", "scan access.log --column path --every 1h --plot hours.png"),
        ("watch a log", "scan --column client --every 1min --live --state clients.sketch"),
        ("a k-mer spectrum", "scan reads.fq.gz --kmer 21 --memory 32MiB --histogram k.hist"),
    ],
    "diff": [
        ("has a column drifted?", "diff january.csv july.csv --column dest"),
        ("from saved sketches", "diff monday.sketch tuesday.sketch --plot change.png"),
    ],
    "join": [
        ("how large will a join be?", "join flights.csv planes.csv --on tailnum"),
        ("keys of other names", "join orders/ customers.csv --on customer --on id --unique 2"),
    ],
    "show": [("more keys, with no new scan", "show monday.sketch --top 50")],
    "merge": [("keep a running total", "merge week.sketch monday.sketch --save week.sketch")],
}

_NEEDS = {
    "live": "every",
    "lateness": "live",
    "checkpoint": "state",
    "fail_above": "against",
    "ignore": "fail_above",
}
_EXCLUDES = {
    "live": ("sort", "reverse", "limit", "plot", "histogram"),
    "against": ("sort", "reverse", "limit"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line, where argparse would print the whole usage first."""
        tell(f"error: {message}; see {self.prog} --help")
        self.exit(2)


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser, commands = _parsers()
    # argparse stops taking files at the first flag; "scan a.csv --column id b.csv" should work.
    options, unknown = parser.parse_known_args(arguments)
    if options.command is None:
        parser.error(f"choose a command: {', '.join(commands)}")
    command, files = commands[options.command], getattr(options, "files", None)
    if unknown and (files is None or any(word.startswith("-") and word != "-" for word in unknown)):
        command.error(f"unrecognized arguments: {' '.join(unknown)}")
    if files is not None:
        options.files = files + unknown
        if not options.files and sys.stdin and sys.stdin.isatty():
            command.error("name a file, or pipe data to standard input")
        options.files = options.files or [STANDARD_INPUT]
    if fault := next(_faults(options), None):
        command.error(fault)
    return options


def _faults(options: argparse.Namespace) -> Iterator[str]:
    values = vars(options) | vars(options).get("keywords", {})
    given = {name for name, value in values.items() if value not in (None, False, [])}
    for name, other in _NEEDS.items():
        if name in given and other not in given:
            yield f"{as_flag(name)} needs {as_flag(other)}"
    for name, others in _EXCLUDES.items():
        for other in others:
            if {name, other} <= given:
                yield f"{as_flag(name)} and {as_flag(other)} cannot be used together"


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="recsketch",
        description=_DESCRIPTION,
        epilog=_epilog([examples[0] for examples in _EXAMPLES.values()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    version = f"recsketch {__version__} ({backend()})"
    parser.add_argument("--version", action="version", version=version, help="show the version")
    commands = parser.add_subparsers(
        dest="command", title="commands", metavar="COMMAND", prog="recsketch"
    )

    def command(name: str, operands: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            usage=f"%(prog)s {operands} [flags]",
            description=f"{summary.capitalize()}.",
            epilog=_epilog(_EXAMPLES[name]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    data = (
        "a table, text, a web log, a packet capture or sequencing reads, plain or compressed; or a "
        "folder or pattern of them (default: standard input)"
    )
    saved = "a file written by --save"
    explained = partial(_flags.report, explain=True)

    scan = command(
        "scan", "[FILE...]", "report on the keys of files, in all, by group or over time"
    )
    scan.add_argument("files", metavar="FILE", nargs="*", help=data)
    _add(scan, _flags.keys, _flags.groups, _flags.live, explained, _flags.rows)
    _add(scan, _flags.sketch, _flags.reading)

    profile = command("profile", "[FILE...]", "report on every column of a table")
    profile.add_argument("files", metavar="FILE", nargs="*", help=data)
    _add(profile, _flags.columns, _flags.gate, _flags.report, _flags.rows)
    _add(profile, _flags.sketch, _flags.reading)

    diff = command("diff", "BEFORE AFTER", "report on what changed between two files or sketches")
    diff.add_argument("before", metavar="BEFORE", help=f"the earlier data, or {saved}")
    diff.add_argument("after", metavar="AFTER", help="the later one")
    _add(diff, _flags.keys, _flags.report, _flags.sketch, _flags.reading)

    join = command("join", "A B [C...] --on COLUMN", "report on the rows and hot keys of a join")
    join.add_argument("files", metavar="SIDE", nargs="+", help=f"a table, or {saved}")
    _add(join, _flags.join, partial(_flags.report, moments=False), _flags.sketch, _flags.reading)

    show = command("show", "SKETCH", "report on a saved sketch")
    show.add_argument("sketch", metavar="SKETCH", help=saved)
    _add(show, explained, _flags.rows)

    merge = command("merge", "SKETCH... --save OUT", "add up saved sketches")
    merge.add_argument("files", metavar="SKETCH", nargs="+", help=saved)
    _add(merge, _flags.report, _flags.rows)

    for each in (scan, profile, diff, show, merge):
        _flags.outputs(each, histogram=each in (scan, show, merge), save=each not in (diff, show))
    return parser, commands.choices


def _add(
    parser: argparse.ArgumentParser, *groups: Callable[[argparse.ArgumentParser], None]
) -> None:
    for group in groups:
        group(parser)


def _epilog(examples: list[tuple[str, str]]) -> str:
    return "examples:\n" + "\n".join(f"  # {task}\n  recsketch {line}" for task, line in examples)
