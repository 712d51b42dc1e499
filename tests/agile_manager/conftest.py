import warnings

import pytest

from crowd_gym import DataWarning
from crowd_gym.data.game.records import load_records
from samples import GAME


@pytest.fixture
def tiny_game(write, tmp_path):
    """Writes a made-up data set, with any text replaced, and returns its folder."""

    def write_tables(old="", new=""):
        for name, text in GAME.items():
            write(text.replace(old, new) if old else text, f"game/{name}")
        return str(tmp_path / "game")

    return write_tables


@pytest.fixture(scope="session")
def records(real_data):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return load_records(str(real_data / "agile_manager"))
