"""What a seeded `set_state` draws again, what it keeps, and whether the new futures are typical."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ks_2samp

import crowd_gym
from crowd_gym import EnvState, InputError
from crowd_gym.data.market.log import START
from crowd_gym.envs.budgeted_assignment.state import SKILL
from crowd_gym.envs.task_arrangement import generator
from crowd_gym.envs.task_arrangement import state as market_idx
from crowd_gym.envs.task_arrangement.reaction import strength_of
from crowd_gym.envs.worker_hiring.state import TASK
from support import finish, legal_action, make, state_of

MARKET = "crowd/TaskArrangementWorker-v0"
HARD_MARKET = "crowd/TaskArrangementWorkerHard-v0"


def played(env_id, moves, **arguments):
    env = make(env_id, **arguments)
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(moves):
        env.step(legal_action(env, rng))
    return env


def redrawn(env, read, seeds=(None, 0, 1)):
    """What `read` finds in the env's arrays after each seed."""
    state = env.get_state()
    found = []
    for seed in seeds:
        env.set_state(state, seed)
        found.append(np.array(read(state_of(env))))
    env.set_state(state)
    return found


def assert_split(env, read, known):
    """The first `known` entries are kept, and the rest differ from seed to seed."""
    found = redrawn(env, read)
    assert len({each[:known].tobytes() for each in found}) == 1
    assert len({each[known:].tobytes() for each in found}) == len(found)


@pytest.mark.parametrize("arguments", [{}, {"order": "bursty"}, {"drift": 0.8}, {"cut_from": 900}])
def test_assignment_keeps_its_crowd_and_draws_the_order_of_visits(arguments):
    env = played("crowd/BudgetedAssignment-v0", 100, arrivals=600, **arguments)

    def skills_by_visit(state):
        return state.record[0, state.sequence[0], 0, SKILL]

    assert_split(env, skills_by_visit, 101)
    assert len({np.sort(each).tobytes() for each in redrawn(env, skills_by_visit)}) == 1


def test_redrawn_seasons_are_distributed_as_the_generators():
    env = make("crowd/BudgetedAssignmentHard-v0", arrivals=200, types=4, drift=0.8)

    def summary(state):
        """How long the present visitor's kind goes on coming, and how much later kinds cluster."""
        skills = state.record[0, :, :, SKILL]
        kinds = (skills - skills.mean(axis=0)).argmax(axis=1)[state.sequence[0]]
        return np.mean(kinds[61:90] == kinds[60]), np.mean(kinds[91:] == kinds[90:-1])

    real = []
    again = []
    for seed in range(300):
        env.reset(seed=seed)
        for _ in range(60):
            env.step(0)
        real.append(summary(state_of(env)))
        env.set_state(env.get_state(), seed)
        env.set_state(env.get_state(), seed + 1)
        again.append(summary(state_of(env)))
    assert (ks_2samp(real, again).pvalue > 0.01).all()


def test_the_bandits_worker_stays_for_a_new_geometric_time():
    env = played("crowd/GoldTaskBanditHard-v0", 30, steps=500, turnover=0.1)
    stays = np.array(redrawn(env, lambda state: state.mechanisms.leaves_at[0], range(400))) - 30
    assert stays.min() == 1
    assert stays.mean() == pytest.approx(10, abs=1.5)
    assert len({each.tobytes() for each in redrawn(env, lambda state: state.p)}) == 1


def test_the_manager_keeps_this_rounds_tasks_and_draws_the_later_ones():
    env = played("crowd/AgileManagerHard-v0", 12, rounds=4, tasks_per_round=10)
    assert_split(env, lambda state: state.schedule[0, :30], 20)


def test_hiring_keeps_the_current_truth_and_draws_the_later_ones():
    env = played("crowd/WorkerHiringHard-v1", 40, tasks=60)
    assert_split(env, lambda state: state.truths[0], state_of(env).tally[0, TASK] + 1)


def answers(wrong_every=5):
    rows = [
        f"w{worker},t{task},{(task + (worker == task % wrong_every)) % 3},{task % 3}"
        for worker in range(4)
        for task in range(40)
    ]
    return "\n".join(["worker,task,label,truth", *rows])


def test_real_tasks_are_shuffled_with_their_labels(write):
    env = gym.make("crowd/WorkerHiring-v0", data=write(answers(), "answers.csv")).unwrapped
    env.reset(seed=0)

    def tasks(state):
        return np.column_stack([state.truths[0], state.labels[0]])

    assert_split(env, tasks, 1)
    real, *others = [sorted(each.tolist()) for each in redrawn(env, tasks)]
    assert others == [real, real]


@pytest.mark.parametrize("problem", ["WorkerHiring", "BudgetedAssignment", "GoldTaskBandit"])
def test_a_state_fits_the_same_data_anywhere_and_no_other(write, problem):
    paths = write(answers(), "a.csv"), write(answers(), "b.csv"), write(answers(4), "c.csv")
    env, moved, other = (gym.make(f"crowd/{problem}-v0", data=path).unwrapped for path in paths)
    env.reset(seed=0)
    moved.set_state(env.get_state(), seed=1)
    with pytest.raises(InputError, match="their `data` differs"):
        other.set_state(env.get_state())


@pytest.mark.parametrize("env_id", [MARKET, HARD_MARKET])
def test_a_market_keeps_its_past_and_draws_tasks_visits_and_choices(env_id):
    env = played(env_id, 50, days=3)
    arrival, started = state_of(env).cursor[0, [market_idx.ARRIVAL, market_idx.STARTED]]
    assert_split(env, lambda state: state.market.time[0], arrival + 1)
    assert_split(env, lambda state: state.market.worker[0], arrival + 1)
    assert_split(env, lambda state: state.market.tasks[0], started)
    if env_id == MARKET:
        assert_split(env, lambda state: state.market.entered[0], arrival)

    env.set_state(env.get_state(), seed=0)
    market = state_of(env).market
    assert (np.diff(market.time[0]) >= 0).all()
    assert (np.diff(market.tasks[0, :, START]) >= 0).all()
    assert market.tasks[0, started, START] > state_of(env).time[0]


def test_the_oracle_knows_the_probabilities_of_a_market_that_was_redrawn_twice():
    env = played(MARKET, 30, days=2)
    state = state_of(env)
    for seed in (1, 2):
        before = state.market.entered[0, : state.cursor[0, market_idx.ARRIVAL]].copy()
        env.set_state(env.get_state(), seed)
        assert (state.market.entered[0, : len(before)] == before).all()
        for _ in range(30):
            env.step(0)

    other = make(MARKET, days=2)
    seen = other.set_state(env.get_state())
    replayed = generator.replay_choices(state_of(other), other._simulator.source, 0)
    assert (replayed == state.market.entered[0]).all()

    # The likeliest of some fifty tasks is entered far more often than one in fifty times.
    oracle = crowd_gym.make_agent("oracle", other)
    oracle.reset()
    earned = 0
    for _ in range(150):
        action = oracle.act(*seen)
        step = crowd_gym.Transition(*seen, action, *other.step(action))
        oracle.observe(step)
        seen = step.next_observation, step.next_info
        earned += step.reward
    assert earned > 20


def test_each_entrant_would_win_in_proportion_to_their_strength():
    env = played(HARD_MARKET, 0, prizes=True)
    state = state_of(env)
    open_tasks = state.open[0, : state.cursor[0, market_idx.NUM_OPEN]]
    task = next(task for task in open_tasks if (state.market.entered[0] == task).sum() > 2)
    entrants = state.market.worker[0, state.market.entered[0] == task]
    state.market.quality[0, entrants] = 0.62
    state.market.quality[0, entrants[1]] = 1.0
    strengths = np.array([strength_of(quality) for quality in state.market.quality[0, entrants]])

    leaders = redrawn(env, lambda state: state.contest[0, task, market_idx.LEADER], range(200))
    shares = (np.array(leaders)[:, None] == entrants).mean(axis=0)
    assert shares.sum() == pytest.approx(1)
    assert shares == pytest.approx(strengths / strengths.sum(), abs=0.1)


def test_a_real_log_is_neither_copied_nor_redrawn(tiny, tables):
    env = tiny()
    state = env.get_state()
    assert state_of(env).market.time.tobytes() not in pickle.dumps(state)
    rewards = [step[1] for step in finish(env)]
    envs = gym.make_vec(MARKET, 2, data=tables())
    envs.set_state(state, seed=0)
    env.set_state(envs.get_state()[1])
    assert [step[1] for step in finish(env)] == rewards
    with pytest.raises(InputError, match="their `data` differs"):
        tiny(data=tables("u,0.6", "u,0.7")).set_state(state)


def test_what_does_not_fit_is_named_and_changes_nothing():
    env = played("crowd/GoldTaskBandit-v0", 3)
    state = env.get_state()
    signature = state._signature
    envs = gym.make_vec("crowd/GoldTaskBandit-v0", 2, steps=40, beta=1.0)
    envs.reset(seed=1)
    before = envs.get_state()
    for wrong, cause in [
        (played("crowd/GoldTaskBandit-v0", 0, beta=2).get_state(), "taken with beta=2"),
        (played("crowd/AgileManager-v0", 0).get_state(), "it is from agile_manager"),
        (EnvState(signature._replace(release="0.0.1"), b""), "from crowd-gym 0.0.1"),
        (EnvState(signature._replace(arrays=signature.arrays[1:]), b""), "laid out differently"),
        (env.reset()[0], "not ndarray"),
    ]:
        with pytest.raises(InputError, match=cause):
            env.set_state(wrong)
        with pytest.raises(InputError, match=cause):
            envs.set_state([state, wrong])
    with pytest.raises(InputError, match="a list of 2, not of 1"):
        envs.set_state([state])
    for each in (env, envs):
        with pytest.raises(InputError, match="seed=-1"):
            each.set_state(state, seed=-1)
    assert envs.get_state() == before


def test_the_vector_envs_time_limit_counts_from_set_state():
    envs = gym.make_vec("crowd/GoldTaskBandit-v0", 2, max_episode_steps=3)
    envs.reset(seed=0)
    envs.step([0, 0])
    envs.set_state(envs.get_state())
    assert [envs.step([0, 0])[3].all() for _ in range(3)] == [False, False, True]
