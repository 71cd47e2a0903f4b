"""The steps that add a chunk to one state, or to a state for each of its columns."""

from collections.abc import Iterator, Sized
from contextlib import contextmanager
from functools import partial
from typing import Any

from recsketch._core import State
from recsketch._errors import InputError, RefusalError
from recsketch._io.columns.derived import Coded, Constant
from recsketch._io.request import Chunk
from recsketch._keys import KeyCoder
from recsketch._keys.containers.choice import open_container
from recsketch._scan.parallel import Step
from recsketch._update import add_all


def _coded(keys: Any, coder: KeyCoder, ahead: bool) -> Any:
    """With `ahead` the keys are hashed now, which spares the one thread that counts."""
    return Coded(list(open_container(keys, coder, "keys").chunks())) if ahead else keys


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
                _coded(values, KeyCoder(0), ahead=True)
            except (TypeError, ValueError, OverflowError) as refusal:
                raise InputError(str(refusal)) from refusal
        if isinstance(error, OverflowError) and chunk.weights is not None:
            raise InputError(str(error)) from error
        raise


def key_step(state: State, ahead: bool, chunk: Chunk) -> Step:
    (keys,) = chunk.keys.values()
    return partial(add_all, state, _coded(keys, state.coder, ahead), chunk.weights)


class ColumnStates:
    """Where a file or a record lacks a column, its rows count as missing."""

    def __init__(self, empty: State, ahead: bool) -> None:
        self._empty, self._ahead = empty, ahead
        self._states: dict[str, State] = {}
        self._rows = 0
        self._rows_with: dict[str, int] = {}
        self._nested: set[str] = set()

    def step(self, chunk: Chunk) -> Step:
        coder = self._empty.coder
        coded = {name: _coded(keys, coder, self._ahead) for name, keys in chunk.keys.items()}
        return partial(self._add, chunk, coded)

    def _add(self, chunk: Chunk, coded: dict[str, Any]) -> None:
        self._rows += chunk.rows
        self._nested.update(chunk.nested)
        for name, keys in chunk.keys.items():
            if name not in self._states:
                self._states[name] = State(self._empty.memory, self._empty.seed)
                self._rows_with[name] = 0
            add_all(self._states[name], coded[name], chunk.weights)
            self._rows_with[name] += len(keys) if isinstance(keys, Sized) else 0

    def finish(self) -> Iterator[tuple[str, State]]:
        for name, state in self._states.items():
            if name not in self._nested:
                add_all(state, Constant(None, max(0, self._rows - self._rows_with[name])))
                yield name, state
