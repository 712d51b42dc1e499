"""The package must install on Google Colab without replacing any package that is there."""

import tomllib

import numpy as np
from packaging.requirements import Requirement

from crowd_gym.core.rendering import text_table
from support import ROOT

NOT_ON_COLAB = {"pettingzoo", "python-calamine", "sb3-contrib", "stable-baselines3"}


def test_the_bounds_admit_colabs_versions():
    lines = (ROOT / "tools/colab_pins.txt").read_text("utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    required = map(Requirement, [*project["dependencies"], *extras["course"], *extras["rl"]])
    bounds = {each.name: each.specifier for each in required}

    assert set(bounds) - set(pins) == NOT_ON_COLAB, "look up Colab's version of a new dependency"
    excluded = [name for name in bounds if name in pins and pins[name] not in bounds[name]]
    assert excluded == []


def test_numpy_integers_have_no_decimals_with_colabs_tabulate():
    columns = {"worker": ["007"], "tasks": np.array([3]), "skill": np.array([0.5])}
    assert text_table("Team", columns).splitlines()[-1].split() == ["007", "3", "0.50"]
