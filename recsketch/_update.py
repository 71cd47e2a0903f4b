"""The one loop that feeds batches to a state, with its rollback and its threads."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from recsketch._core import Holder, State
from recsketch._imports import imported
from recsketch._keys import Batch, Stream, open_stream
from recsketch._keys.containers.choice import integers_of

# A larger sketch is not copied for a rollback: its input is checked in a dry run.
_LARGEST_SNAPSHOT = 2 << 20
# A thread's rows must outweigh the filling and merging of its own sketch.
_LEAST_THREAD_ROWS = 1 << 19
# A thread slices off this many rows at a time, and between slices sees whether to stop.
_PIECE = 1 << 23

Rollback = Callable[[], None]
Slicer = Callable[[int, int], Any]


def feed(
    stream: Stream,
    apply: Callable[[Batch], None],
    checkpoint: Callable[[], Rollback] | None = None,
) -> None:
    """Call `apply`, which takes a batch whole or not at all, on each batch.

    After an error, a stream that can be read again has changed nothing. That takes the rollback
    from `checkpoint` or, failing that, a dry run first. A one-shot stream keeps what went in, and
    the error says how much. Ctrl-C keeps what went in from any stream.
    """
    if stream.one_shot:
        _feed_once(stream, apply)
        return
    batches = stream.batches()
    first = next(batches, None)
    if first is None:
        return
    if _items(first) == stream.length:
        apply(first)
    elif checkpoint is None:
        for _ in batches:
            pass
        for batch in stream.batches():
            apply(batch)
    else:
        roll_back = checkpoint()
        try:
            apply(first)
            for batch in batches:
                apply(batch)
        except Exception:
            roll_back()
            raise


def _items(batch: Batch) -> int:
    return len(batch.codes) + batch.missing + batch.repeats


def _feed_once(stream: Stream, apply: Callable[[Batch], None]) -> None:
    done = 0
    try:
        for batch in stream.batches():
            apply(batch)
            done += _items(batch)
    except Exception as error:
        note_progress(error, done)
        raise


def note_progress(error: Exception, done: int) -> None:
    """Make an error say how much of a stream that cannot be read again has gone in."""
    progress = f"{done} items went in before this error"
    if type(error) in (TypeError, ValueError, OverflowError) and len(error.args) == 1:
        error.args = (f"{error}; {progress}",)
    else:
        error.add_note(progress)


def update(state: State, keys: object, weights: object) -> None:
    if state.try_integers(integers_of(keys), integers_of(weights)):
        return
    if isinstance(keys, Holder):
        raise TypeError("keys cannot be a sketch: use merge() to add its stream")
    stream = open_stream(keys, weights, state.coder, summed=True)
    if stream.one_shot:
        feed(stream, lambda batch: add_batches(state, [batch]))
        return
    with state:
        if state.nbytes <= _LARGEST_SNAPSHOT:
            feed(stream, state.add_batch, lambda: _checkpoint(state))
        else:
            feed(_weighed(stream, state), state.add_batch)


def add_all(state: State, keys: object, weights: object = None) -> None:
    """Add keys with no rollback, for a caller that throws the state away after an error."""
    if not state.try_integers(integers_of(keys), integers_of(weights)):
        add_batches(state, open_stream(keys, weights, state.coder, summed=True).batches())


def add_batches(state: State, batches: Iterable[Batch]) -> None:
    """The lock is free between batches: an iterator may block, or wait for a query."""
    for batch in batches:
        with state:
            state.add_batch(batch)


def _checkpoint(state: State) -> Rollback:
    snapshot = state.copy()
    return lambda: state.become(snapshot)


def _weighed(stream: Stream, state: State) -> Stream:
    """The stream, made to find too much weight as it is read, so that a dry run does."""
    absolute_weight = state.absolute_weight

    def batches() -> Iterator[Batch]:
        running = absolute_weight
        for batch in stream.batches():
            running = state.absolute_weight_with(running, batch)
            yield batch

    return stream._replace(batches=batches)


def update_in_threads(state: State, keys: Any, weights: Any, threads: int) -> None:
    """Each thread sketches one run of the rows, and the runs merge in order.

    So the result depends on `threads`, but not on the machine or on timing.
    """
    key_rows = _slicer(keys)
    weight_rows = (lambda start, end: None) if weights is None else _slicer(weights)
    if key_rows and weight_rows and (weights is None or len(weights) == len(keys)):
        threads = min(threads, len(keys) // _LEAST_THREAD_ROWS)
        if threads > 1:
            with state:
                try:
                    state.become(_sketch_runs(state, key_rows, weight_rows, len(keys), threads))
                    return
                except (TypeError, ValueError, OverflowError):
                    pass  # One thread finds the first fault again, and gives its true position.
    update(state, keys, weights)


def _slicer(rows: Any) -> Slicer | None:
    """A way to take a run of rows without a copy. Python objects need the GIL, so have none."""
    library = type(rows).__module__.partition(".")[0]
    if isinstance(rows, np.ndarray) and rows.ndim:
        return lambda start, end: rows[start:end]
    pandas = imported("pandas")
    if pandas and isinstance(rows, pandas.Series | pandas.DataFrame):
        return lambda start, end: rows.iloc[start:end]
    if library in ("polars", "pyarrow") and hasattr(rows, "slice") and hasattr(rows, "__len__"):
        return lambda start, end: rows.slice(start, end - start)
    return None


def _sketch_runs(state: State, keys: Slicer, weights: Slicer, length: int, threads: int) -> State:
    stop = threading.Event()

    def sketch_run(index: int) -> State:
        part = State(state.memory, state.seed) if index else state.copy()
        first, last = length * index // threads, length * (index + 1) // threads
        for start in range(first, last, _PIECE):
            if not stop.is_set():
                end = min(start + _PIECE, last)
                add_all(part, keys(start, end), weights(start, end))
        return part

    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            others = [pool.submit(sketch_run, index) for index in range(1, threads)]
            merged = sketch_run(0)
            for other in others:
                merged = merged.plus(other.result(), 1)
        finally:
            stop.set()
    return merged
