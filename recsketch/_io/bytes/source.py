"""One input, a file or a pipe, as blocks of uncompressed bytes."""

import io
import itertools
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from recsketch._errors import InputError, Note
from recsketch._io.bytes.compression import BLOCK_BYTES, SUFFIXES, compression_of, unpack
from recsketch._io.bytes.pipes import POLL_SECONDS, Stop, arrived
from recsketch._io.reasons import Reasons

_SIGNATURE_BYTES = 16


class Source:
    """`head` is the start of the content, and `blocks` is all of it, to be read once.

    The blocks do not depend on how a pipe's writer timed its bytes. Ctrl-C during the wait for
    them ends the content there, so a reader deals with all that has arrived.

    With `tick`, blocks are handed on as they arrive instead, and `tick` is called several times a
    second while the reader waits for one.
    """

    def __init__(
        self,
        file: IO[bytes],
        path: str,
        note: Note,
        advance: Callable[[int], None],
        tick: Callable[[], None] | None = None,
    ) -> None:
        self.name = path
        self.note = note
        self.reasons = Reasons(note)
        self.live = False
        """The content is some lines of a stream that goes on."""
        self.first_line = 1
        self.position = 0
        """How many bytes of the file as it is stored have been dealt with."""
        self.format = ""
        self.alone = True
        """There is no other input in the scan."""
        self.absent: dict[str, InputError] = {}
        self.interrupted = False
        """Ctrl-C ended the content, perhaps in the middle of a record."""
        self._file, self._advance, self._tick = file, advance, tick
        self._size = size_of(file)
        self._in_place = self._size is not None and file.tell() == 0
        self._buffer: Any = None
        first = _first_block if tick else peek
        self.head, self.blocks = first(self._stored_blocks())
        compression = compression_of(self.head, os.path.splitext(path.lower())[1])
        if compression:
            self._in_place = False
            self.head, self.blocks = first(self._unpacked(self.blocks, compression))
        self.suffixes = _format_suffixes(path, bool(compression))

    def reuse_buffer(self) -> None:
        """For a reader that is done with each block when it asks for the next.

        A new buffer for each block makes the allocator return memory and fault it in again.
        """
        if self._in_place and (self._size or 0) > 2 * BLOCK_BYTES:
            self._buffer = bytearray(BLOCK_BYTES)

    def lacks(self, column: str, refusal: InputError) -> None:
        """The reader counts the column as missing. That is an error if no other input has it."""
        if self.alone:
            raise refusal
        self.absent[column] = refusal

    def _unpacked(self, blocks: Iterator[bytes], compression: str) -> Iterator[bytes]:
        try:
            prompt = self._tick is not None
            yield from unpack(blocks, compression, lambda: self.position, self.note, prompt=prompt)
        except InputError:
            if not self.interrupted:
                raise

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The content as a file that can seek: the input itself, or else a temporary copy."""
        if self._in_place:
            yield self._file
            return
        import tempfile

        with tempfile.TemporaryFile() as copy:
            copy.writelines(self.blocks)
            yield copy

    def reach(self, fraction: float) -> None:
        """Set the position, for a reader that seeks."""
        if self._in_place and self._size:
            self.position = int(fraction * self._size)
            self._advance(self.position)

    def _stored_blocks(self) -> Iterator[bytes]:
        may_stop = self._size is None or self._tick is not None
        Stop.deferred |= may_stop
        ended = False
        while not ended:
            pieces, room = list[bytes](), BLOCK_BYTES
            due = time.monotonic() + POLL_SECONDS
            try:
                while room and not ended:
                    if self._tick:
                        self._tick()
                        if pieces and time.monotonic() > due and not Stop.pending:
                            break
                    # What was written before the signal is still read, up to a block of it.
                    self.interrupted = may_stop and Stop.pending
                    piece = self._piece(room)
                    ended = piece == b"" or (piece is None and self.interrupted)
                    if piece:
                        pieces.append(piece)
                        room -= len(piece)
                        self.position += len(piece)
                        self._advance(self.position)
            except KeyboardInterrupt:
                if self._size is not None:
                    raise
                self.interrupted = True
            # The same signal may have killed the writer, in the middle of a record.
            self.interrupted |= ended and may_stop and Stop.pending
            ended |= self.interrupted
            if pieces:
                yield b"".join(pieces) if pieces[1:] else pieces[0]

    def _piece(self, room: int) -> Any:
        if self._size is None:
            return arrived(self._file, room, 0 if self.interrupted else POLL_SECONDS)
        if self._buffer is None or room != len(self._buffer):
            return self._file.read(room)
        size = self._file.readinto(self._buffer)  # type: ignore[attr-defined]
        return self._buffer if size == room else self._buffer[:size]


def _format_suffixes(path: str, compressed: bool) -> list[str]:
    """The `.csv` of t.csv.gz and t.csv.1. Compressed content may have any suffix after it."""
    _, *parts = os.path.basename(path).lower().split(".")
    suffixes = [f".{part}" for part in reversed(parts) if not part.isdigit()]
    kept = [suffix for suffix in suffixes if suffix not in SUFFIXES]
    return kept[: 2 if compressed and kept == suffixes else 1]


def size_of(file: IO[bytes]) -> int | None:
    """None unless it is a file on a disk or in memory. Others may block, or be slow to seek."""
    if isinstance(file, io.BytesIO):
        return file.getbuffer().nbytes
    if isinstance(getattr(file, "raw", file), io.FileIO):
        status = os.fstat(file.fileno())
        return status.st_size if stat.S_ISREG(status.st_mode) else None
    return None


def standard_input() -> IO[bytes]:
    if sys.stdin is None:
        raise InputError("it is closed")
    return sys.stdin.buffer


def read_standard_input() -> bytes:
    """All of it, even if it does not block."""
    file, pieces = standard_input(), []
    while (piece := arrived(file, BLOCK_BYTES)) != b"":
        pieces.append(piece or b"")
    return b"".join(pieces)


def peek(blocks: Iterator[bytes], size: int = 1 << 16) -> tuple[bytes, Iterator[bytes]]:
    """The first blocks joined, `size` bytes or more if there are that many, and all the blocks."""
    first = []
    for block in blocks:
        first.append(block)
        size -= len(block)
        if size <= 0:
            break
    head = b"".join(first)
    return head, itertools.chain([head] if head else [], blocks)


def _first_block(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """As `peek`, but it waits for no more than tells the format: a line, or a binary signature."""
    head = b""
    for block in blocks:
        head += block
        is_enough = len(head) >= _SIGNATURE_BYTES if b"\0" in head else b"\n" in head.lstrip()
        if is_enough or len(head) >= BLOCK_BYTES:
            break
    return head, itertools.chain([head] if head else [], blocks)
