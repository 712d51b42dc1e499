"""Draws the learning curves of docs/papers/worker_hiring.md.

python tools/learning_curves.py --data FOLDER
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib import rcParams

from crowd_gym import fit_learning_curves

OUT = Path(__file__).parents[1] / "docs" / "images" / "learning_curves.png"
# What the numbered conditions of `dot_patterns` stand for.
CONDITIONS = {
    "condition1": "low distortion",
    "condition2": "medium distortion",
    "condition3": "high distortion",
    "condition4": "mixed distortion",
}

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("--data", type=Path, required=True, help="The folder that holds labels/.")
answers = pd.read_csv(parser.parse_args().data / "labels" / "dot_patterns" / "answers.csv")
answers["category"] = answers["category"].map(CONDITIONS)
rcParams["legend.fontsize"] = "small"  # A larger legend would cover a curve.
print(fit_learning_curves(answers, by="category", plot=OUT))
