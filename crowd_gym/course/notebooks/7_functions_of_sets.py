# %% [markdown]
# # 7. Functions of sets
#
# A worker arrives at a site with some sixty open tasks. You may recommend one, and you earn 1 if it
# is the one that they enter. The tasks are a *set*: their number changes, and their order should
# not matter. You will write an agent that learns, as it goes, what workers choose.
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

from crowd_gym.course import CourseAgent, SelfCheck, play

unit = SelfCheck(7)
env = gym.make("crowd/TaskArrangementWorker-v0", days=15)
layout = env.unwrapped.layout

FIELDS = (
    "entered",
    "age",
    "time_left",
    "is_new",
    "sub_category_share",
    "domain_share",
    "start_gap",
)
for field in layout.row_fields:
    if field.name in FIELDS:
        print(f"{field.name:20}{field.description}")

# %% [markdown]
# ## From logits to probabilities
#
# An observation is a table of 96 rows, with one task in each. The rows that are left over are
# *padding*, and a *mask* says which rows are real. Our model gives each row a number, its *logit*,
# and *softmax* turns the logits into the probabilities that the worker enters each task:
#
# $$p_i = \frac{e^{\text{logit}_i}}{\sum_j e^{\text{logit}_j}}$$
#
# The sum is over the real rows only. Taking the same number from every logit changes nothing, so
# take away the largest: then `np.exp` cannot overflow.
#
# **Question 1 ({{ points(masked_softmax) }}).** The argument `scores` holds the logits. Return the
# probabilities. Where `mask` is false, the probability must be 0.


# %%
def masked_softmax(scores, mask):
    # BEGIN ANSWER
    scores = np.where(mask, scores, -np.inf)
    powers = np.exp(scores - scores.max())
    return powers / powers.sum()
    # END ANSWER


unit.check(masked_softmax)

# %% [markdown]
# ## One rule for every row
#
# A *flat* model has its own weights for each place in the table, like a plain neural network on the
# whole observation. What it learns about row 3 tells it nothing about row 4. A *shared* model
# uses the same weights for every row. Reorder the rows, and their logits just follow: such a model
# is called *equivariant*.
#
# The shared model still judges each task alone. But "the newest" is a fact about the whole set. The
# attention layers of large networks learn such comparisons, and here we supply one by hand.
#
# **Question 2 ({{ points(ranks) }}).** For each value, count how many of the others are smaller. So
# `[5, 2, 5, 9]` gives `[1, 0, 1, 3]`.


# %%
def ranks(values):
    # BEGIN ANSWER
    return np.sort(values).searchsorted(values)
    # END ANSWER


unit.check(ranks)

# %% [markdown]
# These are the model's inputs: seven fields of each task, and three ranks among the tasks that the
# worker could still enter. A rank goes in as 1, 1/2, 1/3 and so on, so that the first stands out.


# %%
def inputs(layout, observation, mask):
    """A table with ten numbers for each row."""
    own = {name: layout.view(observation, name) for name in FIELDS}
    in_play = (mask > 0) & (own["entered"] == 0)
    cues = (np.where(in_play, abs(own[name]), np.inf) for name in ("age", "time_left", "start_gap"))
    return np.array([*own.values(), *(1 / (1 + ranks(cue)) for cue in cues)]).T


# %% [markdown]
# ## The agent
#
# After each step the site tells you which row the worker entered, whatever you recommended. To make
# that row likelier next time, move the weights towards its inputs, and away from the mean inputs
# under your own probabilities. This is the slope from unit 6:
#
# `slope = table[entered] - chances @ table`
#
# Some inputs are nearly always 0 and others never, so no one step size suits them all. *AdaGrad*
# gives each weight its own. Keep a sum of the squares of that weight's slopes, starting at 0.1, and
# add `0.5 * slope / np.sqrt(squares)` to the weights.
#
# **Question 3 ({{ points(Recommender) }}).** Write the agent, with a shared model whose logits are
# `table @ weights`. It starts each episode knowing nothing, and is also graded in a market
# where workers have other tastes. The grader checks its predictions, and not its learning rule.


# %%
class Recommender(CourseAgent):
    def reset(self):
        """Is called at the start of each episode."""
        # BEGIN ANSWER
        self.weights, self.squares = np.zeros(10), np.full(10, 0.1)
        # END ANSWER

    def act(self, observation, info):
        """Returns the likeliest row. The mask is info["action_mask"]."""
        # BEGIN ANSWER
        self.table = inputs(self.layout, observation, info["action_mask"])
        self.chances = masked_softmax(self.table @ self.weights, info["action_mask"] > 0)
        return self.chances.argmax()
        # END ANSWER

    def observe(self, transition):
        """Learns from the row that was entered, which is -1 if it is not in the table."""
        entered = transition.next_info["entered_row"]
        # BEGIN ANSWER
        if entered >= 0:
            slope = self.table[entered] - self.chances @ self.table
            self.squares += slope**2
            self.weights += 0.5 * slope / np.sqrt(self.squares)
        # END ANSWER


unit.check(Recommender)

# %% [markdown]
# Here is a flat model with the same inputs and the same learning rule. The env happens to list the
# newest task first. We shuffle the rows to take that hint away, which would change nothing for your
# agent.


# %%
class Flat(CourseAgent):
    def reset(self):
        self.weights = np.zeros((self.layout.rows, 10))
        self.squares = self.weights + 0.1

    def act(self, observation, info):
        self.order, mask = self.rng.permutation(self.layout.rows), info["action_mask"]
        self.table = inputs(self.layout, observation, mask)[self.order]
        self.chances = masked_softmax((self.table * self.weights).sum(axis=1), mask[self.order] > 0)
        return self.order[self.chances.argmax()]

    def observe(self, transition):
        entered = self.order == transition.next_info["entered_row"]
        if entered.any():
            slope = (entered - self.chances)[:, None] * self.table
            self.squares += slope**2
            self.weights += 0.5 * slope / np.sqrt(self.squares)


if unit.ready(masked_softmax, ranks, Recommender):
    for name, agent in (("shared: your agent", Recommender), ("flat", Flat)):
        hits = play(env, agent).rewards[0]
        plt.plot(hits.cumsum(), label=f"{name}, {hits.mean():.1%}")
    plt.gca().set(xlabel="arrivals", ylabel="recommendations taken so far")
    plt.legend()
    plt.show()

# %% [markdown]
# The flat model can express all that the shared one can. It just has to learn each lesson 96 times.
#
# ## Going further
#
# Set the three ranks to 0. How much were they worth? Then subtract each input's mean over the set
# from every row. Why does that change nothing at all?

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
