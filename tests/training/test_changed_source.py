import importlib
import sys

import pytest

import crowd_gym
from crowd_gym import DataWarning
from crowd_gym.loading.serialisation import serialise

SOURCE = """
import os
from dataclasses import dataclass

LOSSES = []

@dataclass
class Loss:
    value: float = 0.0

def note(calls=[]):
    calls.append(1)
    LOSSES.append(Loss(0.5))

class Learner:
    updates = 0

    def __init__(self, spec, seed=None): self.done = 0
    def reset(self): pass
    def observe(self, transition): pass
    def act(self, observation, info): return 0
    def save(self, folder): (folder / "done").write_text(str(self.done))

    @classmethod
    def load(cls, folder, spec, seed=None):
        agent = cls(spec)
        agent.done = int((folder / "done").read_text())
        return agent

    def learn(self, make_envs, steps):
        self.started_at = make_envs.steps_done
        envs = make_envs(1)
        envs.reset()
        for _ in range(steps):
            envs.step([0])
            self.done += 1
            Learner.updates += 1
            note()
            if self.done == 4 and "STOP" in os.environ:
                raise KeyboardInterrupt
"""


@pytest.fixture(params=["module", "notebook"])
def define(request, tmp_path, monkeypatch):
    cells = iter(range(9))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(source):
        if request.param == "notebook":
            names = {"__name__": "__main__"}
            exec(compile(source, f"<cell {next(cells)}>", "exec"), names)
            return names["Learner"]
        sys.modules.pop("noting_learner", None)
        (tmp_path / "noting_learner.py").write_text(source)
        importlib.invalidate_caches()
        return importlib.import_module("noting_learner").Learner

    yield run
    sys.modules.pop("noting_learner", None)


@pytest.fixture
def train(tmp_path, monkeypatch, no_picture):
    def run(agent, stop=False):
        arguments = "crowd/GoldTaskBandit-v0", agent, tmp_path / "out", 8, 0, {"steps": 20}
        if not stop:
            return crowd_gym.train(*arguments)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setenv("STOP", "1")
            crowd_gym.train(*arguments, checkpoint_seconds=0)
        return None

    return run


def test_changed_variables_resume_with_a_warning_but_change_the_fingerprint(define, train):
    learner = define(SOURCE)
    before = serialise(learner, "").fingerprint
    train(learner, stop=True)
    assert serialise(learner, "").fingerprint != before
    with pytest.warns(DataWarning, match="values of variables differ") as caught:
        assert train(learner).started_at == 4
    assert "LOSSES" in str(caught[0].message)
    assert "Learner.updates" in str(caught[0].message)


@pytest.mark.filterwarnings("error::crowd_gym.DataWarning")
def test_the_same_source_defined_again_resumes_without_a_warning(define, train):
    train(define(SOURCE), stop=True)
    assert train(define(SOURCE)).started_at == 4


@pytest.mark.parametrize("change", [("Loss(0.5)", "Loss(0.6)"), ("seed=None):", "seed=1):")])
def test_changed_source_restarts(define, train, change):
    train(define(SOURCE), stop=True)
    with pytest.warns(DataWarning, match="training restarts"):
        assert train(define(SOURCE.replace(*change))).started_at == 0
