"""Writes the appendix's tables and figures from the stored results of `crowd-gym reproduce`.

    crowd-gym reproduce PROBLEM --data FOLDER --out results/PROBLEM
    python tools/paper_tables.py results/PROBLEM

This stores that folder's record in `benchmarks/reproductions`, and rewrites the pages. Without a
folder it only rewrites them. A table stands between `<!-- reproduced: PROBLEM NAME -->` and
`<!-- end of reproduced -->`, where NAME is `claims` or the name of an experiment's table. A figure
is drawn if a page shows `../images/papers/PROBLEM_NAME.svg`.
"""

import argparse
import json
import re
from functools import cache
from pathlib import Path

from crowd_gym.benchmark.report.figures.formats import as_files
from crowd_gym.reproduction.report import claim_table
from crowd_gym.reproduction.results import PROBLEMS, Reproduction
from crowd_gym.reproduction.run import ReproductionStore

ROOT = Path(__file__).resolve().parent.parent
STORED = ROOT / "benchmarks/reproductions"
PAGES = sorted((ROOT / "docs/papers").glob("*.md"))
IMAGES = ROOT / "docs/images/papers"
BLOCK = re.compile(
    r"(<!-- reproduced: (\w+) (\w+) -->\n).*?(<!-- end of reproduced -->)", re.DOTALL
)


def store(folder):
    record = json.loads((folder / ReproductionStore.record_name).read_text("utf-8"))
    if record["quick"] or record["left_out"]:
        raise SystemExit(f"{folder} is not a full run: it was quick, or left an experiment out")
    del record["files"]
    STORED.mkdir(exist_ok=True)
    text = json.dumps(record, separators=(",", ":"))
    (STORED / f"{record['problem']}.json").write_text(f"{text}\n", "utf-8", newline="\n")


@cache
def stored(problem):
    return Reproduction(json.loads((STORED / f"{problem}.json").read_text("utf-8")))


def table_of(problem, name):
    if name == "claims":
        return claim_table(stored(problem))
    for experiment, outcomes in stored(problem).finished():
        if name in experiment.tables:
            return experiment.tables[name](outcomes)
    raise SystemExit(f"the stored results of {problem} have no table {name!r}")


def markdown(table):
    """The tables' text is our own, so it needs no escaping."""
    labels = table.label_columns if table.is_numeric else len(table.headers)
    alignment = ["---"] * labels + ["--:"] * (len(table.headers) - labels)
    lines = "".join(f"| {' | '.join(row)} |\n" for row in [table.headers, alignment, *table.rows])
    return "\n".join(f"{part.rstrip()}\n" for part in [table.note, lines, *table.footnotes] if part)


def updated_page(page):
    def filled(block):
        opening, problem, name, closing = block.groups()
        return f"{opening}\n{markdown(table_of(problem, name))}\n{closing}"

    return BLOCK.sub(filled, page.read_text("utf-8"))


def draw_figures(problem):
    text = "".join(page.read_text("utf-8") for page in PAGES)
    for experiment, outcomes in stored(problem).finished():
        for plot in experiment.plots:
            image = IMAGES / f"{problem}_{plot.name}.svg"
            if image.name in text:
                IMAGES.mkdir(exist_ok=True)
                image.write_bytes(as_files(plot.draw(outcomes), plot.name)["svg"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folders", nargs="*", type=Path, help="--out folders of full runs")
    for folder in parser.parse_args().folders:
        store(folder)
    for page in PAGES:
        page.write_text(updated_page(page), "utf-8", newline="\n")
    for problem in PROBLEMS:
        if (STORED / f"{problem}.json").exists():
            draw_figures(problem)


if __name__ == "__main__":
    main()
