"""Reports as one line of strict JSON, which has no NaN and no infinity.

A table's text is put together column by column, and each different number is written once. For many
groups that is several times as fast as `json.dumps` of their dictionaries.
"""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from json.encoder import encode_basestring_ascii
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._digits import WHOLE_FLOATS
from recsketch._estimator.figures import Figures
from recsketch._estimator.levels import Floats
from recsketch._keys import UnknownKey
from recsketch._report.keys import key_text
from recsketch._report.model import Likeness, Report
from recsketch.estimate import Estimate

# Python will write any integer below this.
_LONGEST_INTEGER_BITS = 2048
# Which class holds a time with nanoseconds depends on the libraries that happen to be loaded.
_PRECISE_TIMES = ("ExactTime", "Timestamp", "Timedelta", "datetime64", "timedelta64")
_TYPE_NAMES = {"BrokenText": "invalid text", **dict.fromkeys(_PRECISE_TIMES, "precise time")}
# Reports are written in parts, so that the text of them all is never in memory.
_REPORTS_AT_ONCE = 1024
# What starts a table, what starts each of its rows, and what ends it.
_TABLES: dict[str, tuple[str, Callable[[Any], str], str]] = {
    "column": ('{"columns": {', lambda name: encode_basestring_ascii(name) + ": {", "}}"),
    "group": ('{"groups": [', lambda name: f'{{"group": {key_json(name)}, ', "]}"),
    "start": ('{"steps": [', lambda start: f'{{"start": "{start.isoformat()}", ', "]}"),
}


class Keyed(NamedTuple):
    """One object, with the key, the fields of the estimate, and any further numbers."""

    key: object
    estimate: Estimate
    more: Mapping[str, float] = {}


def dumps(value: object) -> str:
    """For dictionaries and lists of keys, of estimates, and of both."""
    if isinstance(value, dict):
        fields = (f"{json.dumps(name)}: {dumps(item)}" for name, item in value.items())
        return f"{{{', '.join(fields)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(dumps, value))}]"
    if isinstance(value, Keyed):
        more = "".join(f', "{name}": {number!r}' for name, number in value.more.items())
        return f'{{"key": {key_json(value.key)}, {dumps(value.estimate)[1:-1]}{more}}}'
    if isinstance(value, Estimate):
        return f"{{{_estimate(value.value, value.low, value.high, value.exact)}}}"
    return _number(value) if isinstance(value, float) else key_json(value)


def report_json(report: Report) -> str:
    return dumps(_report(report))


def _report(report: Report) -> dict[str, object]:
    names = "total", "missing", "distinct", "entropy", "skew", "moments"
    fields = {name: getattr(report, name) for name in names}
    fields["top"] = [Keyed(key, count, {"share": share}) for key, count, share in report.top]
    if report.change:
        before, after, moved, likeness = report.change
        shares = likeness and {**likeness.measures, "top": [Keyed(*move) for move in likeness.top]}
        fields |= {"before": before, "after": after, "moved": moved, "comparison": shares}
    if report.genome:
        fields |= {"coverage": report.genome.coverage, "genome_size": report.genome.size}
    for order, trace in report.traces.items():
        levels = [level._asdict() for level in trace]
        fields.setdefault("trace", {})[order] = {"levels": levels, "adjustments": trace.adjustments}
    return fields


def live_json(start: datetime, report: Report, likeness: Likeness | None) -> str:
    """A step, and how it differs from the one before."""
    drift = likeness and likeness.measures["drift"]
    mover = Keyed(*likeness.top[0]) if likeness and likeness.top else None
    return dumps({"start": start.isoformat(), **_report(report), "drift": drift, "mover": mover})


def rows_json(rows: Figures, name: str) -> Iterator[str]:
    """`name` says what a row is of: "column", "group" or "start"."""
    start, opening, end = _TABLES[name]
    yield start
    for first in range(0, len(rows), _REPORTS_AT_ONCE):
        part = rows.take(range(len(rows))[first : first + _REPORTS_AT_ONCE])
        items = zip(map(opening, part.names), _reports(part), strict=True)
        yield (", " if first else "") + ", ".join([f"{head}{fields}}}" for head, fields in items])
    yield end


def _reports(rows: Figures) -> list[str]:
    """The fields of each, without braces."""
    texts = {figure: _estimates(estimates) for figure, estimates in rows.estimates.items()}
    usual = [texts.pop(figure) for figure in ("distinct", "entropy", "skew")]
    moments = [[f'"{figure[2:]}": {text}' for text in moment] for figure, moment in texts.items()]
    return [
        f'"total": {total}, "missing": {missing}, "distinct": {distinct}, "entropy": {entropy}, '
        f'"skew": {skew}, "moments": {{{", ".join(orders)}}}, "top": [{top}]'
        for total, missing, distinct, entropy, skew, top, *orders in zip(
            rows.total.tolist(), rows.missing.tolist(), *usual, _tops(rows), *moments, strict=True
        )
    ]


def _tops(rows: Figures) -> list[str]:
    """The top keys of each, without brackets. In small groups most have the same few counts."""
    sizes, keys, counts, shares = rows.tops()
    exact = counts[:, 3] == 1
    endings = np.empty(len(counts), object)
    # A complex number makes one value of a count and its share.
    endings[exact] = _each(
        lambda both: f', {_exact_fields(both.real)}, "share": {both.imag!r}}}',
        (counts[:, 0] + 1j * shares)[exact],
    )
    rough = zip(counts[~exact].tolist(), shares[~exact].tolist(), strict=True)
    endings[~exact] = [f', {_estimate(*count)}, "share": {share!r}}}' for count, share in rough]
    pieces = [', {"key": '] * (3 * len(counts))
    pieces[1::3], pieces[2::3] = _keys(keys), endings.tolist()
    bounds = pairwise(accumulate((3 * sizes).tolist(), initial=0))
    return ["".join(pieces[start:end]).removeprefix(", ") for start, end in bounds]


def _keys(keys: Sequence[Any]) -> list[str]:
    try:
        return list(map(encode_basestring_ascii, keys))
    except TypeError:  # Not all are text.
        return list(map(key_json, keys))


def _estimates(estimates: Floats) -> list[str]:
    exact = estimates[:, 3] == 1
    texts = np.empty(len(estimates), object)
    texts[exact] = _each(lambda value: f"{{{_exact_fields(value)}}}", estimates[exact, 0])
    texts[~exact] = [f"{{{_estimate(*row)}}}" for row in estimates[~exact].tolist()]
    texts[np.isnan(estimates[:, 0])] = "null"
    return list(texts.tolist())


def _estimate(value: float, low: float, high: float, exact: bool) -> str:
    if exact:
        return _exact_fields(value)
    ends = f'"low": {_number(low)}, "high": {_number(high)}'
    return f'"value": {_number(value)}, {ends}, "exact": false'


def _exact_fields(value: float) -> str:
    text = _number(value)
    return f'"value": {text}, "low": {text}, "high": {text}, "exact": true'


def _each(write: Callable[[Any], str], numbers: NDArray[Any]) -> NDArray[np.object_]:
    different, places = np.unique(numbers, return_inverse=True)
    texts: Sequence[str] = list(map(write, different.tolist()))
    return np.array(texts, object)[places]


def _number(number: float) -> str:
    number = float(number)
    if number.is_integer() and abs(number) <= WHOLE_FLOATS:
        return str(int(number))
    return repr(number) if math.isfinite(number) else "null"


def key_json(key: object) -> str:
    """A key that JSON has no type for becomes an object, so that it cannot pass for text."""
    if isinstance(key, str):
        return encode_basestring_ascii(key)
    if type(key) is int and key.bit_length() < _LONGEST_INTEGER_BITS:
        return str(key)
    if key is None or isinstance(key, UnknownKey):
        return "null"
    if isinstance(key, tuple):
        return f"[{', '.join(map(key_json, key))}]"
    if isinstance(key, bool) or (isinstance(key, float) and math.isfinite(key)):
        return json.dumps(key)
    text = key.decode("latin-1") if isinstance(key, bytes) else key_text(key)
    name = type(key).__name__
    return json.dumps({"type": _TYPE_NAMES.get(name, name.lower()), "text": text})
