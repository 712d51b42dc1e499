# %% [markdown]
# # 5. The value of information
#
# Each task has the answer 0 or 1, with equal probability. A right answer earns 20. Before you
# answer you may buy up to five votes, from workers who are sometimes wrong. When is another vote
# worth its price? You will write an agent that works this out, whatever the price is.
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

unit = SelfCheck(5)
env = gym.make("crowd/WorkerHiring-v0", workers=20, tasks=100)

# %% [markdown]
# ## What a vote tells you
#
# You cannot see the true answer, so you keep a *belief*: the probability that it is 1. *Bayes'
# rule* says how a vote changes that. Multiply each answer's probability by the probability of
# hearing this vote if that answer were true. Then scale the two results so that they add up to 1.
#
# Say your belief is 0.6, and a worker who is right 80% of the time votes 0. The answer 1 gets
# 0.6 × 0.2 = 0.12, and the answer 0 gets 0.4 × 0.8 = 0.32. So the vote had a probability of 0.44,
# and your new belief, the *posterior*, is 0.12 / 0.44 = 0.27.
#
# **Question 1 ({{ points(posterior) }}).** Return the belief after `vote`, which is 0 or 1.


# %%
def posterior(belief, vote, accuracy):
    # BEGIN ANSWER
    if_one = accuracy if vote == 1 else 1 - accuracy
    return belief * if_one / (belief * if_one + (1 - belief) * (1 - if_one))
    # END ANSWER


unit.check(posterior)

# %% [markdown]
# ## What a vote is worth
#
# If you answer now, you give the likelier answer, and are right with the probability
# `max(belief, 1 - belief)`. If you hear a vote first, the same holds for the posterior. You do not
# know yet which vote it will be, so average over both, each with its probability.
#
# **Question 2 ({{ points(value_of_vote) }}).** A right answer earns `value`. How much *more* do you
# expect to earn if you hear one vote before you answer? Leave out its cost.


# %%
def value_of_vote(belief, accuracy, value):
    # BEGIN ANSWER
    right_after = sum(max(belief * a, (1 - belief) * (1 - a)) for a in (accuracy, 1 - accuracy))
    return value * (right_after - max(belief, 1 - belief))
    # END ANSWER


unit.check(value_of_vote)

# %% [markdown]
# A vote that cannot change your answer is worth nothing, however reliable it is. But two such votes
# together might change it. *Expectimax* looks further ahead: it averages over what the worker may
# say, and takes the best of what you may do next, which is to ask again or to stop.


# %%
def gain_from_asking(belief, accuracy, cost, depth):
    """Over answering now, after costs, if up to `depth` more votes may be bought."""
    gain = value_of_vote(belief, accuracy, 20) - cost
    if depth > 1:
        says_one = belief * accuracy + (1 - belief) * (1 - accuracy)
        for vote, chance in ((1, says_one), (0, 1 - says_one)):
            later = gain_from_asking(posterior(belief, vote, accuracy), accuracy, cost, depth - 1)
            gain += chance * max(later, 0)
    return gain


if unit.ready(posterior, value_of_vote):
    beliefs = np.linspace(0.02, 0.98, 97)
    for depth in (1, 2, 5):
        gains = [gain_from_asking(belief, 0.75, 0.5, depth) for belief in beliefs]
        plt.plot(beliefs, gains, label=f"depth {depth}")
    plt.axhline(0, color="grey")
    plt.gca().set(xlabel="belief", ylabel="gain from asking", title="Accuracy 0.75, cost 0.5")
    plt.legend()
    plt.show()

# %% [markdown]
# Ask wherever the curve is above 0. The further you look, the wider that range is.
#
# ## The agent
#
# In the env, workers also get better with practice. We take each to follow the typical curve:


# %%
def accuracy_after(experience):
    """From 0.62 for a beginner, rising towards 1."""
    return 1 - 0.38 * (130 / (130 + float(experience))) ** 2


# %% [markdown]
# **Question 3 ({{ points(Hirer) }}).** Write the agent. At each step, pick the most practised
# worker who is free. Hire them if `gain_from_asking` is above 0, at a depth of 3 or the votes left
# if those are fewer. Otherwise submit the likelier answer, and start afresh for the next task. The
# agent is graded at prices from 0.1 to 12. Its earnings get {{ points(Hirer.thresholds[1]) }}, and
# buying a vote only when it is worth its price gets {{ points(Hirer.thresholds[2]) }}.
#
# | You need | It is |
# |---|---|
# | The price of a vote | `self.known["cost"]` |
# | Each worker's practice | `self.layout.read(observation, "experience")` |
# | Who is free to vote: nobody, after five | `info["action_mask"][:-2:2]`, with 1 for free |
# | The action that hires a worker | `self.layout.action(row, "hire")` |
# | The action that answers 1 | `self.layout.action(None, "submit_1")` |
# | The vote, or -1 if you submitted | `transition.next_info["answer"]` |


# %%
class Hirer(CourseAgent):
    def reset(self):
        """Is called at the start of each episode."""
        # BEGIN ANSWER
        self.belief, self.votes = 0.5, 0
        # END ANSWER

    def act(self, observation, info):
        """Returns an action that hires or submits."""
        # BEGIN ANSWER
        free = info["action_mask"][:-2:2]
        experience = self.layout.read(observation, "experience")
        row = np.where(free, experience, -1).argmax()
        self.accuracy, depth = accuracy_after(experience[row]), min(3, 5 - self.votes)
        if (
            free[row]
            and gain_from_asking(self.belief, self.accuracy, self.known["cost"], depth) > 0
        ):
            return self.layout.action(row, "hire")
        return self.layout.action(None, f"submit_{round(self.belief)}")
        # END ANSWER

    def observe(self, transition):
        """Is called after each step."""
        # BEGIN ANSWER
        vote = transition.next_info["answer"]
        if vote < 0:
            self.reset()
        else:
            self.belief, self.votes = posterior(self.belief, vote, self.accuracy), self.votes + 1
        # END ANSWER


unit.check(Hirer)

# %% [markdown]
# Let us compare it with the usual practice, which is to take the majority of three votes.


# %%
class ThreeVotes(CourseAgent):
    def act(self, observation, info):
        zeros, ones = (round(float(self.layout.read(observation, f"votes_{k}"))) for k in (0, 1))
        if zeros + ones < 3:
            return self.layout.action(zeros + ones, "hire")
        return self.layout.action(None, f"submit_{int(ones > zeros)}")


if unit.ready(Hirer):
    costs = [0.1, 0.5, 1, 2, 3, 5]
    envs = [gym.make(env.spec, cost=cost) for cost in costs]
    tasks = 5 * env.spec.kwargs["tasks"]
    for agent in (Hirer, ThreeVotes):
        earned = [np.concatenate(play(each, agent, 5).rewards).sum() / tasks for each in envs]
        plt.plot(costs, earned, "o-", label=agent.__name__)
    plt.gca().set(xlabel="price of a vote", ylabel="earned for a task")
    plt.legend()
    plt.show()

# %% [markdown]
# A fixed number of votes suits one price at best. Your agent buys fewer as the price rises, and in
# the end just guesses, which earns 10.
#
# ## Going further
#
# Your agent plans one task at a time, so it does not see that each vote is also a lesson for the
# worker. At a price of 3 it never hires. Would one vote for each task, always from the same worker,
# do better over 600 tasks? Then set `population="heterogeneous"`, where only one worker in five
# learns quickly. What is it now worth to find out *who* that is?

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
