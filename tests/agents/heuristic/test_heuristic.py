import runpy

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_gym import registry
from support import IDS_WITH_SUMMARIES, ROOT, TWINS, VARIANTS_WITH_SUMMARIES, make, short

tuning = runpy.run_path(str(ROOT / "benchmarks" / "tune_heuristic.py"))

ASSIGNMENT, BANDIT = "crowd/BudgetedAssignmentHard-v0", "crowd/GoldTaskBanditHard-v0"
HIRING, MANAGER = "crowd/WorkerHiringHard-v1", "crowd/AgileManagerHard-v0"
WORKER, REQUESTER = "crowd/TaskArrangementWorkerHard-v0", "crowd/TaskArrangementRequesterHard-v0"


def choice(env_id, arguments, masked=(), **fields):
    """The decoded action for an episode's first observation, with some fields overwritten."""
    env = make(env_id, **arguments)
    (observation, _), layout = env.reset(seed=0), env.layout
    for name, values in fields.items():
        layout.write(observation, name, np.array(values, float))
    mask = np.ones(layout.num_actions, np.int8)
    mask[[layout.action(*each) for each in masked]] = 0
    action = crowd_gym.make_agent("heuristic", env).act(observation, {"action_mask": mask})
    return layout.decode(action) if isinstance(action, int) else action


def test_assignment_follows_the_advantage_over_the_crowd_unless_the_budget_is_low():
    # The worker is better at type 0, but is above the crowd only at type 1.
    record = {"checked": 4, "worth": 1, "mean_benefit": [0.8, 0.6], "type_mean_benefit": [0.8, 0.4]}
    sizes = {"types": 2, "arrivals": 400}
    assert choice(ASSIGNMENT, sizes, budget_left=100, **record) == (1, "assign")
    assert choice(ASSIGNMENT, sizes, budget_left=[200, 1], **record) == (0, "assign")
    assert choice(ASSIGNMENT, sizes, [(1,)], budget_left=100, **record) == (0, "assign")


@pytest.mark.parametrize(
    ("beta", "steps_left", "action"), [(10, 900, "gold"), (10, 50, "real"), (0, 900, "real")]
)
def test_the_bandit_tests_only_while_gold_pays(beta, steps_left, action):
    # With 20 gold answers, the best number is sqrt(10 * 0.2 * 0.8 * 900) = 38, or 9 near the end.
    sizes = {"setting": "random", "categories": 2, "steps": 1000, "beta": beta}
    record = {"acceptance": 0.8, "accuracy": [0.5, 0.8], "uncertainty": 1 / 21}
    assert choice("crowd/GoldTaskBandit-v0", sizes, steps_left=steps_left, **record) == (1, action)


def hiring_choice(masked=(), **fields):
    sizes = {"workers": 3, "tasks": 300, "max_training": 60, "machines": 0}
    return choice(HIRING, sizes, masked, **{"price": 1, "graded": 40} | fields)


def test_hiring_prefers_skill_at_a_fair_price_and_first_tests_a_newcomer():
    assert hiring_choice(accuracy=[0.5, 0.9, 0.8]) == (1, "hire")
    assert hiring_choice(accuracy=[0.5, 0.9, 0.8], price=[1, 5, 1]) == (2, "hire")
    newcomer = {"accuracy": [0.35, 2 / 3, 0.35], "graded": [40, 0, 40]}
    assert hiring_choice(**newcomer) == (1, "train")
    assert hiring_choice([(1, "train")], **newcomer) == (1, "hire")
    assert hiring_choice(task=299, **newcomer) == (1, "hire")


def test_hiring_weighs_votes_by_skill_and_buys_another_only_in_doubt():
    voted = [(0, "hire"), (1, "hire")]
    assert hiring_choice(voted, accuracy=0.9, vote=[2, 2, 0], hires=2) == (None, "submit_1")
    assert hiring_choice(voted, accuracy=0.9, vote=[1, 2, 0], hires=2) == (2, "hire")
    outvoted = {"accuracy": [0.4, 0.4, 0.95], "vote": [1, 1, 3], "hires": 3}
    assert hiring_choice([*voted, (2, "hire")], **outvoted) == (None, "submit_2")


def test_hiring_buys_no_vote_that_costs_more_than_the_answer_earns():
    assert hiring_choice(accuracy=0.9, price=25)[0] is None


def test_the_manager_picks_the_better_worker_until_they_are_full():
    task = {"difficulty": 0.9, "effort": 2, "productivity": 10, "reputation": [0.6, 0.9]}
    assert choice(MANAGER, {"workers": 2}, backlog_effort=0, load=0.2, **task) == (1, "assign")
    busy = {"backlog_effort": [0, 9], "load": [0.2, 1.1]}
    assert choice(MANAGER, {"workers": 2}, **busy, **task) == (0, "assign")


def arrangement_choice(env_id, arguments=None, **fields):
    alike = dict.fromkeys(["age", "time_left", "start_gap", "is_new", "work", "worker_quality"], 1)
    alike |= dict.fromkeys(["entered", "domain_share", "task_quality", "recent_entries"], 0)
    fields = alike | {"sub_category_share": [0.1, 0.5, 0.3]} | fields
    return choice(env_id, {"max_tasks": 3} | (arguments or {}), **fields)


def test_arrangement_follows_taste_and_skips_what_cannot_earn():
    assert arrangement_choice(WORKER) == arrangement_choice(REQUESTER) == (1, "show")
    assert arrangement_choice(WORKER, entered=[0, 1, 0]) == (2, "show")
    assert arrangement_choice(WORKER, task_quality=[0, 9, 0]) == (1, "show")
    assert arrangement_choice(REQUESTER, task_quality=[0, 9, 0]) == (2, "show")
    # With p=1, a worker adds the same to every task.
    assert arrangement_choice(REQUESTER, {"p": 1}, task_quality=[0, 9, 0]) == (1, "show")
    assert np.argsort(-arrangement_choice(WORKER, {"list_size": 3})).tolist() == [1, 2, 0]


EDGE_CASES = [
    (ASSIGNMENT, {"types": 1}),
    (ASSIGNMENT, {"checked": 0}),
    (ASSIGNMENT, {"checked": 1, "worth_ratio": 1}),
    (BANDIT, {"memory": 0}),
    (BANDIT, {"memory": 1, "turnover": 1}),
    (BANDIT, {"turnover": 0, "steps": 1}),
    (HIRING, {"peers": False, "machines": 0, "price_spread": 0, "classes": 7}),
    (HIRING, {"presence": 0, "machines": 0}),
    (HIRING, {"cost": 0, "value": 0, "max_training": 0, "horizon": 1}),
    (MANAGER, {"workers": 1, "fatigue": 10}),
    (WORKER, {"work_days": 0}),
    (REQUESTER, {"features": "paper", "p": 64, "list_size": "all"}),
]
CASES = [(env_id, {}) for env_id in IDS_WITH_SUMMARIES] + VARIANTS_WITH_SUMMARIES


@pytest.mark.parametrize(("env_id", "arguments"), CASES + EDGE_CASES, ids=str)
def test_a_batch_is_played_legally_and_as_each_env_alone(env_id, arguments):
    agent = crowd_gym.make_agent("heuristic", make(env_id, **arguments))
    envs = gym.make_vec(env_id, 3, **short(env_id, **arguments))
    observations, infos = envs.reset(seed=1)
    for _ in range(60):  # This passes the end of most of the short episodes.
        actions = agent.act_batch(observations, infos["action_mask"])
        assert envs.action_space.contains(actions)
        alone = agent.act(observations[2], {"action_mask": infos["action_mask"][2]})
        np.testing.assert_allclose(alone, actions[2], rtol=1e-6)
        observations, _, _, _, infos = envs.step(actions)
        assert not infos["invalid_action"].any()
    envs.close()


# The mean returns of separately written and tuned rules of the same kind, on the seeds from 1,000.
# The margin is 0.02 of the span from the random baseline to the oracle.
REFERENCES = {
    # env: (episodes, mean return, margin)
    ASSIGNMENT: (32, 323.3, 2.4),
    BANDIT: (400, 304.5, 9.2),
    HIRING: (32, 4476.3, 37.7),
    MANAGER: (32, 1149.8, 16.9),
    WORKER: (32, 151.7, 2.2),
    REQUESTER: (32, 60.9, 0.6),
}


def test_every_hard_variant_has_a_reference():
    hard = {each.env_id for each in registry.variants(newest_only=True) if each.is_hard}
    assert set(REFERENCES) == hard - set(TWINS)


@pytest.mark.parametrize("env_id", REFERENCES)
def test_it_keeps_up_with_the_reference_rule(env_id):
    episodes, reference, margin = REFERENCES[env_id]
    agent = crowd_gym.make_agent("heuristic", gym.make(env_id))
    envs = gym.make_vec(env_id, episodes)
    returns = tuning["returns_of"](envs, agent.act_batch, range(1000, 1000 + episodes))
    envs.close()
    assert returns.mean() >= reference - margin


def test_tuning_recovers_from_poor_constants(monkeypatch):
    from crowd_agents.heuristic import budgeted_assignment as rule

    # A negative price spends the scarce budgets first.
    monkeypatch.setattr(rule, "HARD", rule.HARD._replace(budget_weight=-0.05))
    search = tuning["tune"](ASSIGNMENT, [{"arrivals": 200}], 5, 12, 4, 1.0, fixed=["prior_count"])
    *_, (_, constants) = search
    assert constants.budget_weight > 0
    assert constants.prior_count == rule.HARD.prior_count
