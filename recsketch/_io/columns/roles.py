"""The columns of a chunk in the forms that their roles need: whole weights, and times."""

from typing import Any

import numpy as np

from recsketch._errors import InputError, Note, option, placed
from recsketch._io.columns.derived import Constant, Masked, compound
from recsketch._io.columns.weights import whole_weights
from recsketch._io.reasons import Reasons
from recsketch._io.request import Chunk, Place, Request
from recsketch._keys.containers.lazy import TextColumn

_IF_UNKNOWN = "; if it stands for no value, name it with " + option("missing")


def count_rows(resolved: Chunk, reasons: Reasons) -> None:
    """Chunks may be resolved in any order, but must come here in that of their input."""
    reasons.see(resolved.rows)
    if (rows := resolved.unweighted) is not None:
        reasons.add("no weight", len(rows), lambda: resolved.place(int(rows[0])))


class Roles:
    """For the chunks of one input."""

    def __init__(self, request: Request, note: Note, *, has_missing: bool = False) -> None:
        """`has_missing` tells whether the option `missing` applies to the input's format."""
        self._advice = _IF_UNKNOWN if has_missing else ""
        self._request = request
        if request.timed:
            from recsketch._time.column import TimeReader

            self._time_reader = TimeReader(request.time_format, note, self._advice)

    def resolve(self, chunk: Chunk) -> Chunk:
        """A compound key becomes one column. A row without a weight loses its key."""
        keys, weights, times, valid = chunk.keys, chunk.weights, chunk.times, chunk.valid
        if len(keys) > 1 and not self._request.each_column:
            keys = {", ".join(keys): compound(list(keys.values()))}
        if weights is not None:
            weights, present = whole_weights(
                _plain(weights), self._request, chunk.place, self._advice
            )
            if chunk.rows and not present.all():
                rows = np.flatnonzero(~present if valid is None else valid & ~present)
                chunk = chunk._replace(unweighted=rows)
            valid = present if valid is None else valid & present
        if valid is not None and not valid.all():
            keys = {name: Masked(values, valid) for name, values in keys.items()}
        if rule := self._request.key_rule:
            keys = {name: rule(values) for name, values in keys.items()}
        if times is not None:
            times = self._times(_plain(times), chunk.place)
        return chunk._replace(keys=keys, weights=weights, times=times)

    def _times(self, values: Any, place: Place) -> Any:
        try:
            return self._time_reader.read(values)
        except InputError as error:
            raise error if error.row is None else placed(error, place(error.row)) from None


def _plain(values: Any) -> Any:
    """Text in any container as a TextColumn."""
    if isinstance(values, Constant):
        one = TextColumn.of([values.value])
        assert one.valid is not None
        rows = len(values)
        return TextColumn(
            one.data, one.starts.repeat(rows), one.stops.repeat(rows), one.valid.repeat(rows)
        )
    if hasattr(values, "to_pylist"):
        from recsketch._io.columns.arrow import text_or_numbers

        return text_or_numbers(values)
    return values
