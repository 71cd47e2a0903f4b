"""A result in the forms that the flags ask for: text or JSON, a picture, and a histogram."""

import argparse
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import recsketch
from recsketch import RecursiveSketch
from recsketch._arguments import order_name
from recsketch._estimator.figures import Figures
from recsketch._report import json, views
from recsketch._report.layout import Note, Table
from recsketch._report.live import LiveTable
from recsketch._report.model import (
    USUAL_ORDERS,
    Counted,
    Likeness,
    Report,
    change_report,
    largest_changes,
    stream_report,
)
from recsketch._report.spectrum import coarse_tail_note, genome_of, histo_text
from recsketch._report.terminal import print_view, terminal_width
from recsketch.cli._errors import CommandError, note, unwarned
from recsketch.cli._outputs import draw, write

_GROUPS_ON_A_TERMINAL = 30


def check_flags(kind: type, options: argparse.Namespace) -> None:
    """Refuse those that mean nothing for a result of this class."""
    if kind is RecursiveSketch:
        names, use = ["sort", "reverse", "limit"], "the rows that a scan with --by or --every gives"
    else:
        names = ["explain", "histogram"] if kind is recsketch.Profile else ["explain"]
        use = "one sketch, not for a table of them"
    for name in filter(vars(options).get, names):
        raise CommandError(f"--{name} is for {use}")


def publish(result: Any, counted: Counted, options: argparse.Namespace) -> None:
    check_flags(type(result), options)
    is_single = isinstance(result, RecursiveSketch)
    if options.histogram is not None:
        whole = result if is_single else result._whole()
        write(options, options.histogram, histo_text(whole).encode())
        if doubt := coarse_tail_note(whole):
            note(doubt)
    if is_single:
        _publish_sketch(result, counted, options)
    elif isinstance(result, recsketch.Profile):
        rows = _arranged(result._figures(*_wanted(options)), options)
        _publish_rows(rows, len(result), "column", counted._replace(key=""), options)
    elif isinstance(result, recsketch.WindowedSketch):
        _publish_steps(result, counted, options)
    else:
        limit = None if options.json or terminal_width() is None else _GROUPS_ON_A_TERMINAL
        rows = _arranged(result._figures(*_wanted(options)), options, "total", limit)
        _publish_rows(rows, len(result), "group", counted, options)


def _publish_sketch(sketch: RecursiveSketch, counted: Counted, options: argparse.Namespace) -> None:
    orders = options.orders or USUAL_ORDERS
    report = stream_report(sketch, orders, options.top)
    if length := options.keywords.get("kmer"):
        report.genome = genome_of(sketch, length)
    if options.explain:
        given = (order for order in orders if report.moments[order_name(order)] is not None)
        report.traces = {order_name(order): sketch.trace(order) for order in given}
    draw(options, lambda pages: pages.of_report(sketch, report, counted))
    _print_report(report, sketch, counted, options)


def publish_change(
    before: RecursiveSketch,
    after: RecursiveSketch,
    difference: RecursiveSketch,
    counted: Counted,
    options: argparse.Namespace,
) -> None:
    orders = options.orders or USUAL_ORDERS
    report = change_report(before, after, difference, orders, options.top)
    draw(options, lambda pages: pages.of_change(before, after, report, counted))
    _print_report(report, difference, counted, options)


def _print_report(
    report: Report, sketch: RecursiveSketch, counted: Counted, options: argparse.Namespace
) -> None:
    report.notes += views.advice(report, sketch)
    if options.json:
        _print_json([json.report_json(report)], report.notes)
    else:
        print_view(views.of_report(report, counted))


def _publish_rows(
    rows: Figures, count: int, name: str, counted: Counted, options: argparse.Namespace
) -> None:
    draw(options, lambda pages: pages.of_rows(rows, count, name, counted))
    notes = []
    if options.limit is None and len(rows) < count:
        notes.append(f"These are {len(rows)} of {count:,} groups; --limit shows more.")
    _print_rows(rows, name, counted, options, notes)


def _publish_steps(windows: Any, counted: Counted, options: argparse.Namespace) -> None:
    rows = windows._figures(*_wanted(options))
    draw(options, lambda pages: pages.of_steps(windows, rows, counted))
    left_out = {"with no time": windows.untimed, "too old for the steps kept": windows.late}
    notes = [f"Left out, {why}: {number:,}." for why, number in left_out.items() if number]
    is_whole_table = not (options.json or options.sort or options.limit)
    changes = views.of_changes(largest_changes(windows) if is_whole_table else [])
    rows = _arranged(rows, options)  # frees the figures in their first order
    _print_rows(rows, "start", counted, options, notes, changes)


class LiveRows:
    """Prints each step beside the last one that had keys."""

    def __init__(
        self, options: argparse.Namespace, every: timedelta, before: RecursiveSketch | None
    ) -> None:
        self._options, self._before = options, before
        self._table = LiveTable(every, options.keywords.get("weight", "total"))

    def print(self, start: datetime, sketch: RecursiveSketch) -> None:
        report, likeness = stream_report(sketch, *_wanted(self._options)), None
        if report.entropy is not None and report.total:
            if self._before is not None:
                with suppress(ValueError), unwarned():  # The state's last step had negative counts.
                    likeness = Likeness.of(self._before.compare(sketch), 1)
            self._before = sketch
        as_text = json.live_json if self._options.json else self._table.text
        print(as_text(start, report, likeness), flush=True)


def _wanted(options: argparse.Namespace) -> tuple[list[float], int]:
    """The moments and the number of top keys. A table has room for less than JSON."""
    orders = list(options.orders or (USUAL_ORDERS if options.json else ()))
    if options.sort and options.sort.startswith("F_"):
        orders.append(float(options.sort[2:]))
    top = options.top if options.json else min(options.top, 1)
    return orders, max(top, 1) if options.sort == "share" else top


def _arranged(
    rows: Figures, options: argparse.Namespace, sort: str | None = None, limit: int | None = None
) -> Figures:
    """`sort` and `limit` hold where the flags do not say. Without any sort, the order stays."""
    places: Sequence[int] = range(len(rows))[:: -1 if options.reverse else 1]
    if sort := options.sort or sort:
        places = rows.ranking(sort, options.reverse)
    return rows.take(places[: options.limit or limit])


def _print_rows(
    rows: Figures,
    name: str,
    counted: Counted,
    options: argparse.Namespace,
    notes: list[str],
    more: Sequence[Table | Note] = (),
) -> None:
    if options.json:
        _print_json(json.rows_json(rows, name), notes)
    else:
        view = [*views.of_rows(rows, name, counted), *more]
        print_view(view + [Note(text, warns=True) for text in notes])


def _print_json(pieces: Iterable[str], notes: list[str]) -> None:
    for text in notes:
        note(text)
    for piece in pieces:
        print(piece, end="")
    print()
