"""Finding the columns that were asked for among those that a table has."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from recsketch._errors import InputError, Message, Text, counted, option, quoted
from recsketch._io.columns.derived import Constant
from recsketch._io.request import Chunk, Place, Request, rows_from
from recsketch._keys.columns import Mask

_MOST_LISTED = 100
# A table of gene expression has 60,000 columns.
_MOST_PROFILED = 100_000


class Selection(NamedTuple):
    """The positions of the columns in each role. Those of partitions follow the table's own."""

    names: list[str]
    keys: list[int]
    weight: int | None
    groups: list[int]
    time: int | None
    partitions: dict[int, str | None]

    @property
    def all(self) -> list[int]:
        """The table's own columns that are needed, in order. There may be none."""
        used = {*self.keys, self.weight, *self.groups, self.time}
        return sorted(at for at in used if at is not None and at not in self.partitions)

    def chunk(
        self, rows: int, columns: Mapping[int, Any], place: Place, valid: Mask | None = None
    ) -> Chunk:
        """`columns` has the next `rows` values for each position in `all`."""

        def column(at: int) -> Any:
            return Constant(self.partitions[at], rows) if at in self.partitions else columns[at]

        names = _distinct([self.names[at] for at in self.keys])
        return Chunk(
            dict(zip(names, map(column, self.keys), strict=True)),
            None if self.weight is None else column(self.weight),
            tuple(map(column, self.groups)),
            None if self.time is None else column(self.time),
            rows,
            place,
            valid,
        )

    def no_rows(self) -> Chunk:
        """Tells the names, so that a profile has them even if the table is empty."""
        return self.chunk(0, {at: [] for at in self.all}, rows_from(0))


def select(
    names: Sequence[str],
    request: Request,
    hint: Text = "",
    *,
    key: str | None = None,
    time: str | None = None,
    nested: Collection[int] = (),
) -> Selection:
    """`key` and `time` are the format's default columns, and `hint` ends a refusal.

    Without any name, the key is the only column that has no other role. A profile of all columns
    leaves out the `nested` ones.
    """
    extra = [name for name in request.partitions if not matches(names, name)]
    partitions = {at: request.partitions[name] for at, name in enumerate(extra, len(names))}
    own, names = len(names), [*names, *extra]

    def find(name: str | None) -> int | None:
        return None if name is None else _position(names, name, hint)

    weight = find(request.weight)
    groups = [_position(names, name, hint) for name in request.by]
    timed = find(time if request.timed and request.time is None else request.time)
    if request.timed and timed is None:
        raise InputError(
            "choose the times with " + option("time") + f"; the columns are {listed(names)}"
        )
    if request.column:
        keys = [_position(names, name, hint) for name in request.column]
        keys = sorted(set(keys)) if request.each_column else keys
    elif request.each_column:
        keys = [at for at in range(len(names)) if at != weight and at not in nested]
        if len(keys) > _MOST_PROFILED:
            fault = f"it has {len(keys):,} columns, and a profile takes up to {_MOST_PROFILED:,}"
            raise InputError(fault + "; choose some with " + option("column"))
    elif key is not None:
        keys = [names.index(key)]
    else:
        keys = [at for at in range(own) if at not in (weight, timed, *groups)]
        if len(keys) != 1:
            choices = f"; the columns are {listed(names)}" + hint
            raise InputError("choose the key with " + option("column") + choices)
    return Selection(names, keys, weight, groups, timed, partitions)


def nested_note(names: Sequence[str]) -> Message:
    return (
        f"skipped {counted(len(names), 'nested column')}: {listed(names)}; "
        + option("column")
        + " can name the members of an object or struct, as in user.id"
    )


def _distinct(names: list[str]) -> list[str]:
    """A name that comes again gets a number: x, x (2)."""
    if len(set(names)) == len(names):
        return names
    found: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for name in names:
        new = name
        while new in found:
            repeats[name] += 1
            new = f"{name} ({repeats[name] + 1})"
        found[new] = None
    return list(found)


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """The columns of exactly that name, or else those that differ only in case and spaces."""
    exact = [position for position, name in enumerate(names) if name == wanted]
    folded = _fold(wanted)
    return exact or [position for position, name in enumerate(names) if _fold(name) == folded]


def numbered(width: int) -> list[str]:
    """The names of columns that have none."""
    return [str(number) for number in range(1, width + 1)]


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + more


def no_column(names: Sequence[str], wanted: str, hint: Text = "") -> InputError:
    return InputError(f"no column {quoted(wanted)}; the columns are {listed(names)}" + hint)


def _position(names: Sequence[str], wanted: str, hint: Text) -> int:
    found = matches(names, wanted)
    if not found:
        raise no_column(names, wanted, hint)
    if len(found) > 1:
        numbers = " and ".join(str(position + 1) for position in found)
        raise InputError(
            f"{quoted(wanted)} could be any of the columns {numbers} "
            f"({listed([names[position] for position in found])}); "
            "give the exact name, or rename one if they are the same"
        )
    return found[0]


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
