"""Zips, the platforms' names, and what `grade` writes. No grading process is started here."""

import csv
import json
import shutil
import zipfile
from pathlib import Path

import pytest

from crowd_gym.cli import main
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.course.folder import BUILT_IN, using_course
from crowd_gym.course.grading import exports, progress
from crowd_gym.course.grading.exports import open_export
from crowd_gym.course.grading.identical import identical_answers
from crowd_gym.course.grading.platforms import parse_name
from crowd_gym.course.grading.submissions import Submission, find_submissions
from crowd_gym.course.grading.zips import unpack
from crowd_gym.course.sources import unit_text
from crowd_gym.course.units import UNITS
from crowd_gym.course.verdicts import Verdict

ONE = "unit = SelfCheck(1)\n"
TWO = "unit = SelfCheck(2)\n"
LONG = "def action_values(P, values, state, gamma):\n" + "    gamma = gamma * state + 1\n" * 12


@pytest.fixture(autouse=True)
def graded(monkeypatch, tmp_path):
    """Gives each question a point, or none in a draft. Lists the files, and stops at `stop`."""
    files = []

    def grade_all(submissions, seeds, timeout):
        for each in submissions:
            if each.student == "stop" and "stop.py" not in files:
                files.append(each.file)
                raise KeyboardInterrupt
            files.append(each.file)
            points = 0 if each.problem or "draft" in each.file else 1
            verdict = Verdict(points, each.problem or "A reason.")
            yield {question.name: verdict for question in UNITS.get(each.unit, ())}

    monkeypatch.setattr(progress, "grade_all", grade_all)
    monkeypatch.chdir(tmp_path)
    return files


def zip_of(files, name="class.zip"):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in files.items():
            archive.writestr(member, content)
    return Path(name)


def sheet(name, *columns):
    rows = csv.DictReader(Path(name).read_text("utf-8-sig").splitlines())
    return [tuple(row[column] for column in columns) for row in rows]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("doeada_501_9001_1_dynamic.ipynb", ("doeada_501", "501", False, "1_dynamic.ipynb")),
        ("doeada_LATE_501_9001_a b-1.py", ("doeada_501", "501", True, "a b-1.py")),
        ("team3_77_9001_a.py", ("team3_77", "77", False, "a.py")),
        ("LATE_anon_x7Kp2_9001_a.py", ("anon_x7Kp2", "x7Kp2", True, "a.py")),
        ("doeada_501_text.html", ("doeada_501", "501", False, "doeada_501_text.html")),
        ("Zoë Li_12_assignsubmission_file_/", ("Zoë Li_12", "12", False, "")),
        ("Team 3_4_assignsubmission_file/", ("Team 3_4", "4", False, "")),
        ("Default group_assignsubmission_file/", ("Default group", "", False, "")),
        ("Li_12_assignsubmission_file_1_2_a.py", ("Li_12", "12", False, "1_2_a.py")),
        ("ada_1_dynamic_programming.ipynb", None),
        ("2_q_learning.ipynb", None),
        ("ada_501_9001_work/", None),
    ],
)
def test_the_platforms_names_are_read(name, expected):
    parsed = parse_name(name.rstrip("/"), name.endswith("/"))
    assert (parsed[1:] if parsed else None) == expected


@pytest.mark.parametrize("packing", ["zip", "zipped folder", "folder"])
def test_an_export_gives_a_total_for_each_id(packing, write):
    files = {
        "li_501_9001_one.py": ONE,
        "li_501_9002_two-1.py": TWO,
        "li_LATE_502_9003_one.py": ONE,
        "wu_503_text.html": "",
        "Zoë_7_assignsubmission_file/one.py": ONE,
        "Zoë_7_assignsubmission_file/more.zip": zip_of({"two.py": TWO}, "own.zip").read_bytes(),
        "Zoë_7_assignsubmission_onlinetext/onlinetext.html": "",
        "by_email.py": ONE,
    }
    inside = {f"class/{name}": content for name, content in files.items()}
    if packing == "folder":
        for name, content in inside.items():
            write(content, name)
        path = "class"
    else:
        path = str(zip_of(files if packing == "zip" else inside))

    assert main(["grade", path]) == 0
    assert sheet("marks_totals.csv", "student", "unit 1", "unit 2", "id", "late") == [
        ("Zoë_7", "3", "3", "7", ""),
        ("by_email", "3", "", "", ""),
        ("li_501", "3", "3", "501", ""),
        ("li_502", "3", "0", "502", "late"),
        ("wu_503", "0", "0", "503", ""),
    ]
    names = {name for (name,) in sheet("marks.csv", "file")}
    assert {"li_501_9002_two-1.py", "Zoë_7_assignsubmission_file/more.zip/two.py"} < names
    assert len(list(Path("marks_feedback").glob("*.txt"))) == 5


def test_plain_names_keep_lookalikes_apart():
    path = zip_of({"hw_1_2001_ada.py": ONE, "hw_1_2002_ben.py": ONE})
    assert main(["grade", str(path), "--plain-names"]) == 0
    assert sheet("marks_totals.csv", "student") == [("hw_1_2001_ada",), ("hw_1_2002_ben",)]


def test_resubmitted_modules_and_data_get_their_names_back():
    tools = "tools-0a1b2c3d-0000-4000-8000-123456789012.py"
    files = {"main-2.py": f"import tools\n{ONE}", tools: "x = 1", "w-1.txt": "0"}
    path = zip_of({f"li_501_90{n}_{name}": files[name] for n, name in enumerate(files)})
    with open_export(path) as export, pytest.warns(DataWarning, match="a helper module"):
        (found,) = find_submissions(path, (), Path("marks.csv"), export)
        names = {each.name for each in found.own_folder.iterdir()}
    assert names == {"main.py", "tools.py", "w-1.txt", "w.txt"}
    assert (found.file, found.modules) == ("li_501_900_main-2.py", ("x = 1",))


@pytest.mark.parametrize("name", ["../a.py", "a/../../a.py", "..\\a.py", "{}/a.py", "C:a.py"])
def test_an_unsafe_path_is_refused_before_anything_is_unpacked(name, tmp_path):
    path = zip_of({"good.py": ONE, name.format(tmp_path.as_posix()): ONE})
    with pytest.raises(InputError, match="unsafe path"):
        unpack(path, tmp_path / "unpacked")
    assert list(tmp_path.iterdir()) == [tmp_path / path]


def test_a_damaged_or_oversized_zip_is_refused(tmp_path, write, capsys):
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        unpack(zip_of({"a.py": bytes(2**20 + 1)}), tmp_path / "unpacked", 2**20)
    assert main(["grade", write("not a zip", "cut.zip")]) == 2
    assert "cannot be unpacked" in capsys.readouterr().err


def test_a_students_bad_zip_costs_only_that_student(monkeypatch):
    monkeypatch.setattr(exports, "_MAX_STUDENT_ZIP_BYTES", 2**20)
    large = zip_of({"a.py": bytes(2**21)}, "own.zip").read_bytes()
    assert main(["grade", str(zip_of({"a_1_8_w.zip": large, "b_2_9_w.py": ONE}))]) == 0
    totals = sheet("marks_totals.csv", "total", "flags")
    assert totals == [("0", "a_1_8_w.zip was not graded"), ("3", "")]
    assert "w.zip: unpacked, it is over the limit" in Path("marks_feedback/a_1.txt").read_text()


def test_feedback_has_the_best_file_and_names_no_other_student(write):
    for name in ("ada/draft.py", "ada/final.py", "ben/work.py"):
        write(ONE + LONG, f"class/{name}")
    assert main(["grade", "class"]) == 0
    assert ("ben", "is identical to the answer of ada") in sheet("marks.csv", "student", "flag")
    assert Path("marks_feedback/ada.txt").read_text().splitlines() == [
        "ada: 3/10 points",
        "",
        "Unit 1 (ada/final.py): 3/10",
        "  action_values: 1/2. A reason.",
        "  evaluate_policy: 1/2. A reason.",
        "  Planner: 1/6. A reason.",
        "",
        "ada/draft.py is also unit 1, and only the best file counts.",
    ]


def test_overwriting_replaces_only_what_grade_wrote(write):
    write(ONE, "ada.py")
    notes = Path(write("my notes", "marks_totals.csv"))
    for _ in range(2):
        assert main(["grade", ".", "--overwrite"]) == 0
    Path("marks_feedback/ada.txt").write_text("Well done.")
    assert main(["grade", ".", "--overwrite"]) == 0
    assert notes.read_text() == "my notes"
    assert Path("marks_feedback/ada.txt").read_text() == "Well done."
    assert sheet("marks_totals_2.csv", "student") == [("ada",)]
    assert sorted(map(str, Path().glob("*feedback*"))) == ["marks_feedback", "marks_feedback_2"]


@pytest.mark.parametrize("change", ["nothing", "code", "data", "seed", "timeout"])
def test_an_interrupted_run_resumes_where_nothing_has_changed(change, write, graded):
    for name in ("ada/a.py", "ben/b.py", "stop.py"):
        write(ONE, name)
    write("0", "ada/w.txt")
    assert main(["grade", "."]) == 130
    assert set(sheet("marks_unfinished.csv", "student")) == {("ada",), ("ben",)}
    assert not Path("marks.csv").exists()

    with Path(".marks.csv.crowd-gym.progress").open("a") as file:
        file.write('\n["cut off')
    write(f"{ONE}x = 1" if change == "code" else ONE, "ada/a.py")
    write("1" if change == "data" else "0", "ada/w.txt")
    options = [f"--{change}=5"] if change in ("seed", "timeout") else []
    assert main(["grade", ".", *options]) == 0
    again = {"nothing": [], "code": ["ada/a.py"], "data": ["ada/a.py"]}
    assert graded[3:] == [*again.get(change, ["ada/a.py", "ben/b.py"]), "stop.py"]
    assert sheet("marks_totals.csv", "total") == [("3",)] * 3
    assert not list(Path().glob(".marks*"))


def test_a_changed_course_is_graded_again(tmp_path, write):
    for part in ("notebooks", "questions"):
        shutil.copytree(BUILT_IN / part, tmp_path / "course" / part)
    out = tmp_path / "marks.csv"
    submissions = find_submissions(Path(write(ONE, "class/a.py")), (), out)
    with using_course(tmp_path / "course"):
        list(progress.Progress(out, submissions, [0], 60).verdicts())
        assert progress.Progress(out, submissions, [0], 60).kept == 1
        write("# Edited.", "course/questions/unit_1.py")
        assert progress.Progress(out, submissions, [0], 60).kept == 0


def test_gradescope_gets_one_students_best_files(write):
    write(f"import crowd_gym.course.sources\n{ONE}", "submission/final.py")
    write(ONE, "submission/draft.py")
    command = ["grade", "submission", "--unit=1", "--unit=2", "--gradescope", "r/results.json"]
    assert main(command) == 0
    results = json.loads(Path("r/results.json").read_text())
    first = {"name": "Unit 1: action_values", "score": 1, "max_score": 2, "output": "A reason."}
    assert results["score"] == sum(test["score"] for test in results["tests"]) == 3
    assert results["tests"][0] == first
    assert results["tests"][3]["output"] == "Not handed in."
    assert results["tests"][-1]["visibility"] == "hidden"
    assert main([*command, "--out=other.csv"]) == 2


def test_gradescope_gets_a_score_and_a_reason_if_nothing_can_be_graded(write):
    write("", "submission/essay.pdf")
    assert main(["grade", "submission", "--gradescope", "results.json"]) == 0
    results = json.loads(Path("results.json").read_text())
    assert results["score"] == 0
    assert "holds no submission" in results["output"]


def test_only_long_answers_of_different_students_are_identical():
    short = "def evaluate_policy(P, policy, gamma):\n    return gamma\n"
    commented = LONG.replace(":\n", ':\n    """Mine."""\n    # All mine.\n')
    work = [("a", LONG), ("a", LONG), ("b", commented), ("c", LONG.replace("+", "-"))]
    submissions = [Submission(student, "", 1, (code, short)) for student, code in work]
    assert identical_answers(submissions[:2]) == [{}, {}]
    flagged = [{"action_values": [other]} for other in "bba"]
    assert identical_answers(submissions) == [*flagged, {}]


@pytest.mark.parametrize("unit", UNITS)
def test_a_notebooks_given_code_is_not_an_identical_answer(unit):
    code = unit_text(unit, answers=False).replace("raise NotImplementedError", "return 0")
    assert identical_answers([Submission(name, "", unit, (code,)) for name in "ab"]) == [{}, {}]
