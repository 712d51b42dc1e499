"""What a cell records of its terms, and the caveats that follow from that."""

import copy
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import pytest

import crowd_gym
from crowd_gym import DataWarning
from crowd_gym.benchmark.caveats import cell_caveats
from crowd_gym.benchmark.published import read_published
from crowd_gym.core.agent import BaseAgent
from crowd_gym.core.history import UNKNOWN, UNTRAINED, TrainingHistory
from crowd_gym.loading.agents import resolve
from crowd_gym.training.history import earlier_training
from crowd_gym.training.step_counter import counting
from crowd_gym.wrappers import HiddenState
from support import run_python

BANDIT = "crowd/GoldTaskBandit-v0"
CASE = {"episodes": 2, "training_steps": 1000, "keywords": None}
PLAYED = {"agent": "a", "returns": [1.0, 2.0]}


def take_steps(env, steps):
    env.reset(seed=0)
    for _ in range(steps):
        env.step(env.action_space.sample())


def terms(**changes):
    return UNTRAINED._replace(**changes)._asdict()


@pytest.mark.parametrize(
    ("cell", "marks"),
    [
        ({"used": terms(steps=1100), "earlier_training": terms()}, []),
        ({"used": terms(steps=1101)}, ["over budget"]),
        ({"used": terms(hidden_state=True, teacher=True)}, ["hidden state", "privileged teacher"]),
        ({"used": terms(teacher=True), "privileged": True}, []),
        ({"earlier_training": terms(steps=990)}, ["trained beforehand"]),
        ({"earlier_training": terms(steps=10, reward="dense")}, ["other budget", "dense reward"]),
        ({"earlier_training": {"steps": 5000}}, ["other budget", "unknown training"]),
        ({"training": {"steps": 5000, "budget": 5000}}, ["other budget"]),
        ({"kind": "model-free", "earlier_training": terms()}, []),
        ({"returns": [1.0]}, ["fewer episodes"]),
        # The cells of earlier releases.
        ({"training": {"steps": 2000, "reward": "dense"}}, ["over budget", "dense reward"]),
        ({"trained_on_hidden_state": True}, ["hidden state", "unknown training"]),
        ({"kind": "model-free", "training_seed": None}, ["unknown training"]),
        ({"kind": "heuristic", "training_seed": None}, []),
    ],
)
def test_the_marks_of_a_cell(cell, marks):
    assert [each.mark for each in cell_caveats(PLAYED | cell, CASE)] == marks


def test_a_dense_reward_that_is_scored_needs_no_caveat():
    cell = PLAYED | {"used": terms(reward="dense")}
    assert not cell_caveats(cell, CASE | {"keywords": {"reward": "dense"}})


def test_published_cells_differ_only_in_the_dense_reward_and_the_episodes():
    record = read_published("hard")
    cases = {case["name"]: case for case in record["cases"]}
    found = {
        (cell["case"], caveat.mark)
        for cell in record["cells"]
        for caveat in cell_caveats(cell, cases[cell["case"]])
    }
    dense = {(case, "dense reward") for case in ("assignment", "bandit", "hiring")}
    assert found == dense | {(case, "fewer episodes") for case in cases}


def test_counts_nest_and_reach_threads_and_child_processes():
    envs = [gym.make(BANDIT) for _ in range(4)]
    with counting() as outer:
        outer.ignore(envs[0])
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(take_steps, envs, [100] * 4))
        take_steps(copy.deepcopy(envs[0]), 7)
        with counting() as inner:
            run_python(
                "import gymnasium as gym, crowd_gym; from crowd_gym.wrappers import HiddenState; "
                f"env = HiddenState(gym.make('{BANDIT}', reward='dense')); env.reset(); "
                "env.step(0); crowd_gym.make_agent('oracle', env)"
            )
    assert inner.history == (1, "dense", True, True)
    assert outer.history == (300 + 7 + 1, "dense", True, True)


class Student(BaseAgent):
    """Takes three steps on an env of its own as well as its budget."""

    def act(self, observation, info):
        return 0

    def learn(self, make_envs, steps):
        take_steps(make_envs.single(), steps)
        take_steps(gym.make(BANDIT), 3)

    def save(self, folder):
        Path(folder, "weights.txt").write_text("none")

    @classmethod
    def load(cls, folder, spec, seed=None):
        return cls(spec, seed)


class Taught(Student):
    def learn(self, make_envs, steps):
        if steps == 20:
            crowd_gym.make_agent("oracle", HiddenState(make_envs.single())).reset()
        super().learn(make_envs, steps)


def history_of(agent):
    env = gym.make(BANDIT)
    return earlier_training(resolve(agent, env.unwrapped.simulator_type), env, starts_trained=True)


def test_further_training_inherits_the_history(tmp_path, no_picture):
    first = crowd_gym.train(BANDIT, Taught, tmp_path / "first", 20)
    assert history_of(first) == history_of(tmp_path / "first") == (23, "dense", False, True)

    crowd_gym.train(BANDIT, tmp_path / "first", tmp_path / "second", 10, training_reward="scored")
    crowd_gym.train(BANDIT, first, steps=10, training_reward="scored")
    loaded = crowd_gym.make_agent(tmp_path / "second", gym.make(BANDIT))
    for agent in (first, tmp_path / "second", loaded):
        assert history_of(agent) == (36, "dense", False, True)


def test_an_older_save_has_the_steps_of_its_curve(tmp_path, no_picture):
    crowd_gym.train(BANDIT, Student, tmp_path, 20)
    manifest = json.loads((tmp_path / "agent.json").read_text())
    manifest["training"] = {"reward": "dense", "hidden_state": False}
    (tmp_path / "agent.json").write_text(json.dumps(manifest))
    assert history_of(tmp_path) == (20, "dense", False, None)
    (tmp_path / "learning_curve.csv").unlink()
    assert history_of(tmp_path).steps is None


class Interrupted(Student):
    """Has a teacher only before its checkpoint, and is interrupted at step 5 of its first run."""

    done = 0

    def learn(self, make_envs, steps):
        env = make_envs.single()
        if not make_envs.steps_done:
            crowd_gym.make_agent("oracle", env)
        for _ in range(steps):
            self.done += 1
            env.step(0)
            if self.done == 5 and not make_envs.steps_done:
                raise KeyboardInterrupt

    def save(self, folder):
        Path(folder, "done.txt").write_text(str(self.done))

    @classmethod
    def load(cls, folder, spec, seed=None):
        agent = cls(spec, seed)
        agent.done = int(Path(folder, "done.txt").read_text())
        return agent


@pytest.mark.filterwarnings("ignore:the agent now saves")
def test_the_history_survives_a_checkpoint(tmp_path, no_picture):
    with pytest.raises(KeyboardInterrupt):
        crowd_gym.train(BANDIT, Interrupted, tmp_path, 12, checkpoint_seconds=0)
    assert history_of(tmp_path / "checkpoint") == (5, "dense", False, True)
    crowd_gym.train(BANDIT, Interrupted, tmp_path, 12, checkpoint_seconds=0)
    assert history_of(tmp_path) == (12, "dense", False, True)


def test_the_history_of_models_and_other_agents():
    class Model:
        num_timesteps = 4096

        def predict(self, observation):
            return 0, None

    assert history_of(Model()) == TrainingHistory(steps=4096)
    assert history_of("pretrained") == (1_000_000, "dense", False, False)
    assert history_of(Student) == UNKNOWN
    assert history_of("ur") == UNTRAINED


def test_a_cell_counts_every_step_that_is_not_scored(write, tmp_path, blank_figures):
    source = f"""
import copy
import gymnasium as gym
import crowd_gym
from crowd_gym.core.agent import BaseAgent

ENV = gym.make("{BANDIT}")
ENV.reset(seed=0)
ENV.step(0)

class Planner(BaseAgent):
    def reset(self):
        ENV.step(0)

    def act(self, observation, info):
        copy.deepcopy(ENV).step(0)
        return 0

def student(make_envs):
    make_envs(2).step([0, 0])
    crowd_gym.make_agent("oracle", ENV)
    return lambda observation, info: 0
"""
    write(source, "stepping.py")
    case = f'name = "c"\nenv = "{BANDIT}"\nkeywords = {{ steps = 20 }}\nepisodes = 2\n'
    suite = write(f"runs = 1\n[[cases]]\n{case}training_steps = 10\n", "suite.toml")
    agents = {"planner": "stepping:Planner", "student": "stepping:student", "rule": "heuristic"}
    with pytest.MonkeyPatch.context() as patch, pytest.warns(DataWarning, match="privileged"):
        patch.syspath_prepend(tmp_path)
        record = crowd_gym.bench(agents, suite=suite, out=tmp_path / "out").record

    cells = {cell["agent"]: cell for cell in record["cells"]}
    steps = {name: cell["used"]["steps"] for name, cell in cells.items()}
    assert steps == {"planner": 1 + 2 + 40, "student": 1 + 2, "rule": 0, "random": 0, "oracle": 0}
    marks = {
        name: [each.mark for each in cell_caveats(cell, record["cases"][0])]
        for name, cell in cells.items()
    }
    assert marks.pop("planner") == ["over budget"]
    assert marks.pop("student") == ["dense reward", "privileged teacher"]
    assert not any(marks.values())


def test_the_share_of_masked_actions_is_reported(write, tmp_path, blank_figures):
    def masked(observation, info):
        return int(info["action_mask"].argmin())

    case = 'name = "c"\nenv = "crowd/AgileManagerHard-v0"\nkeywords = { rounds = 2 }\n'
    suite = write(f"runs = 1\n[[cases]]\n{case}episodes = 1\n", "suite.toml")
    cells = crowd_gym.bench([masked], suite=suite, out=tmp_path / "out").record["cells"]
    shares = {cell["agent"]: cell["masked"] for cell in cells}

    env = gym.make("crowd/AgileManagerHard-v0", rounds=2)
    observation, info = env.reset(seed=cells[0]["seeds"][0])
    invalid = []
    ended = False
    while not ended:
        observation, _, ended, _, info = env.step(masked(observation, info))
        invalid.append(info["invalid_action"])
    assert shares == {"masked": sum(invalid) / len(invalid), "random": 0, "oracle": 0}
    report = (tmp_path / "out/report.md").read_text()
    assert f"their steps: masked {100 * shares['masked']:.3g}%." in report
