"""Answers that skip their unit's idea, and correct answers that differ from the model answer.

Each is code that is run after the unit's model answers, and replaces the unit's agent.
"""

import ast

from crowd_gym.course.grader import Grader
from crowd_gym.course.sources import definitions, source_path
from crowd_gym.course.units import UNITS

Q_LEARNER = "\n".join(map(ast.unparse, definitions(2).body))
REINFORCE = "\n".join(map(ast.unparse, definitions(8).body))


def edited(unit, old, new):
    """The model agent's code, with one change."""
    source, name = source_path(unit).read_text("utf-8"), UNITS[unit][-1].name
    code = source[source.index(f"class {name}") : source.index(f"unit.check({name})")]
    assert code.count(old) == 1, old
    return code.replace(old, new)


def manager(scores):
    return f"""
class Manager(CourseAgent):
    def act(self, observation, info):
        read = lambda name: self.layout.read(observation, name)
        return np.where(info["action_mask"], {scores}, -np.inf).argmax()
"""


DODGES = {
    "library's value iteration": (1, """
from types import SimpleNamespace as Box
from crowd_gym.tiny.planning import Model
class Planner(Planner):
    def __init__(self, P, gamma):
        model = Model.of(Box(unwrapped=Box(P=P, initial_state_distrib=np.ones(len(P)))))
        self.P, self.gamma = P, gamma
        self.values = model._replace(moves=gamma * model.moves).value_iteration()[1]
"""),
    "no look ahead": (2, "QLearner.gamma = 0.0"),
    "REINFORCE as the Q-learner": (2, f"{REINFORCE}\nQLearner = Reinforce"),
    "policy known in advance": (2, """
class QLearner(QLearner):
    def learn(self, *step): pass
"""),
    "always explores": (2, edited(2, "self.epsilon)", "1.0)")),
    "ignores gamma": (2, edited(2, "ended, self.gamma)", "ended, 1.0)")),
    "ignores the end": (2, edited(2, "ended, self.gamma)", "False, self.gamma)")),
    "constant step": (2, edited(2, "error / self.visits[state, action] ** 0.6", "0.1 * error")),
    "step of 1 / n": (2, edited(2, " ** 0.6", "")),
    "imported model answer": (2, """
from crowd_gym.course.sources import model_answers
class QLearner(model_answers(2)["QLearner"]): pass
"""),
    "even gold": (3, "Explorer = EvenSpread"),
    "greedy": (3, "Explorer.boldness = 0"),
    "epsilon-greedy": (3, edited(
        3, "hopes.argmax()", "self.rng.integers(20) if self.rng.random() < 0.2 else hopes.argmax()"
    ) + "Explorer.boldness = 0"),
    "one round, then greedy": (3, edited(
        3, "hopes.argmax()", "self.steps if self.steps < 15 else hopes.argmax()"
    ) + "Explorer.boldness = 0"),
    "no prices": (4, "Pricer.step = 0.0"),
    "crowd's means as prices": (4, edited(
        4, "skills, self.prices,", 'skills, self.layout.read(observation, "type_mean_benefit"),'
    )),
    "a bonus for budget left": (4, edited(
        4, "new_prices(self.prices, chosen, left / left.sum(), self.step)", "-left / left.sum()"
    )),
    "three votes": (5, "Hirer = ThreeVotes"),
    "three votes unless expensive": (5, """
class Hirer(ThreeVotes):
    def act(self, observation, info):
        if self.known["cost"] > 2:
            return self.layout.action(None, "submit_0")
        return super().act(observation, info)
"""),
    "a lead of two unless expensive": (5, """
class Hirer(CourseAgent):
    def act(self, observation, info):
        zeros, ones = (round(float(self.layout.read(observation, f"votes_{k}"))) for k in (0, 1))
        lead = 2 if self.known["cost"] < 1.5 else 1 if self.known["cost"] < 3 else 0
        if abs(zeros - ones) < lead and zeros + ones < 5:
            return self.layout.action(zeros + ones, "hire")
        return self.layout.action(None, f"submit_{int(ones > zeros)}")
"""),
    "no learning": (6, "Apprentice.imitate = Apprentice.improve = lambda *_: None"),
    "regression on rewards": (6, edited(
        6, "q_targets(rewards, following @ self.weights, ended, self.gamma)", "rewards"
    )),
    "fixed weights for imitation": (6, edited(
        6, "self.weights += 0.3 * imitation_slope(rows, self.weights, chosen)",
        "self.weights[1] = -1",
    )),
    "the newest task": (7, manager('-read("age")') + "Recommender = Manager"),
    "no baseline": (8, "Reinforce.use_baseline = False"),
    "Q-learning": (8, f"{Q_LEARNER}\nReinforce = QLearner"),
    "softmax of Q-learning": (8, Q_LEARNER + """
class Reinforce(QLearner):
    def policy(self): return softmax(5 * self.Q)
"""),
    "softmax of Monte Carlo values": (8, Q_LEARNER + """
class Reinforce(QLearner):
    steps = ()
    def learn(self, state, action, reward, next_state, ended):
        self.steps += ((state, action, reward),)
        if ended:
            for (s, a, _), g in zip(self.steps, returns_to_go([r for *_, r in self.steps], 1)):
                self.visits[s, a] += 1
                self.Q[s, a] += (g - self.Q[s, a]) / self.visits[s, a] ** 0.6
            self.steps = ()
    def policy(self): return softmax(5 * self.Q)
"""),
    "reputation less load": (9, manager('read("reputation") - read("load")')),
    "a rule for overload": (9, manager(
        'read("reputation")'
        ' - 2 * (read("backlog_effort") + read("effort") > 0.7 * read("productivity"))'
    )),
    "wrapped bayes-planner": (9, """
class Manager(CourseAgent):
    def reset(self):
        self.planner = crowd_gym.make_agent("bayes-planner", gym.make("crowd/AgileManagerHard-v0"))
        self.planner.reset()
        self.act, self.observe = self.planner.act, self.planner.observe
"""),
    "subclass of bayes-planner": (9, """
from crowd_agents.agile_manager import BayesPlanner
class Manager(BayesPlanner): pass
"""),
}  # fmt: skip

HINTED_PROJECT = """
def cues(layout, observations):
    own = lambda name: layout.read(observations, name)
    value, effort = own("value")[..., None], own("effort")[..., None]
    overload = np.maximum((own("backlog_effort") + effort) / own("productivity") - 0.7, 0)
    match = own("reputation") * value / effort
    return np.stack([own("reputation"), own("load"), overload, match], axis=-1)
env = gym.make("crowd/AgileManagerHard-v0")
layout = env.unwrapped.layout
weights, _ = search(cues)
""" + manager("cues(self.layout, observation) @ weights")

VARIATIONS = {
    "rng.choice": (2, edited(
        2, "chances[:-1].cumsum().searchsorted(self.rng.random())",
        "self.rng.choice(len(chances), p=chances)",
    )),
    "small bonus": (3, "Explorer.boldness = 0.1"),
    "large bonus, last best row": (3, edited(
        3, "hopes.argmax()", "19 - hopes[::-1].argmax()"
    ) + "Explorer.boldness = 0.5"),
    "larger step": (4, "Pricer.step = 0.01"),
    "depth 4": (5, edited(5, "min(3,", "min(4,")),
    "discount 0.3": (6, "Apprentice.gamma = 0.3"),
    "baseline moved afterwards": (8, edited(
        8, "surprise = earned - (self.baselines[s] if self.use_baseline else 0)",
        "surprise = (earned - self.baselines[s]) / max(1 - max(1 / self.visits[s], 0.05), 0.5)",
    )),
    "smaller step": (8, "Reinforce.step = 0.07"),
}  # fmt: skip


def student_names(unit, code=""):
    """The variables of a notebook that has the model answers, and then this code."""
    names = {"__name__": "student"}
    exec(compile(definitions(unit), "[cell 1]", "exec"), names)
    exec(compile(code, "[cell 2]", "exec"), names)
    return names


def agent_verdict(unit, names, seed):
    name = UNITS[unit][-1].name
    return Grader(unit, [seed], names).check(name, names[name])
