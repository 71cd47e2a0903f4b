"""What GroupedSketch and WindowedSketch share: many sketches under one cap, as a mapping."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, Sequence, ValuesView
from typing import Any, ClassVar, Self, TypeVar, cast

from recsketch import _arguments
from recsketch._estimator.figures import Figures
from recsketch._estimator.levels import Integers
from recsketch._groups import budget, readout
from recsketch._groups.clock import Clock
from recsketch._groups.figures import figures_of
from recsketch._groups.merging import Terms, merge
from recsketch._groups.rows import Piece, RowReader, Section
from recsketch._groups.store import Store
from recsketch._state.lock import Lock
from recsketch._storage import groups as saved_format
from recsketch._storage.storable import Storable
from recsketch._update import note_progress
from recsketch.sketch import RecursiveSketch

Name = TypeVar("Name")

# An update may add this many bytes, or half as many as there are, before it must commit.
_UNCOMMITTED_BYTES = 1 << 20


class _AddedOnDemand:
    """The store of what `sum` gives. Any other sketch has one of its own, which hides this."""

    def __get__(self, total: SketchMap[Any] | None, kind: type) -> object:
        if total is None:
            return self
        with total._lock:
            if total._terms:
                total._store, total._terms = total._terms.added(), None
            return vars(total)["_store"]


class SketchMap(Storable, Mapping[Name, RecursiveSketch]):
    _MAGIC: ClassVar[bytes]
    _ROW: ClassVar[str]
    """The heading of the names in a table."""
    _terms: Terms | None = None
    _store = cast(Store, _AddedOnDemand())

    def __init__(self, store: Store, clock: Clock | None = None) -> None:
        self._store, self._clock, self._lock = store, clock, Lock()

    # What the two kinds do differently. The caller holds the lock.

    @abstractmethod
    def _number_of(self, name: object) -> int:
        """The number of this group in the store, or -1."""

    @abstractmethod
    def _listing(self) -> tuple[Integers, list[Name]]:
        """The numbers and the names of the groups, in the mapping's order."""

    def _merged_clock(self, other: Self) -> Clock | None:
        return None

    # Reading the stream

    def _reader(self, role: str, names: object, keys: object, weights: object) -> RowReader:
        return RowReader(role, names, keys, weights, self._store.coder, self.memory)

    def _update(
        self, reader: RowReader, place: Callable[[Section], Section] = lambda section: section
    ) -> None:
        """`place` gives a section the names under which the store keeps its rows."""

        def pieces(sections: Iterable[Section]) -> Iterator[Piece]:
            for section in sections:
                yield from reader.pieces(place(section))

        if not reader.one_shot:
            self._add_whole(pieces(reader))
            return
        done = 0
        try:
            # The lock is free between sections: an iterator may block, or wait for a query.
            for section in reader:
                self._add_whole(pieces([section]))
                done += section.keys.length
        except Exception as error:
            note_progress(error, done)
            raise

    def _add_whole(self, pieces: Iterable[Piece]) -> None:
        """Add all of the pieces or none.

        Rows can be rolled back until they are committed. An update that is too long to wait for
        its end takes a copy first, which then costs less than the rows did.
        """
        with self._lock:
            store, clock = self._store, self._clock and self._clock.copy()
            limit, copied = store.nbytes + max(_UNCOMMITTED_BYTES, store.nbytes // 2), False
            commits = store.commits
            try:
                for names, keys, weights, _ in pieces:
                    done = 0
                    while done < len(keys.codes):
                        if not copied and store.nbytes > limit:
                            store, copied = store.copy(), True
                        if copied:
                            budget.commit(self._store, self._clock)
                        done += len(self._store.append(names, keys, weights, done))
                budget.commit(self._store, self._clock)
            except BaseException:
                # Ctrl-C during the last commit is seen only after it, when all the rows are in.
                if copied or store.commits == commits:
                    self._store, self._clock = store, clock
                    store.roll_back()
                raise

    # Queries

    def __getitem__(self, name: Name) -> RecursiveSketch:
        with self._lock:
            number = self._number_of(name)
            if number < 0:
                raise KeyError(name)
            return RecursiveSketch._of(readout.state_of(self._store, (number,)))

    def __contains__(self, name: object) -> bool:
        with self._lock:
            return self._number_of(name) >= 0

    def __iter__(self) -> Iterator[Name]:
        with self._lock:
            return iter(self._listing()[1])

    def __len__(self) -> int:
        with self._lock:
            return len(self._store)

    def items(self) -> ItemsView[Name, RecursiveSketch]:
        """The names and their sketches as they are now, whatever is added or dropped later."""
        return ItemsView(self.copy())

    def values(self) -> ValuesView[RecursiveSketch]:
        """The sketches as they are now, whatever is added or dropped later."""
        return ValuesView(self.copy())

    def table(
        self, moments: float | Iterable[float] = (), *, confidence: float = 0.95
    ) -> dict[str, Any]:
        """The figures of every group or step, as columns for `pandas.DataFrame` or Polars'.

        Parameters
        ----------
        moments : number or iterable of numbers
            The orders k of the moments to add, as columns "F_2", "F_0.5" and so on.
        confidence : float
            That of each interval.

        Returns
        -------
        dict
            The names as "group" or "start", and the arrays "total", "missing", "distinct",
            "entropy" (in bits), "skew" and the moments. Each estimate also has columns that end in
            "_low" and "_high". An entropy is NaN if a count is negative, and a moment if it is
            beyond the range of a float.
        """
        orders = _arguments.moment_orders(moments)
        return self._figures(orders, 0, confidence).columns(self._ROW)

    def _figures(self, orders: Sequence[float], top: int, confidence: float = 0.95) -> Figures:
        z = _arguments.z_score(confidence)
        with self._lock:
            return figures_of(self._store, *self._listing(), orders, top, z)

    def _whole(self) -> RecursiveSketch:
        """All the groups or steps as one stream."""
        with self._lock:
            return RecursiveSketch._of(readout.state_of(self._store, range(len(self._store))))

    @property
    def total(self) -> int:
        """The sum of the weights in all the sketches. It is always exact."""
        with self._lock:
            return readout.totals(self._store)[0]

    @property
    def missing(self) -> int:
        """How many missing keys were skipped in all the sketches."""
        with self._lock:
            return readout.totals(self._store)[1]

    @property
    def is_exact(self) -> bool:
        """Whether every sketch is exact."""
        with self._lock:
            store = self._store
            return not any(state.depth for state in store.states.values()) and not any(
                readout.state_of(store, (number,)).depth for number in store.states
            )

    @property
    def nbytes(self) -> int:
        """The bytes in use now, names and labels included. Never more than `memory`."""
        with self._lock:
            return self._store.nbytes

    @property
    def memory(self) -> int:
        """The cap on all the sketches together, in bytes."""
        return self._store.memory

    @property
    def seed(self) -> int:
        """The seed of every sketch."""
        terms = self._terms
        return (terms.base if terms else self._store).seed

    # Combining

    def merge(self, other: Self) -> None:
        """Add the rows of `other`, which is not changed. The smaller memory of the two holds.

        Parameters
        ----------
        other : GroupedSketch or WindowedSketch
            One of the same kind and seed. Windows must also have the same `every`.
        """
        first, second = self._locks_with(other)
        with first, second:
            clock = self._merged_clock(other)
            self._store, self._clock = merge(self._store, other._store, clock), clock

    def __add__(self, other: Self) -> Self:
        if not isinstance(other, SketchMap):
            return NotImplemented
        first, second = self._locks_with(other)
        with first, second:
            addend, clock = other._store, self._merged_clock(other)
            if self._terms:
                return self._of_terms(self._terms.plus(addend, clock), clock)
            store = self._store.copy(min(self.memory, other.memory))
            return self._of(merge(store, addend, clock), clock)

    def __radd__(self, zero: int) -> Self:
        """`sum` starts from 0."""
        if type(zero) is not int or zero:
            return NotImplemented
        with self._lock:
            return self._of_terms(Terms.of(self._store.copy()), self._clock)

    @classmethod
    def _of_terms(cls, terms: Terms, clock: Clock | None) -> Self:
        total = cls._of(terms.base, clock and clock.copy())
        del total._store
        total._terms = terms
        return total

    def _locks_with(self, other: Self) -> list[Lock]:
        if not isinstance(other, SketchMap) or other._MAGIC != self._MAGIC:
            raise TypeError(f"a {type(self).__name__} cannot merge with a {type(other).__name__}")
        _arguments.check_seeds(self.seed, other.seed)
        # Every thread takes two locks in the same order, so none can deadlock.
        return sorted([self._lock, other._lock], key=id)

    # Storing

    def copy(self) -> Self:
        """A sketch that shares nothing with this one."""
        with self._lock:
            return self._of(self._store.copy(), self._clock and self._clock.copy())

    def to_bytes(self) -> bytes:
        """The sketch as bytes that every later release reads: docs/reference/groups-format.md."""
        with self._lock:
            return saved_format.dump(self._store, self._clock)

    @classmethod
    def _parse(cls, data: memoryview) -> Self:
        return cls._of(*saved_format.parse(data, cls._MAGIC))

    @classmethod
    def _of(cls, store: Store, clock: Clock | None) -> Self:
        sketches = cls.__new__(cls)
        SketchMap.__init__(sketches, store, clock)
        return sketches

    def __sizeof__(self) -> int:
        return self.nbytes

    def __str__(self) -> str:
        from recsketch._report import terminal, views

        return terminal.as_text(views.of_mapping(self, self._ROW))

    def _repr_html_(self) -> str:
        from recsketch._report import html, views

        return html.as_html(views.of_mapping(self, self._ROW))

    # A sketch equals only itself. Mapping would compare copies of the values, which never match.
    __eq__ = object.__eq__
    __hash__ = object.__hash__
