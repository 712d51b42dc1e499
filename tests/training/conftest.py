import sys
from pathlib import Path

import pytest


@pytest.fixture
def learners(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    yield __import__("learners")
    del sys.modules["learners"]


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes longer than these trainings."""
    monkeypatch.setattr("crowd_gym.training.logs.write_picture", lambda *_: None)
