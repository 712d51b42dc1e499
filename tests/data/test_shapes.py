"""Known answers in every shape, beside misleading columns, are read back or refused."""

import json
import tempfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd_gym import DataWarning, InputError
from crowd_gym.core.frames import DATA
from crowd_gym.data.answers import load_answers
from crowd_gym.data.answers.prices import load_prices
from shapes import (
    JUDGES,
    PEOPLE,
    SHAPES,
    crowd,
    csv,
    known_votes,
    load_as_advised,
    proposal,
    save,
    votes_by_task,
)

pytestmark = pytest.mark.filterwarnings("ignore::crowd_gym.DataWarning")
TREES = crowd(0, misleading=False)
FLAGS = crowd(1, JUDGES, misleading=False)
TEXTS = [f"what was said in turn {turn}" for turn in range(24)]


def assert_reads(path, known, columns=None):
    assert votes_by_task(load_answers(path, columns)) == known_votes(known)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_is_read_at_once_or_by_the_proposed_mapping(tmp_path, shape):
    found = load_as_advised(save(tmp_path, SHAPES[shape](TREES)))
    assert votes_by_task(found) == known_votes(TREES) and not found.left_out


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=4, derandomize=True)
@given(st.integers(1, 10_000), st.sampled_from([PEOPLE, JUDGES]))
def test_misleading_columns_never_give_other_answers(shape, seed, workers):
    known = crowd(seed, workers)
    with tempfile.TemporaryDirectory() as folder:
        found = load_as_advised(save(folder, SHAPES[shape](known)))
    assert found is None or votes_by_task(found) == known_votes(known)


@pytest.mark.parametrize("heading", ["response", "answer", "output", "label", "user", "summary"])
def test_a_column_for_each_judge_is_read_whatever_the_judged_text_is_called(write, heading):
    table = FLAGS.votes().assign(model=[*"xyz"] * 8, question=sorted([*"abcdefgh"] * 3))
    assert_reads(write(csv(table.assign(**{heading: TEXTS}))), FLAGS)


@pytest.mark.parametrize("scale", [0.2, 1, 20])
@pytest.mark.parametrize("headings", [["elm", "oak"], ["label_0", "label_1"]])
def test_shares_and_counts_of_votes_are_not_workers(write, scale, headings):
    tallies = pd.crosstab(TREES.answers.task, TREES.answers.label).set_axis(headings, axis=1)
    with pytest.raises(InputError, match="no column for worker") as raised:
        load_answers(write((tallies * scale).to_csv()), None)
    assert proposal(raised.value) is None


def test_joined_lists_are_read_and_the_shares_beside_them_are_not(write):
    shares = pd.crosstab(FLAGS.answers.task, FLAGS.answers.label, normalize="index")
    table = FLAGS.lists(",".join).assign(soft_label=shares.to_dict("records"), label="1")
    assert_reads(write(table.to_json(orient="index"), "a.json"), FLAGS)


def test_a_status_is_not_the_label_unless_it_is_named(write):
    path = write(
        csv(TREES.long("worker", "task", "rating").assign(response=["STARTED", "DONE"] * 60))
    )
    with pytest.warns(DataWarning, match="'response' is not read, as it holds a status"):
        assert_reads(path, TREES)
    assert load_answers(path, {"label": "response"}).classes == ("DONE", "STARTED")


def test_a_tasks_own_answer_is_not_the_label(write):
    table = TREES.long("worker", "task", "prediction").assign(
        label=(["elm"] * 5 + ["oak"] * 5) * 12
    )
    with pytest.raises(InputError, match="'label' is the same for all the workers") as raised:
        load_answers(write(csv(table)), None)
    assert proposal(raised.value) == {"label": "prediction"}


def test_a_duration_is_not_proposed_as_the_task(write):
    table = TREES.long().assign(task=TREES.answers.task.str[1:].astype(int) + 10)
    with pytest.raises(InputError) as raised:
        load_answers(write(csv(table.rename(columns={"task": "lead_time"}))), None)
    assert proposal(raised.value) is None


def test_labels_agree_within_the_proposed_task_even_if_workers_outnumber_tasks(write):
    known = crowd(0, [f"w{worker}" for worker in range(30)], misleading=False)
    found = load_as_advised(write(csv(known.long("a", "b", "c"))))
    assert votes_by_task(found) == known_votes(known)


def test_lists_in_a_dataframe_keep_their_order():
    assert_reads(DATA("data", TREES.lists()), TREES)


def test_lists_of_different_lengths_raise_with_their_row(write):
    table = TREES.lists(",".join)
    table.loc["t02", "annotations"] = "oak,elm"
    with pytest.raises(
        InputError, match="row 4: 'annotators' lists 5 values, but 'annotations' lists 2"
    ):
        load_answers(write(table.to_csv()), None)


def test_a_comma_in_each_name_and_label_does_not_make_lists(write):
    table = TREES.long().assign(
        worker=lambda t: t.worker + ", Dr", label=lambda t: t.label + ", old"
    )
    assert load_answers(write(csv(table)), None).classes == ("elm, old", "oak, old")


def test_prices_may_be_listed_beside_the_workers(write):
    records = [{"workers": ["bo", "ann"], "labels": ["a", "b"], "pay": [1, 2]}]
    assert load_prices(write(json.dumps(records), "a.json"), None, "pay") == {"bo": 1, "ann": 2}


def test_an_inner_list_is_named_by_its_path(tmp_path):
    path = save(tmp_path, SHAPES["nested, unknown headings"](TREES))
    columns = {"worker": "parts.checks.by", "task": "parts.key", "label": "parts.checks.said"}
    assert_reads(path, TREES, columns)


def test_an_inner_list_may_hold_a_workers_tasks(write):
    people = [
        {"worker": worker, "done": rows[["task", "label"]].to_dict("records")}
        for worker, rows in TREES.answers.groupby("worker")
    ]
    teams = [{"team": "a", "people": people[:2]}, {"team": "b", "people": people[2:]}]
    assert_reads(write(json.dumps(teams), "a.json"), TREES)


def test_files_that_each_number_their_tasks_are_not_merged(tmp_path):
    halves = {"a.json": TREES.lists()[:12], "b.json": TREES.lists()[12:]}
    ids = [f"n{at}" for at in range(12)]
    files = {name: half.set_axis(ids).to_json(orient="index") for name, half in halves.items()}
    assert votes_by_task(load_as_advised(save(tmp_path, files))) == known_votes(TREES)


def test_each_workers_second_session_is_not_another_worker(tmp_path):
    files = {
        f"{worker}{day}.csv": f"worker,task,label,truth\n{worker},t,{label},a\n"
        for worker in ("ann", "bo")
        for day, label in enumerate("ab")
    }
    assert load_answers(save(tmp_path, files), None).workers == ("ann", "bo")


@pytest.mark.parametrize(
    ("rows", "classes", "correct"),
    [
        ("1,True True,True 0,True FALSE,0", 2, [True, True, False, True]),
        ("1,true 0,false 1.0,false -1,true", 3, [True, True, False, False]),
        ("True,TRUE true,True False,True", 2, [True, True, False]),
        ("1,True True,True 2,2 3,3", 4, [False, True, True, True]),
    ],
)
def test_true_and_one_are_one_class_except_among_other_numbers(write, rows, classes, correct):
    path = write("worker,label,truth\n" + "".join(f"w,{row}\n" for row in rows.split()))
    found = load_answers(path, None)
    assert (len(found.classes), found.correct.tolist()) == (classes, correct)


def test_a_judge_who_writes_true_for_one_is_not_left_out(write):
    table = FLAGS.votes().assign(gemini=lambda votes: votes.gemini == "1")
    found = load_answers(write(table.to_csv()), None)
    assert (found.workers, found.classes) == (JUDGES, ("False", "True"))


def test_rows_with_no_truth_are_left_out_with_the_cause_that_applies(write):
    rows = [(w, task, task, task if task < 3 else "") for task in range(103) for w in "ab"]
    table = pd.DataFrame([*rows, ("a", 200, 0, "")], columns=["worker", "task", "label", "truth"])
    assert load_answers(path := write(csv(table)), None).left_out == {
        "have no truth, nor enough labels to infer one": 1,
        "have no truth, and the 103 classes are over the limit of 100 for inferring one": 200,
    }
    assert load_answers(path, {"task": None}).left_out == {
        "have no truth, nor a task by which to infer one": 201
    }


def test_one_name_for_all_the_workers_is_not_blamed_on_too_few_labels(write):
    with pytest.raises(InputError, match="no task has two workers: 96 rows repeat a worker"):
        load_answers(write(csv(TREES.long().assign(worker="me"))), None)


def test_the_rows_of_a_matrix_are_proposed_as_workers_if_its_columns_agree_within(write):
    text = TREES.votes().T.to_json(orient="index")
    assert votes_by_task(load_as_advised(write(text, "a.json"))) == known_votes(TREES)


def test_a_row_of_totals_under_a_matrix_is_not_a_task(write):
    found = load_answers(write(FLAGS.votes().to_csv() + "Total,1,0,1,1,0\n"), None)
    assert votes_by_task(found) == known_votes(FLAGS)
    assert found.left_out == {"are a total of the others": 1}


@pytest.mark.realdata
def test_cebabs_own_file_is_read_by_the_proposed_mapping(real_data):
    original = real_data / "upstream" / "cebab" / "human_annotations.json"
    if not original.exists():
        pytest.skip("the folder of data sets lacks the original files")
    found = load_as_advised(str(original))
    assert (len(found.workers), found.task.max() + 1) == (10, 1008)
