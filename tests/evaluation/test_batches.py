import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_agents.heuristic import AssignmentHeuristic
from crowd_agents.shortcut import Shortcut
from crowd_agents.shortcut.policy import Policy, Rule
from crowd_gym import InputError, evaluate
from crowd_gym.core import batch_rng
from crowd_gym.core.batch_rng import BatchRng
from crowd_gym.envs.budgeted_assignment.env import BudgetedAssignmentEnv
from crowd_gym.evaluation import batches, curve_recorder, runner
from crowd_gym.evaluation.episodes import episode_seeds
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.loading.agents import resolve
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.loading.factories import CopyFactory
from support import IDS_WITH_SUMMARIES, make, short

ASSIGNMENT = "crowd/BudgetedAssignment-v0"
BANDIT = "crowd/GoldTaskBanditHard-v0"
HIRING = "crowd/WorkerHiringHard-v1"
MO = "crowd/TaskArrangementMO-v0"


class Cycle:
    """Takes the actions in turn, masked or not, from one that its seed chooses."""

    def __init__(self, spec, seed=0):
        self.count = spec.action_space.n
        self.next = seed

    def reset(self):
        pass

    def act(self, observation, info):
        self.next += 1
        return self.next % self.count

    def observe(self, transition):
        pass

    def reset_batch(self, seeds):
        self.next = np.array(seeds)

    def act_batch(self, observations, masks):
        self.next += 1
        return self.next % self.count


@pytest.fixture
def sizes(monkeypatch):
    """The sizes of the batches that have been played."""
    played = []
    play = batches._play_batch

    def recorded(envs, player, seeds):
        played.append(len(seeds))
        return play(envs, player, seeds)

    monkeypatch.setattr(batches, "_play_batch", recorded)
    return played


@pytest.fixture
def check(sizes, monkeypatch):
    """Checks that an agent plays in batches, with the results that it has one at a time."""

    def check(env_id, agent, episodes=3, **arguments):
        env = EnvFactory(env_id, short(env_id, **arguments))
        if not isinstance(agent, CopyFactory):
            agent = resolve(agent, env.simulator_type)
        sizes.clear()
        together = runner.run_episodes(env, agent, episodes, 7, ProcessPool(1))
        with monkeypatch.context() as patch:
            patch.setattr(runner, "batch_size", lambda *_: None)
            singly = runner.run_episodes(env, agent, episodes, 7, ProcessPool(1))
        assert sum(sizes) == episodes
        np.testing.assert_equal(vars(together), vars(singly))
        return together

    return check


@pytest.mark.parametrize("env_id", IDS_WITH_SUMMARIES)
@pytest.mark.parametrize("agent", ["heuristic", "pretrained"])
def test_a_rule_and_a_network_earn_the_same_in_a_batch(env_id, agent, check):
    check(env_id, agent)


@pytest.mark.parametrize("env_id", [ASSIGNMENT, BANDIT, "crowd/AgileManagerHard-v0"])
def test_the_random_baseline_makes_the_same_choices_in_a_batch(env_id, check):
    check(env_id, "random", 16)


@pytest.mark.parametrize("arguments", ["deterministic=False", "deterministic=False, seed=3"])
def test_a_network_samples_the_same_ranked_lists(arguments, check):
    check(MO, f"pretrained({arguments})", list_size=3)


def test_copies_of_a_trained_network_sample_the_same(check):
    check(BANDIT, CopyFactory("copy", crowd_gym.make_agent("pretrained", make(BANDIT), 5)))


@pytest.mark.parametrize(("env_id", "arguments"), [(BANDIT, {}), (MO, {"list_size": 3})])
def test_shortcut_breaks_ties_alike_in_a_batch(env_id, arguments, check, tmp_path):
    spec = make(env_id, **arguments).problem_spec
    first, last = spec.layout.row_actions[0], spec.layout.row_actions[-1]
    agent = Shortcut(spec, 5)
    agent._set_policy(Policy(Rule(last), Rule(first), steps=9))
    agent.trained = True
    agent.save(tmp_path)
    for form in (tmp_path, CopyFactory("copy", agent)):
        check(env_id, form, 6, **arguments)


def test_state_for_each_env_lasts_through_episodes_of_unequal_length(check, monkeypatch):
    monkeypatch.setattr(batches, "_MAX_ENVS", 3)
    monkeypatch.setattr(curve_recorder, "_BLOCK_STEPS", 4)
    monkeypatch.setattr(curve_recorder, "_MAX_BYTES_IN_MEMORY", 500)
    result = check(HIRING, Cycle, 7)
    assert result.masked.max() > 0
    assert not np.array_equal(result.accrued, result.curves)


def test_the_share_of_masked_actions_is_counted(check):
    class First(Cycle):
        def __init__(self, spec, seed):
            super().__init__(spec, seed)
            self.count = 1

    # Whichever type is in the first row, its budget lasts for 10 of the 30 arrivals.
    result = check(ASSIGNMENT, First, arrivals=30, budgets=[10, 10, 10])
    assert result.masked.tolist() == [20 / 30] * 3


@pytest.mark.parametrize("limit", [1, 25, 40, 41, -1])
def test_a_time_limit_is_kept(limit, check):
    check(BANDIT, "heuristic", max_episode_steps=limit)


@pytest.mark.parametrize("limit", [2, -1])
def test_a_warm_up_is_not_scored(limit, check):
    result = check(MO, "heuristic", days=0.5, warmup_days=0.2, max_episode_steps=limit)
    assert result.returns.any() == (limit == -1)


def test_the_actions_of_ended_episodes_are_ignored(check):
    lengths = []

    class Careless(Cycle):
        def reset(self):
            self.step = 0

        def observe(self, transition):
            self.step += 1
            if transition.terminated:
                lengths.append(self.step)

        def reset_batch(self, seeds):
            super().reset_batch(seeds)

        def act_batch(self, observations, masks):
            self.step += 1
            return np.where(self.step > np.array(lengths[:3]), -1, super().act_batch(None, None))

    evaluate(make(HIRING), Careless, 3, 7)
    assert len(set(lengths)) > 1
    check(HIRING, Careless)


def test_a_wrong_action_is_named():
    class Wrong(Cycle):
        def act_batch(self, observations, masks):
            return 0

    with pytest.raises(InputError, match="one whole number for each of 2 envs"):
        evaluate(ASSIGNMENT, Wrong, 2, env_kwargs=short(ASSIGNMENT))


def test_neither_jobs_nor_further_episodes_change_a_result(monkeypatch):
    monkeypatch.setattr(batches, "_MAX_ENVS", 2)
    shared = evaluate(ASSIGNMENT, Cycle, 5, env_kwargs=short(ASSIGNMENT), jobs=2)
    fewer = evaluate(ASSIGNMENT, Cycle, 3, env_kwargs=short(ASSIGNMENT))
    np.testing.assert_array_equal(shared.curves[:3], fewer.curves)
    assert shared.seeds == tuple(seed for seed, _ in episode_seeds(0, 5))
    assert len(shared.returns) == 5


def test_a_large_instance_has_smaller_batches(sizes, monkeypatch):
    arguments = {"arrivals": 10_000, "max_episode_steps": 2}
    state = make(ASSIGNMENT, arrivals=10_000)._simulator.state
    assert batches._bytes_of(state) > state.sequence.nbytes + state.common.observation.nbytes
    monkeypatch.setattr(batches, "_MAX_STATE_BYTES", 3 * batches._bytes_of(state))
    evaluate(ASSIGNMENT, "heuristic", 7, env_kwargs=arguments)
    assert sizes == [3, 3, 1]


def test_the_heuristic_plays_two_episodes_one_at_a_time(sizes):
    for episodes in (2, 3):
        evaluate(ASSIGNMENT, "heuristic", episodes, env_kwargs=short(ASSIGNMENT))
    assert sizes == [3]


@pytest.mark.parametrize("parent", [AssignmentHeuristic, Cycle])
@pytest.mark.parametrize("methods", ["act", "observe", "reset", "observe act_batch"])
def test_a_subclass_is_not_scored_by_its_parents_batch_methods(parent, methods, sizes):
    child = type("Child", (parent,), {name: getattr(parent, name) for name in methods.split()})
    evaluate(ASSIGNMENT, child, 3, env_kwargs=short(ASSIGNMENT))
    assert not sizes


def test_an_object_plays_in_batches_only_if_its_episodes_are_independent(sizes, check):
    spec = make(BANDIT).problem_spec
    for agent in (Cycle(spec), crowd_gym.make_agent("pretrained", make(BANDIT))):
        evaluate(BANDIT, agent, 2, env_kwargs=short(BANDIT))
    assert not sizes
    for name in ("heuristic", "pretrained(deterministic=True)"):
        check(BANDIT, crowd_gym.make_agent(name, make(BANDIT)))


def test_wrappers_env_objects_and_own_env_classes_play_one_at_a_time(sizes, monkeypatch):
    class OwnEnv(BudgetedAssignmentEnv):
        pass

    wrapped = gym.wrappers.ClipReward(gym.make(ASSIGNMENT, arrivals=9), 0, 0.1)
    monkeypatch.setitem(gym.registry, "Wrapped-v0", wrapped.spec)
    own = gym.envs.registration.EnvSpec("Own-v0", OwnEnv, kwargs={"arrivals": 9})
    for env in (wrapped, "Wrapped-v0", own, make(ASSIGNMENT)):
        evaluate(env, "heuristic", 3)
    assert not sizes


def test_each_env_draws_from_its_own_generator(monkeypatch):
    monkeypatch.setattr(batch_rng, "_BLOCK", 5)
    rng = BatchRng([np.random.default_rng(seed) for seed in range(3)])
    singles = [np.random.default_rng(seed) for seed in range(3)]
    for step, count in enumerate([2, 2, 2, 7, 1, 3, 3, 3]):
        where = np.array([True, step % 2 == 0, step > 4])
        drawn = rng.random((3, count), where)
        for env in np.flatnonzero(where):
            assert drawn[env].tolist() == singles[env].random(count).tolist()
    with pytest.raises(InputError, match="3 seeds, but the batch has 2 rows"):
        rng.random((2,))
