"""Signs that a log's fields are not what its layout takes them for, in a sample of its lines."""

import re
from collections.abc import Callable, Collection, Mapping

from recsketch._errors import Note, detail, option

_ADDRESS = r"(\d+\.\d+\.\d+\.\d+|[\da-f]*:[\da-f]*:[\da-f.]*:[\da-f:.]*|[\da-f:]*::[\da-f:.]*)"
_FORWARDED = rf'("|(xff|forwarded\w*)=){_ADDRESS}([", ]|$)'

# The columns that are in doubt, the part of a line that shows it, how, and the words for it.
# "before" and "rest" are what the layout leaves at the two ends of a line.
_SIGNS = [
    ("client", "client", rf"^(?!{_ADDRESS}(%\w+)?$|[\w-]+(\.[\w-]+)+$|localhost$|unix:).",
     "its clients are neither addresses nor host names"),
    ("client", "before", rf"(^| ){_ADDRESS} $",
     "another address stands before the client, which may be a proxy"),
    ("client", "rest", _FORWARDED,
     "the client may be a proxy, as a later field such as http_x_forwarded_for has an address"),
    ("client user", "user", rf"^- |(^| ){_ADDRESS},? ",
     "an extra field stands between the client and the time"),
    ("status bytes", "status", r"^(\d{4,}|[1-9]\d)$", "its statuses are not those of HTTP"),
    ("bytes referrer agent", "unread", '"', "an extra field stands before a quoted one"),
    ("referrer agent", "referrer", r"^(?![\w+.-]+:/|/).", "its referrers are not URLs"),
]  # fmt: skip
_WINDOW = 24


class Doubts:
    """A sign is noted once, if a third of the sampled lines in a window show it."""

    def __init__(self, columns: Collection[str], note: Note) -> None:
        self._signs = [sign[1:] for sign in _SIGNS if set(sign[0].split()) & set(columns)]
        self._note = note
        self._window: list[tuple[Mapping[str, str], str]] = []
        self._next = self._done = 0

    def see(self, rows: int, parts: Callable[[int], tuple[Mapping[str, str], str]]) -> None:
        """`parts` gives a row's texts by name, and words its place. The sample thins out."""
        while self._signs and self._next < self._done + rows:
            self._window.append(parts(self._next - self._done))
            self._next += min(1 + self._next // 32, 8192)
            if len(self._window) == _WINDOW:
                self.tell()
        self._done += rows

    def tell(self) -> None:
        window, self._window = self._window, []
        for part, pattern, words in self._signs.copy():
            shows = re.compile(pattern, re.IGNORECASE).search
            places = [place for texts, place in window if shows(texts.get(part, "")[:1000])]
            if places and 3 * len(places) >= len(window):
                self._signs.remove((part, pattern, words))
                self._note(
                    f"{words}, as in "
                    + detail(places[0])
                    + "; "
                    + option("log_format")
                    + " takes the server's own log format, and makes each field a column"
                )
