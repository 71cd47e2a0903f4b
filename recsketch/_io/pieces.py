"""How a reader lets several threads work on one input."""

from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple, TypeVar

from recsketch._io.request import Chunk

# One thread reads and one counts for all of these, so more would only take memory.
MOST_THREADS = 16

_Found = TypeVar("_Found")

Piece = Generator[Chunk, None, _Found]
"""Parses a part of an input, on any thread, and returns what it found besides the rows."""


class Pieces(NamedTuple):
    """A reader may yield this in place of chunks. It is resumed when all the pieces have ended.

    Their bounds must depend on the input alone. Their chunks are counted in order, and the first
    error in that order is raised, so the threads do not show in the result.
    """

    each: Iterable[Piece[Any]]
    """Is iterated over on the reader's thread, a few pieces ahead of the counting."""
    gather: Callable[[Any], None] = lambda found: None
    """Takes what each piece returns, in order and on the reader's thread."""
    most_threads: int = MOST_THREADS
    """Fewer where the pieces are large, or are parsed almost as fast as they are counted."""
