"""The table of a live scan, whose rows are set before the later ones are known."""

import sys
from datetime import datetime, timedelta

from recsketch._report.keys import key_text
from recsketch._report.model import Likeness, Report
from recsketch._report.terminal import terminal_width
from recsketch._report.views import figure_places, marked, points

_WIDTHS = {"distinct": 10, "entropy": 7, "skew": 8, "drift": 6, "points": 7}
_WIDTH = 11
_NARROWEST_KEY = 16


class LiveTable:
    def __init__(self, every: timedelta, total: str) -> None:
        units = {"minutes": 60 * 10**6, "seconds": 10**6, "milliseconds": 1000, "microseconds": 1}
        length = every // timedelta(microseconds=1)
        self._unit = next(unit for unit, size in units.items() if length % size == 0)
        self._total = key_text(total, _WIDTH)
        self._has_heading = False

    def text(self, start: datetime, report: Report, likeness: Likeness | None) -> str:
        """A row, and above the first one the heading."""
        figures = {"distinct": report.distinct, "entropy": report.entropy, "skew": report.skew}
        figures |= {f"F_{order}": moment for order, moment in report.moments.items()}
        mover = likeness.top[0] if likeness and likeness.top else None
        cells = [
            (self._total, f"{report.total:,}"),
            *((name, marked(figure, figure_places(name))) for name, figure in figures.items()),
            ("drift", f"{likeness.measures['drift'].value:.3f}" if likeness else ""),
            ("points", points(mover[1])[0] if mover else ""),
        ]
        time = start.replace(tzinfo=None).isoformat(" ", self._unit)
        heading, row = "start (UTC)".ljust(len(time)), time
        for name, cell in cells:
            heading += f"  {name:>{_WIDTHS.get(name, _WIDTH)}}"
            row += f"  {cell:>{_WIDTHS.get(name, _WIDTH)}}"
        if mover:
            room = max((terminal_width() or sys.maxsize) - len(row) - 2, _NARROWEST_KEY)
            row += f"  {key_text(mover[0], room)}"
        above = "" if self._has_heading else f"{heading}  key that moved most\n"
        self._has_heading = True
        return above + row.rstrip()
