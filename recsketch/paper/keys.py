"""The column of keys that oracles are handed and covers show."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, overload
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray

from recsketch import _backend as backends
from recsketch._arguments import seed_number
from recsketch._estimator.heavy import key_of
from recsketch._keys import KeyCoder, open_stream
from recsketch._keys.batch import HASHED, Batch
from recsketch.paper import _hashes

__all__ = ["Keys"]

# Every level and oracle has its own seed, yet they pass keys to each other and answer queries
# about them. So a key has one code throughout this package.
_CODE_SEED = 0
_SHOWN = 6


class _Loan:
    """Lends a batch's labels to `Keys`, so that only those of the keys that are kept are copied.

    The labels can be read only until the next batch. Each borrower that is still alive then
    copies its own.
    """

    def __init__(self, label: Callable[[int], bytes]) -> None:
        self.label = label
        self.borrowers: WeakSet[Keys] = WeakSet()


class Keys:
    """An immutable column of keys.

    Index it like a NumPy array. Iterating gives the keys themselves. To work on whole columns,
    use `codes` as the keys' identities and `hashes` as their random numbers.

    Parameters
    ----------
    keys : any container that `RecursiveSketch.update` takes
        None may be missing.

    Examples
    --------
    >>> keys = Keys(["a", 7, "a"])
    >>> keys.unique()
    Keys(['a', 7])
    >>> list(keys[keys.codes == keys.codes[0]])
    ['a', 'a']
    """

    __slots__ = ("__weakref__", "_codes", "_kinds", "_labels", "_loan")

    _codes: NDArray[np.uint64]
    _kinds: NDArray[np.uint8]
    # Bytes or None for each key; or, during a loan, each key's position in the lent batch.
    _labels: NDArray[Any] | None
    _loan: _Loan | None

    def __init__(self, keys: Any = ()) -> None:
        parts = [keys] if isinstance(keys, Keys) else [_owned(b) for b in whole_batches(keys)]
        self._set(*_joined(parts))

    @classmethod
    def concatenate(cls, parts: Iterable["Keys"]) -> "Keys":
        """The keys of all parts, one part after another."""
        return cls._make(*_joined(list(parts)))

    @property
    def codes(self) -> NDArray[np.uint64]:
        """A 64-bit identity for each key. An integer in [0, 2^64) is its own code."""
        return self._codes

    def hashes(self, seed: int) -> NDArray[np.uint64]:
        """A 4-wise independent hash of each key, uniform on [0, 2^61 - 1)."""
        return _hashes.user_hashes(backends.ACTIVE, seed_number(seed), self._codes)

    def unique(self) -> "Keys":
        """Each key once, in order of first occurrence."""
        return self[_hashes.first_unknown(self._codes[:0], self._codes)]

    @property
    def nbytes(self) -> int:
        """The bytes of the codes, kinds and labels."""
        labels = self._own_labels()
        text = 0 if labels is None else labels.nbytes + sum(map(len, filter(None, labels)))
        return self._codes.nbytes + self._kinds.nbytes + text

    def __len__(self) -> int:
        return len(self._codes)

    def __iter__(self) -> Iterator[Any]:
        labels = self._own_labels()
        known = [None] * len(self) if labels is None else labels
        return map(partial(key_of, new_coder()), self._codes.tolist(), self._kinds.tolist(), known)

    @overload
    def __getitem__(self, index: int | np.integer[Any]) -> Any: ...
    @overload
    def __getitem__(self, index: slice | list[int] | NDArray[Any]) -> "Keys": ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return next(iter(self[[int(index)]]))
        codes = self._codes[index]
        if codes.ndim != 1:
            raise IndexError("index Keys with an integer, a slice, a mask or a list of positions")
        labels = None if self._labels is None else self._labels[index]
        return self._make(codes, self._kinds[index], labels, self._loan)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._make, (self._codes, self._kinds, self._own_labels())

    def __repr__(self) -> str:
        shown = [repr(key) for key in self[:_SHOWN]] + ["..."] * (len(self) > _SHOWN)
        return f"Keys([{', '.join(shown)}])"

    @classmethod
    def _make(cls, *fields: Any) -> "Keys":
        keys = cls.__new__(cls)
        keys._set(*fields)
        return keys

    def _set(
        self,
        codes: NDArray[np.uint64],
        kinds: NDArray[np.uint8],
        labels: NDArray[Any] | None = None,
        loan: _Loan | None = None,
    ) -> None:
        self._codes, self._kinds = np.ascontiguousarray(codes), np.ascontiguousarray(kinds)
        self._codes.setflags(write=False)
        self._labels, self._loan = labels, loan
        if loan is not None:
            loan.borrowers.add(self)

    def _own_labels(self) -> NDArray[Any] | None:
        if self._loan is not None and self._labels is not None:
            # If this is interrupted, the keys are left unknown, not with another batch's labels.
            loan, positions, self._loan, self._labels = self._loan, self._labels, None, None
            labels = np.full(len(self), None, object)
            for i in np.flatnonzero(self._kinds == HASHED).tolist():
                labels[i] = loan.label(int(positions[i]))
            self._labels = labels
        return self._labels


def new_coder() -> KeyCoder:
    return KeyCoder(_CODE_SEED)


def whole_batches(keys: Any) -> Iterator[Batch]:
    """For callers that match keys to something else by position, so none may be left out."""
    for batch in open_stream(keys, None, new_coder()).batches():
        if batch.missing:
            raise ValueError("these keys must not include missing values such as None or NaN")
        yield batch


@contextmanager
def lent_keys(batch: Batch) -> Iterator[list[Keys]]:
    """A list that holds the batch's keys. Labels are copied only for keys that outlive the block.

    The list is emptied at the end, so that the caller's own variable keeps nothing alive.
    """
    loan = None if batch.label is None else _Loan(batch.label)
    positions = None if loan is None else np.arange(len(batch.codes))
    kinds = np.empty(len(batch.codes), np.uint8)
    kinds[:] = batch.kinds
    holder = [Keys._make(batch.codes.copy(), kinds, positions, loan)]
    try:
        yield holder
    finally:
        holder.clear()
        for kept in list(loan.borrowers) if loan is not None else ():
            kept._own_labels()


def _owned(batch: Batch) -> Keys:
    with lent_keys(batch) as holder:
        return holder[0]


def _joined(parts: list[Keys]) -> tuple[NDArray[np.uint64], NDArray[np.uint8], NDArray[Any] | None]:
    codes = np.concatenate([np.empty(0, np.uint64), *(part._codes for part in parts)])
    kinds = np.concatenate([np.empty(0, np.uint8), *(part._kinds for part in parts)])
    owned = [part._own_labels() for part in parts]
    if all(labels is None for labels in owned):
        return codes, kinds, None
    filled = [
        np.full(len(part), None, object) if labels is None else labels
        for part, labels in zip(parts, owned, strict=True)
    ]
    return codes, kinds, np.concatenate(filled)
