"""Random reads, captures and logs, and plain parsers of them, for the tests and the fuzzer."""

import io
import warnings
from collections import Counter
from unittest import mock

import recsketch


def scanned(data, *columns, block=1 << 20, **options):
    """The count of each key, with the missing ones under None, and the notes.

    `top` checks each key against its code, so this also shows that the kernels' codes are right.
    """
    with (
        mock.patch("recsketch._io.bytes.source.BLOCK_BYTES", block),
        warnings.catch_warnings(record=True) as notes,
    ):
        warnings.simplefilter("always", recsketch.InputWarning)
        sketch = recsketch.scan(
            io.BytesIO(data), columns or None, memory="256MiB", threads=1, **options
        )
    assert sketch.is_exact
    counts = Counter({key: count.value for key, count in sketch.top(10**6)})
    assert counts.total() == sketch.total
    return counts + Counter({None: sketch.missing}), [str(note.message) for note in notes]
