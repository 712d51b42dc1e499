# %% [markdown]
# # 1. Dynamic programming
#
# You have six yes-or-no questions to answer, and a right answer earns 20. You can buy votes from a
# team of workers at 1 each, but they are right only 60% of the time. Training them costs 8 a level.
# When should you buy a vote, when train, and when just answer? In this unit you write an agent that
# works out the best possible plan.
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

from crowd_gym.course import SelfCheck, expected_return

unit = SelfCheck(1)
env = gym.make("crowd/TinyHiring-v0").unwrapped

# %% [markdown]
# ## The problem as a table
#
# A *state* is all that matters about the present: the questions left, how many votes one answer is
# ahead, and the team's skill. In each state you choose an *action*. You then get a *reward*, and
# chance decides the next state. A problem of this form is a *Markov decision process*, and one
# run from start to end is an *episode*.
#
# States and actions are numbered from 0. `P[state][action]` lists all that can happen, each as
# `(chance, next_state, reward, ended)`. Here is the first state:

# %%
start, _ = env.reset(seed=0)
print(f"There are {len(env.P)} states. State {start}: {env.describe(start)}")
for action, name in enumerate(env.action_names):
    print(f"Action {action}, {name}:")
    for chance, next_state, reward, ended in env.P[start][action]:
        print(f"    {chance=}, {reward=}, {ended=}, on to {env.decode(next_state)}")

# %% [markdown]
# ## Looking one step ahead
#
# A *policy* says which action to take in each state. The *return* is the sum of an episode's
# rewards, and a state's *value* $V(s)$ is the return that you expect from there on. Later rewards
# may count for less: each step multiplies them by the *discount* $\gamma$ (`gamma`), which is at
# most 1.
#
# Suppose that you knew the values. An action is then worth its reward, plus the value of where it
# leads, averaged over all that can happen:
#
# $$Q(s, a) = \sum_{\text{outcomes}} \text{probability} \cdot (\text{reward} + \gamma \, V(s'))$$
#
# Here $s'$ is the next state. If an outcome ends the episode, nothing follows, and only its reward
# counts. Say an action costs 1, and leads with equal probability to states worth 10 and 20. With
# $\gamma = 1$ it is worth 0.5 × (-1 + 10) + 0.5 × (-1 + 20) = 14.
#
# **Question 1 ({{ points(action_values) }}).** Return an array with $Q(s, a)$ for each action of
# this state.


# %%
def action_values(P, values, state, gamma):
    # BEGIN ANSWER
    worth = np.zeros(len(P[state]))
    for action, outcomes in P[state].items():
        for chance, next_state, reward, ended in outcomes:
            worth[action] += chance * (reward + (0 if ended else gamma * values[next_state]))
    return worth
    # END ANSWER


unit.check(action_values)

# %% [markdown]
# ## How good is a policy?
#
# That formula needs values, and we have none. But we can guess, and improve the guess. Start with 0
# everywhere. Then *sweep* through the states, and give each the $Q$ of the action that the policy
# takes there. After one sweep the values know of the next reward, after two of the next two, and so
# on until they stop moving. Building a long answer from shorter ones is *dynamic programming*.
#
# **Question 2 ({{ points(evaluate_policy) }}).** `policy[state]` is an action. Return an array with
# each state's value. Sweep until no value moves by more than `1e-8`.


# %%
def evaluate_policy(P, policy, gamma):
    # BEGIN ANSWER
    values = np.zeros(len(P))
    while True:
        before = values
        values = np.array([action_values(P, before, s, gamma)[policy[s]] for s in P])
        if np.abs(values - before).max() <= 1e-8:
            return values
    # END ANSWER


unit.check(evaluate_policy)

# %%
if unit.ready(evaluate_policy):
    for lead in range(4):
        policy = [int(env.decode(state).lead < lead) for state in env.P]
        value = evaluate_policy(env.P, policy, 1.0)[start]
        print(f"Never train, and buy votes until the lead is {lead}: {value:.1f}")

# %% [markdown]
# ## The best policy
#
# We could go on trying policies, but there are far too many. One small change does it all: in each
# sweep, give a state the *largest* of its action values.
#
# $$V(s) \leftarrow \max_a Q(s, a)$$
#
# This is *value iteration*. Once the values settle they are the best that any policy can reach, and
# the best policy takes the action with the largest $Q$.
#
# **Question 3 ({{ points(Planner) }}).** Write the agent. The grader checks its values and its
# actions, on this table and on three others. Any exact method earns the points, and value iteration
# is the simplest.


# %%
class Planner:
    def __init__(self, P, gamma):
        """Leaves an array of each state's best possible value in `self.values`."""
        self.P, self.gamma = P, gamma
        # BEGIN ANSWER
        self.values, moved = np.zeros(len(P)), np.inf
        while moved > 1e-8:
            before = self.values
            self.values = np.array([action_values(P, before, s, gamma).max() for s in P])
            moved = np.abs(self.values - before).max()
        # END ANSWER

    def act(self, state):
        """Returns the number of the best action."""
        # BEGIN ANSWER
        return action_values(self.P, self.values, state, self.gamma).argmax()
        # END ANSWER


unit.check(Planner)

# %% [markdown]
# ## See your plan
#
# Each cell of the picture is a state. Its colour is your agent's action, and its number the value.
# An episode starts in the first panel, at the bottom right.

# %%
if unit.ready(Planner):
    planner = Planner(env.P, gamma=1.0)
    policy = [planner.act(state) for state in env.P]
    display(env.plot_policy(policy, planner.values))

# %% [markdown]
# Training pays only while enough questions are left to earn it back, and one vote from a fully
# trained team is enough. Nobody told the agent either of these things.
#
# Is the value a true forecast? Let us play, and compare with the *greedy* policy, which takes the
# best reward now. That is a planner with $\gamma = 0$.

# %%
if unit.ready(Planner):
    returns = np.zeros(1000)
    for episode in range(len(returns)):
        (state, _), ended = env.reset(seed=episode), False
        while not ended:
            state, reward, ended, _, _ = env.step(policy[state])
            returns[episode] += reward
    greedy = Planner(env.P, gamma=0.0)
    greedy_return = expected_return(env, [greedy.act(state) for state in env.P])

    episodes = np.arange(1, len(returns) + 1)
    plt.plot(episodes, returns.cumsum() / episodes, label="your agent, mean so far")
    plt.axhline(planner.values[start], color="black", linestyle="--", label="its forecast")
    plt.axhline(greedy_return, color="grey", label="the greedy policy")
    plt.gca().set(xlabel="episodes", ylabel="return")
    plt.legend()
    plt.show()

# %% [markdown]
# ## Going further
#
# Make the env with `training_cost=20`. Predict the picture before you draw it. Then plan for
# `crowd/TinyAssignment-v0` and `crowd/TinyManager-v0`, and say each policy in one sentence.

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
