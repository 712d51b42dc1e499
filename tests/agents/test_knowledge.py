import warnings

import pytest

import crowd_gym
from crowd_gym.cli import main
from crowd_gym.core.agent import BaseAgent
from crowd_gym.core.knowledge import KINDS
from crowd_gym.loading.agents import resolve
from crowd_gym.loading.catalogue import agent_names, knowledge_of, quick_agents
from crowd_gym.registry import problems
from support import make

IDS = [problem.variants[0].env_id for problem in problems()]


@pytest.mark.parametrize("env_id", IDS)
def test_every_agent_but_random_is_labelled(env_id):
    simulator = make(env_id).simulator_type
    labels = {name: knowledge_of(simulator, name) for name in agent_names(simulator)}
    assert labels.pop("random") == ("", "", False)
    assert [name for name, each in labels.items() if each.kind not in KINDS or not each.given] == []


def test_random_has_no_label_even_where_it_is_also_a_heuristic():
    simulator = make("crowd/WorkerHiring-v0").simulator_type
    kinds = [resolve(name, simulator).kind(simulator) for name in ("random", "random-k")]
    assert kinds == ["", "heuristic"]


def test_labels_reach_results_and_the_list(capsys):
    env = make("crowd/BudgetedAssignment-v0")
    agents = {"a": "dta(gamma=0.2)", "b": crowd_gym.make_agent("bayes-dual", env), "c": "oracle"}
    agents["mine"] = lambda observation, info: info["action_mask"].argmax()
    kinds = [result.kind for result in crowd_gym.compare(env, agents, 3).values()]
    assert kinds == ["heuristic", "model-based", "privileged", ""]
    assert main(["list", "--agents"]) == 0
    assert "bayes-dual (model-based): It is given" in capsys.readouterr().out


@pytest.mark.parametrize("env_id", IDS)
def test_an_agent_warns_exactly_if_it_misses_observe(env_id):
    env = make(env_id)
    for name in set(quick_agents(env.simulator_type)):
        agent = crowd_gym.make_agent(name, env, 0)
        observation, info = env.reset(seed=0)
        agent.reset()
        with warnings.catch_warnings(record=True, action="always") as caught:
            for _ in range(4):
                observation, *_, info = env.step(agent.act(observation, info))
        needs_observe = type(agent).observe is not BaseAgent.observe
        assert any("observe()" in str(each.message) for each in caught) == needs_observe, name
