"""nginx's `log_format` and Apache's `LogFormat`, to the fields of a line and their columns."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from recsketch._errors import InputError, option, quoted
from recsketch._io.formats.weblog.fields import Matcher, Shape, Slot

_MOST_FIELDS = 256

# The variables that give each of the usual columns, the best first.
_USUAL = {
    "client": "remote_addr http_x_forwarded_for proxy_add_x_forwarded_for http_x_real_ip "
    "http_cf_connecting_ip http_true_client_ip proxy_protocol_addr realip_remote_addr",
    "user": "remote_user",
    "time": "time_local time_iso8601 msec",
    "method": "request_method",
    "path": "request_uri uri",
    "status": "status",
    "bytes": "body_bytes_sent bytes_sent",
    "referrer": "http_referer",
    "agent": "http_user_agent",
}
NAMES = tuple(_USUAL)
_SHAPES = {
    Shape.ADDRESS: _USUAL["client"].replace(" ", "|"),
    Shape.IDENT: "ident",
    Shape.REQUEST: "request",
    Shape.NUMBER: r"(original_)?status|(body_)?bytes_\w+|request_(length|time_\w+)"
    "|(remote|server)_port|pid",
    Shape.TIME: "time_local|time_iso8601|msec",
    Shape.TEXT: r"remote_user|uri|(\w+_)?(http|cookie)_(?!host$).*|.*_dn",
}

# Apache's directives under nginx's names, where it has them. The second table is for %{Name}x.
_LETTERS = {
    **{"a": "remote_addr", "h": "remote_addr", "l": "ident", "u": "remote_user", "r": "request"},
    **{"s": "status", "b": "body_bytes_sent", "B": "body_bytes_sent", "O": "bytes_sent"},
    **{"I": "request_length", "m": "request_method", "U": "uri", "q": "query_string"},
    **{"H": "server_protocol", "v": "server_name", "V": "host", "A": "server_addr"},
    **{"p": "server_port", "P": "pid", "D": "request_time_us", "T": "request_time_s"},
    **{"f": "request_filename", "k": "connection_requests", "L": "log_id", "R": "handler"},
    **{"S": "bytes_transferred", "X": "connection_status", "t": "time_local"},
}
_PREFIXES = {"i": "http_", "o": "sent_http_", "C": "cookie_", "T": "request_time_"}
_ARGUMENTS = {
    "{c}a": "realip_remote_addr",
    "{c}h": "realip_remote_addr",
    "{remote}p": "remote_port",
}
_TIMES = {"sec": "s", "%s": "s", "msec": "ms", "usec": "us", "msec_frac": "%f", "usec_frac": "%f"}
# The fewest characters that a directive of strftime gives, where that is not 2.
_WIDTHS = dict(zip("YFTRDzZabhABjf", (4, 10, 8, 5, 8, 5, 3, 3, 3, 3, 6, 3, 3, 3), strict=True))

_NGINX = r"\$\{(\w+)\}|\$(\w+)"
_APACHE = r"%[<>!,\d]*(\{[^}]*\})?[<>]?(\^..|[A-Za-z])|%%"
_STRING = r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)["]"""


@dataclass
class Field:
    name: str
    after: str = ""
    """The literal text up to the next field."""
    time_format: str | None = None
    shape: Shape = Shape.WORD
    shortest: int = 0
    ending: int = -1
    """If a line may lack the later fields, or have others, how much of `after` it must have."""


class Layout(NamedTuple):
    matcher: Matcher
    fields: dict[int, Field]
    """By their slots."""
    columns: dict[str, int]
    """The slot of each. A field may have a usual name and its own."""
    aliases: set[str]
    """The columns that a profile leaves out, since they repeat others."""
    later_clients: list[int]
    """The slots of the addresses that stand in for a client that is absent."""


@lru_cache(8)
def layout_of(log_format: str | None) -> Layout:
    """Without a format it is the combined one, which may stop early or go on."""
    if log_format is not None and log_format.lower() not in ("common", "combined"):
        return _layout(*_parse(log_format))
    opening, fields = _parse('%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i"')
    for field, ending in zip(fields[-3:], (0, 1, 1), strict=True):
        field.ending = ending
    layout = _layout(opening, fields)
    return layout._replace(columns={name: layout.columns[name] for name in NAMES})


def _layout(opening: str, fields: list[Field]) -> Layout:
    own: dict[str, int] = {}
    for number, field in enumerate(fields):
        own[f"{field.name}_{number + 1}" if field.name in own else field.name] = (
            Slot.FIELDS + number
        )
        _give_shape(field)
    if fields[0].shape == Shape.ADDRESS and not opening:
        fields[0].shortest = 1  # Else a dash in syslog's prefix could pass for the client.
    usual = {"method": int(Slot.METHOD), "path": int(Slot.PATH)} if "request" in own else {}
    for name, variables in _USUAL.items():
        if found := [own[variable] for variable in variables.split() if variable in own]:
            usual.setdefault(name, min(found) if name == "client" else found[0])
    columns = {name: usual[name] for name in NAMES if name in usual}
    others = {name: slot for name, slot in own.items() if name not in columns}
    aliases = {name for name, slot in others.items() if slot in usual.values()}
    matcher = Matcher(opening.encode(errors="surrogateescape"), fields)
    slots = dict(enumerate(fields, Slot.FIELDS))
    clients = [slot for slot, field in slots.items() if field.shape == Shape.ADDRESS]
    return Layout(matcher, slots, columns | others, aliases | {"request", "ident"}, clients[1:])


def _give_shape(field: Field) -> None:
    known = (shape for shape, names in _SHAPES.items() if re.fullmatch(names, field.name))
    field.shape = next(known, Shape.WORD if field.after.startswith(" ") else Shape.TEXT)
    if "%" in (pattern := field.time_format or ""):
        pieces = re.findall(r"%[A-Za-z]|%-.|.", pattern)
        widths = (_WIDTHS.get(piece[1], 2) if len(piece) == 2 else 1 for piece in pieces)
        field.shape, field.shortest = Shape.TEXT, sum(widths)
    elif field.shape == Shape.TIME and not field.after.startswith("]"):
        field.shortest = 26 if field.name == "time_local" and not pattern else 0
    if field.shape == Shape.TEXT and field.after.startswith('"'):
        field.shape = Shape.QUOTED


def _parse(log_format: str) -> tuple[str, list[Field]]:
    """The text before the first field, and the fields. It may be the server's whole directive."""
    if re.match(r"\s*(log_format|LogFormat)\s", log_format):
        log_format = "".join(map("".join, re.findall(_STRING, log_format))) or log_format
    escapes = {"t": "\t", "n": "\n", "r": "\r"}
    text = re.sub(r"""\\([tnr"'\\])""", lambda found: escapes.get(found[1], found[1]), log_format)
    text = text.strip("\r\n")
    is_nginx = re.search(r"\$\{?[A-Za-z]", text)
    fields, done = [Field("")], 0
    for found in re.finditer(_NGINX if is_nginx else _APACHE, text):
        fields[-1].after += text[done : found.start()]
        done = found.end()
        if is_nginx:
            name = (found[1] or found[2]).lower()
            _append(fields, Field(name, time_format="s" if name == "msec" else None))
        elif found[0] == "%%":
            fields[-1].after += "%"
        elif found[2] == "t" and (found[1] or "") in ("", "{}", "{begin}", "{end}"):
            fields[-1].after += "["
            _append(fields, Field("time_local", "]"))
        elif found[0] in ("%s", "%<s") and "%>s" in text:  # It differs after an internal redirect.
            _append(fields, Field("original_status"))
        else:
            _append(fields, _directive(found[1] or "", found[2]))
    fields[-1].after += text[done:]
    if not 1 < len(fields) <= _MOST_FIELDS + 1 or re.search("[\r\n]", text):
        raise InputError(
            option("log_format")
            + f" takes one line with 1 to {_MOST_FIELDS} variables, such as $remote_addr or %h, "
            f"in single quotes if a shell reads it; it is {quoted(log_format)}"
        )
    return fields[0].after, fields[1:]


def _directive(argument: str, letter: str) -> Field:
    if letter == "t":
        pattern = re.sub("^(begin|end):", "", argument[1:-1])
        return Field("time_local", time_format=_TIMES.get(pattern, pattern))
    if argument + letter in _ARGUMENTS:
        return Field(_ARGUMENTS[argument + letter])
    if argument and letter not in "ahpP":
        return Field(_PREFIXES.get(letter, "") + re.sub(r"\W", "_", argument[1:-1].lower()))
    if letter not in _LETTERS:
        raise InputError(option("log_format") + f" has %{letter}, which is none of Apache's")
    return Field(_LETTERS[letter])


def _append(fields: list[Field], new: Field) -> None:
    """Pieces of one time become one field, and so do variables with nothing between them."""
    last = fields[-1]
    old, more = last.time_format or "", new.time_format or ""
    if old == "s" and more == "%f" and last.after == ".":
        last.after = ""
    elif "%" in old and "%" in more and not any(part in old for part in re.findall("%.", more)):
        last.time_format, last.after = old + last.after.replace("%", "%%") + more, ""
    elif last.name and not last.after:
        last.name = last.name if last.name in ("uri", "request_uri") else f"{last.name}+{new.name}"
    else:
        fields.append(new)
