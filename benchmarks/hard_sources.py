"""The statistics of real data on which the Hard variants' mechanisms are based.

    python benchmarks/hard_sources.py --data FOLDER

Hiring's machines follow the six language models in `cebab`, on the 972 tasks where the people have
a clear majority, which stands in for the truth. The models' errors have a correlation of 0.59,
which sets the 85% of tasks on which the machines share a random draw. Two wrong models agree 95.7%
of the time. With three classes and `distractor=p` that rate is `p**2 + (1 - p**2) / 2`, so `p` is
0.96 (95% bootstrap interval: 0.92 to 0.98).

Task arrangement's prizes roughly follow the CrowdSpring data. There the best and worst fifths of
workers win 1.17 and 0.20 times their share of prizes, or 1.47 and 0.45 by fifths of entries. In the
env they win 1.25 and 0.41 times their share. In the data, a win goes with 1.96 times the odds of
entering in the next month, controlling for activity and earlier wins. In the env, a worker stays
for another month at odds of 3 to 1, and a recent win multiplies those odds by 1.95.

Only the original CrowdSpring data names winners. The copy from `crowd-gym fetch` does not.
"""

import argparse
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

from crowd_gym.data.market.crowdspring_files import QUALITY, find_crowdspring, open_crowdspring

FIRST = "2018-01"
LAST = "2019-01"


def model_answers(path):
    """The models' answers and the people's, on the tasks where the people have a clear majority.

    Returns a table of tasks by models, and a table of the people's votes for each class.
    """
    answers = pd.read_csv(path).pivot(index="task", columns="worker", values="label")
    models = answers.filter(like="model_")
    votes = answers.drop(columns=models.columns).apply(pd.Series.value_counts, axis=1).fillna(0)
    clear = votes.eq(votes.max(axis=1), axis=0).sum(axis=1) == 1
    return models[clear], votes[clear]


def shared_errors(models, votes):
    """The mean correlation of two models' errors."""
    pairs = models.ne(votes.idxmax(axis=1), axis=0).corr().to_numpy()
    return pairs[np.triu_indices_from(pairs, 1)].mean()


def distractor_probability(models, votes):
    """Estimates the hiring env's `distractor` from how often two wrong models agree.

    A wrong model gives the task's distractor with probability p, and otherwise any of the w wrong
    classes. Two wrong models then agree with probability p**2 + (1 - p**2) / w, whatever their
    skills and however their errors correlate. This solves that equation for p.

    Returns the rate of agreement, the estimate, and its 95% bootstrap interval over tasks.
    """
    wrong = models.where(models.ne(votes.idxmax(axis=1), axis=0))
    counts = np.column_stack([wrong.eq(label).sum(axis=1) for label in votes.columns])
    agreeing = special.comb(counts, 2).sum(axis=1)
    pairs = special.comb(counts.sum(axis=1), 2)
    by_chance = 1 / (len(votes.columns) - 1)

    def solve(agreement):
        return np.sqrt(np.maximum(agreement - by_chance, 0) / (1 - by_chance))

    samples = np.random.default_rng(0).integers(len(pairs), size=(2000, len(pairs)))
    resampled = solve(agreeing[samples].sum(axis=1) / pairs[samples].sum(axis=1))
    agreement = agreeing.sum() / pairs.sum()
    return agreement, solve(agreement), np.quantile(resampled, [0.025, 0.975])


def report_models(path):
    models, votes = model_answers(path)
    print(f"On cebab, the models' errors correlate at {shared_errors(models, votes):.2f}.")
    # Where the people's majority is itself wrong, right models count as wrong ones that agree.
    unanimous = (votes > 0).sum(axis=1) == 1
    for name, kept in (("a majority", votes.index), ("no dissent", unanimous)):
        agreement, estimate, (low, high) = distractor_probability(models.loc[kept], votes.loc[kept])
        print(
            f"On the {len(votes.loc[kept])} tasks with {name}, two wrong models agree "
            f"{agreement:.1%} of the time: distractor={estimate:.3f} ({low:.2f} to {high:.2f})."
        )


def contests(path):
    """A row for each worker in each contest, or `None` if the data names no winners."""
    with open_crowdspring(find_crowdspring(path)) as files:
        pages = (json.loads(files.content(name)) for name in files.pages(files.entry_counts([])))
        entries = pd.DataFrame([entry for page in pages for entry in page["results"]])
        quality = pd.read_csv(io.BytesIO(files.content(QUALITY)), index_col=0).iloc[:, 0]
    if "winner" not in entries:
        return None
    entries = entries.rename(columns={"worker": "author"})
    entries["month"] = entries["entry_created_at"].str[:7]
    entered = entries.groupby(["project", "author"], as_index=False).agg(
        month=("month", "min"), won=("winner", "any")
    )
    entered["fair_share"] = entered.groupby("project")["won"].transform("mean")
    entered["quality"] = entered["author"].map(quality)
    return entered[entered["month"].between(FIRST, LAST) & (entered["quality"] > 0)]


def wins_by_fifth(rows):
    """Wins over those of a lottery among each contest's entrants, from the worst fifth up."""
    fifths = rows.groupby(pd.qcut(rows["quality"], 5, labels=False))[["won", "fair_share"]].sum()
    return fifths["won"] / fifths["fair_share"]


def odds_of_staying(entered):
    """What a win does to the odds of entering next month, with activity and earlier wins fixed."""
    counts, wins = (
        entered.pivot_table("won", "author", "month", how, fill_value=0).to_numpy(float)
        for how in ("count", "sum")
    )
    active = counts[:, :-1] > 0
    stayed = counts[:, 1:] > 0
    causes = [wins > 0, np.log1p(counts), np.log1p(wins.cumsum(axis=1) - wins), np.ones_like(wins)]
    x = np.column_stack([each[:, :-1][active] for each in causes])
    y = stayed[active]
    weights = optimize.root(lambda w: x.T @ (y - special.expit(x @ w)), np.zeros(len(causes))).x
    return np.exp(weights[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--crawl", type=Path, help="in place of crowdspring.zip in that folder")
    arguments = parser.parse_args()
    report_models(next((arguments.data / "labels" / "cebab").glob("*.csv")))
    entered = contests(arguments.crawl or arguments.data / "crowdspring.zip")
    if entered is None:
        parser.error("this copy of the data names no winners; give the original with --crawl")
    workers = entered.groupby("author").agg({"quality": "first", "won": "sum", "fair_share": "sum"})
    for name, rows in (("workers", workers), ("entries", entered)):
        shares = ", ".join(f"{share:.2f}" for share in wins_by_fifth(rows))
        print(f"Fifths of the {name}, from the worst, win {shares} times their share.")
    print(f"A win multiplies the odds of entering next month by {odds_of_staying(entered):.2f}.")


if __name__ == "__main__":
    main()
