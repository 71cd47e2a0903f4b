import os

import pytest

from recsketch._io.bytes.pipes import arrived

can_unblock = pytest.mark.skipif(not hasattr(os, "set_blocking"), reason="its pipes always block")


@pytest.mark.parametrize("blocks", [True, pytest.param(False, marks=can_unblock)])
def test_a_silent_pipe_is_told_from_one_that_has_ended(blocks):
    reading, writing = os.pipe()
    if not blocks:
        os.set_blocking(reading, False)
    with open(reading, "rb") as pipe:
        assert arrived(pipe, 10, 0) is None
        os.write(writing, b"keys")
        assert (arrived(pipe, 3), arrived(pipe, 3), arrived(pipe, 3, 0)) == (b"key", b"s", None)
        os.write(writing, b"last")
        os.close(writing)
        assert (arrived(pipe, 10), arrived(pipe, 10)) == (b"last", b"")
