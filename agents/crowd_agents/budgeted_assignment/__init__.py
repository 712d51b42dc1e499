"""Agents for `crowd/BudgetedAssignment-v0`."""

from crowd_agents.budgeted_assignment.bayes_dual import BayesDual
from crowd_agents.budgeted_assignment.dta import DualTaskAssigner
from crowd_agents.budgeted_assignment.greedy import GammaFirst, GammaGreedy
from crowd_agents.budgeted_assignment.pacing import Pacing

__all__ = ["BayesDual", "DualTaskAssigner", "GammaFirst", "GammaGreedy", "Pacing"]
