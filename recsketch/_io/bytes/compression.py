"""Decompression that refuses a cut-off archive, and one with anything else after it.

The standard library's bz2 and lzma files stop quietly at a damaged second member, so the members
are walked here.
"""

import functools
import importlib
import io
import re
import zlib
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Protocol

from recsketch._errors import InputError, Note, require

# Smaller blocks cost time in passing between threads, and larger ones memory.
BLOCK_BYTES = 1 << 21

SUFFIXES = {
    **dict.fromkeys((".gz", ".gzip", ".bgz", ".bgzf", ".bgzip"), "gzip"),
    **dict.fromkeys((".bz2", ".bz", ".bzip2"), "bz2"),
    **dict.fromkeys((".zst", ".zstd"), "zstd"),
    **dict.fromkeys((".deflate", ".zlib", ".zz"), "zlib"),
    ".xz": "xz",
    ".lzma": "lzma",
    ".lz4": "lz4",
    ".snappy": "snappy",
}

_SKIPPABLE_FRAME = rb"[\x50-\x5f]\x2a\x4d\x18"
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "lzma": rb"\x5d\0\0",
    "zstd": rb"\x28\xb5\x2f\xfd|" + _SKIPPABLE_FRAME,
    "lz4": rb"\x04\x22\x4d\x18",
}
# These are too weak to go by unless the suffix agrees. Hadoop's blocks begin with their size.
_WEAK_SIGNATURES = {"zlib": rb"\x78[\x01\x5e\x9c\xda]", "snappy": rb"\0", "lz4": _SKIPPABLE_FRAME}
_UNREAD = {
    rb"\x1f\x9d": ("compress (.Z)", "zcat"),
    rb"\x89LZO\0": ("lzop", "lzop -dc"),
    rb"LZIP\x01": ("lzip", "lzip -dc"),
    rb"7z\xbc\xaf\x27\x1c": ("7-Zip", "7z x -so"),
    rb"Rar!\x1a\x07": ("RAR", "unrar p -inul"),
    rb"\x02\x21\x4c\x18": ("the legacy format of lz4", "lz4 -dc"),
    rb"\xff\x06\0\0sNaPpY": ("framed snappy", "snzip -dc"),
}
_BGZIP_BLOCK = re.compile(rb"\x1f\x8b\x08\x04.{8}BC\x02\0", re.DOTALL)
_BGZIP_HEADER_BYTES = 16
_MOST_HADOOP_BLOCK_BYTES = 1 << 26
_LONGEST_SIGNATURE = 10


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, /, max_length: int) -> bytes: ...


class _DamageError(Exception):
    """What is wrong with the archive, without the place."""


def compression_of(head: bytes, suffix: str) -> str | None:
    """The content decides, since browsers unpack a download and keep its name."""
    named = SUFFIXES.get(suffix)
    if named in _WEAK_SIGNATURES and re.match(_WEAK_SIGNATURES[named], head):
        return named
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return name
    unread = [found for signature, found in _UNREAD.items() if re.match(signature, head)]
    if named == "lz4" and head.startswith(b"\0"):
        unread = [("Hadoop's own form of lz4", "hadoop fs -text")]
    for name, command in unread:
        raise InputError(
            f"it is compressed with {name}, which cannot be read; pipe it from {command}"
        )
    if suffix in SUFFIXES and len(head) < _LONGEST_SIGNATURE and not head.endswith(b"\n"):
        raise InputError(f"the {SUFFIXES[suffix]} archive is cut off at byte {len(head)}")
    return None


def unpack(
    blocks: Iterator[bytes], name: str, position: Callable[[], int], note: Note, *, prompt: bool
) -> Iterator[bytes]:
    """The content in blocks of at most BLOCK_BYTES. `position` tells how much was read.

    With `prompt`, none is held back to be filled.
    """
    try:
        if name == "snappy":
            yield from _hadoop_snappy(blocks)
        elif name in ("zstd", "lz4"):
            yield from _frames(blocks, name)
        else:
            members = _members(blocks, name, note)
            yield from members if prompt else _full_blocks(members)
    except _DamageError as damage:
        raise InputError(
            f"the {name} archive is {damage}, {position():,} bytes into the file"
        ) from damage


def _start_member(name: str) -> tuple[_Decompressor, type[Exception]]:
    """A decompressor and its error. A Python may be built without bz2 or lzma."""
    if name == "bz2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    if name in ("xz", "lzma"):
        import lzma

        return lzma.LZMADecompressor(
            lzma.FORMAT_XZ if name == "xz" else lzma.FORMAT_ALONE
        ), lzma.LZMAError
    if name == "gzip" and (isal := _isal()):
        return isal.IgzipDecompressor(isal.DECOMP_GZIP), isal.IsalError
    return zlib.decompressobj(wbits=31 if name == "gzip" else 15), zlib.error


@functools.cache
def _isal() -> ModuleType | None:
    """It unpacks gzip two or three times as fast as zlib."""
    try:
        return importlib.import_module("isal.igzip_lib")
    except ImportError:
        return None


def _full_blocks(parts: Iterator[bytes]) -> Iterator[bytes]:
    """Decompressors stop at different places, which must not show in the bytes of a sketch."""
    held: list[memoryview] = []
    room = BLOCK_BYTES
    try:
        for data in parts:
            part = memoryview(data)
            while len(part) >= room:
                yield b"".join((*held, part[:room]))
                held, part, room = [], part[room:], BLOCK_BYTES
            held.append(part)
            room -= len(part)
    except _DamageError:  # After Ctrl-C on a pipe, what came before the cut still counts.
        yield from filter(None, [b"".join(held)])
        raise
    yield from filter(None, [b"".join(held)])


def _members(blocks: Iterator[bytes], name: str, note: Note) -> Iterator[bytes]:
    # A decompressor copies the input that it leaves over, and bgzip's members are small.
    step = 1 << 16
    pieces = (block[at : at + step] for block in blocks for at in range(0, len(block), step))
    data, lacks_end = b"", False
    while data or (data := next(pieces, b"")):
        data = data.lstrip(b"\0")  # padding between members
        if not data:
            continue
        while len(data) < _BGZIP_HEADER_BYTES and (more := next(pieces, b"")):
            data += more
        member, failure = _start_member(name)
        is_bgzip, lacks_end = bool(_BGZIP_BLOCK.match(data)), False
        while not member.eof:
            try:
                content = member.decompress(data, BLOCK_BYTES)
            except failure as error:
                raise _DamageError(f"damaged or followed by other data ({error})") from error
            # zlib hands back the input that it has not used; the others keep it.
            data = getattr(member, "unconsumed_tail", b"")
            if content:
                lacks_end = is_bgzip
                yield content
            if len(content) < BLOCK_BYTES and not member.eof:
                data = next(pieces, b"")
                if not data:
                    raise _DamageError("cut off")
        data = member.unused_data
    if lacks_end:
        note("the bgzip archive lacks the empty block that marks its end, so it may be cut off")


def _frames(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    arrow = require("pyarrow", f"reading {name}")
    with arrow.CompressedInputStream(as_file(blocks), name) as stream:
        try:
            while content := stream.read(BLOCK_BYTES):
                yield content
        except OSError as error:
            if error.errno:
                raise
            # pyarrow has one class for all of these, and no code.
            if "too much memory" in str(error):
                raise InputError(
                    "the zstd archive has a window of more than 128 MiB; "
                    "pipe it from zstd -dc --long=31"
                ) from error
            if "Dictionary" in str(error):
                raise InputError(
                    "the zstd archive needs its dictionary; pipe it from zstd -dc -D"
                ) from error
            if "Truncated" in str(error):
                raise _DamageError("cut off") from error
            raise _DamageError(f"damaged or followed by other data ({error})") from error


def _hadoop_snappy(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Each block is its size, then pieces of raw snappy that each follow their own size."""
    arrow, file = require("pyarrow", "reading snappy"), as_file(blocks)

    def take(size: int) -> bytes:
        if size > _MOST_HADOOP_BLOCK_BYTES:
            raise _DamageError("damaged or followed by other data")
        if len(data := file.read(size)) < size:
            raise _DamageError("cut off")
        return data

    while file.peek(1):
        left = int.from_bytes(take(4))
        while left:
            piece = take(int.from_bytes(take(4)))
            # It begins with the size of its content, at seven bits a byte.
            digits = re.match(rb"[\x80-\xff]{0,4}[\0-\x7f]|", piece)
            size = sum(
                (byte & 127) << 7 * at for at, byte in enumerate(digits[0] if digits else b"")
            )
            if not 0 < size <= min(left, _MOST_HADOOP_BLOCK_BYTES):
                raise _DamageError("damaged or followed by other data")
            try:
                content = arrow.decompress(piece, size, "snappy", asbytes=True)
            except OSError as error:
                raise _DamageError(f"damaged ({error})") from error
            left -= size
            yield from (content[at : at + BLOCK_BYTES] for at in range(0, size, BLOCK_BYTES))


def as_file(blocks: Iterator[bytes]) -> io.BufferedReader:
    """The blocks as a file, for the libraries that want one."""
    return io.BufferedReader(_BlockFile(blocks))


class _BlockFile(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size
