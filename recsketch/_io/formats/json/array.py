"""The items of a file that is one JSON array, without holding all of it."""

import itertools
import json
import re
from collections.abc import Iterator

from recsketch._errors import InputError, placed
from recsketch._io.bytes.decoding import LINE_LIMIT, OVER_THE_LIMIT, Lines

# Neither can stand inside a number or a word such as null, so no block ends in half of one.
ITEM_ENDS = b"\n\r,"
TOO_COMPLEX = "the JSON is nested too deeply or has too long a number"

_TOKEN = re.compile(r"[^ \t\r\n]")
_BATCH_ITEMS = 1 << 14
_BATCH_CHARACTERS = 1 << 20


def item_batches(blocks: Iterator[Lines]) -> Iterator[list[tuple[int, object]]]:
    """Each item comes with its number, counted from 1."""
    text = _Text(blocks)
    text.take("[")
    batch: list[tuple[int, object]] = []
    size = 0
    more = not text.take("]")
    for number in itertools.count(1):
        if not more:
            break
        try:
            item, length = text.value()
            more = text.take(",")
            if not more and not text.take("]"):
                raise InputError("the array is cut off, or lacks a comma, after this item")
        except InputError as error:
            raise placed(error, f"item {number:,}") from error.__cause__
        batch.append((number, item))
        size += length
        if not more or len(batch) == _BATCH_ITEMS or size >= _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if text.next_token():
        raise InputError("more follows the JSON array; in JSON Lines, an array is not a key")


class _Text:
    def __init__(self, blocks: Iterator[Lines]) -> None:
        self._blocks = blocks
        self._text, self._at = "", 0
        self._decode = json.JSONDecoder().raw_decode

    def next_token(self) -> str:
        """Pass over white space. Empty at the end of the file."""
        while not (token := _TOKEN.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._extend():
                return ""
        self._at = token.start()
        return token[0]

    def take(self, token: str) -> bool:
        found = self.next_token() == token
        self._at += found
        return found

    def value(self) -> tuple[object, int]:
        """The next value, and how many characters it took."""
        self.next_token()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if len(self._text) - self._at > LINE_LIMIT:
                    raise InputError(f"not valid JSON, or {OVER_THE_LIMIT}") from error
                if not self._extend():
                    raise InputError(f"cut off, or not valid JSON ({error.msg})") from error
            except (RecursionError, ValueError) as error:
                raise InputError(TOO_COMPLEX) from error
            else:
                start, self._at = self._at, end
                return value, end - start

    def _extend(self) -> bool:
        lines = next(self._blocks, None)
        if lines is not None:
            self._text, self._at = self._text[self._at :] + lines.data.decode(), 0
        return lines is not None
