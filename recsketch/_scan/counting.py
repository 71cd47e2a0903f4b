"""The tasks that add a chunk to one state, or to a state for each of its columns."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from functools import partial
from typing import Any

from recsketch._core import State
from recsketch._errors import InputError, RefusalError
from recsketch._io.columns.derived import Coded, Constant, compound
from recsketch._io.request import Chunk
from recsketch._keys import Batch, KeyCoder, open_stream
from recsketch._keys.containers.choice import open_container
from recsketch._scan.parallel import Task
from recsketch._update import add_all, add_batches


def _coded(keys: Any, coder: KeyCoder) -> Coded:
    return Coded(list(open_container(keys, coder, "keys").chunks()))


def _batches(keys: Any, weights: Any, coder: KeyCoder, ahead: bool) -> Iterable[Batch]:
    """With `ahead` the keys are coded and summed now, which spares the one thread that counts."""
    batches = open_stream(keys, weights, coder, summed=True).batches()
    return list(batches) if ahead else batches


@contextmanager
def refusals(chunk: Chunk) -> Iterator[None]:
    """Make it an InputError if a sketch refuses what the chunk holds. A bug stays what it is."""
    try:
        yield
    except RefusalError as error:
        raise InputError("in the rows so far, " + error.template) from error
    except (TypeError, ValueError, OverflowError) as error:
        # The values are at fault only if they fail by themselves, away from any sketch.
        times = [] if chunk.times is None else [chunk.times]
        for values in (*chunk.keys.values(), *chunk.groups, *times):
            try:
                _coded(values, KeyCoder(0))
            except (TypeError, ValueError, OverflowError) as refusal:
                raise InputError(str(refusal)) from refusal
        if isinstance(error, OverflowError) and chunk.weights is not None:
            raise InputError(str(error)) from error
        raise


def key_task(state: State, ahead: bool, chunk: Chunk) -> Task:
    (keys,) = chunk.keys.values()
    return partial(add_batches, state, _batches(keys, chunk.weights, state.coder, ahead))


def group_task(update: Callable[..., None], coder: KeyCoder, ahead: bool, chunk: Chunk) -> Task:
    """For the `update` of groups or of windows."""
    columns = [compound(chunk.groups) if chunk.times is None else chunk.times, *chunk.keys.values()]
    if ahead:
        columns = [_coded(values, coder) for values in columns]
    return partial(update, *columns, chunk.weights)


class ColumnStates:
    """Where a file or a record lacks a column, its rows count as missing."""

    def __init__(self, empty: State, ahead: bool) -> None:
        self._empty, self._ahead = empty, ahead
        self._states: dict[str, State] = {}
        self.rows = 0
        self._rows_with: dict[str, int] = {}
        self._nested: set[str] = set()

    def task(self, chunk: Chunk) -> Task:
        code = partial(_batches, weights=chunk.weights, coder=self._empty.coder, ahead=self._ahead)
        return partial(self._add, chunk, {name: code(keys) for name, keys in chunk.keys.items()})

    def _add(self, chunk: Chunk, batches: dict[str, Iterable[Batch]]) -> None:
        self.rows += chunk.rows
        self._nested.update(chunk.nested)
        for name, keys in chunk.keys.items():
            if name not in self._states:
                self._states[name] = State(self._empty.memory, self._empty.seed)
                self._rows_with[name] = 0
            add_batches(self._states[name], batches[name])
            self._rows_with[name] += len(keys) if isinstance(keys, Sized) else 0

    def finish(self) -> Iterator[tuple[str, State]]:
        for name, state in self._states.items():
            if name not in self._nested:
                add_all(state, Constant(None, max(0, self.rows - self._rows_with[name])))
                yield name, state
