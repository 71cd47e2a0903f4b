"""What the streaming classes share: reading input, the limit on weight, and checked merges."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from recsketch._keys import open_stream
from recsketch._keys.batch import BATCH_KEYS, WEIGHT_LIMIT, Batch, Stream
from recsketch._update import feed
from recsketch.paper import _hashes
from recsketch.paper.keys import Keys, lent_keys, new_coder

Weights = NDArray[np.int64]
Columns = Mapping[str, NDArray[Any]]

_ONES = np.ones(BATCH_KEYS, np.int64)
_ONES.setflags(write=False)


class Summary(ABC):
    """Something that reads a stream. One thread at a time may use it."""

    missing = 0
    """How many missing values (None, NaN, nulls) were skipped."""

    _weight = 0  # The magnitudes of all weights so far, which bounds every counter.
    _takes_deletions = True
    _interrupted = False  # True during an update or merge, and for good if one failed midway.

    def update(self, keys: Any, weights: Any = None) -> None:
        """Add each of `keys` once, or as often as its weight says.

        Parameters
        ----------
        keys : Keys, or any container that `RecursiveSketch.update` takes
            Missing values are skipped and counted in `missing`.
        weights : array_like of int, optional
            One for each key.
        """
        self._update(keys, weights, {})

    def merge(self, other: Self) -> None:
        """Add the stream of `other`, which is not changed. Its class and arguments must match."""
        self._check_merge(other)
        if other is self:
            other = copy.deepcopy(self)
        self._interrupted = True
        self._absorb(other)
        self._weight += other._weight
        self.missing += other.missing
        self._interrupted = False

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings().items())
        return f"{type(self).__name__}({settings})"

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """The arguments that two instances must share in order to merge."""

    @abstractmethod
    def _add(self, keys: Keys, weights: Weights, columns: Columns) -> None:
        """Take at most BATCH_KEYS checked items."""

    @abstractmethod
    def _absorb(self, other: Self) -> None:
        """Merge, after the checks."""

    def _check_whole(self) -> None:
        if self._interrupted:
            raise RuntimeError(
                f"an update or merge of this {type(self).__name__} failed midway, so its parts "
                "have seen different streams; start a new one"
            )

    def _check_merge(self, other: Self) -> None:
        if type(other) is not type(self):
            raise TypeError(f"cannot merge {type(other).__name__} into {type(self).__name__}")
        self._check_whole()
        other._check_whole()
        theirs = other._settings()
        for name, ours in self._settings().items():
            if ours != theirs[name]:
                raise ValueError(f"cannot merge: {name} is {ours} here and {theirs[name]} there")
        _check_total(self._weight + other._weight)

    def _update(self, keys: Any, weights: Any, columns: Columns) -> None:
        self._check_whole()
        if isinstance(keys, Keys):
            self._update_from_keys(keys, weights, columns)
        elif columns:
            self._update_with_columns(keys, weights, columns)
        else:
            source = self._checked(open_stream(keys, weights, new_coder()))
            feed(source, lambda batch: self._apply(batch, {}))

    def _update_from_keys(self, keys: Keys, weights: Any, columns: Columns) -> None:
        _check_lengths(columns, len(keys))
        checked = _weight_column(weights, len(keys))
        weight = self._weigh(checked, self._weight)
        self._interrupted = True
        if len(keys) <= BATCH_KEYS:
            self._add(keys, checked, columns)
        else:
            for start in range(0, len(keys), BATCH_KEYS):
                part = slice(start, start + BATCH_KEYS)
                self._add(keys[part], checked[part], select(columns, part))
        self._weight, self._interrupted = weight, False

    def _update_with_columns(self, keys: Any, weights: Any, columns: Columns) -> None:
        length = len(next(iter(columns.values())))
        _check_lengths(columns, length)
        checked = _weight_column(weights, length)
        self._weigh(checked, self._weight)

        # Row numbers travel as the weights, and so tell which rows had a key.
        def apply(batch: Batch) -> None:
            assert batch.weights is not None
            rows = batch.weights - 1
            self._apply(batch._replace(weights=checked[rows]), select(columns, rows))

        try:
            feed(open_stream(keys, np.arange(1, length + 1), new_coder()), apply)
        except ValueError as error:
            error.add_note(f"The columns have {length} rows. Each key needs one of them.")
            raise

    def _checked(self, source: Stream) -> Stream:
        """Checks each batch as it is read, so that bad weights raise before any is added."""

        def batches() -> Iterator[Batch]:
            weight = self._weight
            for batch in source.batches():
                weight = self._weigh(_batch_weights(batch), weight)
                yield batch

        return source._replace(batches=batches)

    def _apply(self, batch: Batch, columns: Columns) -> None:
        with lent_keys(batch) as holder:
            weights = _batch_weights(batch)
            weights = weights if batch.weights is None else weights.copy()
            self._update_from_keys(holder[0], weights, columns)
        self.missing += batch.missing

    def _weigh(self, weights: Weights, before: int) -> int:
        added, any_negative = _hashes.weigh(weights)
        if any_negative and not self._takes_deletions:
            raise ValueError(
                f"this {type(self).__name__} notes heavy keys as they arrive, so it cannot take "
                "negative weights; use RecursiveSum with AMSOracle"
            )
        _check_total(before + added)
        return before + added


def select(columns: Columns, rows: slice | NDArray[Any]) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def _check_total(weight: int) -> None:
    if weight > WEIGHT_LIMIT:
        raise OverflowError(f"the magnitudes of the weights may add up to {WEIGHT_LIMIT:,} at most")


def _check_lengths(columns: Columns, length: int) -> None:
    for name, column in columns.items():
        if len(column) != length:
            raise ValueError(f"column {name!r} has {len(column)} rows, not {length}")


def _batch_weights(batch: Batch) -> Weights:
    return _ONES[: len(batch.codes)] if batch.weights is None else batch.weights


def _weight_column(weights: Any, length: int) -> Weights:
    if weights is None:
        return np.ones(length, np.int64)
    if type(weights) is np.ndarray and weights.dtype == np.int64 and weights.shape == (length,):
        if weights.flags.c_contiguous and weights.flags.aligned:
            return weights
        return weights.copy()
    column = np.zeros(length, np.int64)
    for batch in open_stream(np.arange(length), weights, new_coder()).batches():
        column[batch.codes] = _batch_weights(batch)
    return column
