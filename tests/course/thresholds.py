"""Prints the points and measured values of the model answers, variations and dodges over seeds.

    python tests/course/thresholds.py [SEEDS FOR THE MODEL ANSWERS] [SEEDS FOR THE OTHERS]

Run it after changing a threshold or an env. It exits with status 1 if a model answer loses a point
or a dodge gets full points. The seeds start at 1000; choose thresholds on seeds below 100.
"""

import re
import sys

from dodges import DODGES, VARIATIONS, agent_verdict, student_names

from crowd_gym.course.grader import Grader
from crowd_gym.course.units import UNITS

FIRST_SEED = 1000


def describe(verdicts):
    """The points, and the range of each value that the feedback reports on every seed."""
    measured = (re.sub(r"\(.*?\)|costs [\d.]+", "", each.reason) for each in verdicts)
    columns = zip(*(re.findall(r"-?\d+(?:\.\d+)?", each) for each in measured), strict=False)
    ranges = [f"{min(each, key=float)} to {max(each, key=float)}" for each in columns]
    return f"points {sorted({each.points for each in verdicts})}; {', '.join(ranges)}"


def main(model_seeds=20, other_seeds=5):
    failed = False
    for unit, questions in UNITS.items():
        names, agent = student_names(unit), questions[-1]
        runs = [Grader(unit, [FIRST_SEED + n], names).finish() for n in range(model_seeds)]
        full = sum(all(run[each.name].points == each.points for each in questions) for run in runs)
        failed |= full < model_seeds
        shown = describe([run[agent.name] for run in runs])
        print(f"{unit} model answer, full on {full} of {model_seeds}: {shown}", flush=True)
        for label, (own_unit, code) in (VARIATIONS | DODGES).items():
            if own_unit == unit:
                names = student_names(unit, code)
                verdicts = [agent_verdict(unit, names, FIRST_SEED + n) for n in range(other_seeds)]
                failed |= label in DODGES and agent.points in [each.points for each in verdicts]
                kind = "dodge" if label in DODGES else "variation"
                print(f"    {kind}, {label}: {describe(verdicts)}", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
