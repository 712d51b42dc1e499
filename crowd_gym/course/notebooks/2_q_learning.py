# %% [markdown]
# # 2. Q-learning
#
# On each of eight days a task arrives, worth 1, 3 or 10. Your quick worker is usually wrong. Your
# careful worker is always right, but has a queue, and the longer it is the likelier a task is late.
# Who should get today's task?
#
# Value iteration needed `P`, the table of all that can happen. Real problems come without one. In
# this unit you write an agent that finds the best policy just by trying things.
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

from crowd_gym.course import SelfCheck, expected_return, practise

unit = SelfCheck(2)
env = gym.make("crowd/TinyManager-v0").unwrapped

state, _ = env.reset(seed=0)
print(env.describe(state))
next_state, reward, ended, _, _ = env.step(1)
print(f"\nWe choose the {env.action_names[1]}, for a reward of {reward:g}.\n")
print(env.describe(next_state))

# %% [markdown]
# ## Trying things
#
# The agent keeps a table `Q[state, action]`. Each entry is its guess at the *return*, the sum of
# all rewards to come, if it takes that action now and plays well afterwards. All start at 0.
#
# An agent that always takes its best guess repeats the first thing that paid, and never finds out
# about the rest. So with probability $\varepsilon$ (`epsilon`) it *explores*: it picks any action
# at random, which may happen to be the best one. Otherwise it takes the best guess. With two
# actions and $\varepsilon = 0.2$, the probabilities are 0.9 for the best and 0.1 for the other.
#
# **Question 1 ({{ points(epsilon_greedy) }}).** `values` is one row of the table. Return an array
# with each action's probability. If several values are equally good, count the first as the best.


# %%
def epsilon_greedy(values, epsilon):
    # BEGIN ANSWER
    chances = np.full(len(values), epsilon / len(values))
    chances[values.argmax()] += 1 - epsilon
    return chances
    # END ANSWER


unit.check(epsilon_greedy)

# %% [markdown]
# ## Learning from one step
#
# After a step you know its reward $r$ and the next state $s'$. That gives a better guess than you
# had before, since part of it is now fact:
#
# $$\text{target} = r + \gamma \max_{a'} Q(s', a')$$
#
# The *discount* $\gamma$ (`gamma`) says how much later rewards count. If the step ended the
# episode, nothing follows, and the target is just $r$. This is value iteration's formula, with the
# one outcome that happened in place of the average over all of them.
#
# **Question 2 ({{ points(td_target) }}).** `next_values` is the next state's row of the table.
# Return the target.


# %%
def td_target(reward, next_values, ended, gamma):
    # BEGIN ANSWER
    return reward if ended else reward + gamma * next_values.max()
    # END ANSWER


unit.check(td_target)

# %% [markdown]
# ## The agent
#
# One outcome may be luck, so move the guess only part of the way to the target:
#
# $$Q(s, a) \leftarrow Q(s, a) + \alpha \, (\text{target} - Q(s, a))$$
#
# A large step $\alpha$ learns fast, and a small one averages luck away. You can have both. On the
# $n$-th visit to this state and action, use $\alpha = 1 / n^{0.6}$.
#
# **Question 3 ({{ points(QLearner) }}).** Write the agent. It gets {{ EPISODES }} episodes of
# practice, and then its `policy()` is graded. The same is done on `crowd/TinyAssignment-v0`. To
# draw an action by its probabilities, use `self.rng.choice(len(chances), p=chances)`. The grader
# also calls `learn` with another policy's steps, and compares the updates with the formula above.
# It changes `self.epsilon` and `self.gamma`, so read those each time that you need them.


# %%
class QLearner:
    epsilon = 0.5
    gamma = 1.0

    def __init__(self, states, actions, rng):
        """Is given the numbers of states and of actions, and a random generator."""
        self.rng = rng
        # BEGIN ANSWER
        self.Q = np.zeros((states, actions))
        self.visits = np.zeros((states, actions))
        # END ANSWER

    def act(self, state):
        """Returns an action to practise with."""
        # BEGIN ANSWER
        chances = epsilon_greedy(self.Q[state], self.epsilon)
        # The same as rng.choice, and quicker.
        return chances[:-1].cumsum().searchsorted(self.rng.random())
        # END ANSWER

    def learn(self, state, action, reward, next_state, ended):
        """Is called after each step."""
        # BEGIN ANSWER
        self.visits[state, action] += 1
        error = td_target(reward, self.Q[next_state], ended, self.gamma) - self.Q[state, action]
        self.Q[state, action] += error / self.visits[state, action] ** 0.6
        # END ANSWER

    def policy(self):
        """Returns an array with the best action of each state, with no exploring."""
        # BEGIN ANSWER
        return self.Q.argmax(axis=1)
        # END ANSWER


unit.check(QLearner)

# %% [markdown]
# ## How much should it explore?
#
# We stop the practice now and then, and work out exactly what the policy so far would earn.

# %%
if unit.ready(QLearner):
    for epsilon in (0.0, 0.05, 0.5):
        agent = QLearner(len(env.P), 2, np.random.default_rng(0))
        agent.epsilon, curve = epsilon, []
        for stretch in range(20):
            practise(env, agent, episodes=100, seed=stretch)
            curve.append(expected_return(env, agent.policy()))
        plt.plot(range(100, 2001, 100), curve, label=f"epsilon = {epsilon}")
    plt.gca().set(xlabel="episodes of practice", ylabel="return of the policy learnt")
    plt.legend()
    plt.show()
    display(env.plot_policy(agent.policy()))

# %% [markdown]
# With no exploring, the agent never even tries the careful worker. With $\varepsilon = 0.5$ half of
# its practice moves are random, and yet it learns a very good policy. That is because the target
# takes the *best* next action, whatever the agent really does next. Q-learning is *off-policy*: it
# learns about one policy while it follows another.
#
# The picture shows the last agent's policy. It saves the careful worker for the tasks that are
# worth it. Odd cells are states that it seldom met, or where the two actions are nearly equal. A
# red cross marks a task sent to a full queue, which is fined.
#
# ## Going further
#
# Plan on `env.P` with your `Planner` from unit 1. In which states do the two policies differ, and
# how much return does that cost? Then compare your shrinking step with constant ones of 0.1 and 1.

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
