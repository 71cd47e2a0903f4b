"""Reading inputs and their pieces at once, in an order that no timing or thread changes."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from itertools import islice
from typing import TypeVar

Task = Callable[[], None]
"""Counts one chunk."""
Reader = Generator[Task, None, None]

_Item = TypeVar("_Item")

# How far one thread may get ahead of the one that it works for.
_BACKLOG = 2
# How many items a source makes before they are asked for. This bounds the memory of a long one.
_MOST_AHEAD = 8


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(readers: Iterable[Reader], width: int, threads: int, *, piped: bool) -> None:
    """Take the tasks of `width` readers in turns. When one reader ends, the next takes its place.

    Ctrl-C interrupts only the calling thread. So that thread reads a pipe, which may block, and
    leaves the counting, which must not stop halfway, to another.
    """
    if threads == 1 and not piped:
        _take(_in_turns(readers, width, _later))
    elif width == 1:
        _take_on_another_thread(_in_turns(readers, width, _later))
    else:
        pool = ThreadPoolExecutor(min(threads, width))
        stop = partial(pool.shutdown, cancel_futures=True)
        _take(_in_turns(readers, width, lambda reader: pool.submit(_later(reader)).result, stop))


def _later(reader: Reader) -> Callable[[], Task | None]:
    return lambda: next(reader, None)


def _take(tasks: Reader) -> None:
    with closing(tasks):
        for task in tasks:
            task()


def _take_on_another_thread(tasks: Reader) -> None:
    pending: deque[Future[None]] = deque()
    with closing(tasks), ThreadPoolExecutor(1) as counter:
        try:
            for task in tasks:
                pending.append(counter.submit(task))
                if len(pending) > _BACKLOG:
                    pending[0].result()
                    pending.popleft()
        finally:
            for work in pending:  # An error in an earlier task goes before one in reading.
                work.result()


def chained(
    sources: Iterable[Iterator[_Item]], pool: Executor, width: int
) -> Generator[_Item, None, None]:
    """As `chain.from_iterable`, errors included, but the pool works on `width` sources at once."""
    waiting = _with_their_error(sources)
    started: deque[tuple[Iterator[_Item], Future[tuple[list[_Item], Exception | None]]]] = deque()
    try:
        while True:
            for source in islice(waiting, width - len(started)):
                started.append((source, pool.submit(_some, source)))
            if not started:
                return
            source, work = started[0]
            items, error = work.result()
            if len(items) == _MOST_AHEAD:
                started[0] = source, pool.submit(_some, source)
            else:
                started.popleft()
            items.reverse()
            while items:  # None is kept once it has been handed on.
                yield items.pop()
            if error:
                raise error
    finally:
        wait([work for _, work in started if not work.cancel()])


def _some(source: Iterator[_Item]) -> tuple[list[_Item], Exception | None]:
    items: list[_Item] = []
    try:
        items.extend(islice(source, _MOST_AHEAD))
    except Exception as error:
        return items, error
    return items, None


def _with_their_error(sources: Iterable[Iterator[_Item]]) -> Iterator[Iterator[_Item]]:
    """An error in making a source becomes a last source, so that earlier errors come first."""

    def failing(error: Exception) -> Iterator[_Item]:
        yield from ()
        raise error

    try:
        yield from sources
    except Exception as error:
        yield failing(error)


def _in_turns(
    readers: Iterable[Reader],
    width: int,
    ask: Callable[[Reader], Callable[[], Task | None]],
    stop: Callable[[], None] = lambda: None,
) -> Generator[Task, None, None]:
    """`ask` orders a reader's next task and gives a way to collect it. `stop` ends all orders."""
    waiting = iter(readers)
    turns: deque[tuple[Reader, Callable[[], Task | None]]] = deque()
    try:
        turns.extend((reader, ask(reader)) for reader in islice(waiting, width))
        while turns:
            reader, collect = turns[0]
            task = collect()
            turns.popleft()
            if following := (reader if task else next(waiting, None)):
                turns.append((following, ask(following)))
            if task:
                yield task
    finally:
        stop()
        for reader, _ in turns:
            reader.close()
