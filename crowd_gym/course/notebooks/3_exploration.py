# %% [markdown]
# # 3. Exploration
#
# You have one worker, {{ env.categories }} categories of task, and {{ env.steps }} offers to make.
# In each category the worker accepts with some probability and is right with some probability, and
# you know neither.
#
# - A *gold* task has a known answer. It shows whether they were right, but earns nothing.
# - A *real* task earns, but shows only whether they accepted. It earns more in a category where
#   they have done more gold, since you can then trust their work.
#
# Every offer spent on finding out is one less for earning. Choosing again and again among options
# of unknown worth is called a *bandit* problem. You will write an agent that explores with an aim.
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

unit = SelfCheck(3)
env = gym.make("crowd/GoldTaskBandit-v0", setting="random", steps=300, categories=20)
layout = env.unwrapped.layout

# %% [markdown]
# ## What the agent sees
#
# There are too many states here to number them. An *observation* is a table, with one row for each
# category. `layout.read(observation, name)` gives one of its columns as an array, and
# `layout.action(row, "gold")` or `layout.action(row, "real")` gives the number of an action.

# %%
for field in layout.row_fields:
    print(f"{field.name:18}{field.description}")

observation, info = env.reset(seed=0)
for _ in range(5):
    observation, *_ = env.step(layout.action(0, "gold"))
print("\nAfter five gold tasks from row 0:", layout.read(observation, "acceptance")[:4].round(2))

# %% [markdown]
# ## Explore, then commit
#
# **Question 1 ({{ points(worth) }}).** Once a category has had plenty of gold, an accepted real
# task earns the worker's accuracy there, and a refused one nothing. What does one offer earn on
# average? Both arguments are arrays, with an entry for each category.


# %%
def worth(acceptance, accuracy):
    # BEGIN ANSWER
    return acceptance * accuracy
    # END ANSWER


unit.check(worth)

# %% [markdown]
# Here is a whole agent, to show the form. It spreads its gold evenly, and then keeps to the
# category that looks best. We judge it by its *regret*: how much less it earns than real tasks from
# the truly best category would, with full trust from the start. Lower is better.


# %%
class EvenSpread(CourseAgent):
    gold = 100

    def reset(self):
        """Is called at the start of each episode."""
        self.steps, self.favourite = 0, None

    def act(self, observation, info):
        """Is called at each step, and returns an action."""
        self.steps += 1
        if self.steps <= self.gold:
            return self.layout.action(self.steps % self.layout.rows, "gold")
        if self.favourite is None:
            acceptance = self.layout.read(observation, "acceptance")
            accuracy = self.layout.read(observation, "accuracy")
            self.favourite = worth(acceptance, accuracy).argmax()
        return self.layout.action(self.favourite, "real")


if unit.ready(worth):
    golds = [20, 60, 120, 180, 240]
    even = [play(env, EvenSpread, 30, gold=gold).metrics["regret"].mean() for gold in golds]
    plt.plot(golds, even, "o-")
    plt.gca().set(xlabel="gold tasks, spread evenly", ylabel="regret")
    plt.show()

# %% [markdown]
# With too little gold you commit to the wrong category, and its real tasks pay less too. With too
# much there is no time left to earn. Even with the best amount, most gold goes to categories that
# were plainly poor after a few tries.
#
# ## Optimism
#
# So give each gold task to the category that *might* still be the best. An estimate from few tries
# may be far too low, so add a bonus that shrinks as the tries grow. If the hope was right, you have
# found a good category. If it was wrong, the estimate and the bonus fall, and you move on.
#
# **Question 2 ({{ points(optimistic) }}).** Raise each estimate by `boldness / sqrt(count + 1)`,
# but never above 1. `estimate` and `count` are arrays.


# %%
def optimistic(estimate, count, boldness):
    # BEGIN ANSWER
    return np.minimum(estimate + boldness / np.sqrt(count + 1), 1.0)
    # END ANSWER


unit.check(optimistic)

# %% [markdown]
# **Question 3 ({{ points(Explorer) }}).** Write the agent.
#
# 1. For the first `self.gold` steps, give a gold task to the category whose worth is highest when
#    you are optimistic about both rates. The count behind `acceptance` is `recommended`, and the
#    one behind `accuracy` is `gold_accepted`.
# 2. After that, give real tasks from the category with the most `gold_accepted`. It kept looking
#    best, and it is the one in which you have built up trust.
#
# A low regret earns {{ points(Explorer.thresholds[0]) }}, and gold tasks that follow rule 1 earn
# {{ points(Explorer.thresholds[1]) }}.


# %%
class Explorer(CourseAgent):
    gold = 50
    boldness = 0.3

    def reset(self):
        # BEGIN ANSWER
        self.steps, self.favourite = 0, None
        # END ANSWER

    def act(self, observation, info):
        # BEGIN ANSWER
        def hoped(rate, count):
            seen = self.layout.read(observation, rate), self.layout.read(observation, count)
            return optimistic(*seen, self.boldness)

        self.steps += 1
        if self.steps <= self.gold:
            hopes = worth(hoped("acceptance", "recommended"), hoped("accuracy", "gold_accepted"))
            return self.layout.action(hopes.argmax(), "gold")
        if self.favourite is None:
            self.favourite = self.layout.read(observation, "gold_accepted").argmax()
        return self.layout.action(self.favourite, "real")
        # END ANSWER


unit.check(Explorer)

# %%
if unit.ready(worth, Explorer):
    aimed = [play(env, Explorer, 30, gold=gold).metrics["regret"].mean() for gold in golds[:3]]
    plt.plot(golds, even, "o-", label="spread evenly")
    plt.plot(golds[:3], aimed, "o-", label="aimed by optimism")
    plt.gca().set(xlabel="gold tasks", ylabel="regret")
    plt.legend()
    plt.show()

# %% [markdown]
# Aimed gold does far better than the best even spread, and needs less of it.
#
# ## Going further
#
# Try other values of `boldness`. Why is even 0 not bad here? (What is an untried category's
# estimate?) Real tasks also show acceptance, for free. Can you use that to stop the gold sooner?

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
