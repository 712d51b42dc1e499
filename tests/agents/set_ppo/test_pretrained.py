import gymnasium as gym
import pytest
import torch

import crowd_gym
from crowd_agents import pretrained
from crowd_gym.loading.agents import resolve
from crowd_gym.training.train import should_train
from support import IDS_WITH_SUMMARIES, ROOT, TWINS


def test_every_id_with_summaries_has_weights_of_its_own_and_they_are_small():
    folders = {
        pretrained.folder_for(gym.make(each).unwrapped.problem_spec) for each in IDS_WITH_SUMMARIES
    }
    shipped = ROOT / "agents" / "crowd_agents" / "pretrained"
    assert folders == {file.parent for file in shipped.glob("*/agent.json")}
    assert len(folders) == len(crowd_gym.registry.variants(newest_only=True)) - len(TWINS)
    assert sum(file.stat().st_size for each in folders for file in each.iterdir()) < 1_000_000


@pytest.mark.parametrize("env_id", IDS_WITH_SUMMARIES)
def test_it_beats_the_random_baseline_with_no_training(env_id):
    smaller = {"TaskArrangement": {"days": 5}, "Assignment-": {"arrivals": 1000}}
    arguments = next((its for part, its in smaller.items() if part in env_id), {})
    trained, random = (
        crowd_gym.evaluate(env_id, agent, 2, 2024, arguments).returns.sum()
        for agent in ("pretrained", "random")
    )
    assert trained > random


def test_other_fields_raise_an_error():
    env = gym.make("crowd/TaskArrangementWorker-v0", features="paper")
    with pytest.raises(crowd_gym.InputError, match="train set-ppo for other arguments"):
        crowd_gym.make_agent("pretrained", env)


@pytest.mark.parametrize(
    ("env_id", "arguments", "folder"),
    [
        ("crowd/WorkerHiring-v0", {"hard_tasks": 0.05}, "worker_hiring"),
        ("crowd/AgileManagerHard-v0", {"workers": 5}, "agile_manager_hard"),
        ("crowd/BudgetedAssignment-v0", {"drift": 0.2}, "budgeted_assignment"),
        ("crowd/TaskArrangementWorker-v0", {"work_days": 1}, "task_arrangement_worker_hard"),
        ("crowd/TaskArrangementRequester-v0", {}, "task_arrangement_requester"),
    ],
)
def test_the_observations_fields_choose_the_weights(env_id, arguments, folder):
    spec = gym.make(env_id, **arguments).unwrapped.problem_spec
    assert pretrained._best_folder(spec).name == folder


def test_fine_tuning_starts_from_the_shipped_weights_and_is_saved(tmp_path):
    env_id = "crowd/AgileManagerHard-v0"

    def weights(agent):
        policy = crowd_gym.make_agent(agent, gym.make(env_id)).policy
        return torch.cat([weight.flatten() for weight in policy.parameters()])

    shipped = weights("pretrained")
    crowd_gym.train(env_id, "pretrained", tmp_path, 1024)
    assert 0 < (weights(str(tmp_path)) - shipped).abs().max() < 0.05
    assert torch.equal(weights("pretrained"), shipped)


def test_it_is_not_trained_before_it_is_scored():
    env = gym.make("crowd/AgileManager-v0")
    assert not should_train(resolve("pretrained", env.unwrapped.simulator_type), env, 1000)
