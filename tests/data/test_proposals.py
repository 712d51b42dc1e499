"""Where a guess would drop, repeat or merge answers, the error proposes a mapping that works."""

import ast
import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from crowd_gym import DataWarning, InputError
from crowd_gym.cli import main
from crowd_gym.data.answers import load_answers
from exports import WRITERS, Answer
from shapes import load_as_advised, proposal, save

pytestmark = pytest.mark.filterwarnings("ignore::crowd_gym.DataWarning")
# Three workers answer each of eight tasks.
LONG = pd.DataFrame(
    [(f"w{w}", f"t{t}", "abc"[(t + (w == t % 3)) % 3]) for t in range(8) for w in range(3)],
    columns=["worker", "task", "label"],
)
VOTES = LONG.pivot(index="task", columns="worker", values="label").reset_index(drop=True)
NUMBERED = VOTES.set_axis(["annotator1", "annotator2", "annotator3"], axis=1)
TEXTS = {
    "response1": ["yes", "no", "yes", "a", *"defg"],
    "response2": ["no", "yes", "no", "b", *"hijk"],
}


def csv(table, **options):
    return table.to_csv(index=False, **options)


def counts(found):
    return len(found.worker), len(found.workers), int(found.task.max()) + 1


# The file, and the answers, workers and tasks that the proposed mapping gives.
UNCLEAR = {
    "unknown headings": (csv(LONG.set_axis(["Who's who", "pic", "said"], axis=1)), (24, 3, 8)),
    "no header": (csv(LONG, header=False), (24, 3, 8)),
    "two label columns": (
        csv(LONG.rename(columns={"label": "vote"}).assign(choice=LONG.task)),
        (24, 3, 8),
    ),
    "a guessed category with blanks": (csv(LONG.assign(type=["x", "y", ""] * 8)), (24, 3, 8)),
    "two questions for each task": (
        csv(pd.concat([LONG.assign(aspect="bark"), LONG.assign(aspect="leaf")])),
        (48, 3, 16),
    ),
    "named voters beside texts": (csv(VOTES.assign(item=range(8), **TEXTS)), (24, 3, 8)),
    "named voters beside two flags": (
        csv(VOTES.assign(item=range(8), long=["yes", "no"] * 4, rude=["no", "yes"] * 4)),
        (24, 3, 8),
    ),
    "a column like the votes": (csv(NUMBERED.assign(grade=[*"abab"] * 2)), (24, 3, 8)),
    "two sets of voters": (csv(NUMBERED.join(NUMBERED.add_suffix("_bark"))), (24, 3, 8)),
    "two doubts at once": (
        csv(LONG.rename(columns={"worker": "who"}).assign(type=["x", "x", "x", "", "", ""] * 4)),
        (24, 3, 8),
    ),
    "a topic that looks like a worker": (
        csv(NUMBERED.assign(subject=[*"xy"] * 4, label=VOTES.w0)),
        (24, 3, 8),
    ),
}


@pytest.mark.parametrize("case", UNCLEAR)
def test_the_proposed_mapping_reads_every_answer(write, case):
    text, expected = UNCLEAR[case]
    with pytest.raises(InputError) as raised:
        load_answers(path := write(text), None)
    assert counts(load_answers(path, proposal(raised.value))) == expected


@pytest.mark.parametrize("platform", WRITERS)
def test_an_export_for_each_worker_is_read_by_the_proposed_mapping(tmp_path, platform):
    files = {}
    for worker, rows in LONG.groupby("worker"):
        own = [
            Answer("1", row.task, row.label, "abc"[row.Index // 3 % 3]) for row in rows.itertuples()
        ]
        name, text = WRITERS[platform](own)
        files[worker + Path(name).suffix] = text
    assert counts(load_as_advised(save(tmp_path, files))) == (24, 3, 8)


def test_a_mapping_that_does_not_load_is_passed_over_or_explained(write):
    table = LONG.rename(columns={"label": "vote"})
    table.insert(0, "choice", "")
    table.loc[0, "choice"] = "a"
    with pytest.raises(InputError) as raised:
        load_answers(write(csv(table)), None)
    assert proposal(raised.value) == {"label": "vote"}
    with pytest.raises(InputError, match=r"cannot be read either.*no task has two") as raised:
        load_answers(write(csv(table.assign(task=range(24)))), None)
    assert proposal(raised.value) is None


def test_the_proposal_keeps_the_users_columns_and_can_be_pasted_into_a_shell(write, capsys):
    path = write(csv(LONG.rename(columns={"worker": "Who's who"}).assign(type=["x", "y", ""] * 8)))
    assert main(["inspect", path, "--columns", """{"worker": "Who's who"}"""]) == 2
    pasted = shlex.split(capsys.readouterr().err.partition("on the command line, ")[2])
    assert pasted[0] == "--columns"
    assert ast.literal_eval(*pasted[1:]) == {"worker": "Who's who", "category": None}
    assert main(["inspect", path, *pasted]) == 0
    assert re.search(r"read +24\nused +24\n", capsys.readouterr().out)
    run = ["run", "crowd/GoldTaskBandit-v0", "--agent", "random", "--episodes", "1"]
    for option in (pasted, ["--set", f"columns={pasted[1]}"]):
        assert main([*run, "--set", f"data={path}", *option]) == 0


@pytest.mark.parametrize(
    ("table", "columns", "workers"),
    [
        (NUMBERED.assign(idx=range(8), **TEXTS), {"task": "idx"}, 3),
        (NUMBERED.assign(question=["Which?", "Why?"] * 4, **TEXTS), None, 3),
        (NUMBERED.assign(label=VOTES.w0, majority=VOTES.w0), None, 3),
        (NUMBERED.assign(gpt4=VOTES.w0), None, 4),
        (VOTES.assign(**TEXTS), {"worker": ["w0", "w1", 2]}, 3),
        (VOTES.assign(**TEXTS), {"label": ["w0", "w1"]}, 2),
    ],
)
def test_a_column_of_votes_for_each_annotator_is_read(write, table, columns, workers):
    found = load_answers(write(table.to_json(orient="records"), "a.json"), columns)
    assert counts(found) == (8 * workers, workers, 8) and found.classes == ("a", "b", "c")


def test_a_nested_list_gives_rows_only_if_it_holds_the_answers(write):
    options = [{"id": each} for each in "abc"]
    flat = [row | {"options": options} for row in LONG.assign(truth="a").to_dict("records")]
    nested = [
        {"task": task, "options": options, "raters": rows[["worker", "label"]].to_dict("records")}
        for task, rows in LONG.groupby("task")
    ]
    for name, records in (("flat.json", flat), ("nested.json", nested)):
        assert counts(load_answers(write(json.dumps(records), name), None)) == (24, 3, 8)


def test_a_list_of_answers_for_each_worker_is_read_whole(write):
    lists = {w: rows[["task", "label"]].to_dict("records") for w, rows in LONG.groupby("worker")}
    assert counts(load_answers(write(json.dumps(lists), "a.json"), {"worker": 0})) == (24, 3, 8)


def test_a_list_of_workers_with_one_label_is_not_read_as_one_worker(write):
    records = LONG.groupby("task").agg({"worker": list, "label": "first"}).reset_index()
    with pytest.raises(InputError, match="is a list, but no column lists a label for each"):
        load_answers(write(records.to_json(orient="records"), "a.json"), None)


@pytest.mark.parametrize(
    ("rows", "correct"),
    [
        ("1.1,1.1 1.10,1.1 1.10,1.10 1.1,1.10", [True, False, True, False]),
        ("1.1,1.1 1.10,1.1 2.0,2", [True, False, True]),
        ("01,1 1,1 1,01", [False, True, False]),
        ("1,1 1.0,1 0.50,0.5", [True, True, True]),
        ("none,a a,a None,a", [False, True]),
    ],
)
def test_labels_are_text(write, rows, correct):
    path = write("worker,label,truth\n" + "".join(f"w,{row}\n" for row in rows.split()))
    assert load_answers(path, None).correct.tolist() == correct


def test_a_common_label_that_is_never_a_truth_gives_a_warning(write):
    path = write("worker,label,truth\n" + "w,a,a\nw,b,b\nw,STARTED,b\n" * 3 + "w,typo,a\n")
    with pytest.warns(DataWarning, match=r"never a truth.*: 'STARTED' \(3\) of 10 answers"):
        load_answers(path, None)


def test_rows_are_counted_over_a_folder(write, tmp_path):
    for name, text in (("1", csv(LONG[:12]) + "w0,t9,\n"), ("2", csv(LONG[12:]))):
        write(text, f"set/{name}.csv")
    write(csv(LONG[12:]), "set/3.csv")
    found = load_answers(str(tmp_path / "set"), None)
    assert found.left_out == {"are in a copy of another file": 12, "have no label": 1}
