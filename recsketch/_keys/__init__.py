"""Containers of keys to 64-bit codes, weights and labels. docs/keys.md has the rules."""

from recsketch._keys.batch import BATCH_KEYS, HASHED, NATURAL, NEGATIVE, WEIGHT_LIMIT, Batch, Source
from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import NO_KEY
from recsketch._keys.source import open_source
from recsketch._keys.text_run import TextRun
from recsketch._keys.weights import as_weight

__all__ = [
    "BATCH_KEYS",
    "HASHED",
    "NATURAL",
    "NEGATIVE",
    "NO_KEY",
    "WEIGHT_LIMIT",
    "Batch",
    "KeyCoder",
    "Source",
    "TextRun",
    "as_weight",
    "open_source",
]
