"""What a reader is asked for, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Place = Callable[[int], str]
"""Words the position of a chunk's row for a message, such as "line 12"."""


def rows_from(done: int, unit: str = "row") -> Place:
    """The places of a chunk that comes after `done` rows, or lines or packets."""
    return lambda row: f"{unit} {done + row + 1:,}"


@dataclass(frozen=True)
class Request:
    """The options of one scan. A field has the name of its keyword, if there is one."""

    column: tuple[str, ...] = ()
    weight: str | None = None
    by: tuple[str, ...] = ()
    time: str | None = None
    every: str | timedelta | None = None
    keep: str | timedelta | None = None
    threads: int = 1
    time_format: str | None = None
    kmer: int | None = None
    strand: str = "canonical"
    words: bool = False
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool = True
    quotes: bool = True
    escape: str | None = None
    comment: str | None = None
    trim: bool = False
    missing: tuple[str, ...] = ()
    thousands: str | None = None
    weight_decimals: int = 0
    log_format: str | None = None
    each_column: bool = False
    """Each column is counted by itself. Without `column`, all of them are."""
    sketch_bytes: int = 0
    """The size of the sketch, if a reader may hold keys back until its input ends."""
    key_rule: Callable[[Any], Any] | None = None
    """Gives the keys that a join makes of a column."""
    partitions: Mapping[str, str | None] = field(default_factory=dict)
    """The columns that the input's `name=value` folders give it."""

    def has(self, keyword: str) -> bool:
        """Whether the option is other than its default."""
        return bool(getattr(self, keyword) != getattr(Request, keyword))

    @property
    def timed(self) -> bool:
        """A column of times is needed, even if `time` names none."""
        return self.every is not None

    @property
    def names(self) -> tuple[str, ...]:
        """Every column that was named."""
        named = (*self.column, self.weight, *self.by, self.time)
        return tuple(name for name in named if name is not None)

    @property
    def wants_table(self) -> bool:
        return bool(self.names) or self.timed or self.each_column


class Chunk(NamedTuple):
    """Some rows of an input. `Selection.chunk` makes one from the columns of a table.

    A column is a NumPy array, an Arrow array, a list or a `LazyColumn`. The only key of an input
    that is no table may be a `LazyRun` too. Columns stay valid while later chunks are read.
    """

    keys: Mapping[str, Any]
    """By the name of the column. Several make a compound key, unless each is counted by itself."""
    weights: Any = None
    groups: tuple[Any, ...] = ()
    times: Any = None
    rows: int = 0
    """Only a table has to tell. It is 0 for further columns of rows that have come before."""
    place: Place = rows_from(0)
    valid: NDArray[np.bool_] | None = None
    """False for a record that has no key at all, even if the key is compound."""
    nested: tuple[str, ...] = ()
    """Columns that a profile must leave out, even if earlier chunks had them."""
    unweighted: NDArray[np.intp] | None = None
    """The rows that lost their keys for want of a weight."""
