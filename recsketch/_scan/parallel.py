"""Reading several inputs at once, in an order that no timing or number of threads changes."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import TypeVar

Step = Callable[[], None]
"""Counts one chunk."""
Reader = Generator[Step, None, None]

_Item = TypeVar("_Item")

# How far one thread may get ahead of the one that it works for.
_BACKLOG = 2


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(readers: Iterable[Reader], width: int, threads: int, *, piped: bool) -> None:
    """Take the steps of `width` readers in turns. When one reader ends, the next takes its place.

    Ctrl-C interrupts only the calling thread. So that thread reads a pipe, which may block, and
    leaves the counting, which must not stop halfway, to another.
    """
    if threads == 1 and not piped:
        _take(_in_turns(readers, width, _later))
    elif width == 1:
        _take_on_another_thread(_in_turns(readers, width, _later))
    else:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(min(threads, width))
        stop = partial(pool.shutdown, cancel_futures=True)
        _take(_in_turns(readers, width, lambda reader: pool.submit(_later(reader)).result, stop))


def _later(reader: Reader) -> Callable[[], Step | None]:
    return lambda: next(reader, None)


def _take(steps: Reader) -> None:
    with closing(steps):
        for step in steps:
            step()


def _take_on_another_thread(steps: Reader) -> None:
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[Future[None]] = deque()
    with closing(steps), ThreadPoolExecutor(1) as counter:
        try:
            for step in steps:
                pending.append(counter.submit(step))
                if len(pending) > _BACKLOG:
                    pending[0].result()
                    pending.popleft()
        finally:
            for work in pending:  # An error in an earlier step goes before one in reading.
                work.result()


@contextmanager
def read_ahead(items: Iterator[_Item]) -> Iterator[Iterator[_Item]]:
    """The same items, made on a thread of their own a little before they are asked for."""
    from concurrent.futures import ThreadPoolExecutor

    def collect() -> Iterator[_Item]:
        ordered = deque(pool.submit(next, items, None) for _ in range(_BACKLOG))
        while (item := ordered.popleft().result()) is not None:
            ordered.append(pool.submit(next, items, None))
            yield item

    with ThreadPoolExecutor(1) as pool:
        yield collect()


def _in_turns(
    readers: Iterable[Reader],
    width: int,
    ask: Callable[[Reader], Callable[[], Step | None]],
    stop: Callable[[], None] = lambda: None,
) -> Generator[Step, None, None]:
    """`ask` orders a reader's next step and gives a way to collect it. `stop` ends all orders."""
    waiting = iter(readers)
    turns: deque[tuple[Reader, Callable[[], Step | None]]] = deque()
    try:
        turns.extend((reader, ask(reader)) for reader in islice(waiting, width))
        while turns:
            reader, collect = turns[0]
            step = collect()
            turns.popleft()
            if following := (reader if step else next(waiting, None)):
                turns.append((following, ask(following)))
            if step:
                yield step
    finally:
        stop()
        for reader, _ in turns:
            reader.close()
