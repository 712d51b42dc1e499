# %% [markdown]
# # 9. Project: run a team
#
# You share 24 tasks among 12 people, for 20 rounds. You will learn one method of search, and may
# then write your agent by that or any other. Four things make the problem hard:
#
# - **Quality is hidden.** About a third of the people never fail, and about a third nearly always
#   do. You learn which only from their work, through their `reputation`, which starts at 0.5.
# - **Time is short.** A worker does at most their `productivity` in effort in a round. The rest
#   waits in their queue, and a late task earns nothing.
# - **People tire.** A queue of more than 0.7 of their productivity slows them for rounds to come.
# - **People leave.** After each round, each is replaced by a stranger with probability 0.25.
#
# Each episode has a new team. Your *result* is the percentage of the tasks' value that you earn.
#
# **How to work.** Run the cells from the top. In each question, replace the lines that say
# `raise NotImplementedError`, and run the cell again: its last line grades your answer and says
# why. Experiments wait until the answers that they need can run. The grader runs this file from
# the top, as you do, and stops any statement that takes over a minute. An answer that calls one of
# crowd-gym's agents or model answers earns nothing. Hand in this file, with any that it reads.

# %%
import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

import crowd_gym
from crowd_gym.course import CourseAgent, SelfCheck, play

unit = SelfCheck(9)
env = gym.make("crowd/AgileManagerHard-v0")
layout = env.unwrapped.layout
for title, fields in (("The task", layout.context_fields), ("Each worker", layout.row_fields)):
    print(title)
    for field in fields:
        print(f"    {field.name:16}{field.description}")

# %% [markdown]
# `layout.read(observation, name)` gives a number for a field of the task, and an array for a field
# of the workers. An action is a worker's row. `info["action_mask"]` is 1 for those who have the
# task's skill, and you may choose only among them.
#
# ## One way in: search for weights
#
# Rate each worker by a weighted sum of a few *cues*, and give the task to the best. With few
# weights, you can find good ones with no gradient at all, by the *cross-entropy method*:
#
# 1. Draw many sets of weights around a mean, with some spread.
# 2. Let each play, and keep the few with the best results.
# 3. Take their mean and their spread as the new ones, and repeat.
#
# **Question 1 ({{ points(refit) }}).** `tried` has a row of weights for each candidate, and
# the argument `scores` has their results. Return two arrays: the mean and the standard deviation
# (`np.std`) of each weight, among the `keep` best candidates.


# %%
def refit(tried, scores, keep):
    # BEGIN ANSWER
    best = tried[scores.argsort()[-keep:]]
    return best.mean(axis=0), best.std(axis=0)
    # END ANSWER


unit.check(refit)

# %% [markdown]
# The search below plays all its candidates side by side, in a *vector env*. They all get the same
# teams, so that none wins by luck of the draw. The two cues are only a start.


# %%
def cues(layout, observations):
    """For one observation, a row of cues for each worker. For many, one such table for each."""
    reputation, load = layout.read(observations, "reputation"), layout.read(observations, "load")
    # To use a field of the task, give it an axis: layout.read(observations, "value")[..., None]
    return np.stack([reputation, load], axis=-1)


def search(cues, generations=8, candidates=40, teams=3):
    """Returns the weights that it found, and each generation's results."""
    envs = gym.make_vec(env.spec.id, teams * candidates, **env.spec.kwargs)
    rng = np.random.default_rng(0)
    count = cues(layout, envs.reset(seed=0)[0]).shape[-1]
    mean, spread, history = np.zeros(count), np.ones(count), []
    for generation in range(generations):
        tried = rng.normal(mean, spread + 0.05, (candidates, count))
        seeds = np.repeat(generation * teams + np.arange(teams), candidates).tolist()
        (observations, infos), ended = envs.reset(seed=seeds), [False]
        while not ended[0]:
            weighted = cues(layout, observations) * np.tile(tried, (teams, 1))[:, None]
            actions = np.where(infos["action_mask"], weighted.sum(axis=-1), -np.inf).argmax(axis=1)
            observations, _, ended, _, infos = envs.step(actions)
        history.append(envs.unwrapped.metrics()["earned"].reshape(teams, candidates).mean(axis=0))
        mean, spread = refit(tried, history[-1], candidates // 5)
    return mean, history


if unit.ready(refit):
    weights, history = search(cues)
    print("Weights:", weights.round(2).tolist())
    plt.boxplot(history)
    plt.gca().set(xlabel="generation, each with new teams", ylabel="the candidates' results")
    plt.show()

# %% [markdown]
# ## Your agent
#
# **Question 2 ({{ points(Manager) }}).** Write the best manager that you can, by any method. It
# plays {{ EPISODES }} episodes, and two built-in agents get the same teams. `load-balance` picks
# whoever is least busy, and `heuristic` is a carefully tuned rule.
#
# The grader measures how far you get from the first one's result to the second's. You earn one
# point for each of these percentages that you reach: {{ ", ".join(map(str, LEVELS)) }}.
#
# Reputation and load, well weighed, earn a few points. These two cues add many more, and the last
# points need ideas of your own:
#
# - **Overload.** With this task, a worker's queue holds `backlog_effort + effort`. By how much is
#   that above 0.7 of their `productivity`, as a share of it? Use 0 if it is not above. (`load`
#   will not do, since it is also divided by the deadline.)
# - **Match.** The tasks with the most `value` for their `effort` deserve your best people. A cue
#   that is the same for every worker changes nothing, so multiply by the `reputation`.
#
# Your class can use `cues` and the `weights` that the search found. If your own training takes
# over a minute, write its result into the class, or into a file that you hand in too. You may also
# add `reset(self)` and `observe(self, transition)`.


# %%
class Manager(CourseAgent):
    def act(self, observation, info):
        """Returns the row of the worker who gets this task."""

        # BEGIN ANSWER
        def read(name):
            return self.layout.read(observation, name)

        # The form and the constants follow the built-in heuristic, which was tuned by this search.
        quality = np.clip(1.17 * read("reputation") - 0.307, 0.02, 1)
        success = np.minimum(quality / max(read("difficulty"), 0.01), 1)
        on_time = 1 - 2.15 * np.maximum(read("load") - 0.545, 0)
        filled = (read("backlog_effort") + read("effort")) / read("productivity")
        tiring = 7.95 * quality * np.maximum(filled - 0.64, 0)
        relative_effort = read("effort") / read("effort_left") * read("value_left") / read("value")
        scores = success * on_time - tiring - 0.365 * filled + 0.046 * quality * relative_effort
        return np.where(info["action_mask"], scores, -np.inf).argmax()
        # END ANSWER


unit.check(Manager)

# %% [markdown]
# Teams differ so much that one episode says little. Compare agents on the *same* teams, and on
# other seeds than you tuned on. Each dot below is one team, and you won those above the line.

# %%
if unit.ready(Manager):
    baseline = crowd_gym.make_agent("load-balance", env, seed=0)
    theirs, yours = (
        play(env, each, 10, seed=100).metrics["earned"] for each in (baseline, Manager)
    )
    plt.scatter(theirs, yours)
    plt.plot([40, 90], [40, 90], color="grey")
    plt.gca().set(xlabel="result of load-balance", ylabel="your result")
    plt.show()

# %% [markdown]
# ## Going further
#
# `info["tasks"]` shows the whole round's tasks in advance, so you could plan a round at a time. The
# agent `bayes-planner` does. See how near you are, with
# `crowd_gym.compare("crowd/AgileManagerHard-v0", [Manager, "bayes-planner"], episodes=10)`.

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
