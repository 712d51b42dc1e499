import gc
import json
import pickle
import sys
import weakref
from dataclasses import dataclass

import gymnasium as gym
import pytest

import crowd_gym
from crowd_gym import DataWarning, InputError
from crowd_gym.core.errors import SavedAgentError
from crowd_gym.loading.base_adapter import adapt
from crowd_gym.loading.pickling import digest

ID, SMALL = "crowd/GoldTaskBandit-v0", {"steps": 20}
LEARNER = """
class Learner:
    def __init__(self, spec, seed=None, action=None):
        self.action, self.trained = action, action is not None
    def learn(self, make_envs, steps):
        self.reward = make_envs(2).spec.kwargs["reward"]
        type(self).fixed = make_envs.fixed
        self.action, self.trained = 2, True
    def save(self, folder):
        (folder / "action.txt").write_text(str(self.action))
    @classmethod
    def load(cls, folder, spec, seed=None):
        return cls(spec, action=int((folder / "action.txt").read_text()))
    def reset(self): ...
    def observe(self, transition): ...
    def act(self, observation, info):
        return self.action
"""


@pytest.fixture
def learner(write, tmp_path, monkeypatch):
    write(LEARNER, "own_learner.py")
    monkeypatch.syspath_prepend(tmp_path)
    yield "own_learner:Learner"
    del sys.modules["own_learner"]


def gold(agent):
    return crowd_gym.evaluate(ID, agent, 2, env_kwargs=SMALL).metrics["gold"].tolist()


def test_anyones_agent_trains_on_the_dense_reward_and_loads_from_its_folder(learner, tmp_path):
    assert crowd_gym.train(ID, learner, tmp_path / "out").reward == "dense"
    assert crowd_gym.train(ID, learner, env_kwargs={"reward": "terminal"}).reward == "terminal"
    assert gold(str(tmp_path / "out")) == [20, 20]


def test_evaluate_trains_an_agent_that_needs_it(learner):
    assert gold(learner) == [20, 20]


def test_an_untrained_object_is_scored_with_a_warning(learner, learners):
    agent = crowd_gym.make_agent(learner, env := gym.make(ID))
    agent.action = 0
    with pytest.warns(DataWarning, match="scored untrained"):
        gold(agent)
    assert not agent.trained
    without_flag = learners.Counter(env.unwrapped.problem_spec)
    with pytest.warns(DataWarning, match="scored untrained"):
        gold(without_flag)
    assert gold(crowd_gym.train(ID, without_flag, steps=10)) == [20, 20]


def test_train_and_evaluate_fix_the_same_arguments(learner):
    crowd_gym.train("crowd/GoldTaskBanditHard-v0", learner, env_kwargs=SMALL)
    owner = sys.modules["own_learner"].Learner
    by_train, owner.fixed = owner.fixed, None
    crowd_gym.evaluate("crowd/GoldTaskBanditHard-v0", learner, 1, env_kwargs=SMALL)
    assert by_train == owner.fixed == {"steps"}


class ReadsReward:
    """Offers a real task after a reward, and otherwise alternates with gold tasks."""

    def __init__(self, spec, seed=None):
        self.reset()

    def learn(self, make_envs, steps):
        make_envs(1).step([0])

    def save(self, folder): ...

    def reset(self):
        self.step, self.reward = 0, 0.0

    def observe(self, transition):
        self.step, self.reward = self.step + 1, transition.reward

    def act(self, observation, info):
        return int(self.reward > 0 or self.step % 2)


class IgnoresReward(ReadsReward):
    def act(self, observation, info):
        return self.step % 2


def test_a_policy_that_reads_the_dense_reward_gets_a_warning(tmp_path, no_picture):
    def recorded(agent, **options):
        crowd_gym.train(ID, agent, tmp_path, env_kwargs={"steps": 50, "beta": 0}, **options)
        return json.loads((tmp_path / "agent.json").read_text())["training"]["reward"]

    with pytest.warns(DataWarning, match="differently under the dense reward"):
        assert recorded(ReadsReward) == "dense"
    with pytest.warns(DataWarning, match="differently under the dense reward"):
        crowd_gym.evaluate(ID, ReadsReward, 1, env_kwargs={"steps": 50, "beta": 0})
    assert recorded(ReadsReward, training_reward="scored") == "scored"
    assert recorded(IgnoresReward) == "dense"
    with pytest.raises(InputError, match="training_reward='sparse' is not allowed"):
        recorded(ReadsReward, training_reward="sparse")


def test_training_raises_before_it_starts(learner, write, tmp_path):
    with pytest.raises(InputError, match="'gr' does not train"):
        crowd_gym.train(ID, "gr", tmp_path / "out")
    write("my notes", "out/agent.json")
    with pytest.raises(InputError, match="will not overwrite"):
        crowd_gym.train(ID, learner, tmp_path / "out")
    assert (tmp_path / "out/agent.json").read_text() == "my notes"


def test_a_second_train_into_a_folder_in_use_stops(learner, tmp_path, no_picture):
    out = tmp_path / "out"
    messages = []

    class StartsAnother(IgnoresReward):
        def learn(self, make_envs, steps):
            with pytest.raises(InputError) as caught:
                crowd_gym.train(ID, learner, out)
            messages.append(str(caught.value))

    crowd_gym.train(ID, StartsAnother, out, env_kwargs=SMALL)
    assert len(messages) == 1
    assert messages[0].startswith(f"another command is writing to {out}")
    assert not (out / "action.txt").exists()

    crowd_gym.train(ID, learner, out)
    assert (out / "action.txt").read_text() == "2"


def take_steps(env, steps):
    for _ in range(steps):
        env.step(0)
    return lambda observation, info: 0


@dataclass
class EqualAndUnhashable:
    action: int = 0

    def learn(self, make_envs, steps):
        take_steps(make_envs.single(), steps)

    def reset(self): ...

    def observe(self, transition): ...

    def act(self, observation, info):
        return self.action


@pytest.mark.parametrize("source", [EqualAndUnhashable(), take_steps], ids=["object", "function"])
def test_a_trained_agent_continues_its_curve_which_its_digest_leaves_out(source):
    agent = crowd_gym.train(ID, source, steps=5, env_kwargs=SMALL)
    assert adapt(agent).trained
    assert adapt(agent).curve.steps == 5

    assert crowd_gym.train(ID, agent, steps=7, env_kwargs=SMALL) is agent
    assert [point.steps for point in adapt(agent).curve.points] == [5, 12]

    before = digest(agent)
    adapt(agent).curve.seconds += 1
    assert digest(agent) == before


def test_training_marks_only_that_object_and_neither_changes_it_nor_keeps_it_alive():
    agent = crowd_gym.train(ID, EqualAndUnhashable(), steps=5, env_kwargs=SMALL)
    gc.collect()
    assert adapt(agent).trained
    assert vars(agent) == {"action": 0}

    twin = EqualAndUnhashable()
    assert twin == agent
    assert not adapt(twin).trained
    assert adapt(twin).curve is None

    curve = weakref.ref(adapt(agent).curve)
    del agent
    gc.collect()
    assert curve() is None


def test_an_error_in_a_saved_agent_keeps_its_parts_in_another_process():
    error = pickle.loads(pickle.dumps(SavedAgentError("out", "it is damaged")))
    assert (str(error), error.cause) == ("out: it is damaged", "it is damaged")
