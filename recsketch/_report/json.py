"""Reports as one line of strict JSON, which has no NaN and no infinity.

The text is put together column by column, and each different number is written once. For many
groups that is several times as fast as `json.dumps` of their dictionaries.
"""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from json.encoder import encode_basestring_ascii
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._digits import WHOLE_FLOATS
from recsketch._keys import UnknownKey
from recsketch._report.keys import key_text
from recsketch._report.model import Likeness, Report
from recsketch._report.reports import Floats, Reports, estimate_array
from recsketch.estimate import Estimate
from recsketch.recursion import Trace

# Python will write any integer below this.
_LONGEST_INTEGER_BITS = 2048
# Which class holds a time with nanoseconds depends on the libraries that happen to be loaded.
_PRECISE_TIMES = ("ExactTime", "Timestamp", "Timedelta", "datetime64", "timedelta64")
_TYPE_NAMES = {"BrokenText": "invalid text", **dict.fromkeys(_PRECISE_TIMES, "precise time")}
# Reports are written in parts, so that the text of them all is never in memory.
_REPORTS_AT_ONCE = 1024


def report_json(report: Report) -> str:
    (fields,) = _reports(Reports.of_reports([None], [report]))
    if report.change:
        before, after, moved, likeness = report.change
        fields += f', "before": {before}, "after": {after}, "moved": {estimate_json(moved)}'
        fields += f', "comparison": {_likeness(likeness) if likeness else "null"}'
    if genome := report.genome:
        fields += f', "coverage": {estimate_json(genome.coverage)}'
        fields += f', "genome_size": {estimate_json(genome.size)}'
    if report.traces:
        traces = (f'"{order}": {_trace(trace)}' for order, trace in report.traces.items())
        fields += f', "trace": {{{", ".join(traces)}}}'
    return f"{{{fields}}}"


def _trace(trace: Trace) -> str:
    levels = ", ".join(
        f'{{"j": {j}, "size": {json.dumps(size)}, "correction": {_number(correction)}, '
        f'"total": {_number(total)}}}'
        for j, size, correction, total in trace
    )
    added = (f"{json.dumps(name)}: {_number(value)}" for name, value in trace.adjustments.items())
    return f'{{"levels": [{levels}], "adjustments": {{{", ".join(added)}}}}}'


def live_json(start: datetime, report: Report, likeness: Likeness | None) -> str:
    """A step, and how it differs from the one before."""
    drift = estimate_json(likeness.measures["drift"]) if likeness else "null"
    mover = _move(*likeness.top[0]) if likeness and likeness.top else "null"
    fields = report_json(report)[1:-1]
    return f'{{"start": "{start.isoformat()}", {fields}, "drift": {drift}, "mover": {mover}}}'


def profile_json(reports: Reports) -> Iterator[str]:
    yield '{"columns": {'
    yield from _listed(reports, lambda name: encode_basestring_ascii(name) + ": {")
    yield "}}"


def groups_json(reports: Reports) -> Iterator[str]:
    yield '{"groups": ['
    yield from _listed(reports, lambda name: f'{{"group": {key_json(name)}, ')
    yield "]}"


def steps_json(reports: Reports) -> Iterator[str]:
    yield '{"steps": ['
    yield from _listed(reports, lambda start: f'{{"start": "{start.isoformat()}", ')
    yield "]}"


def _listed(reports: Reports, opening: Callable[[Any], str]) -> Iterator[str]:
    places = range(len(reports))
    for start in places[::_REPORTS_AT_ONCE]:
        part = reports.take(places[start : start + _REPORTS_AT_ONCE])
        items = zip(map(opening, part.names), _reports(part), strict=True)
        yield (", " if start else "") + ", ".join([f"{head}{fields}}}" for head, fields in items])


def _reports(reports: Reports) -> list[str]:
    """The fields of each, without braces."""
    moments = [
        [f'"{name}": {text}' for text in _estimates(moment)]
        for name, moment in reports.moments.items()
    ]
    return [
        f'"total": {total}, "missing": {missing}, "distinct": {distinct}, "entropy": {entropy}, '
        f'"skew": {skew}, "moments": {{{", ".join(orders)}}}, "top": [{top}]'
        for total, missing, distinct, entropy, skew, top, *orders in zip(
            reports.total.tolist(),
            reports.missing.tolist(),
            *map(_estimates, (reports.distinct, reports.entropy, reports.skew)),
            _tops(reports),
            *moments,
            strict=True,
        )
    ]


def _tops(reports: Reports) -> list[str]:
    """The top keys of each, without brackets. In small groups most have the same few counts."""
    counts, shares = reports.top_counts, reports.top_shares
    exact = counts[:, 3] == 1
    endings = np.empty(len(counts), object)
    # A complex number makes one value of a count and its share.
    endings[exact] = _each(
        lambda both: f', {_exact_fields(both.real)}, "share": {both.imag!r}}}',
        (counts[:, 0] + 1j * shares)[exact],
    )
    rough = zip(_fields(counts[~exact]), shares[~exact].tolist(), strict=True)
    endings[~exact] = [f', {fields}, "share": {share!r}}}' for fields, share in rough]
    pieces = [', {"key": '] * (3 * len(counts))
    pieces[1::3], pieces[2::3] = _keys(reports.top_keys), endings.tolist()
    bounds = pairwise((3 * reports.top_starts).tolist())
    return ["".join(pieces[start:end]).removeprefix(", ") for start, end in bounds]


def _keys(keys: Sequence[Any]) -> list[str]:
    try:
        return list(map(encode_basestring_ascii, keys))
    except TypeError:  # Not all are text.
        return list(map(key_json, keys))


def _likeness(likeness: Likeness) -> str:
    measures = "".join(f'"{name}": {estimate_json(e)}, ' for name, e in likeness.measures.items())
    top = (_move(key, move) for key, move in likeness.top)
    return f'{{{measures}"top": [{", ".join(top)}]}}'


def _move(key: object, move: Estimate) -> str:
    return f'{{"key": {key_json(key)}, {estimate_json(move)[1:]}'


def estimate_json(estimate: Estimate) -> str:
    return _estimates(estimate_array([estimate]))[0]


def _estimates(estimates: Floats) -> list[str]:
    pairs = zip(np.isnan(estimates[:, 0]).tolist(), _fields(estimates), strict=True)
    return ["null" if undefined else f"{{{fields}}}" for undefined, fields in pairs]


def _fields(estimates: Floats) -> list[str]:
    exact = estimates[:, 3] == 1
    texts = np.empty(len(estimates), object)
    texts[exact] = _each(_exact_fields, estimates[exact, 0])
    texts[~exact] = [
        f'"value": {_number(value)}, "low": {_number(low)}, "high": {_number(high)}, "exact": false'
        for value, low, high, _ in estimates[~exact].tolist()
    ]
    return list(texts.tolist())


def _exact_fields(value: float) -> str:
    text = _number(value)
    return f'"value": {text}, "low": {text}, "high": {text}, "exact": true'


def _each(write: Callable[[Any], str], numbers: NDArray[Any]) -> NDArray[np.object_]:
    different, places = np.unique(numbers, return_inverse=True)
    texts: Sequence[str] = list(map(write, different.tolist()))
    return np.array(texts, object)[places]


def _number(number: float) -> str:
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
