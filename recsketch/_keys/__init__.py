"""Containers of keys to 64-bit codes, weights and labels. docs/reference/keys.md has the rules."""

from recsketch._keys.batch import BATCH_KEYS, HASHED, NATURAL, NEGATIVE, WEIGHT_LIMIT, Batch, Stream
from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import NO_KEY
from recsketch._keys.containers.text_run import TextRun
from recsketch._keys.stream import open_stream
from recsketch._keys.times import ExactTime
from recsketch._keys.unknown import UnknownKey
from recsketch._keys.weights import as_weight

__all__ = [
    "BATCH_KEYS",
    "HASHED",
    "NATURAL",
    "NEGATIVE",
    "NO_KEY",
    "WEIGHT_LIMIT",
    "Batch",
    "ExactTime",
    "KeyCoder",
    "Stream",
    "TextRun",
    "UnknownKey",
    "as_weight",
    "open_stream",
]
