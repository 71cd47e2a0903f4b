import pytest

from recsketch import _backend


@pytest.fixture(params=_backend.AVAILABLE)
def backend(request, monkeypatch):
    """Sketches made in the test use this back end."""
    monkeypatch.setattr(_backend, "ACTIVE", _backend.NAMES.index(request.param))
    return request.param
