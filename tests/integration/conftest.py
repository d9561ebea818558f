import pytest

from fastkq.integration import basis


@pytest.fixture
def small_fits(monkeypatch):
    """Replicated sets take over after 64 evaluations, which keeps these tests quick."""
    monkeypatch.setattr(basis, "_MOST_FITTED", 64)
