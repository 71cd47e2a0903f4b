import pytest

from recsketch._state import backend as backends


@pytest.fixture(params=backends.AVAILABLE)
def backend(request, monkeypatch):
    """Sketches made in the test use this back end."""
    monkeypatch.setattr(backends, "ACTIVE", backends.NAMES.index(request.param))
    return request.param


@pytest.fixture(autouse=True)
def untallied(monkeypatch):
    """Keys reach the kernels as they are given."""
    monkeypatch.setattr("recsketch._core.FEWEST_ROWS", 2**62)
    monkeypatch.setattr("recsketch._keys.stream.FEWEST_ROWS", 2**62)
