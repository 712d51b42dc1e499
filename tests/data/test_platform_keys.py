"""Each platform's own keys decide what is one task and one answer."""

import json
import re
from ast import literal_eval

import pandas as pd
import pytest

from crowd_gym import DataWarning, InputError
from crowd_gym.data.answers import load_answers
from exports import annotation, as_csv, as_lines, choices

pytestmark = pytest.mark.filterwarnings("ignore::crowd_gym.DataWarning")
BIRDS = ("jay", "owl")


def counts(found):
    """Returns the numbers of answers and of tasks, and the accuracy."""
    tasks = None if found.task is None else len(set(found.task))
    return len(found.worker), tasks, round(found.correct.mean(), 2)


def load_as_advised(path, cause):
    with pytest.raises(InputError, match=cause) as error:
        load_answers(path, None)
    advice = re.search(r"use columns=(\{.*\}) or, on the", str(error.value))
    assert advice, error.value
    return load_answers(path, literal_eval(advice[1]))


def prodigy(fields, *, shuffled=False, view="choice", aspects=2):
    """Three annotators agree on each aspect of four texts. `fields` tells the aspects apart."""
    return as_lines(
        {
            "_input_hash": text,
            "_task_hash": f"{text}-{aspect}-{worker % 2 if shuffled else 0}",
            "_annotator_id": f"a{worker}",
            "_view_id": view,
            "options": [{"id": bird} for bird in BIRDS][:: -1 if shuffled and worker % 2 else 1],
            "accept": [BIRDS[(text + aspect) % 2]],
            "answer": "accept",
            **fields(aspect, worker),
        }
        for worker in range(3)
        for text in range(4)
        for aspect in range(aspects)
    )


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("view", ["choice", "blocks"])
@pytest.mark.parametrize(
    "fields",
    [
        lambda aspect, worker: {"spans": [{"start": aspect, "end": 9, "score": worker}]},
        lambda aspect, _: {"arcs": [{"head": 0, "child": aspect}]},
        lambda aspect, _: {"meta": {"aspect": aspect}},
    ],
)
def test_prodigys_questions_about_one_input_are_separate_tasks(write, fields, view, shuffled):
    path = write(prodigy(fields, shuffled=shuffled, view=view), "a.jsonl")
    assert counts(load_answers(path, None)) == (24, 8, 1)


@pytest.mark.parametrize("shuffled", [False, True])
def test_spans_that_prodigys_annotators_mark_do_not_split_a_task(write, shuffled):
    def marked(_, worker):
        return {"spans": [{"start": worker}]}

    path = write(prodigy(marked, shuffled=shuffled, view="blocks", aspects=1), "a.jsonl")
    assert counts(load_answers(path, None)) == (12, 4, 1)


def zooniverse(version, wording, flip, *, gold=False):
    """Three volunteers classify six subjects in version 4.7, and two others in `version`."""
    rows = [
        {
            "classification_id": 1,
            "user_name": worker,
            "workflow_id": 9,
            "workflow_version": its_version,
            "annotations": json.dumps(
                [{"task": "T0", "task_label": text, "value": ("No", "Yes")[(subject + shift) % 2]}]
            ),
            "subject_data": json.dumps(
                {"1": {"#gold": ("No", "Yes")[(subject + flip) % 2] if gold else ""}}
            ),
            "subject_ids": subject,
        }
        for workers, its_version, text, shift in (
            ("abc", "4.7", "Is there a nest?", 0),
            ("de", version, wording, flip),
        )
        for worker in workers
        for subject in range(6)
    ]
    return as_csv(rows)


@pytest.mark.parametrize(
    ("version", "wording", "flip", "tasks"),
    [
        ("9.12", "Is the branch bare?", 1, 12),
        ("9.12", "Is the branch bare?", 0, 12),
        ("4.8", "Is there no nest?", 1, 12),
        ("9.12", "Is there a nest?", 0, 6),
        ("9.12", "Is their a nest?", 0, 6),
        ("4.8", "Can you see any nests?", 0, 6),
    ],
)
def test_only_a_new_zooniverse_question_makes_new_tasks(write, version, wording, flip, tasks):
    path = write(zooniverse(version, wording, flip))
    assert counts(load_answers(path, None)) == (30, tasks, 1)
    assert counts(load_answers(path, {"task": "subject_ids"}))[:2] == (30, 6)


def test_a_subjects_truth_is_used_for_only_one_of_its_questions(write):
    path = write(zooniverse("9.12", "Is the branch bare?", 1, gold=True))
    found = load_as_advised(path, "versions ask different questions")
    assert counts(found) == (12, 6, 1)
    assert found.left_out == {"do not answer 'Is the branch bare?'": 18}
    with pytest.raises(InputError, match="no question 'Is it\\?'"):
        load_answers(path, {"label": "annotations.T0.value [Is it?]"})


def gorilla(*others, scored=True):
    """Four people get three of four trials right. `others` are further responses to each trial."""
    rows = []
    for worker in range(4):
        for trial in range(4):
            truth = BIRDS[trial % 2]
            said = BIRDS[(trial + (trial == worker)) % 2]
            first = {
                "Participant Private ID": worker,
                "Trial Number": trial + 1,
                "Screen Number": 1,
                "Zone Name": f"button {said}",
                "Zone Type": "response_button_text",
                "Response": said,
                "Correct": int(scored and said == truth),
                "display": "main",
                "item": trial,
                "ANSWER": truth if scored else "",
            }
            rows += [first, *(first | {"Correct": 0} | other for other in others)]
    return [{"Event Index": at, **row} for at, row in enumerate(rows)]


SLIDER = {"Zone Type": "response_slider_endValue", "Zone Name": "sure", "Response": 70}


@pytest.mark.parametrize("hidden", ["", "ANSWER", "Correct"])
@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (
            SLIDER | {"Screen Number": 2},
            "does not score (screen 2, response_slider_endValue, sure)",
        ),
        (SLIDER, "does not score (screen 1, response_slider_endValue, sure)"),
        (SLIDER | {"display": "mood"}, "does not score"),
        ({"Screen Number": 2, "Response": "sure"}, "does not score (screen 2"),
        ({}, "further attempts"),
    ],
)
def test_only_the_first_scored_response_of_a_gorilla_trial_is_read(write, other, cause, hidden):
    rows = [{key: row[key] for key in row if key != hidden} for row in gorilla(other)]
    found = load_answers(write(as_csv(rows)), None)
    assert counts(found) == (16, 4, 0.75)
    ((reason, count),) = found.left_out.items()
    assert cause in reason and count == 16


def test_gorillas_copied_rows_are_left_out_but_a_second_block_is_not(write):
    rows = gorilla()
    found = load_answers(write(as_csv(rows + rows[:5])), None)
    assert (counts(found), found.left_out) == ((16, 4, 0.75), {"repeat an earlier event": 5})
    again = [row | {"Event Index": 100 + row["Event Index"]} for row in rows]
    assert counts(load_answers(write(as_csv(rows + again), "b.csv"), None)) == (32, 4, 0.75)


def test_two_scored_gorilla_screens_are_both_read(write):
    rows = gorilla({"Screen Number": 2, "Response": "left", "Correct": 1})
    assert counts(load_answers(write(as_csv(rows)), None)) == (32, 4, 0.88)


def test_the_user_chooses_among_gorilla_screens_that_are_not_scored(write):
    path = write(as_csv(gorilla(SLIDER | {"Screen Number": 2}, scored=False)))
    found = load_as_advised(path, "a trial has several responses")
    assert (counts(found), found.classes) == ((16, 4, 0.75), BIRDS)
    both = load_answers(path, {"task": ["item", "Screen Number"]})
    assert counts(both)[:2] == (32, 8)


def test_the_user_chooses_if_a_gorilla_rating_has_the_answers_own_values(write):
    rows = gorilla(SLIDER | {"Screen Number": 2, "Response": "jay"})
    rows = [row | {"Correct": int(row["Response"] == row["ANSWER"])} for row in rows]
    assert counts(load_as_advised(write(as_csv(rows)), "several responses")) == (16, 4, 0.75)


def label_studio(form, *, boxes=2, shift=0, whole=False):
    """Three annotators agree on the bird in each box of four images, in any order of boxes."""
    tasks = []
    rows = []
    for task in range(4):
        tasks.append({"id": task, "annotations": []})
        for worker in range(3):
            order = range(boxes)[:: -1 if worker else 1]
            places = [{"x": 20 * box + shift * worker, "y": 1} for box in order]
            birds = [BIRDS[(task + box) % 2] for box in order]
            drawn = [place | {"rectanglelabels": ["bird"]} for place in places]
            results = [{"from_name": "box", "value": value} for value in drawn]
            for box, place, bird in zip(order, places, birds, strict=True):
                where = {"item_index": box} if form == "items" else {}
                value = ({} if where else place) | {"choices": [bird]}
                results.append({"from_name": "kind", "value": value, **where})
            row = {"id": task, "annotator": worker, "annotation_id": len(rows), "box": drawn}
            row["kind"] = birds if boxes > 1 else birds[0]
            if whole:
                row["sky"] = ("blue", "grey")[task == worker]
                results.append(choices(row["sky"], "sky"))
            rows.append(row)
            tasks[-1]["annotations"].append(annotation(worker, *results))

    if form == "csv":
        cells = [{k: json.dumps(v) if type(v) is list else v for k, v in r.items()} for r in rows]
        return as_csv(cells), "a.csv"
    return json.dumps(rows if form == "min" else [{"id": 9, "annotations": []}, *tasks]), "a.json"


@pytest.mark.parametrize("form", ["json", "items", "min", "csv"])
def test_label_studios_choices_for_regions_make_a_task_of_each_region(write, form):
    found = load_as_advised(write(*label_studio(form)), "its answers are about regions")
    assert (counts(found), found.classes) == ((24, 8, 1), BIRDS)


@pytest.mark.parametrize("form", ["json", "min", "csv"])
def test_a_choice_for_the_whole_task_is_read_beside_those_for_regions(write, form):
    found = load_answers(write(*label_studio(form, whole=True)), None)
    assert (counts(found)[:2], found.classes) == ((12, 4), ("blue", "grey"))


def test_regions_in_different_places_are_compared_only_if_each_task_has_one(write):
    with pytest.raises(InputError, match="nobody else marked"):
        load_answers(write(*label_studio("json", shift=1)), None)
    path = write(label_studio("json", boxes=1, shift=1)[0], "b.json")
    assert counts(load_answers(path, None)) == (12, 4, 1)


QUALTRICS = ["StartDate", "Progress", "ResponseId"]
IMPORT_IDS = [json.dumps({"ImportId": f"QID{n}"}) for n in range(6)]


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.parametrize(
    ("headings", "extra"),
    [
        (QUALTRICS, [["Start Date", "Progress", "Response ID", "A?", "B?", "C?"], IMPORT_IDS]),
        (QUALTRICS, [["Start Date", "Progress", "Response ID", "A?", "B?", "C?"]]),
        (QUALTRICS, [["Startdatum", "Fortschritt", "Antwort-ID", "A?", "B?", "C?"]]),
        (QUALTRICS, [IMPORT_IDS]),
        (["V8", "V9", "V1"], [["StartDate", "Status", "ResponseID", "A?", "B?", "C?"]]),
        (["Start Date", "Collector ID", "Respondent ID"], [["", "", "", *["Response"] * 3]]),
        (QUALTRICS, []),
    ],
)
def test_a_surveys_further_header_rows_are_not_workers(tmp_path, headings, extra, as_json):
    questions = ["Q1", "Q2", "Q3"]
    people = [["2025-03-01", "100", f"R_{n}", "jay", "owl", "jay"] for n in range(5)]
    table = pd.DataFrame(extra + people, columns=headings + questions)
    path = tmp_path / ("a.json" if as_json else "a.csv")
    path.write_text(table.to_json(orient="records") if as_json else table.to_csv(index=False))
    with pytest.warns(DataWarning) as caught:
        found = load_answers(str(path), {"worker": headings[2], "label": questions})
    assert (counts(found), found.classes, found.left_out) == ((15, 3, 1), BIRDS, {})
    assert any("part of the header" in str(each.message) for each in caught) == bool(extra)


@pytest.mark.parametrize("columns", [None, {"worker": "ResponseId"}, {"label": ["Q1", "Q2"]}])
def test_a_surveys_rows_are_workers_and_its_own_columns_are_not_tasks(write, columns):
    lines = ["StartDate,Status,Finished,ResponseId,Q1,Q2", "Start Date,Type,Finished,Id,A?,B?"]
    lines += [f"2025-03-0{n},0,1,R_{n},1,{1 + (n > 1)}" for n in range(1, 6)]
    found = load_answers(write("\n".join(lines)), columns)
    assert (counts(found)[:2], len(found.workers)) == ((10, 2), 5)
