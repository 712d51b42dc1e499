"""The agents in a short simulated market, and section VII-C's changes to that market."""

from collections.abc import Sequence
from functools import partial

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.types import ReadOnlyArguments
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, above, near, paired_ratio
from crowd_gym.reproduction.experiments import Experiment, Run, Setup
from crowd_gym.reproduction.papers.task_arrangement import agents
from crowd_gym.reproduction.papers.task_arrangement.runs import play

_MARKET = "simulated"
# The ends of the paper's two ranges.
_SWEPT = {"density": (0.5, 2.0), "quality_noise": (-0.4, 0.2)}


def _runs(
    setup: Setup, name: str, changes: ReadOnlyArguments, players: Sequence[str], seeds: int
) -> dict[str, Run]:
    days = 1 if setup.quick else 7
    market = {"warmup_days": days, "days": days, **changes}
    return {
        f"{name}/{objective}/{agent}/{seed}": Run(
            play, {"objective": objective, "agent": agent, "seed": seed, "market": market}
        )
        for objective, agent in agents.cases(players)
        for seed in agents.seeds(2 if setup.quick else seeds)
    }


def _sweep_runs(setup: Setup) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    for argument, values in _SWEPT.items():
        for value in values:
            runs |= _runs(setup, f"{argument}={value}", {argument: value}, ["linucb"], seeds=5)
    return runs


def _lead(outcomes: Outcomes, measure: str, agent: str, others: Sequence[str]) -> Estimate:
    values = {each: agents.by_seed(outcomes, _MARKET, each, measure) for each in others}
    return agents.lead_over_best(agents.by_seed(outcomes, _MARKET, agent, measure), values)


def _lead_claim(statement: str, measure: str, agent: str, others: Sequence[str]) -> Claim:
    return Claim(
        statement,
        f"Its lead in {agents.TITLES[measure]} over the best of them",
        partial(_lead, measure=measure, agent=agent, others=others),
        above(0),
        number_format="+.1%",
    )


def _high_over_low(outcomes: Outcomes, argument: str, measure: str) -> Estimate:
    markets = [f"{argument}={value}" for value in _SWEPT[argument]]
    low, high = (agents.by_seed(outcomes, market, "linucb", measure) for market in markets)
    return paired_ratio(high, low)


def _table(outcomes: Outcomes, players: Sequence[str]) -> Table:
    return agents.measure_table(outcomes, _MARKET, players, "The simulated market")


def _sweep_table(outcomes: Outcomes) -> Table:
    markets = [f"{argument}={value}" for argument, values in _SWEPT.items() for value in values]
    rows = [[market, *agents.measure_cells(outcomes, market, "linucb")] for market in markets]
    note = agents.seed_note(len(agents.by_seed(outcomes, markets[0], "linucb", "cr")))
    return Table("LinUCB in each market", note, ["Market", *agents.TITLES.values()], rows)


BASELINES = Experiment(
    "simulated_baselines",
    "The baselines that need no neural network, in a simulated market",
    partial(_runs, name=_MARKET, changes={}, players=agents.WITHOUT_TORCH, seeds=5),
    claims=[
        _lead_claim(
            "LinUCB beats Random, TaskRec and Greedy Cosine for workers (simulated).",
            "ndcg_cr",
            "linucb",
            ["random", "taskrec", "greedy-cosine"],
        )
    ],
    tables={"simulated_baselines": partial(_table, players=agents.WITHOUT_TORCH)},
)
NETWORKS = Experiment(
    "simulated",
    "All agents, in a simulated market",
    partial(_runs, name=_MARKET, changes={}, players=agents.AGENTS, seeds=3),
    claims=[
        _lead_claim(
            f"The DDQN beats every baseline for {side} (simulated).",
            measure,
            "ddqn",
            agents.competitors(measure),
        )
        for side, measure in (("workers", "ndcg_cr"), ("requesters", "ndcg_qg"))
    ],
    tables={"simulated": partial(_table, players=agents.AGENTS)},
    extras=["rl"],
)
SWEEPS = Experiment(
    "sweeps",
    "More arrivals and better workers, in a simulated market",
    _sweep_runs,
    claims=[
        Claim(
            "The completion rate hardly depends on the rate of arrivals (simulated).",
            "LinUCB's nDCG-CR at twice the rate, over that at half",
            partial(_high_over_low, argument="density", measure="ndcg_cr"),
            near(1, agents.TOLERANCE),
        ),
        Claim(
            "The quality gain rises with the rate of arrivals (simulated).",
            "LinUCB's nDCG-QG at twice the rate, over that at half",
            partial(_high_over_low, argument="density", measure="ndcg_qg"),
            above(1),
        ),
        Claim(
            "The quality gain rises with the workers' quality (simulated).",
            "LinUCB's nDCG-QG with noise of mean 0.2, over that with -0.4",
            partial(_high_over_low, argument="quality_noise", measure="ndcg_qg"),
            above(1),
        ),
    ],
    tables={"sweeps": _sweep_table},
)
