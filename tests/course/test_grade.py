import csv
import json
import os
import re
import sys
import textwrap
from pathlib import Path

import matplotlib
import pytest

from course.dodges import HINTED_PROJECT, manager
from crowd_gym.cli import main
from crowd_gym.core.folder_lock import locked
from crowd_gym.course.building import notebook
from crowd_gym.course.grading.cells import read_cells
from crowd_gym.course.grading.copying import copied_questions
from crowd_gym.course.grading.submissions import find_submissions
from crowd_gym.course.kinds import AgentQuestion
from crowd_gym.course.sources import source_path, unit_cells
from crowd_gym.course.units import UNITS

SOURCE = source_path(1).read_text("utf-8")
SECOND = "def evaluate_policy(P, policy, gamma):\n"
START = "from crowd_gym.course import SelfCheck\nunit = SelfCheck(2)"
HEAD = "def td_target(reward, next_values, ended, gamma):\n"
RIGHT = f"{HEAD}    return reward + (0 if ended else gamma * max(next_values))"
DRAFT, WITH_BONUS = f"{HEAD}    return reward", f"{RIGHT} + bonus"


def grade(path, out, *options):
    assert main(["grade", str(path), "--out", str(out), *options]) == 0
    with out.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: [row for row in rows if row["student"] == name] for name in names_in(rows)}


def names_in(rows):
    return dict.fromkeys(row["student"] for row in rows)


def points(rows):
    return [int(row["points"]) for row in rows]


def with_second_answer(line):
    return SOURCE.replace(SECOND, f"{SECOND}    {line}\n")


def notebook_of(*cells):
    return json.dumps({"cells": [{"cell_type": "code", "source": each} for each in cells]})


def with_cell(code):
    content = json.loads(notebook(1, answers=True))
    content["cells"].insert(2, {"cell_type": "code", "source": code})
    return json.dumps(content)


@pytest.mark.slow
def test_model_answers_get_full_points_and_blank_notebooks_none(tmp_path):
    assert main(["lessons", "--out", str(tmp_path / "class" / "blank")]) == 0
    assert main(["lessons", "--out", str(tmp_path / "class" / "model"), "--answers"]) == 0
    (tmp_path / "class" / "absent").mkdir()
    grades = grade(tmp_path / "class", tmp_path / "marks.csv", "--seed", "2718")
    assert points(grades["model"]) == [each.points for unit in UNITS for each in UNITS[unit]]
    assert sum(points(grades["model"])) == 110
    for student, reason in (("blank", "Not done yet."), ("absent", "Not handed in.")):
        assert [(row["points"], row["reason"]) for row in grades[student]] == [("0", reason)] * 31


@pytest.mark.slow
def test_an_accident_costs_only_its_own_points(tmp_path, write, capfd):
    accidents = {
        "exits": ("raise SystemExit", "calls exit()"),
        "crashes": ("import os; os._exit(0)", "crashes Python"),
        "asks": ("input()", "asks for input"),
        "raises": ("1 / 0", "ZeroDivisionError (division by zero) at `1 / 0`"),
        "unclosed": ("x = (1,", "is not valid Python"),
        "escapes": (r"raise ValueError('\x1b[2J\n=1' + 'a' * 10**6)", "ValueError ([2J =1aaa"),
    }
    if sys.platform == "linux":
        accidents["greedy"] = ("bytes(5 * 2**30)", "runs out of memory")
    for name, (line, _) in accidents.items():
        write(with_second_answer(line), f"class/{name}.py")
    harmless = {
        "prints": "import os\nfor _ in range(1000): print('noise' * 999); os.write(2, b'noise')",
        "magic": "%matplotlib inline\n!ls\nnp.zeros?",
        "typo": "def mine(:\n    pass",
        "dies": "import os\nos._exit(1)\nexit()\ninput()",
        "writes": "open('litter.txt', 'w').close()",
        "=SUM(1) Zoë": "",
    }
    for name, code in harmless.items():
        write(with_cell(code), f"class/{name}.ipynb")
    write(SOURCE.replace("0 if ended else ", ""), "class/carried.py")
    nested = SOURCE.replace("return worth", "return [worth]")
    write(re.sub(r"(action_values\(.*gamma\))(?!:)", r"\1[0]", nested), "class/suited.py")
    write(notebook(1, answers=True)[:999], "class/cut.ipynb")
    write(f"# Zoë\n{SOURCE}".replace("\n", "\r\n").encode("utf-16"), "class/notepad.py")
    write(SOURCE, "class/team/mine.py")
    write("from mine import *\nunit = SelfCheck(1)", "class/team/main.py")
    write("", "class/essay.pdf")
    before = sorted(tmp_path.rglob("class/**/*"))

    grades = grade(tmp_path / "class", tmp_path / "marks.csv")
    for name, (_, reason) in accidents.items():
        assert points(grades[name]) == [2, 0, 6], name
        assert reason in grades[name][1]["reason"]
        assert len(grades[name][1]["reason"]) <= 1000
    for name in (*list(harmless)[:-1], "'=SUM(1) Zoë", "notepad"):
        assert points(grades[name]) == [2, 2, 6], name
    assert points(grades["carried"]) == [0, 2, 6]
    assert "stood in for action_values" in grades["carried"][2]["reason"]
    assert points(grades["suited"]) == [0, 2, 6]
    assert points(grades["team"]) == [2, 2, 6]
    assert "cut off" in grades["cut"][0]["reason"]
    assert sorted(tmp_path.rglob("class/**/*")) == before
    out, err = capfd.readouterr()
    assert "noise" not in out + err
    assert "essay.pdf" in err
    assert "left out (a helper module): team/mine.py" in err


def test_printing_a_letter_that_the_code_page_lacks_costs_no_points(tmp_path, write, monkeypatch):
    # As on Windows: submission processes are spawned, and stdout has a narrow encoding.
    spawn = "import multiprocessing as m\nm.get_context = lambda _, get=m.get_context: get('spawn')"
    write(spawn, "site/sitecustomize.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    header = "def evaluate_policy(P, policy, gamma):\n"
    assert header in SOURCE
    code = SOURCE.replace(header, f"{header}    print(chr(947))\n")
    (rows,) = grade(write(code, "greek.py"), tmp_path / "marks.csv").values()
    assert points(rows) == [2, 2, 6]


def test_a_sheet_that_is_open_in_excel_loses_no_grades(write, open_in_excel, capsys):
    old, work = Path(write("old", "marks.csv")), write(SOURCE, "work.py")
    with open_in_excel(old):
        assert main(["grade", work, "--out", str(old), "--overwrite"]) == 0
    new, (out, err) = old.with_name("marks_2.csv"), capsys.readouterr()
    assert old.read_text() == "old"
    assert points(csv.DictReader(new.read_text("utf-8").splitlines())) == [2, 2, 6]
    assert f"reasons are in {new}," in out
    assert "such as Excel" in err


def test_only_a_second_command_on_the_same_sheet_stops(tmp_path, write, capsys):
    work = write(SOURCE, "work.py")
    with locked(tmp_path, "marks.csv"):
        assert main(["grade", work, "--out", str(tmp_path / "marks.csv")]) == 2
        assert "another command is writing" in capsys.readouterr().err
        assert points(grade(work, tmp_path / "other.csv")["work"]) == [2, 2, 6]
    assert not list(tmp_path.glob("*marks*"))


def test_a_hang_is_stopped_and_the_rest_is_graded(tmp_path, write, capsys):
    code = "import time\ntime.sleep(9999)\ndef td_target(*_): pass\n"
    code += "def epsilon_greedy(*_): time.sleep(9999)\n"
    (rows,) = grade(write(code, "slow.py"), tmp_path / "marks.csv", "--timeout", "2").values()
    assert "stopped after 2 seconds" in rows[0]["reason"]
    assert "returns nothing" in rows[1]["reason"]
    assert "line 2 was stopped" in rows[2]["reason"]
    assert rows[0]["reason"] in capsys.readouterr().out


def test_the_same_seeds_give_the_same_grades(tmp_path, write):
    code = """import random, numpy as np
def td_target(*_): return [hash("a") % 999, random.random(), np.random.rand()]
def epsilon_greedy(values, epsilon): return values
"""
    path = write(code, "dice.py")
    first, again = (
        [row["reason"] for row in grade(path, tmp_path / "m.csv", "--overwrite", *seeds)["dice"]]
        for seeds in (["--seed=5", "--seed=6"], ["--seed=6", "--seed=5"])
    )
    assert first == again


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["work.py", "--out", "old.csv"], "already there"),
        (["work.py", "--out", "work.py", "--overwrite"], "not a submission"),
        (["work.py", "--out", "old.csv/marks.csv"], "cannot write"),
        (["work.py", "--unit", "2"], "nothing for unit 2"),
        (["work.py", "--timeout", "nan"], "--timeout"),
        (["old.csv"], "an .ipynb or a .py file"),
        (["empty"], "holds no submission"),
    ],
)
def test_bad_input_raises_and_loses_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {tmp_path / "work.py": SOURCE, tmp_path / "old.csv": "marks"}
    for path, text in files.items():
        path.write_text(text, "utf-8")
    (tmp_path / "empty").mkdir()
    assert main(["grade", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_text("utf-8") for path in tmp_path.glob("*.*")} == files


def test_a_unit_is_detected_from_content_and_editors_copies_are_ignored(tmp_path, write):
    write(notebook(7, answers=False), "a/inner/1_dynamic_programming.ipynb")
    write(notebook(7, answers=True), "a/.ipynb_checkpoints/copy.ipynb")
    write("def posterior(): pass", "b.py")
    found = find_submissions(tmp_path, (), tmp_path / "marks.csv")
    assert [each[:3] for each in found] == [
        ("a", "", 5),
        ("a", "a/inner/1_dynamic_programming.ipynb", 7),
        ("b", "b.py", 5),
    ]


def test_good_statements_are_saved_from_a_broken_script(tmp_path, write):
    pieces = "a = 1\n", "def b(:\n    pass\n", '@cache\ndef c():\n    """\nText\n"""\n', "d = 7"
    write("".join(pieces), "broken.py")
    assert read_cells(tmp_path / "broken.py") == pieces


def test_a_notebook_runs_as_it_does_in_jupyter(tmp_path, write):
    marker = tmp_path / "ran.txt"
    right = {
        "switched_off": [RIGHT, f"%%script false --no-raise-error\n{DRAFT}"],
        "saved_draft": [RIGHT, f"%%writefile draft.py\n{DRAFT}"],
        "shell": [RIGHT, f"%%bash\nmax=3\ntouch {marker}", f"!touch {marker}\nx = !touch {marker}"],
        "broken_draft": [RIGHT, f"{DRAFT}\n("],
        "stopped_draft": [RIGHT, f"raise SystemExit\n{DRAFT}"],
        "missing_package": [f"import not_installed\n{RIGHT}"],
        "indented": [textwrap.indent(RIGHT, "  ")],
        "timed": ["%time bonus = 0", f"%%time\n{WITH_BONUS}"],
        "captured": [f"%%capture\n{RIGHT}"],
        "main": ['if __name__ == "__main__":\n    bonus = 0', WITH_BONUS],
        "written": ["%%writefile made.py\nbonus = 0", "from made import bonus", WITH_BONUS],
        "reads": ["bonus = int(open('data/w.txt').read())\nopen('data/w.txt', 'w')", WITH_BONUS],
        "runs": ["%run numbers_found.py", WITH_BONUS],
        "imports": ["from helper import td_target"],
        "spoilt_later": [f"{RIGHT}\nunit.check(td_target)", "max = min"],
        "fixed_later": [f"{WITH_BONUS}\nunit.check(td_target)", "bonus = 0"],
    }
    wrong = {"checked_again": [f"{code}\nunit.check(td_target)" for code in (RIGHT, DRAFT)]}
    for student, cells in (right | wrong).items():
        write(notebook_of(START, *cells), f"class/{student}/work.ipynb")
    write(DRAFT, "class/saved_draft/draft.py")
    write("0", "class/reads/data/w.txt")
    write("bonus = 0", "class/runs/numbers_found.py")
    write(RIGHT, "class/imports/helper.py")
    write(
        notebook_of(START, "from tools import *\nbonus = int(open('w.txt').read())"),
        "class/a.ipynb",
    )
    write(WITH_BONUS.replace("bonus", "int(open('w.txt').read())"), "class/tools.py")
    write("0", "class/w.txt")
    grades = grade(tmp_path / "class", tmp_path / "marks.csv")
    assert {student: points(rows) for student, rows in grades.items()} == {
        student: [0, 0 if student in wrong else 2, 0] for student in (*right, *wrong, "a")
    }
    assert (tmp_path / "class/reads/data/w.txt").read_text() == "0"
    assert not marker.exists()


@pytest.mark.slow
def test_the_self_check_and_the_grader_agree(tmp_path, write, capsys):
    """The first agent needs the search cell's weights. The second calls a wrong function."""
    matplotlib.use("agg")  # On a desktop, the notebook's plot would open a window.
    project = [cell.text for cell in unit_cells(9, answers=True) if cell.is_code][:3]
    project += [manager("cues(self.layout, observation) @ weights"), "unit.summary()"]
    project[2] = project[2].replace("plt.show()", "plt.close()")
    planning = [cell.text for cell in unit_cells(1, answers=True) if cell.is_code]
    planning = [cell.replace("0 if ended else ", "") for cell in planning if "ready" not in cell]
    notebooks = {"project": project, "planning": planning}
    for name, cells in notebooks.items():
        write(notebook_of(*cells), f"class/{name}.ipynb")
    grades = grade(tmp_path / "class", tmp_path / "marks.csv")
    for name, expected in (("project", [2, 4]), ("planning", [0, 2, 6])):
        exec("\n".join(notebooks[name]), {"__name__": "notebook"})
        shown = re.findall(r"(?m)^\w+: (\d+)/\d+\.", capsys.readouterr().out)[-len(expected) :]
        assert points(grades[name]) == list(map(int, shown)) == expected


def test_the_totals_have_a_row_for_each_student_with_their_flags(tmp_path, write):
    borrowed = "from crowd_gym.course.sources import *\ntd_target = model_answers(2)['td_target']"
    write(notebook_of(START, borrowed), "class/=ada/two.ipynb")
    write(SOURCE.replace("before", "old"), "class/=ada/one.py")
    write(notebook_of(START, RIGHT), "class/ben/final.ipynb")
    write(notebook_of(START, DRAFT), "class/ben/old.ipynb")
    write("{", "class/ben/one.ipynb")
    pasted = "import ast\nexec(ast.unparse(sources.definitions(2).body[-2]))"
    write(
        notebook_of(START, "from crowd_gym.course import sources", pasted), "class/cleo/two.ipynb"
    )
    earlier = write("my notes", "marks_totals.csv")
    grades = grade(tmp_path / "class", tmp_path / "marks.csv")
    assert grades["'=ada"][4]["flag"] == "calls borrowed code"
    assert "code from the model answers" in grades["'=ada"][4]["reason"]
    assert (tmp_path / "marks_totals_2.csv").read_text().splitlines() == [
        "student,unit 1,unit 2,total,out_of,flags",
        "'=ada,10,0,10,20,Planner matches the model answer; td_target calls borrowed code",
        "ben,0,2,2,20,ben/one.ipynb was not graded; 2 files for unit 2",
        "cleo,0,2,2,20,td_target is in a file that imports the model answers",
    ]
    assert Path(earlier).read_text() == "my notes"


@pytest.mark.parametrize("unit", UNITS)
def test_a_copied_agent_is_flagged_and_a_blank_one_is_not(unit):
    model, blank = (
        [cell.text for cell in unit_cells(unit, answers) if cell.is_code]
        for answers in (True, False)
    )
    renamed = [re.sub(r"self\.(\w+)", r"self.my_\1", cell).replace("0.5", "0.4") for cell in model]
    first_class = next(each for each in UNITS[unit] if isinstance(each, AgentQuestion))
    assert first_class.name in copied_questions(unit, renamed)
    assert copied_questions(unit, [*blank, HINTED_PROJECT, RIGHT]) == set()
