"""The claims of Shan et al. (2020) for their DDQN, on the Hard variants and the CrowdSpring data.

    python benchmarks/papers/ddqn.py hard weights sweeps
    python benchmarks/papers/ddqn.py crowdspring tuned ablations preset balance --data FOLDER

Each finished run is kept in the output folder, so the same command resumes where it stopped.
Delete that folder after a change to the code. Every interval is Student's, at 95%, over seeds.

`hard` tunes each baseline on seed 1. The CrowdSpring parts replay April 2018 as the warm-up, and
score the 4,368 arrivals of May. Seeds change only the agents there.

`tuned --ids Worker` first picks the best of three settings for each agent on February and March.

`preset --ids Worker` runs `preset="paper"` on ranked lists with one seed. Its completion rate is
0.107, against 0.124 ± 0.012 for `greedy-nn`.

`balance` varies `w` on the CrowdSpring data with one seed, so its differences may be noise. For `w`
of 0, 0.25, 0.5, 0.75 and 1, the completion rate is 0.054, 0.074, 0.069, 0.078 and 0.069, and the
quality gain is 135, 171, 140, 148 and 124.
"""

import tempfile
import time

import gymnasium as gym
import numpy as np
from scipy import stats
from shared import REPORT_SEED, Report
from task_arrangement import BASELINES, METRICS, PROTOCOLS, case, common_options, play, runner

from crowd_agents.task_arrangement.ddqn import DDQN
from crowd_gym import evaluate, train

ABLATIONS = {
    "ddqn without futures": "ddqn(gamma_worker=0, gamma_requester=0)",
    "ddqn without attention": "ddqn(attention=False)",
}
TRAINED = {"ddqn": "ddqn", **ABLATIONS, "greedy-nn": "greedy-nn", "linucb": "linucb"}
UNTRAINED = ["random", "patient-ranker", "oracle"]
# The settings that are tried on the Hard variants. The DDQN's defaults are already tuned there.
HARD_CANDIDATES = {
    "greedy-nn": ["greedy-nn", "greedy-nn(learning_rate=0.006)", "greedy-nn(explore=0.3)"],
    "linucb": ["linucb", "linucb(alpha=0.5)", "linucb(alpha=2)"],
}
# The settings that are tried on the CrowdSpring data, in months before the scored ones.
CROWDSPRING_CANDIDATES = {
    "ddqn": [
        "ddqn",
        "ddqn(width=32, batch=32, learning_rate=0.002)",
        "ddqn(attention=False, batch=128, learning_rate=0.002)",
    ],
    "greedy-nn": ["greedy-nn", "greedy-nn(learning_rate=0.0006)", "greedy-nn(learning_rate=0.006)"],
    "linucb": ["linucb", "linucb(alpha=0.015)", "linucb(alpha=0.15)"],
}
TUNING_SEED = 1
TUNING_PERIOD = {"start": "2018-02-01", "end": "2018-04-01"}
HARD_WORKER = "crowd/TaskArrangementWorkerHard-v0"
WEIGHTS = [0, 0.25, 0.5, 0.75, 1]
ALIASES = {"crawl": "crowdspring"}
SWEEPS = [
    ("Worker", "density", [0.5, 2]),
    ("Requester", "density", [0.5, 2]),
    ("Requester", "quality_noise", [-0.4, 0.2]),
]


def train_and_play(kind, agent, seed, steps, episodes):
    """Each episode starts from the saved agent. The seed fixes the evaluation episodes."""
    env_id = f"crowd/TaskArrangement{kind}Hard-v0"
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        if steps:
            train(env_id, agent, folder, steps, seed)
        seconds = time.process_time() - start
        returns = evaluate(env_id, folder if steps else agent, episodes, seed).returns
    return {"return": returns.mean(), "seconds": seconds}


def play_weights(seed, steps, episodes):
    """Trains both Q-networks once in the Hard market, and plays them with each weight.

    Neither network's target depends on `w`, which in training changes only the data collected.
    """
    env_id = "crowd/TaskArrangementMO-v0"
    market = gym.spec(HARD_WORKER).kwargs
    spec = gym.make(env_id, **market).unwrapped.problem_spec
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        train(env_id, "ddqn(w=0.5)", folder, steps, seed, market)
        for w in WEIGHTS:
            agent = DDQN.load(folder, spec, seed, w=w, learn_every=0)
            metrics = evaluate(env_id, agent, episodes, seed, market).metrics
            results["completions", w] = np.mean(metrics["cr"] * metrics["arrivals"])
            results["qg", w] = metrics["qg"].mean()
    return results


def margin(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def interval(values, name):
    digits = 3 if "cr" in name else 2 if name == "score" else 1
    spread = f" ± {margin(values):.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):.{digits}f}{spread}"


def lead(values, others):
    """The relative gain over `others`, paired by seed. A single run has no interval."""
    gains = (values - others) / np.mean(others)
    mean = gains.mean()
    if len(values) == 1:
        return f"{mean:+.1%}"
    return f"{mean:+.1%} ({mean - margin(gains):+.1%} to {mean + margin(gains):+.1%})"


class Study:
    def __init__(self, arguments):
        self._arguments = arguments
        self._play, self._train, self._play_weights = (
            runner(each, arguments.out / "ddqn_runs", arguments.jobs)
            for each in (play, train_and_play, play_weights)
        )

    def _seeds(self, count):
        return range(REPORT_SEED, REPORT_SEED + (self._arguments.seeds or count))

    def _replay_kwargs(self, protocol):
        arguments = self._arguments
        data = str(arguments.data / "crowdspring.zip")
        period = {"start": arguments.start, "end": arguments.end, "warmup_days": 30}
        return {"data": data, **period, **PROTOCOLS[protocol]}

    def _replay(self, kind, agent, seeds, kwargs):
        """Each metric, over the seeds."""
        return gathered(self._play({s: case(kind, agent, s, **kwargs) for s in seeds}))

    def _hard_runs(self, kind, agent, seeds, is_trained=True):
        sizes = self._arguments.steps * is_trained, self._arguments.episodes
        return gathered(self._train({seed: (kind, agent, seed, *sizes) for seed in seeds}))

    def hard(self, report):
        for kind in self._arguments.ids:
            agents = {label: TRAINED[label] for label in self._arguments.agents}
            runs = {}
            for label, agent in agents.items():
                if label in HARD_CANDIDATES:
                    agents[label] = agent = best_candidate(
                        report,
                        HARD_CANDIDATES[label],
                        lambda a, kind=kind: self._hard_runs(kind, a, [TUNING_SEED])["return"][0],
                    )
                runs[label] = self._hard_runs(kind, agent, self._seeds(5))
            runs |= {name: self._hard_runs(kind, name, self._seeds(5), False) for name in UNTRAINED}
            first, low, high = (runs[k]["return"] for k in (next(iter(runs)), "random", "oracle"))
            rows = [
                [
                    agents[label] if label in HARD_CANDIDATES else label,
                    interval(run["return"], "return"),
                    interval((run["return"] - low) / np.mean(high - low), "score"),
                    "" if run["return"] is first else lead(first, run["return"]),
                    f"{run['seconds'].mean():.0f}",
                ]
                for label, run in runs.items()
            ]
            headers = ["", "Return", "Score", "The first agent's lead", "Seconds to train"]
            report.table(f"{kind}, Hard, after {self._arguments.steps:,} steps", headers, rows)

    def weights(self, report):
        sizes = self._arguments.steps, self._arguments.episodes
        runs = gathered(self._play_weights({seed: (seed, *sizes) for seed in self._seeds(5)}))
        rows = []
        for name, alone in (("completions", 1), ("qg", 0)):
            rows.append([name, *(interval(runs[name, w], name) for w in WEIGHTS)])
            rows.append(
                [f"over w={alone}", *(lead(runs[name, w], runs[name, alone]) for w in WEIGHTS)]
            )
        report.table("By w, in the Hard market", ["w", *WEIGHTS], rows)

    def tuned(self, report):
        kwargs = self._replay_kwargs("single")
        for kind in self._arguments.ids:
            name = METRICS[kind][0]
            runs = {}

            def on_earlier_months(agent, kind=kind, name=name):
                return self._replay(kind, agent, [TUNING_SEED], kwargs | TUNING_PERIOD)[name][0]

            for candidates in CROWDSPRING_CANDIDATES.values():
                agent = best_candidate(report, candidates, on_earlier_months)
                runs[agent] = self._replay(kind, agent, self._seeds(3), kwargs)[name]
            first = next(iter(runs.values()))
            rows = [[agent, interval(run, name), lead(first, run)] for agent, run in runs.items()]
            report.table(f"CrowdSpring, {kind}, tuned", ["", name, "The DDQN's lead"], rows)

    def crowdspring(self, report):
        for protocol in self._arguments.protocols:
            self._compare(report, protocol, {"ddqn": "ddqn"}, self._seeds(3))

    def ablations(self, report):
        for protocol in self._arguments.protocols:
            self._compare(report, protocol, {"ddqn": "ddqn", **ABLATIONS}, self._seeds(3))

    def preset(self, report):
        self._compare(report, "lists", {"paper's preset": "ddqn(preset='paper')"}, self._seeds(1))

    def _compare(self, report, protocol, variants, seeds):
        """The first of `variants` against the others, and against each metric's best baseline."""
        kwargs = self._replay_kwargs(protocol)
        first = next(iter(variants))
        kinds = self._arguments.ids
        agents = {label: (agent, seeds) for label, agent in variants.items()}
        agents |= {name: (name, self._seeds(3)) for name in BASELINES}
        runs = {
            (label, kind): self._replay(kind, *agent_and_seeds, kwargs)
            for label, agent_and_seeds in agents.items()
            for kind in kinds
        }
        columns = [(k, name) for k in kinds for name in METRICS[k] if name in runs[first, k]]
        rows = [
            [
                label,
                *(interval(runs[label, kind][name], name) for kind, name in columns),
                " / ".join(f"{runs[label, kind]['seconds'].mean():.0f}" for kind in kinds),
            ]
            for label in agents
        ]
        title = f"CrowdSpring, {runs[first, kinds[0]]['arrivals'][0]:,.0f} arrivals: {protocol}"
        report.table(title, ["", *(name for _, name in columns), "Seconds"], rows)
        rows = []
        for kind, name in columns:
            of = {label: runs[label, kind][name] for label in agents}
            best = max(BASELINES, key=lambda label, of=of: of[label].mean())
            rows += [
                [name, other, lead(of[first], of[other])] for other in [best, *list(variants)[1:]]
            ]
        report.table(f"Leads of {first}", ["Metric", "Over", "Lead"], rows)

    def balance(self, report):
        kwargs = self._replay_kwargs("single")
        runs = [self._replay("MO", f"ddqn(w={w})", self._seeds(1), kwargs) for w in WEIGHTS]
        rows = [[name, *(interval(run[name], name) for run in runs)] for name in ("cr", "qg")]
        report.table("By w", ["w", *WEIGHTS], rows)

    def sweeps(self, report):
        agents = ["ddqn", "greedy-nn", "linucb"]
        rows = []
        for kind, argument, values in SWEEPS:
            for value in values:
                name = METRICS[kind][0]
                kwargs = {"warmup_days": 10, "days": 10, argument: value}
                runs = [self._replay(kind, agent, self._seeds(1), kwargs) for agent in agents]
                rows.append([f"{argument}={value}", name, *(interval(r[name], name) for r in runs)])
        report.table("10 simulated days, after 10", ["", "Metric", *agents], rows)


def best_candidate(report, candidates, measure):
    results = {agent: measure(agent) for agent in candidates}
    report.note("Tuning: " + ", ".join(f"{agent} {value:.4g}" for agent, value in results.items()))
    return max(results, key=results.get)


def gathered(runs):
    runs = list(runs.values())
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def main():
    simulated = ["hard", "weights", "sweeps"]
    replayed = ["crowdspring", "tuned", "ablations", "preset", "balance"]
    parser = common_options(__doc__)
    parser.add_argument(
        "parts", nargs="+", choices=simulated + replayed, type=lambda name: ALIASES.get(name, name)
    )
    parser.add_argument("--agents", nargs="+", choices=TRAINED, default=list(TRAINED))
    parser.add_argument("--protocols", nargs="+", choices=PROTOCOLS, default=list(PROTOCOLS))
    parser.add_argument("--ids", nargs="+", choices=METRICS, default=list(METRICS))
    parser.add_argument("--seeds", type=int, help="in place of each part's own number")
    parser.add_argument(
        "--steps", type=int, default=60_000, help="training steps on a Hard variant"
    )
    parser.add_argument(
        "--episodes", type=int, default=20, help="evaluation episodes for each seed"
    )
    # Settings were tuned on the data before April.
    parser.add_argument("--start", default="2018-04-01", help="its first 30 days are warm-up")
    parser.add_argument("--end", default="2018-06-01")
    arguments = parser.parse_args()
    if not arguments.data and set(arguments.parts) & set(replayed):
        parser.error(f"{', '.join(replayed)} replay the CrowdSpring data: give --data")
    arguments.out.mkdir(parents=True, exist_ok=True)
    study = Study(arguments)
    for part in arguments.parts:
        report = Report(arguments.out, f"ddqn_{part}")
        getattr(study, part)(report)
        report.close()


if __name__ == "__main__":
    main()
