"""On a Memory variant, a built-in agent plays as on the twin, learns, or says that it cannot."""

import re

import pytest

import crowd_gym
from crowd_agents.gold_task_bandit import OptimisticCommit
from crowd_agents.shortcut.candidates import Candidates
from crowd_gym import InputError
from crowd_gym.cli import main
from crowd_gym.core.learner import Learner
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.loading.catalogue import agent_names, find_agent, knowledge_of, needed_extras
from support import TWINS, make, short

ASSIGNMENT = "crowd/BudgetedAssignmentMemory-v0"
BANDIT = "crowd/GoldTaskBanditMemory-v0"
HIRING = "crowd/WorkerHiringMemory-v0"
MANAGER = "crowd/AgileManagerMemory-v0"
# Long enough that the agents exploit what they have learnt, and that workers are replaced.
SIZES = {ASSIGNMENT: {"arrivals": 200}, HIRING: {"tasks": 25}, MANAGER: {"rounds": 4}}
GENERIC_LEARNERS = ("shortcut", "set-ppo", "sb3-")


def actions(env, name):
    agent = crowd_gym.make_agent(name, env, seed=1)
    return [int(step.action) for seed in (0, 1) for step in transitions(env, agent, seed)]


@pytest.mark.parametrize(("env_id", "twin_id"), TWINS.items())
def test_every_agent_plays_as_on_the_twin_or_learns_or_names_the_twin(env_id, twin_id):
    env, twin = (make(each, **SIZES.get(env_id, {})) for each in (env_id, twin_id))
    simulator = env.simulator_type
    for name in agent_names(simulator):
        if needed_extras(simulator, name):
            pytest.importorskip("torch")
        if knowledge_of(simulator, name).needs_summaries:
            with pytest.raises(InputError, match=f"'{name}' needs the summaries.*{twin_id}"):
                crowd_gym.make_agent(name, env)
        elif name.startswith(GENERIC_LEARNERS):
            assert isinstance(find_agent(simulator, name), Learner)
        else:
            assert actions(env, name) == actions(twin, name), name


def test_the_argument_hides_the_summaries_on_a_paper_variant_too():
    with pytest.raises(InputError, match="needs the summaries"):
        crowd_gym.evaluate("crowd/GoldTaskBandit-v0", "ur", env_kwargs={"observation": "events"})


def test_a_class_that_is_built_by_hand_says_what_it_lacks():
    with pytest.raises(InputError, match='need observation="summaries"'):
        OptimisticCommit(make(BANDIT).problem_spec)


def test_an_object_that_was_built_for_the_twin_does_not_misread_the_events():
    agent = crowd_gym.make_agent("dta", make(TWINS[ASSIGNMENT]))
    with pytest.raises(InputError, match='was built for observation="summaries"'):
        crowd_gym.evaluate(make(ASSIGNMENT), agent)


def test_compare_leaves_out_the_default_agents_that_need_summaries(capsys):
    results = crowd_gym.compare(MANAGER, episodes=1, env_kwargs=short(MANAGER))
    assert set(results) == {"random", "load-balance", "bayes-planner", "oracle"}
    left_out = re.search(r"summaries of the past: (.*)\.", capsys.readouterr().err)[1]
    assert set(left_out.split(", ")) == {"reputation", "game-ai", "heuristic"}


def test_the_list_names_the_twin_and_only_the_agents_that_can_play(capsys):
    assert main(["list"]) == 0
    entry = capsys.readouterr().out.partition(f"{MANAGER}\n")[2].partition("\ncrowd/")[0]
    assert TWINS[MANAGER] in entry and "bayes-planner" in entry
    assert not re.search("game-ai|pnrn|pretrained", entry)


def test_shortcut_buys_votes_without_the_beliefs():
    candidates = Candidates(make(HIRING).problem_spec)
    first = candidates.first(8)
    policies = first + candidates.other_details(first, 8)
    hiring = [policy.main for policy in policies if getattr(policy.main, "hires", 0) > 1]
    assert {rule.submit_by for rule in hiring} == {"votes"}
