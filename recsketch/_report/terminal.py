"""Reports and messages as text for people."""

import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from recsketch._report.keys import shortened, text_width
from recsketch._report.layout import Column, Kind, Note, Table, View

_GAP = "  "
_NARROWEST_KEY = 12
_NARROWEST_WORDS = 18
_WIDEST_NOTE = 100


class _Line(NamedTuple):
    text: str = ""
    style: str = ""


def tell(message: str) -> None:
    """One line on standard error. Names of files and cells may hold anything, so it is escaped."""
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message.strip())
    if sys.stderr:
        with suppress(OSError):  # After SIGHUP there is no terminal, but still a sketch to save.
            print(f"recsketch: {line}", file=sys.stderr)


def terminal_width() -> int | None:
    """None if standard output is not a terminal."""
    return shutil.get_terminal_size().columns if sys.stdout and sys.stdout.isatty() else None


def as_text(view: View, width: int | None = _WIDEST_NOTE) -> str:
    """Keys are shortened and words are wrapped to fit `width`. With None, keys stay whole."""
    return "\n".join(line.text for line in _lines(view, width))


def print_view(view: View) -> None:
    """A terminal gets its own width, and with rich, styles."""
    width = terminal_width()
    if width is None or not _print_styled(view, width):
        for line in _lines(view, width):
            print(line.text)


def _print_styled(view: View, width: int) -> bool:
    try:
        from rich.console import Console
    except ImportError:
        return False
    console = Console()
    for text, style in _lines(view, width):
        console.out(text, style=style, highlight=False)
    return True


def _lines(view: View, width: int | None) -> Iterator[_Line]:
    for place, block in enumerate(view):
        if place:
            yield _Line()
        if isinstance(block, Note):
            for text in _wrapped(block.text, width):
                yield _Line(text, "yellow" if block.warns else "")
        else:
            yield from (_Line(text, "bold") for text in _wrapped(block.title, width))
            yield from _table_lines(block, width)


def _wrapped(text: str, width: int | None) -> list[str]:
    return textwrap.wrap(text, min(width or _WIDEST_NOTE, _WIDEST_NOTE), break_on_hyphens=False)


def _table_lines(table: Table, width: int | None) -> Iterator[_Line]:
    if width is not None:
        table = Table(_with_short_keys(table.columns, width))
    *kinds, last_kind = (column.kind for column in table.columns)
    *sizes, last_size = map(_width, table.columns)
    rows = [(table.headings, "bold")] if table.headings else []
    for (*first, last), style in chain(rows, ((row, "") for row in table.rows)):
        start = "".join(cell + _GAP for cell in map(_padded, first, kinds, sizes))
        if last_kind is Kind.WORDS and width is not None:
            texts = _with_words(start, last, width, last_size)
        else:
            texts = [start + (last.rjust(last_size) if last_kind is Kind.NUMBER else last)]
        yield from (_Line(text.rstrip(), style) for text in texts)


def _with_words(start: str, words: str, width: int, widest: int) -> list[str]:
    """The words wrap in their own column, or go under the row if that is too narrow."""
    room = width - text_width(start)
    if room < min(widest, _NARROWEST_WORDS):
        return [start, *(_GAP + line for line in _wrapped(words, max(width - len(_GAP), 1)))]
    first, *others = _wrapped(words, room) or [""]
    return [start + first, *(" " * text_width(start) + line for line in others)]


def _with_short_keys(columns: list[Column], width: int) -> list[Column]:
    """Columns of keys share the room that the others leave, and a narrow one passes its rest on."""
    sizes = [_width(column) for column in columns]
    keyed = [place for place, column in enumerate(columns) if column.kind is Kind.KEY]
    room = width - len(_GAP) * (len(columns) - 1) - sum(sizes) + sum(sizes[at] for at in keyed)
    fitted = list(columns)
    for done, place in enumerate(sorted(keyed, key=sizes.__getitem__)):
        allowed = max(room // (len(keyed) - done), _NARROWEST_KEY)
        if sizes[place] > allowed:
            fitted[place] = columns[place]._replace(cells=shortened(columns[place].cells, allowed))
        room -= min(sizes[place], allowed)
    return fitted


def _width(column: Column) -> int:
    return max(map(text_width, chain([column.heading], column.cells)))


def _padded(text: str, kind: Kind, size: int) -> str:
    padding = " " * (size - text_width(text))
    return padding + text if kind is Kind.NUMBER else text + padding
