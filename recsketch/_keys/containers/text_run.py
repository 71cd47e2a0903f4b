"""Lines or words of UTF-8 as a container of keys, with no Python object for each."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from recsketch._keys.batch import BATCH_KEYS
from recsketch._keys.coder import KeyCoder
from recsketch._keys.codes.splitting import split
from recsketch._keys.columns import Cells
from recsketch._keys.containers.arrays import span_cells
from recsketch._keys.containers.lazy import LazyRun
from recsketch._keys.labels import TEXT


class TextRun(LazyRun):
    """The lines of valid UTF-8, or its words, as str keys.

    A line ends at LF, CRLF, CR or the end of the data, and an empty line is a missing value.
    Words are what `bytes.split()` gives.
    """

    __slots__ = ("data", "words")

    def __init__(self, data: Any, words: bool = False) -> None:
        self.data = data
        self.words = words

    def chunks(self, coder: KeyCoder) -> Iterator[Cells]:
        text = np.frombuffer(self.data, np.uint8)
        position = 0
        while position < len(text):
            starts, stops, position = split(text, position, BATCH_KEYS, self.words)
            if len(starts):
                cells = span_cells(TEXT, text, starts, stops, coder)
                yield cells if self.words else cells.only(starts != stops)
