"""Tables and notes of plain text, which the terminal and HTML each set in their own way."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    NAME = auto()
    NUMBER = auto()
    KEY = auto()
    """Text from the user's data. It may be long, and may look like markup."""
    WORDS = auto()
    """An explanation, which may wrap. It is the last column."""


class Column(NamedTuple):
    heading: str
    kind: Kind
    cells: Sequence[str]


class Table(NamedTuple):
    columns: list[Column]
    title: str = ""

    @property
    def headings(self) -> list[str]:
        """Empty if no column has one."""
        headings = [column.heading for column in self.columns]
        return headings if any(headings) else []

    @property
    def rows(self) -> Iterator[tuple[str, ...]]:
        return zip(*(column.cells for column in self.columns), strict=True)


class Note(NamedTuple):
    text: str
    warns: bool = False


View = list[Table | Note]
