"""How a reader lets several threads work on one input."""

from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple, TypeVar

from recsketch._io.request import Chunk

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
    gain_from_threads: bool = True
