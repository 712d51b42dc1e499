# %% [markdown]
# # 6. Imitation, and Q-learning with features
#
# You manage ten workers. Each round brings thirty tasks, which you give out one by one. A task
# fails if its worker is too busy or not good enough. You will write an agent that first copies a
# teacher, and then learns from rewards to beat that teacher.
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
from scipy.special import softmax

import crowd_gym
from crowd_gym.course import CourseAgent, SelfCheck, play, record

unit = SelfCheck(6)
# These rules pay for each task at once, which keeps the learning short.
env = gym.make("crowd/AgileManager-v0", rules="paper", rounds=4)
teacher = crowd_gym.make_agent("load-balance", env, seed=0)

# %% [markdown]
# ## Features in place of a table
#
# Ten queues and a task make so many states that you will hardly meet one twice, so a table of them
# would stay empty. Instead we describe each choice by a few numbers, its *features*, such as
# whether the task fits into this worker's round. Our *preference* for a choice is a weighted sum of
# those, `features @ weights`. Only ten weights are left to learn, and what you learn in one state
# carries over to all that are like it.


# %%
def features(layout, observations):
    """For one observation, a row for each worker. For many, one such table for each."""
    skill, load, speed = (
        layout.read(observations, name) for name in ("reputation", "load", "productivity")
    )
    value, effort, left = (
        layout.read(observations, name)[..., None] for name in ("value", "effort", "effort_left")
    )
    load = np.minimum(load, 1.25)  # Beyond this there are too few examples to learn from.
    fits, overflow = load <= 1 + 1e-6, np.maximum(load - 1, 0) * speed / 10
    room = (skill * speed * np.maximum(1 - load, 0)).sum(axis=-1, keepdims=True) / 50
    own = [fits, load, skill * fits, skill * fits * value / 5, skill * effort / 5, skill * overflow]
    # These are the same for every worker. They only help Q-learning to foresee what is to come.
    shared = [1, room, left / 100, room * left / 100]
    table = np.empty((*load.shape, 10))
    for column, feature in enumerate(own + shared):
        table[..., column] = feature
    return table


lessons = record(env, teacher, episodes=10)
print("Steps, workers, features:", features(env.unwrapped.layout, lessons.observations).shape)

# %% [markdown]
# ## Imitation
#
# The teacher gives each task to whoever is least busy. To copy that from examples, turn the
# preferences into probabilities with `softmax`, which makes each probability proportional to
# $e^{\text{preference}}$. Then, for each example, nudge the weights so that the teacher's choice
# becomes likelier.
#
# The direction of that nudge is the *gradient*, or slope, of the log of that choice's probability.
# With $x_i$ for worker $i$'s row of features and $p_i$ for their probability, it is
#
# $$x_{\text{chosen}} - \sum_i p_i \, x_i$$
#
# In words: towards what the teacher chose, and away from what you would choose on average.
#
# **Question 1 ({{ points(imitation_slope) }}).** Return that slope, which has one number for each
# weight.


# %%
def imitation_slope(rows, weights, chosen):
    # BEGIN ANSWER
    return rows[chosen] - softmax(rows @ weights) @ rows
    # END ANSWER


unit.check(imitation_slope)

# %% [markdown]
# ## Learning from rewards
#
# A pupil that never sees a reward has no way to beat its teacher. So now let the preference stand
# for $Q$: what giving the task to this worker earns, now and later. As in unit 2, a step's *target*
# is its reward, plus the discount `gamma` times the best $Q$ of the next state. If the step ended
# the episode, it is just the reward.
#
# **Question 2 ({{ points(q_targets) }}).** Return the targets of many steps at once. `rewards` and
# `ended` have an entry for each step, and `next_values` has a row of $Q$ values for each.


# %%
def q_targets(rewards, next_values, ended, gamma):
    # BEGIN ANSWER
    return rewards + gamma * np.where(ended, 0, next_values.max(axis=1))
    # END ANSWER


unit.check(q_targets)

# %% [markdown]
# **Question 3 ({{ points(Apprentice) }}).** Write the agent.
#
# - `act` takes the worker with the highest preference.
# - `imitate` goes through the examples once, and adds 0.3 times each one's slope to the weights.
# - `improve` does *fitted Q-iteration* on recorded steps. Work out all the targets, find the
#   weights whose $Q$ values for the chosen rows come nearest to them, and repeat 30 times. The rows
#   are `tables[np.arange(len(actions)), actions]`, and `np.linalg.pinv(rows) @ targets` is the best
#   fit.
#
# The grader also tries another teacher, and recorded steps in which a choice pays only later.


# %%
class Apprentice(CourseAgent):
    gamma = 0.5

    def __init__(self, spec, seed=None):
        super().__init__(spec, seed)
        self.weights = np.zeros(10)

    def act(self, observation, info):
        # BEGIN ANSWER
        return (features(self.layout, observation) @ self.weights).argmax()
        # END ANSWER

    def imitate(self, observations, actions):
        # BEGIN ANSWER
        for rows, chosen in zip(features(self.layout, observations), actions, strict=True):
            self.weights += 0.3 * imitation_slope(rows, self.weights, chosen)
        # END ANSWER

    def improve(self, observations, actions, rewards, next_observations, ended):
        # BEGIN ANSWER
        fit = np.linalg.pinv(features(self.layout, observations)[np.arange(len(actions)), actions])
        following = features(self.layout, next_observations)
        for _ in range(30):
            self.weights = fit @ q_targets(rewards, following @ self.weights, ended, self.gamma)
        # END ANSWER


unit.check(Apprentice)

# %% [markdown]
# Q-learning is *off-policy*: it can learn from someone else's games. We give it the teacher's, with
# many random moves mixed in so that it sees other choices too. We do that four times, each with
# new games, since one run of a learning method can mislead.

# %%
if unit.ready(Apprentice):

    def percent_earned(agent):
        return play(env, agent, episodes=5, seed=100).metrics["earned"].mean()

    pupil = Apprentice(env.unwrapped.problem_spec)
    pupil.imitate(lessons.observations, lessons.actions)
    gammas = [0, 0.5, 0.99]
    for seed in range(4):
        games, results = record(env, teacher, 15, seed, noise=0.6), []
        for gamma in gammas:
            learner = Apprentice(env.unwrapped.problem_spec)
            learner.gamma = gamma
            learner.improve(*games)
            results.append(percent_earned(learner))
        plt.plot(gammas, results, "o-", color="C0", label=None if seed else "Q-learning")
    plt.axhline(percent_earned(pupil), color="orange", label="imitation")
    plt.axhline(percent_earned(teacher), color="grey", linestyle="--", label="the teacher")
    plt.gca().set(xlabel="discount", ylabel="per cent of the tasks' value earned")
    plt.legend()
    plt.show()

# %% [markdown]
# Rewards take us far past the teacher, even with no look ahead. A long look ahead is risky.
# Each target is built from our own estimates, so the errors of these few features feed on
# themselves, the more so on data from another policy. That mixture is known as the *deadly triad*.
#
# ## Going further
#
# If you pick the best discount from this plot, its result there flatters it. Why? Try it on a new
# seed. Then play the weights under `rules="game"`, where quality is hidden and speed varies. What
# goes wrong when you learn in a model that is not the world?

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
