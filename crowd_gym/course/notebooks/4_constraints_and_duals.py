# %% [markdown]
# # 4. Constraints and duals
#
# Workers arrive one at a time, and each gets one task. There is an easy type, a medium and a hard
# one, and each type has a *budget*: only so many can be given out. Nearly everyone is best at the
# easy type, so who should get it? You will write an agent that settles this with prices.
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
from scipy.optimize import linprog

from crowd_gym.course import CourseAgent, SelfCheck, play

unit = SelfCheck(4)
env = gym.make("crowd/BudgetedAssignment-v0")

# %% [markdown]
# ## If you knew everyone in advance
#
# Take two workers, one easy task and one hard one. These are their skills:
#
# | | Easy | Hard |
# |---|---|---|
# | First worker | 0.90 | 0.80 |
# | Second worker | 0.85 | 0.50 |
#
# Giving the first their best task earns 0.90 + 0.50 = 1.40. The other way round earns 1.65. To
# maximise a sum under limits on other sums is a *linear program*, and SciPy solves those. We add a
# sliver to each budget, to see what more of it would be worth.

# %%
skills = np.array([[0.9, 0.8], [0.85, 0.5]])
one_task_each = [[1, 1, 0, 0], [0, 0, 1, 1]]
budget_used = [[1, 0, 1, 0], [0, 1, 0, 1]]
solved = linprog(-skills.ravel(), budget_used, [1.01, 1.01], one_task_each, [1, 1])
print("Who does what:", solved.x.reshape(2, 2).round().tolist())
print("The budgets' duals:", -solved.ineqlin.marginals.round(2) + 0)

# %% [markdown]
# The second worker gets the easy task, since they lose more without it. A budget's *dual* is what
# one more task of that type would add: here 0.1, as the first worker could then go from 0.80 to
# 0.90. Think of it as the type's *price*. The easy task should go only to someone who gains at
# least that much from it. With the right prices you can place each worker without a look at the
# others, which is just what you need when they come one at a time.
#
# **Question 1 ({{ points(best_type) }}).** Return the number of the type with the largest skill
# less price. `mask` has a 1 for each type that has budget left, and you may choose only those.


# %%
def best_type(skills, prices, mask):
    # BEGIN ANSWER
    return np.where(mask, skills - prices, -np.inf).argmax()
    # END ANSWER


unit.check(best_type)

# %% [markdown]
# ## Learning the prices
#
# You cannot solve the linear program, as you do not know who will come. Do as a shop does. A type
# that holds a third of the remaining budget should be chosen a third of the time. If it goes faster
# than that, it is too cheap. So after each choice, for every type:
#
# $$\text{price} \leftarrow \text{price} + \text{step} \cdot (\text{taken} - \text{share})$$
#
# `taken` is 1 for the type that was chosen and 0 for the others, and `share` is the type's part of
# the remaining budget. This is known as gradient descent on the dual problem.
#
# **Question 2 ({{ points(new_prices) }}).** Return the new array of prices. `chosen` is a type's
# number.


# %%
def new_prices(prices, chosen, shares, step):
    # BEGIN ANSWER
    return prices + step * ((np.arange(len(prices)) == chosen) - shares)
    # END ANSWER


unit.check(new_prices)

# %% [markdown]
# ## The agent
#
# An observation has a row for each type, and `self.layout.read(observation, name)` gives one of
# these columns as an array. An action is a type's number, and the mask is `info["action_mask"]`.

# %%
for field in env.unwrapped.layout.row_fields:
    print(f"{field.name:19}{field.description}")

# %% [markdown]
# **Question 3 ({{ points(Pricer) }}).** Write the agent. Skills are hidden, but workers come back,
# so take `mean_benefit` as this worker's skill. Where `assigned` is still 0, be optimistic and take
# 1. Choose a type, and then move the prices. They start at 0, one for each of `self.layout.rows`.
#
# Other crowds with unequal budgets, where the right prices differ, are worth
# {{ points(Pricer.thresholds[1]) }}. For {{ points(Pricer.thresholds[2]) }} more, the grader
# changes `self.step`, and compares your choices with a case worked by hand.


# %%
class Pricer(CourseAgent):
    step = 0.005

    def reset(self):
        """Is called at the start of each episode."""
        # BEGIN ANSWER
        self.prices = np.zeros(self.layout.rows)
        # END ANSWER

    def act(self, observation, info):
        """Is called for each worker, and returns a type."""
        # BEGIN ANSWER
        tried = self.layout.read(observation, "assigned") > 0.5
        skills = np.where(tried, self.layout.read(observation, "mean_benefit"), 1.0)
        chosen = best_type(skills, self.prices, info["action_mask"])
        left = self.layout.read(observation, "budget_left")
        self.prices = new_prices(self.prices, chosen, left / left.sum(), self.step)
        return chosen
        # END ANSWER


unit.check(Pricer)

# %% [markdown]
# With a step of 0 the prices stay at 0, and your agent is *greedy*: everyone gets their best type
# while it lasts. The optimum is that of the linear program, with everything known in advance.

# %%
if unit.ready(Pricer):
    for name, step in (("greedy", 0.0), ("with prices", Pricer.step)):
        played = play(env, Pricer, step=step)
        smoothed = np.convolve(played.rewards[0], np.ones(400) / 400, "valid")
        plt.plot(smoothed, label=f"{name}: {played.metrics['ratio'][0]:.1%} of the optimum")
    plt.gca().set(xlabel="arrivals", ylabel="reward, mean of 400 arrivals")
    plt.legend()
    plt.show()

# %% [markdown]
# Greed leads until the easy tasks run out, and then pays it all back.
#
# ## Going further
#
# Keep a list of your prices and plot it. Where do they settle? Try other steps, and then make the
# env with `order="bursty"`, where each worker's visits come close together. Which step copes best?

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
