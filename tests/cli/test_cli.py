import json
import sys

import pytest

from crowd_gym.cli import main
from support import IDS, run_python

RUN = ["run", "crowd/BudgetedAssignment-v0", "--set", "arrivals=60", "--episodes", "2"]


def test_list_names_every_env_and_its_agents(capsys):
    assert main(["list"]) == 0
    shown = capsys.readouterr().out
    assert all(text in shown for text in [*IDS, "dta", "arrivals=8000", "(privileged)"])
    lines = shown.splitlines()
    paper, hard = (lines[lines.index(f"crowd/AgileManager{tier}-v0") + 1] for tier in ("", "Hard"))
    assert "fatigue" in hard and "Hard variant" in hard and "Hard" not in paper


def test_list_offers_sac_only_where_there_are_ranked_lists(capsys):
    assert main(["list"]) == 0
    entries = " ".join(capsys.readouterr().out.split()).split("crowd/")
    offering = [entry for entry in entries if "sb3-sac" in entry]
    assert offering and all(entry.startswith("TaskArrangement") for entry in offering)
    assert all("(needs list_size above 1)" in entry for entry in offering)
    assert main(["list", "--agents"]) == 0
    assert capsys.readouterr().out.count("sb3-sac") == 1


def test_list_marks_only_a_version_that_was_replaced(capsys):
    assert main(["list"]) == 0
    entries = " ".join(capsys.readouterr().out.split()).split("crowd/")
    replaced = [entry.split()[0] for entry in entries if "A newer version" in entry]
    assert replaced == ["WorkerHiringHard-v0"]


@pytest.mark.parametrize(
    "name", ["learning_curve.csv", "learning_curve.png", "training_score.json"]
)
def test_train_replaces_no_file_of_the_users(name, learners, capsys, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / name).write_text("mine")
    command = ["train", "crowd/GoldTaskBandit-v0", "--agent", "learners:Tunable", "--steps", "10"]
    assert main([*command, "--out", str(out)]) == 2
    assert f"will not overwrite {out / name}" in capsys.readouterr().err
    assert {file.name: file.read_text() for file in out.iterdir()} == {name: "mine"}


def test_run_prints_the_quick_agents_and_plots_them(capsys, tmp_path):
    assert main([*RUN, "--plot", str(tmp_path / "scores.svg")]) == 0
    table = capsys.readouterr().out
    assert all(name in table for name in ("random", "bayes-dual", "oracle (privileged)", "ratio"))
    assert "bayes-dual" in (tmp_path / "scores.svg").read_text()


def test_json_is_all_of_standard_output_and_keyed_as_typed(capsys, write, tmp_path, monkeypatch):
    write("def act(observation, info):\n    print('hello')\n    return 0\n", "chatty.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    agents = ["dta( gamma=0.2 )", "chatty:act"]
    assert main([*RUN, "--json", "--agent", agents[0], "--agent", agents[1]]) == 0
    output = json.loads(capsys.readouterr().out)
    assert (output["env"], output["episodes"], list(output["agents"])) == (RUN[1], 2, agents)
    entry = output["agents"][agents[0]]
    assert list(entry) == ["return", "score", "score_ci", "metrics"]
    assert entry["score_ci"][0] <= entry["score"] <= entry["score_ci"][1]


def test_one_episode_has_no_interval(capsys):
    assert main([*RUN, "--json", "--episodes", "1", "--agent", "dta"]) == 0
    assert json.loads(capsys.readouterr().out)["agents"]["dta"]["score_ci"] == [None, None]


def test_a_warning_about_the_data_is_shown_once(capsys, write):
    data = write("worker,category,correct\na,x,1\na,y,0\nb,x,1\n")
    assert main([*RUN, "--set", f"data={data}", "--agent", "dta"]) == 0
    assert capsys.readouterr().err.count("left out 1 of 2 workers") == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "crowd/Nothing-v0"], "unknown env"),
        (["run"], "ENV"),
        (["walk"], "walk"),
        ([*RUN, "--set", "arrivals"], "KEY=VALUE"),
        ([*RUN, "--set", "arivals=5"], "arivals=5"),
        ([*RUN, "--set", "data=nowhere.csv"], "nowhere.csv"),
        ([*RUN, "--agent", "nobody"], "nobody"),
        ([*RUN, "--episodes", "0"], "--episodes"),
        ([*RUN, "--plot", "nowhere/scores.png"], "no folder"),
        ([*RUN, "--plot", "scores.txt"], ".png"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(capsys, arguments, cause):
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert cause in output.err


def test_letters_that_the_terminal_lacks_are_escaped(write):
    rows = "".join(f"w,{category},{k % 2}\n" for category in ("Łąka", "b") for k in range(10))
    data = write(f"worker,category,correct\n{rows}")
    arguments = ["play", "crowd/GoldTaskBandit-v0", "--set", f"data={data}"]
    code = "import io, sys; from crowd_gym.cli import main; sys.stdin = io.StringIO('q');"
    assert "\\u0141" in run_python(f"{code} main({arguments})", PYTHONIOENCODING="cp1252")
