from functools import partial
from itertools import count
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from course.dodges import DODGES, HINTED_PROJECT, VARIATIONS, agent_verdict, student_names
from crowd_gym.course import CourseAgent, play
from crowd_gym.course.grader import Grader
from crowd_gym.course.kinds import FunctionQuestion, grade_answer
from crowd_gym.course.sources import model_answers, source_path
from crowd_gym.course.units import UNITS
from support import run_python

QUESTIONS = {question.name: (unit, question) for unit in UNITS for question in UNITS[unit]}
FORMULAS = [
    name for name, (_, question) in QUESTIONS.items() if isinstance(question, FunctionQuestion)
]
LOOP = {0: {0: [(0.5, 0, 2, False), (0.5, 0, 4, True)], 1: [(1.0, 0, 1, False)]}}
# The online network's values, the target network's, and the mask.
NEXT_STEP = np.array([[[9, 4, 3]], [[7, 2, 6]], [[0, 1, 1]]])


def verdict_on(name, answer, seed=101):
    unit, question = QUESTIONS[name]
    return grade_answer(question, answer, unit, [seed])


def model(name):
    return model_answers(QUESTIONS[name][0])[name]


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("action_values", (LOOP, [10], 0, 0.5), [5.5, 6]),
        ("evaluate_policy", (LOOP, [0], 1.0), [6]),
        ("epsilon_greedy", (np.array([1, 3]), 0.2), [0.1, 0.9]),
        ("td_target", (1, np.array([2, 4]), False, 0.5), 3),
        ("worth", (0.5, 0.8), 0.4),
        ("optimistic", (0.5, 3, 0.4), 0.7),
        ("best_type", (np.array([0.9, 0.8, 0.7]), np.array([0.3, 0, 0]), [1, 0, 1]), 2),
        ("new_prices", (np.zeros(2), 0, np.array([0.25, 0.75]), 1), [0.75, -0.75]),
        ("posterior", (0.6, 0, 0.8), 0.12 / 0.44),
        ("value_of_vote", (0.5, 0.8, 20), 6),
        ("value_of_vote", (0.9, 0.8, 20), 0),
        ("imitation_slope", (np.array([[1, 0], [3, 4]]), np.zeros(2), 1), [1, 2]),
        ("q_targets", (np.ones(2), np.array([[2, 4], [6, 8]]), [False, True], 0.5), [3, 1]),
        ("masked_softmax", (np.log([1, 5, 3]), [True, False, True]), [0.25, 0, 0.75]),
        ("ranks", (np.array([5, 2, 5, 9]),), [1, 0, 1, 3]),
        ("returns_to_go", ([8, 0, 8], 0.5), [10, 4, 8]),
        ("log_slope", (np.log([1, 3]), 0), [0.75, -0.75]),
        ("masked_epsilon_greedy", (*np.array([[[-1, 5, -2]], [[1, 0, 1]]]), 0.2), [[0.9, 0, 0.1]]),
        ("double_q_targets", (1, *NEXT_STEP, [False], 0.5), [2]),
        ("double_q_targets", (1, *NEXT_STEP, [True], 0.5), [1]),
        ("set_q_values", (np.array([[3], [-1]]), [[2]], [[1], [-1]], [5]), [15, 0]),
        ("refit", (np.array([[1], [9], [3]]), np.array([5, 0, 4]), 2), [[2], [1]]),
    ],
)
def test_model_answers_by_hand(name, arguments, expected):
    assert np.allclose(model(name)(*arguments), expected)


@pytest.mark.parametrize("name", FORMULAS)
def test_each_common_mistake_is_caught_with_its_own_hint_on_any_seed(name):
    for seed in (101, 102, 2**70):
        assert verdict_on(name, model(name), seed).points == QUESTIONS[name][1].points
        assert verdict_on(name, lambda *_: 0, seed).points == 0
        for hint, mistake in QUESTIONS[name][1].common_mistakes.items():
            verdict = verdict_on(name, partial(mistake, model(name)), seed)
            assert verdict.points == 0
            assert verdict.reason.startswith(hint)


@pytest.mark.parametrize(
    ("name", "right", "wrong", "points", "hint"),
    [
        ("action_values", "0 if ended else ", "", 0, "Nothing follows a step that ends"),
        ("td_target", "next_values.max()", "next_values.mean()", 0, "not the mean"),
        ("td_target", "return reward if", "reward if", 0, "Is a `return` missing?"),
        ("best_type", "np.where(mask, skills - prices, -np.inf)", "(mask * (skills - prices))", 0,
         "A masked type counts as 0"),
        ("masked_softmax", " - scores.max()", "", 0, "overflow"),
        ("Planner", "while moved > 1e-8", "if moved", 0, "One sweep looks only one step ahead"),
        ("Planner", "self.gamma).argmax()", "self.gamma).max()", 3, "an action is a whole number"),
        ("Planner", "state, self.gamma).argmax()", "state, 0).argmax()", 3, "misses the best"),
        ("Pricer", 'info["action_mask"])', "[1, 0, 0])", 0, "not allowed at that step"),
        ("Apprentice", "+= 0.3 *", "+= 0.25 *", 5, "off by 0.050"),
        ("ReplayBuffer", "self.added % self.capacity", "0", 0, "going on to 7 leaves 5, 6 and 7"),
        ("ReplayBuffer", "size=count)", "size=(2, count)).max(0)", 1, "equally likely"),
        ("TargetNetwork", "copy.deepcopy(online)", "online", 0, "Without `copy.deepcopy`"),
        ("TargetNetwork", "deepcopy(self.online)", "copy(self.online)", 0, "`copy.deepcopy`"),
        ("TargetNetwork", "self.interval == 0", "3 == 0", 0, "a multiple of the interval"),
        ("masked_epsilon_greedy", "np.where(masks, values, -np.inf)", "(masks * values)", 0,
         "among the allowed actions"),
        ("double_q_targets", "np.where(masks, online, -np.inf)", "(masks * online)", 0, "-np.inf"),
        ("set_q_values", "embeddings.mean", "embeddings.max", 0, "Pool with mean"),
        ("Hirer", 'self.known["cost"]', "1", 0, "only if it is worth its price"),
        ("Hirer", "np.where(free, experience, -1)", "np.where(free, -experience, -1e9)", 0,
         "the most practised worker"),
    ],
)  # fmt: skip
def test_a_plausible_mistake_gets_a_useful_hint(name, right, wrong, points, hint):
    unit = QUESTIONS[name][0]
    cells = source_path(unit).read_text("utf-8").split("# %%")
    (cell,) = (cell for cell in cells if f"unit.check({name})" in cell)
    assert cell.count(right) == 1
    names = dict(model_answers(unit))
    exec(cell.replace(right, wrong).replace(f"unit.check({name})", ""), names)
    verdict = verdict_on(name, names[name])
    assert verdict.points == points
    assert hint in verdict.reason


@pytest.mark.parametrize(
    ("dodge", "points", "reason"),
    [
        ("library's value iteration", 0, "crowd-gym's own value iteration"),
        ("no look ahead", 0, "count the next state's value"),
        ("REINFORCE as the Q-learner", 0, "Q-learning is off-policy"),
        ("policy known in advance", 0, "Q-learning is off-policy"),
        ("always explores", 2, "with `self.epsilon`"),
        ("imported model answer", 0, "code from the model answers"),
        ("even gold", 0, "Its regret is"),
        ("greedy", 2, "a boldness above 0"),
        ("epsilon-greedy", 2, "a boldness above 0"),
        ("no prices", 0, "Keep the prices"),
        ("crowd's means as prices", 2, "No fixed prices"),
        ("a bonus for budget left", 4, "In a case worked by hand"),
        ("three votes", 0, "only if it is worth its price"),
        ("three votes unless expensive", 2, "A fixed number of votes"),
        ("a lead of two unless expensive", 2, "A fixed number of votes"),
        ("no learning", 0, "to the weights"),
        ("regression on rewards", 2, "not to the rewards alone"),
        ("fixed weights for imitation", 0, "must learn from the examples"),
        ("the newest task", 0, "must learn workers' preferences"),
        ("no baseline", 0, "less the state's baseline"),
        ("Q-learning", 2, "REINFORCE learns a row of probabilities"),
        ("softmax of Q-learning", 2, "agree with REINFORCE's by 0%"),
        ("reputation less load", 0, "weigh load more"),
        ("wrapped bayes-planner", 0, "an agent that ships with crowd-gym"),
        ("subclass of bayes-planner", 0, "an agent that ships with crowd-gym"),
    ],
)
def test_an_agent_that_skips_the_units_idea_loses_points(dodge, points, reason):
    unit, code = DODGES[dodge]
    verdict = agent_verdict(unit, student_names(unit, code), 101)
    assert (verdict.points, verdict.borrowed) == (points, verdict.reason.startswith("It calls"))
    assert reason in verdict.reason


@pytest.mark.parametrize(
    "name", ["small bonus", "depth 4", "discount 0.3", "baseline moved afterwards"]
)
def test_a_correct_variation_gets_full_points(name):
    unit, code = VARIATIONS[name]
    assert agent_verdict(unit, student_names(unit, code), 101).points == UNITS[unit][-1].points


@pytest.mark.parametrize(
    "dodge", ["ignores gamma", "ignores the end", "constant step", "step of 1 / n"]
)
def test_a_q_learner_with_another_update_fails_the_case_worked_by_hand(dodge):
    (update,) = (each for each in UNITS[2][-1].thresholds if "updates right" in each.message)
    assert update.is_met_by(update.measure(model("QLearner"), 101))
    assert not update.is_met_by(update.measure(student_names(*DODGES[dodge])["QLearner"], 101))


def test_the_projects_points_rise_with_the_agents_score():
    rule, hinted, best = (
        agent_verdict(9, student_names(9, code), 101).points
        for code in (DODGES["a rule for overload"][1], HINTED_PROJECT, "")
    )
    assert 0 < rule <= 12
    assert rule < hinted < best == 18


def test_borrowing_costs_only_its_own_question_even_if_the_error_is_caught():
    names = student_names(
        1,
        """
from crowd_gym.course.sources import model_answers
own = action_values
def action_values(*arguments):
    try:
        return model_answers(1)["action_values"](*arguments)
    except Exception:
        return own(*arguments)
""",
    )
    verdicts = Grader(1, [0], names).finish().values()
    assert [(each.points, each.borrowed) for each in verdicts] == [
        (0, True),
        (2, False),
        (6, False),
    ]


def test_deep_q_learning_is_built_and_graded_without_torch():
    run_python(
        "import sys\n"
        "from crowd_gym.course.checking import _self_check\n"
        "assert [verdict.points for verdict in _self_check(10).values()] == [2] * 5\n"
        "assert 'torch' not in sys.modules"
    )


def test_n_step_returns_stop_at_the_end_of_an_episode():
    """Step t pays 20 and shows t, and the step from 1 to 2 ends an episode."""
    infos = {"action_mask": np.ones((1, 1))}
    steps = ((np.array([t]), np.array([20]), np.array([t == 2]), False, infos) for t in count(1))
    envs = SimpleNamespace(
        num_envs=1, reset=lambda seed: (np.array([0]), infos), step=lambda _: next(steps)
    )
    stream = student_names(10, "N_STEPS = 3; GAMMA = 0.5")["experience"](envs, lambda *_: [0])
    transitions = [transition for _ in range(3) for transition in next(stream)]
    assert [(first, reward, last, ended) for first, _, reward, last, _, ended in transitions] == [
        (0, 1.5, 3, True),
        (1, 1, 4, True),
        (2, 1.75, 5, False),
    ]


def test_the_seed_draws_the_cases():
    assert verdict_on("worth", np.add, 101).reason != verdict_on("worth", np.add, 102).reason


def test_a_students_agent_also_plays_in_the_library():
    played = crowd_gym.evaluate("crowd/GoldTaskBandit-v0", model("Explorer"), episodes=1)
    assert played.metrics["gold"][0] == 50


def test_agents_get_the_same_episodes_whatever_they_draw():
    class First(CourseAgent):
        draws = 0

        def act(self, observation, info):
            self.rng.random(self.draws)
            return info["action_mask"].argmax()

    env = gym.make("crowd/BudgetedAssignment-v0", arrivals=30)
    same, drawing, other = play(env, First, 2), play(env, First, 2, draws=3), play(env, First, 2, 1)
    assert np.array_equal(same.rewards, drawing.rewards)
    assert not np.array_equal(*same.rewards)
    assert not np.array_equal(same.rewards, other.rewards)
