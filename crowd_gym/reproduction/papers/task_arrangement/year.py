"""Section VII-B: every agent on the twelve scored months of the CrowdSpring data."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.arrays import Floats
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, above, near, paired_ratio, relative_lead
from crowd_gym.reproduction.experiments import Experiment, Plot, Run, Setup
from crowd_gym.reproduction.papers.task_arrangement.agents import (
    AGENTS,
    TITLES,
    TOLERANCE,
    at_least,
    cases,
    competitors,
    lead_over_best,
    measure_table,
    seeds,
    serving,
)
from crowd_gym.reproduction.papers.task_arrangement.runs import MEASURES, replay
from crowd_gym.reproduction.plots import Chart, line_figure

_SEEDS = 3
# The two readings of which tasks a worker wants.
_INTERESTS = ("logged", "ever")
# It scores days of two months, since the intervals are over months.
_QUICK_PERIOD = {"start": "2018-01-29", "end": "2018-02-03", "warmup_days": 1}
_PUBLISHED_LEADS = {"Worker": 0.02, "Requester": 0.043}
# The best of three settings on February 2018 with seed 1, where that is not the default. The
# trials had alpha of 0.015, 0.05 and 0.15, and learning rates of 0.0006, 0.002 and 0.006. The rates
# were tried for workers only.
_TUNED = {
    "logged/Worker/linucb": "linucb(alpha=0.15)",
    "ever/Worker/linucb": "linucb(alpha=0.15)",
    "ever/Requester/linucb": "linucb(alpha=0.015)",
    "logged/Worker/greedy-nn": "greedy-nn(learning_rate=0.006)",
    "logged/Requester/greedy-nn": "greedy-nn(learning_rate=0.006)",
    "ever/Worker/greedy-nn": "greedy-nn(learning_rate=0.0006)",
    "ever/Requester/greedy-nn": "greedy-nn(learning_rate=0.0006)",
}


def _runs(setup: Setup) -> dict[str, Run]:
    period = _QUICK_PERIOD if setup.quick else {}
    runs = {}
    for seed in seeds(1 if setup.quick else _SEEDS):
        for interest in _INTERESTS:
            for objective, agent in cases(AGENTS):
                name = f"{interest}/{objective}/{agent}"
                arguments = {
                    "objective": objective,
                    "agent": _TUNED.get(name, agent),
                    "seed": seed,
                    "data": setup.data["crowdspring"],
                    "market": {"interest": interest, **period},
                }
                runs[f"{name}/{seed}"] = Run(replay, arguments)
    return runs


def _by_month(outcomes: Outcomes, interest: str, agent: str, measure: str) -> Floats:
    """Each month's mean over the seeds."""
    runs = serving(outcomes, interest, agent, measure)
    return np.asarray(np.mean([each["monthly"][measure] for each in runs], axis=0))


def _lead(
    outcomes: Outcomes, interest: str, measure: str, agent: str, others: Sequence[str]
) -> Estimate:
    """An agent's lead over the best of the others, paired by month."""
    values = {each: _by_month(outcomes, interest, each, measure) for each in others}
    return lead_over_best(_by_month(outcomes, interest, agent, measure), values)


def _weakest_lead_over_random(outcomes: Outcomes, interest: str) -> Estimate:
    values = {agent: _by_month(outcomes, interest, agent, "ndcg_cr") for agent in AGENTS}
    random = values.pop("random")
    return relative_lead(min(values.values(), key=np.mean), random)


def _network_over_linucb(outcomes: Outcomes, interest: str) -> Estimate:
    network = _by_month(outcomes, interest, "greedy-nn", "ndcg_qg")
    return paired_ratio(network, _by_month(outcomes, interest, "linucb", "ndcg_qg"))


def _ddqn_claims(interest: str) -> Iterator[Claim]:
    for objective, measures in MEASURES.items():
        published = _PUBLISHED_LEADS[objective]
        for measure in measures:
            others = competitors(measure)
            yield Claim(
                f"The DDQN beats every baseline in {TITLES[measure]} ({interest}).",
                "Its lead over the best one",
                partial(_lead, interest=interest, measure=measure, agent="ddqn", others=others),
                at_least(published),
                published,
                "+.1%",
            )


def _baseline_claims(interest: str) -> list[Claim]:
    lead = partial(_lead, interest=interest, measure="ndcg_cr")
    return [
        Claim(
            f"LinUCB is the best baseline for workers ({interest}).",
            "Its lead in nDCG-CR over the best other one",
            partial(lead, agent="linucb", others=["taskrec", "greedy-cosine", "greedy-nn"]),
            above(0),
            number_format="+.1%",
        ),
        Claim(
            f"Greedy NN beats TaskRec and Greedy Cosine for workers ({interest}).",
            "Its lead in nDCG-CR over the better one",
            partial(lead, agent="greedy-nn", others=["taskrec", "greedy-cosine"]),
            above(0),
            number_format="+.1%",
        ),
        Claim(
            f"Random is the worst for workers ({interest}).",
            "The weakest other agent's lead in nDCG-CR",
            partial(_weakest_lead_over_random, interest=interest),
            above(0),
            number_format="+.1%",
        ),
        Claim(
            f"Greedy NN and LinUCB are alike for requesters ({interest}).",
            "The ratio of their nDCG-QG",
            partial(_network_over_linucb, interest=interest),
            near(1, TOLERANCE),
        ),
    ]


def _table(outcomes: Outcomes, interest: str) -> Table:
    return measure_table(outcomes, interest, AGENTS, f'The replay, with interest="{interest}"')


def _draw_months(outcomes: Outcomes) -> Figure:
    charts = []
    for interest in _INTERESTS:
        for measure in ("kcr", "kqg"):
            lines = {}
            for agent in AGENTS:
                values = _by_month(outcomes, interest, agent, measure)
                lines[agent] = (np.arange(1, len(values) + 1), values)
            charts.append(Chart(f'interest="{interest}"', "Scored month", TITLES[measure], lines))
    figure = line_figure(charts)
    for axes in figure.axes:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


YEAR = Experiment(
    "year",
    "The CrowdSpring data",
    _runs,
    claims=[
        claim
        for claims in (_ddqn_claims, _baseline_claims)
        for interest in _INTERESTS
        for claim in claims(interest)
    ],
    tables={interest: partial(_table, interest=interest) for interest in _INTERESTS},
    plots=[Plot("months", "Each agent's top-five measures, month by month.", _draw_months)],
    data=["crowdspring"],
    extras=["rl"],
)
