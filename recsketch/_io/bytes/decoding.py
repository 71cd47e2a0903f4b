"""Bytes in any encoding to blocks of whole lines in UTF-8, for every format that is text."""

import codecs
from collections.abc import Iterator
from typing import NamedTuple

from recsketch._errors import InputError, Message, counted, detail, option, placed
from recsketch._io.bytes.lines import count_line_ends, is_utf8, joined, survey
from recsketch._io.bytes.source import Source

# Far above the size of a block, so only a line that spans blocks can pass it.
LINE_LIMIT = 16 << 20
OVER_THE_LIMIT = f"longer than the limit of {LINE_LIMIT >> 20} MiB"

_MARKS = {  # UTF-32 first, because its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_DOS_END = b"\x1a"  # which `copy` appends when it joins files
LINE_ENDS = b"\n\r"
WORD_ENDS = b"\n\r \t\v\f"


class Lines(NamedTuple):
    """Whole lines in valid UTF-8."""

    data: bytes
    number: int
    """Of the first line, counted from 1."""

    def number_at(self, offset: int) -> int:
        return self.number + count_line_ends(self.data[:offset])

    def after(self, offset: int) -> "Lines":
        return Lines(self.data[offset:], self.number_at(offset))


def encoding_of(head: bytes, stated: str | None) -> str:
    """A byte-order mark outranks a stated encoding, so that one serves a mixed set of files."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if stated:
        return codecs.lookup(stated).name
    sample = head[:4096]
    if sample.count(0) > max(1, len(sample) // 5) or b"\0\n\0" in sample:
        order = "le" if sample[1::2].count(0) >= sample[::2].count(0) else "be"
        raise InputError(
            "it is full of NUL bytes, so it is binary, or UTF-16 without a byte-order mark; if "
            "it is text, pass "
            + option("encoding", f"utf-16-{order}")
            + " or "
            + option("encoding", "utf-8")
        )
    return "utf-8"


def opening(source: Source, stated: str | None) -> str:
    """The first characters that are not white space, to tell a format by."""
    start = source.head[:4096].decode(encoding_of(source.head, stated), "ignore")
    return start.removeprefix("\ufeff").lstrip()


def utf8_blocks(source: Source, stated: str | None) -> Iterator[bytes]:
    """The content, cut anywhere. What is stored as UTF-8 is passed on unchecked."""
    encoding = encoding_of(source.head, stated)
    return source.blocks if encoding == "utf-8" else _transcode(source.blocks, encoding)


def read_lines(
    source: Source, stated: str | None, ends: bytes = LINE_ENDS, *, escape_bytes: bool = False
) -> Iterator[Lines]:
    """A block stops after one of `ends`. With more than those of lines, it may hold part of one.

    With `escape_bytes`, a byte that is not UTF-8 is written as an escape instead of being refused.
    """
    number, starts_line = source.first_line, True
    source.reuse_buffer()
    for data in _cut(utf8_blocks(source, stated), ends):
        if data is None:
            what = "the line" if ends == LINE_ENDS else "a key or value"
            raise placed(InputError(f"{what} is {OVER_THE_LIMIT}"), f"line {number:,}")
        data = data.removesuffix(_DOS_END)  # Only the last block can end in it.
        if not data or (source.interrupted and data[-1] not in ends):
            return
        lines = Lines(data, number)
        line_ends, is_ascii = survey(data)
        if not is_ascii:
            lines = lines if is_utf8(data) else _escaped(lines, escape_bytes)
            lines = _without_marks(lines, starts_line)
        yield lines
        starts_line = data[-1] in LINE_ENDS
        number += line_ends


def lone_cr_note(count: int, line: int) -> Message:
    """For a file whose other lines end in LF."""
    returns, since = detail(counted(count, "carriage return")), detail(f"{line:,}")
    fault = returns + " (CR) without a line feed ended a line, from line " + since
    return fault + " on; if they are part of the text, take them out first"


def _cut(blocks: Iterator[bytes], ends: bytes) -> Iterator[bytes | None]:
    """The same bytes, cut only after one of `ends`. None stands for a piece past the limit."""
    rest = b""
    for block in blocks:
        if len(rest) + len(block) > LINE_LIMIT:
            start = (rest + block)[: LINE_LIMIT + 1]
            if len(start) > LINE_LIMIT and not any(end in start for end in ends):
                yield None
        # A CR at the very end waits for its LF.
        stop = len(block) - block.endswith(b"\r")
        cut = 0
        for end in ends:
            cut = max(cut, block.rfind(end, cut, stop) + 1)
        if cut or rest.endswith(b"\r"):
            yield joined(rest, block, cut)
            rest = b""
        rest += block[cut:]
    if rest:
        yield rest


def _transcode(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    number, last = 1, b""
    block: bytes | None = b""
    while block is not None:
        block = next(blocks, None)
        try:
            data = decoder.decode(block or b"", final=block is None).encode()
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(encoding, "replace").encode()
            number += count_line_ends(last + before) - count_line_ends(last)
            raise _undecodable(number, encoding, error) from error
        except UnicodeError as error:
            raise InputError(f"it cannot be read as {encoding}: {error}") from error
        if data:
            # `last` keeps a CRLF that spans two blocks from counting twice.
            number += count_line_ends(last + data) - count_line_ends(last)
            last = data[-1:]
            yield data


def _escaped(lines: Lines, escape_bytes: bool) -> Lines:
    try:
        lines.data.decode()
    except UnicodeDecodeError as error:
        if escape_bytes:
            return Lines(lines.data.decode(errors="backslashreplace").encode(), lines.number)
        raise _undecodable(lines.number_at(error.start), "utf-8", error) from error
    return lines


def _without_marks(lines: Lines, starts_line: bool) -> Lines:
    """Files joined by `cat` have a byte-order mark wherever one of them began."""
    mark, data = codecs.BOM_UTF8, lines.data
    if mark[0] not in data or mark not in data:  # One byte is found much sooner.
        return lines
    if starts_line:
        data = data.removeprefix(mark)
    data = data.replace(b"\n" + mark, b"\n").replace(b"\r" + mark, b"\r")
    return Lines(data, lines.number)


def _undecodable(line: int, encoding: str, error: UnicodeDecodeError) -> InputError:
    return placed(
        InputError(
            f"0x{error.object[error.start : error.end].hex()} is not valid {encoding.upper()}; "
            "name the file's encoding with "
            + option("encoding")
            + ", such as cp1252, or latin-1 to take each byte as it is"
        ),
        f"line {line:,}",
    )
