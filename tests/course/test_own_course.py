import base64
import importlib.util
import json
import re
import shutil
import subprocess
import zlib
from pathlib import Path

import nbformat
import pytest

from crowd_gym.cli import main
from crowd_gym.core.errors import InputError
from crowd_gym.course import SelfCheck
from crowd_gym.course.building import filled_cells
from crowd_gym.course.folder import using_course
from crowd_gym.course.grading.cells import read_cells
from crowd_gym.course.grading.copying import copied_questions
from crowd_gym.course.install_cell import install_cell
from crowd_gym.course.sources import source_path, unit_text
from crowd_gym.course.stored_checks import pack_checks
from crowd_gym.course.units import UNITS
from support import ROOT

GUIDE = re.findall(r"(?s)```text\n(.*?)```", (ROOT / "docs/own_course.md").read_text("utf-8"))
NOTEBOOK = "notebooks/11_budgets.py"
QUESTIONS = "questions/unit_11.py"


def example(phrase):
    (block,) = (block for block in GUIDE if phrase in block)
    return block


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def lessons(*arguments):
    return main(["lessons", *map(str, arguments)])


@pytest.fixture
def course(tmp_path):
    """The guide's new unit, with the guide's new question added to it."""
    folder = tmp_path / "my course"
    added = f"QUESTIONS += (\n{example('Raise n to the power')})\n"
    files = {
        NOTEBOOK: example("SelfCheck(11)") + example("def step_size"),
        QUESTIONS: example("AgentQuestion").replace("Threshold", "FunctionQuestion, Threshold", 1)
        + added,
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_text(text, "utf-8")
    return folder


def test_the_self_check_needs_neither_the_course_nor_its_answers(course, tmp_path, capsys):
    edit(course / NOTEBOOK, "1 / n**power", "n**-power  # secret")
    assert lessons("--course", course, "--out", tmp_path) == 0
    shutil.rmtree(course)
    path = tmp_path / "11_budgets.ipynb"
    nbformat.validate(nbformat.read(path, 4))
    text = path.read_text("utf-8")
    assert "**Question 1 (4 points).** Earn 70% of the optimum." in text

    names = {"__name__": "student"}
    for cell in read_cells(path):
        exec(cell, names)
    assert capsys.readouterr().out.count("Not done yet.") == 2
    unpacked = zlib.decompress(base64.b64decode(names["CHECKS"])).decode("latin-1")
    for answer in ("secret", "-power", "argmax"):
        assert answer not in text + unpacked

    for body, said in (("1 / n", "0/2. Raise n to the power"), ("1 / n**power", "2/2")):
        exec(f"def step_size(n, power): return {body}\nunit.check(step_size)", names)
        assert capsys.readouterr().out.startswith(f"step_size: {said}")
    exec("Chooser.act = lambda _, o, i: i['action_mask'].argmax()\nunit.summary()", names)
    assert capsys.readouterr().out.endswith("Total: 6/6\n")
    with pytest.raises(InputError, match="copy it from a fresh notebook"):
        SelfCheck(11, checks=names["CHECKS"][:40])


def test_the_check_names_each_question_that_earns_the_wrong_points(course, capsys):
    edit(course / QUESTIONS, '", 70, "', '", 101, "')
    edit(course / NOTEBOOK, "(n, power):\n", "(n, power):\n    return n**-power\n")
    assert lessons("--course", course, "--check", "--seed", 5) == 1
    said = capsys.readouterr().out
    assert "unit 11, model answers, the self-check: 2/6\n  Chooser: 0/4. It earns" in said
    assert "unit 11, model answers, seed 5: 2/6\n  Chooser: 0/4" in said
    assert "unit 11, empty notebook, seed 5: 2/6\n  step_size: 2/2" in said


def test_grading_uses_the_course_folder_and_says_if_it_is_forgotten(course, tmp_path, capsys):
    handed_in = tmp_path / "class"
    options = "--answers", "--install-from", "missing.whl"
    assert lessons("--course", course, "--out", handed_in, *options) == 0
    edit(course / QUESTIONS, "        2,", "        5,")  # The notebook's own checks do not count.
    grade = ["grade", str(handed_in), "--out", str(tmp_path / "marks.csv"), "--overwrite"]
    assert main([*grade, "--course", str(course)]) == 0
    assert "unit 11: 9/9" in capsys.readouterr().out
    assert main(grade) == 0
    said = capsys.readouterr()
    assert "The course has no unit 11" in said.out
    assert "give that folder as --course" in said.err


def test_points_and_env_arguments_stand_once_and_edits_are_kept(tmp_path):
    assert lessons("--source", tmp_path, "--unit", 3) == 0
    edit(tmp_path / "questions/unit_3.py", '"worth",\n        1,', '"worth",\n        7,')
    edit(tmp_path / "notebooks/3_exploration.py", "steps=300", "steps=400")
    assert lessons("--source", tmp_path, "--unit", 3) == 0
    with using_course(tmp_path):
        assert list(UNITS) == [3]
        text = " ".join(" ".join(cell.text for cell in filled_cells(3, False)).split())
        assert UNITS[3][-1].envs[0]().spec.kwargs["steps"] == 400
    assert "Question 1 (7 points)" in text
    assert "400 offers" in text
    assert UNITS[3][0].points == 1


@pytest.mark.parametrize("unit", UNITS)
def test_no_built_in_unit_packs_a_line_of_its_answers(unit):
    unpacked = zlib.decompress(base64.b64decode(pack_checks(unit))).decode("latin-1")
    answers = re.findall(r"(?s)BEGIN ANSWER(.*?)# END", source_path(unit).read_text("utf-8"))
    lines = [line.strip() for answer in answers for line in answer.splitlines()]
    given = unit_text(unit, answers=False)
    secret = [line for line in lines if len(line) > 45 and line not in given]
    assert secret
    assert [line for line in secret if line in unpacked] == []


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (NOTEBOOK, "# BEGIN ANSWER", "#begin answer", "expected `# BEGIN ANSWER`"),
        (NOTEBOOK, "        # END ANSWER\n", "", "expected `# END ANSWER`"),
        (NOTEBOOK, "power\n    # END ANSWER", "power", "has no `# END ANSWER`"),
        (NOTEBOOK, "    # BEGIN ANSWER\n    return 1 / n**power\n    # END ANSWER", "    return 1",
         "students would see the model answer of step_size"),
        (NOTEBOOK, "def step_size", "def other", "no model answer named step_size"),
        (NOTEBOOK, "SelfCheck(11)", "SelfCheck(2)", "unit = SelfCheck(11)"),
        (NOTEBOOK, "points(Chooser)", "points(Choser)", "cannot fill in {{ points(Choser) }}"),
        (NOTEBOOK, "arrivals=30", "arrivals=n", "write them as plain values"),
        (QUESTIONS, "notebook_env(__file__)", "missing", "unit_11.py, line 5: NameError"),
        (QUESTIONS, "        2,", "        2.5,", "a whole number of points"),
        (QUESTIONS, '"step_size"', '"Chooser"', "with different names"),
    ],
)  # fmt: skip
def test_a_mistake_in_the_course_is_named_and_nothing_is_written(
    course, tmp_path, capsys, file, old, new, message
):
    edit(course / file, old, new)
    assert lessons("--course", course, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("source", ["crowd-gym", "crowd-gym[rl]==1.0", "crowd_gym", "", "-ra.whl"])
def test_a_notebook_never_installs_by_name(source):
    with pytest.raises(InputError, match="not on PyPI"):
        install_cell(source)


@pytest.mark.parametrize("source", ["git+https://example.org/a.git@v1", 'C:\\my "files"\\a.whl'])
def test_the_first_cell_installs_only_a_missing_package(source, tmp_path, monkeypatch):
    assert lessons("--out", tmp_path, "--unit", 1, "--install-from", source) == 0
    (path,) = tmp_path.iterdir()
    cell = "".join(json.loads(path.read_bytes())["cells"][0]["source"])
    commands = []

    def run(command, **_):
        commands.append(command[1:])
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(subprocess, "run", run)
    exec(cell, {})
    assert commands == []
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    exec(cell, {})
    with pytest.raises(ImportError, match="Ask your lecturer"):
        exec(install_cell(None), {})
    assert commands == [["-m", "pip", "install", source]]


def test_a_copied_answer_is_flagged_despite_an_added_pass():
    code = source_path(1).read_text("utf-8").replace("# END ANSWER", "pass")
    assert "Planner" in copied_questions(1, [code])


def test_the_check_names_an_env_argument_that_does_not_exist(course, capsys):
    edit(course / NOTEBOOK, "arrivals=30", "arivals=30")
    assert lessons("--course", course, "--check") == 2
    assert re.search(r"11_budgets\.py.*arivals", capsys.readouterr().err)


def test_a_notebook_of_an_earlier_release_is_graded(tmp_path, capsys):
    """The file holds the code cells that `lessons --answers` wrote at commit 5fcebcc."""
    path = Path(__file__).parent / "released/1_dynamic_programming_answers.ipynb"
    assert main(["grade", str(path), "--out", str(tmp_path / "marks.csv")]) == 0
    assert "unit 1: 10/10" in capsys.readouterr().out
