import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import crowd_gym
from crowd_agents.agile_manager.pnrn import PNRN, learning, reputation
from crowd_agents.agile_manager.pnrn.groups import PADDING, Rounds, add_to_plan, split
from crowd_agents.agile_manager.pnrn.policy import make_policy_network
from crowd_gym import InputError
from crowd_gym.cli import main
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.solvers.rounds import QUEUED
from support import make, run_python, short

ID = "crowd/AgileManager-v0"


@pytest.fixture(scope="module", autouse=True)
def brief_fitting():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learning, "_IMITATION_UPDATES", 200)
        patch.setattr(reputation, "_UPDATES", 200)
        yield


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pnrn")
    options = ["--out", str(folder), "--steps", "0", "--episodes", "0"]
    assert main(["train", ID, "--agent", "pnrn", *options]) == 0
    return folder


def actions(agent, **kwargs):
    env = make(ID, **kwargs)
    steps = list(transitions(env, crowd_gym.make_agent(agent, env), 0))
    assert not any(step.next_info["invalid_action"] for step in steps)
    return [step.action for step in steps]


def test_tasks_are_grouped_by_skill_and_workers_chosen_by_reputation():
    tasks = np.ones((1, 33, 5))
    tasks[0, 1, 4] = 0
    skills = np.ones((1, 12, 2))
    skills[0, 2:, 0] = 0
    rounds = Rounds(
        tasks, skills, np.arange(12.0)[None] / 12, np.full((1, 12), 9.0), np.zeros((1, 12))
    )
    plan, seen = np.full((1, 33), PADDING), []
    for groups in split(rounds, plan, np.zeros((1, 12))):
        seen.append(groups)
        add_to_plan(plan, groups, np.zeros((1, 30), int))
    assert seen[0].rows[0].tolist() == [1, 0] + [PADDING] * 8
    assert seen[1].rows[0].tolist() == list(range(11, 1, -1))
    assert [(groups.places != PADDING).sum() for groups in seen] == [1, 30, 2]
    assert not seen[2].tasks[0, 2:].any()
    assert seen[2].backlog[0, 0] == 30
    assert plan[0].tolist() == [11, 1] + [11] * 31


def test_q_learning_targets_worked_by_hand():
    tasks = np.array([[[4, 1, 1, 1, 0], [2, 1, 1, 1, 0], [1, 1, 1, 3, 0]]], float)
    rounds = Rounds(
        tasks, np.ones((1, 2, 1)), np.array([[0.8, 0.6]]), np.ones((1, 2)), np.zeros((1, 2))
    )
    groups = next(split(rounds, np.full((1, 3), PADDING), np.zeros((1, 2))))
    outcomes = groups.of_tasks(np.array([[1, 3, 0]]))

    def frozen(states):  # Only the first two slots hold workers, so the best value is 1.
        return torch.arange(10.0).expand(len(states), 10)

    targets = learning._examples(frozen, groups, np.zeros((1, 30), int), outcomes, 0.5)[2]
    assert targets.tolist() == pytest.approx([1 + 0.5, 0 + 0.5, 0.25 * 0.8])


def test_a_queued_task_that_cannot_be_on_time_earns_nothing():
    """Each task is due in 2 rounds, so the workers have room for 20 and for 8 units of effort."""
    tasks = np.array([[[1, 1, effort, 2, 0] for effort in (5, 5, 3, 4, 1)]], float)
    reputations, productivities, backlogs = np.array([[[0.8, 0.6]], [[10, 4]], [[12, 0]]])
    rounds = Rounds(tasks, np.ones((1, 2, 1)), reputations, productivities, backlogs)
    groups = next(split(rounds, np.full((1, 5), PADDING), np.zeros((1, 2))))
    slots = groups.of_tasks(np.array([[0, 1, 0, 1, 0]]))
    outcomes = np.full(slots.shape, QUEUED)

    targets = learning._examples(make_policy_network(), groups, slots, outcomes, 0)[2]
    # The first worker's queue reaches 17, 20 and 21. The second's reaches 5 and 9.
    assert targets.tolist() == pytest.approx([0.8, 0.6, 0.8, 0, 0])


@pytest.mark.slow
def test_imitation_and_q_learning_each_beat_random(saved):
    def earned(agent):
        return crowd_gym.evaluate(ID, agent, 4, 300).metrics["earned"].mean()

    imitating = PNRN.load(saved, make(ID).problem_spec, iterations=1)
    assert imitating.report["demonstrations"] == "simulated players"
    assert imitating.report["test_mse"] < imitating.report["no_change_mse"]
    from_scratch = crowd_gym.train(ID, "pnrn(imitate=False, iterations=1)", steps=100_000)
    assert min(earned(imitating), earned(from_scratch)) > earned("random") + 10


def test_iterating_changes_the_plan(saved):
    spec = make(ID).problem_spec
    assert actions(PNRN.load(saved, spec, iterations=1)) != actions(PNRN.load(saved, spec))


def test_it_learns_from_records_and_preserves_the_global_generator(tiny_game):
    before = torch.get_rng_state()
    agent = crowd_gym.train(
        ID, f"pnrn(demonstrations={tiny_game()!r})", steps=1, env_kwargs={"rounds": 1}
    )
    assert (agent.report["demonstrations"], agent.report["choices_matched"]) == (
        "recorded people",
        1,
    )
    assert torch.equal(before, torch.get_rng_state())


def test_it_plays_levels_of_other_sizes(saved):
    assert len(actions(saved, level="random", workers=14, tasks_per_round=70, skills=2)) == 140


def test_it_plays_a_vector_envs_games_as_it_plays_one(saved):
    envs = gym.make_vec(ID, 2, rounds=2)
    agent = crowd_gym.make_agent(saved, make(ID))
    observations, infos = envs.reset(seed=[1, 0])
    played = []
    for _ in range(60):
        played.append(agent.act(observations, infos))
        observations, _, _, _, infos = envs.step(played[-1])
    first, second = np.transpose(played).tolist()
    assert first != second == actions(saved, rounds=2)


def test_untrained_it_says_what_to_do():
    with pytest.raises(InputError, match="must first learn"):
        actions("pnrn")


def test_a_saved_agent_acts_identically_in_a_new_process(saved, tmp_path):
    agent = crowd_gym.train(ID, saved, tmp_path, steps=1, env_kwargs=short(ID))
    code = (
        "import crowd_gym, support; from crowd_gym.evaluation.episodes import transitions;"
        f"env = support.make({ID!r}); agent = crowd_gym.make_agent({str(tmp_path)!r}, env);"
        "print([step.action for step in transitions(env, agent, 0)])"
    )
    assert json.loads(run_python(code)) == actions(agent) != actions(saved)


def edit(folder, **entries):
    path = folder / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | entries))


def cut(path):
    path.write_bytes(path.read_bytes()[:-20])


DAMAGE = {
    "weights-.* is cut off": lambda folder: cut(next(folder.glob("weights-*"))),
    "weights-.* cannot be read": lambda folder: next(folder.glob("weights-*")).unlink(),
    r"agent\.json: it is cut off": lambda folder: cut(folder / "agent.json"),
    "not a saved agent": lambda folder: (folder / "agent.json").unlink(),
    "format 2 is newer": lambda folder: edit(folder, format_version=2),
    "'settings' is missing or damaged": lambda folder: edit(folder, settings=None),
    "with the fields": lambda folder: edit(folder, fields=["other"]),
    "do not fit": lambda folder: edit(folder, settings={"arguments": {"hidden": 3}, "report": {}}),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_a_damaged_save_is_named(saved, tmp_path, message):
    folder = shutil.copytree(saved, tmp_path / "copy")
    DAMAGE[message](folder)
    with pytest.raises(InputError, match=message):
        actions(str(folder))


def test_a_save_for_another_problem_raises(saved):
    with pytest.raises(InputError, match="'pnrn', which does not play gold_task_bandit"):
        crowd_gym.evaluate("crowd/GoldTaskBandit-v0", saved)


@pytest.mark.parametrize("completed_writes", [0, 1])
def test_an_interrupted_save_leaves_the_earlier_one(saved, tmp_path, monkeypatch, completed_writes):
    folder = shutil.copytree(saved, tmp_path / "copy")
    newer = crowd_gym.train(ID, saved, steps=1, env_kwargs=short(ID))
    writes, replace = [], Path.replace

    def interrupted(source, target):
        if len(writes) == completed_writes:
            raise KeyboardInterrupt
        writes.append(replace(source, target))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", interrupted)
        newer.save(folder)
    assert actions(folder) == actions(saved)
    newer.save(folder)
    assert actions(folder) == actions(newer)
    assert len(list(folder.glob("*weights-*"))) == 1
