"""Feeds the batches of a source to a summary, so that a refused update changes nothing."""

from collections.abc import Callable

from recsketch._keys import Batch, Source

Rollback = Callable[[], None]


def ingest(
    source: Source,
    apply: Callable[[Batch], None],
    checkpoint: Callable[[], Rollback] | None = None,
) -> None:
    """Call `apply`, which takes a batch whole or not at all, on each batch.

    After an error, a source that can be read again has changed nothing. That takes the rollback
    from `checkpoint` or, failing that, a dry run first. A one-shot source keeps what went in, and
    the error says how much. Ctrl-C keeps what went in from any source.
    """
    if source.one_shot:
        _ingest_once(source, apply)
        return
    batches = source.batches()
    first = next(batches, None)
    if first is None:
        return
    if _items(first) == source.length:
        apply(first)
    elif checkpoint is None:
        for _ in batches:
            pass
        for batch in source.batches():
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
    return len(batch.codes) + batch.missing


def _ingest_once(source: Source, apply: Callable[[Batch], None]) -> None:
    done = 0
    try:
        for batch in source.batches():
            apply(batch)
            done += _items(batch)
    except Exception as error:
        progress = f"{done} items went in before this error"
        if type(error) in (TypeError, ValueError, OverflowError) and len(error.args) == 1:
            error.args = (f"{error}; {progress}",)
        else:
            error.add_note(progress)
        raise
