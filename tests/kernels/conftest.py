import pytest


@pytest.fixture(autouse=True)
def untallied(monkeypatch):
    """Keys reach the kernels as they are given."""
    monkeypatch.setattr("recsketch._core.FEWEST_ROWS", 2**62)
    monkeypatch.setattr("recsketch._keys.stream.FEWEST_ROWS", 2**62)
