# %% [markdown]
# # 8. Policy gradients
#
# You have five easy tasks and five hard ones, and ten workers come one at a time. Everyone earns
# you more on an easy task, but a novice earns nothing at all on a hard one. Who gets which?
#
# Q-learning learnt what actions are worth, and got its policy from that. Now you will write an
# agent that adjusts the policy itself: play an episode, and do more of whatever went well. The
# method is called REINFORCE, and PPO and its relatives are built on it.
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

unit = SelfCheck(8)
env = gym.make("crowd/TinyAssignment-v0").unwrapped
print(env.describe(env.reset(seed=0)[0]))

# %% [markdown]
# ## What went well?
#
# An action cannot change the rewards that came before it. So we judge it by its *return to go*: its
# own reward and all that follow, each step's multiplied once more by the discount $\gamma$.
#
# $$G_t = r_t + \gamma \, r_{t+1} + \gamma^2 \, r_{t+2} + \dots$$
#
# With $\gamma = 1$, the rewards `[8, 0, 9]` give `[17, 9, 9]`.
#
# **Question 1 ({{ points(returns_to_go) }}).** Return an array with each step's return to go.


# %%
def returns_to_go(rewards, gamma):
    # BEGIN ANSWER
    returns, later = np.zeros(len(rewards)), 0.0
    for step in reversed(range(len(rewards))):
        returns[step] = later = rewards[step] + gamma * later
    return returns
    # END ANSWER


unit.check(returns_to_go)

# %% [markdown]
# ## A policy that can change a little
#
# The agent keeps a *preference* for each action in each state, and draws its action with a
# probability that is proportional to $e^{\text{preference}}$. This is called *softmax*. Equal
# preferences give equal probabilities, so the agent explores by itself at first.


# %%
def softmax(preferences):
    """The chances for one state's row, or for each row of a table."""
    powers = np.exp(preferences - preferences.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


print(softmax(np.array([0.0, 0.0])), softmax(np.array([2.0, 0.0])).round(2))

# %% [markdown]
# To make the action $a$ likelier, follow the *gradient*, or slope, of the log of its probability
# $p_a$. That log is $\theta_a - \log \sum_b e^{\theta_b}$, where $\theta$ is the row of
# preferences. So its slope is $1 - p_a$ in that action's own preference, and $-p_b$ in each other
# action's.
#
# **Question 2 ({{ points(log_slope) }}).** Return that slope, as an array with an entry for each
# preference.


# %%
def log_slope(preferences, action):
    # BEGIN ANSWER
    slope = -softmax(preferences)
    slope[action] += 1
    return slope
    # END ANSWER


unit.check(log_slope)

# %% [markdown]
# ## The agent
#
# When an episode ends, do this for each of its steps:
#
# $$\theta(s) \leftarrow \theta(s) + \text{step} \cdot (G - b(s)) \cdot \text{slope}$$
#
# On average, that climbs the expected return. The *baseline* $b(s)$ is the usual return from that
# state, so $G - b(s)$ says how much better than usual things went. Without it nearly every $G$ here
# is large and positive, and whatever the agent happened to try would be rewarded.
#
# For the baseline, keep a running mean. On the $n$-th visit to a state, first move $b(s)$ towards
# $G$ by `max(1 / n, 0.05)` of the way, and then update the preferences.
#
# **Question 3 ({{ points(Reinforce) }}).** Write the agent, with $\gamma = 1$. It gets
# {{ EPISODES }} episodes of practice, and then its `policy()` is graded. The same is done on
# `crowd/TinyManager-v0`. To draw an action by its probabilities, use
# `self.rng.choice(len(chances), p=chances)`. A high return earns
# {{ points(Reinforce.thresholds[0]) }}, and updates that follow the formula above earn
# {{ points(Reinforce.thresholds[1]) }}.


# %%
class Reinforce:
    step = 0.1
    use_baseline = True  # When this is False, take b(s) as 0.

    def __init__(self, states, actions, rng):
        """Is given the numbers of states and of actions, and a random generator."""
        self.rng = rng
        # BEGIN ANSWER
        self.preferences = np.zeros((states, actions))
        self.baselines, self.visits, self.episode = np.zeros(states), np.zeros(states), []
        # END ANSWER

    def act(self, state):
        """Returns an action, drawn by its chance."""
        # BEGIN ANSWER
        # The largest preference after Gumbel noise has just the chances of softmax, and is quicker.
        row = self.preferences[state]
        return (row + self.rng.gumbel(size=len(row))).argmax()
        # END ANSWER

    def learn(self, state, action, reward, next_state, ended):
        """Is called after each step. Remember the step, and learn once the episode has ended."""
        # BEGIN ANSWER
        self.episode.append((state, action, reward))
        if not ended:
            return
        states, actions, rewards = zip(*self.episode, strict=True)
        self.episode = []
        for s, a, earned in zip(states, actions, returns_to_go(rewards, 1.0), strict=True):
            self.visits[s] += 1
            self.baselines[s] += max(1 / self.visits[s], 0.05) * (earned - self.baselines[s])
            surprise = earned - (self.baselines[s] if self.use_baseline else 0)
            self.preferences[s] += self.step * surprise * log_slope(self.preferences[s], a)
        # END ANSWER

    def policy(self):
        """Returns a table with a row of chances for each state."""
        # BEGIN ANSWER
        return softmax(self.preferences)
        # END ANSWER


unit.check(Reinforce)

# %% [markdown]
# ## What the baseline is worth

# %%
if unit.ready(Reinforce):
    for use_baseline in (False, True):
        agent = Reinforce(len(env.P), 2, np.random.default_rng(0))
        agent.use_baseline = use_baseline
        curve = [expected_return(env, agent.policy())]
        for stretch in range(15):
            practise(env, agent, episodes=100, seed=stretch)
            curve.append(expected_return(env, agent.policy()))
        plt.plot(range(0, 1501, 100), curve, label="baseline" if use_baseline else "no baseline")
    plt.gca().set(xlabel="episodes of practice", ylabel="expected return")
    plt.legend()
    plt.show()
    display(env.plot_policy(agent.policy()))

# %% [markdown]
# Both follow the same slope on average. But without a baseline the noise is so large that the agent
# soon becomes sure of whatever it tried first, and stops exploring.
#
# In the picture, a blend of colours is a state where the agent is still unsure. It has learnt to
# give experts the hard tasks, though they too earn more on easy ones. Compare unit 4's prices.
#
# ## Going further
#
# Find a step with which the agent learns without a baseline. How much longer does it need? Then
# replace $G$ by `reward + b(next_state)`, and learn at every step. That is an *actor-critic*.

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
