import io
import re
import sys
import threading
from contextlib import closing
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_gym import InputError, registry
from crowd_gym.cli import main
from crowd_gym.cli.moves import read_moves
from crowd_gym.play.game import HumanEpisode
from crowd_gym.play.menu import full_menu, menu_entry
from crowd_gym.play.problems import WORDINGS
from crowd_gym.play.setups import Setup
from crowd_gym.play.standings import AgentGames
from samples import GAME, MARKET
from support import IDS_WITH_SUMMARIES, TWINS, VARIANTS_WITH_SUMMARIES, make

HIRING, ARRANGEMENT = "crowd/WorkerHiring-v0", "crowd/TaskArrangementWorker-v0"
BANDIT, MANAGER = "crowd/GoldTaskBandit-v0", "crowd/AgileManager-v0"
ASSIGNMENT = "crowd/BudgetedAssignment-v0"
GOOD = {
    "gold_task_bandit": "optimistic-commit",
    "budgeted_assignment": "pacing",
    "worker_hiring": "bayes-labeller",
    "agile_manager": "bayes-planner",
    "task_arrangement": "patient-ranker",
}


@pytest.fixture(autouse=True)
def few_games(monkeypatch):
    monkeypatch.setattr("crowd_gym.play.standings.MEAN_GAMES", 2)


@pytest.fixture
def play(monkeypatch, capsys):
    def type_in(env_id, keys, *options):
        monkeypatch.setattr("sys.stdin", io.StringIO(keys))
        assert main(["play", env_id, *options]) == 0
        return capsys.readouterr().out

    return type_in


def table_of(shown):
    """Each player's points and score."""
    lines = re.findall(r"^(\S+)(?: \(privileged\))? +(\S+) +(\S+)", shown.split("Player")[1], re.M)
    return {name: (points, score) for name, points, score in lines}


def cells(game):
    return {column.heading: list(column.cells) for column in game.board().columns}


def standings_of(game):
    with closing(AgentGames()) as agents:
        return agents.standings(game)


def revealed(game):
    table = game.reveal.table()
    rows = zip(*(column.cells for column in table.columns), strict=True)
    return dict(zip(table.names, rows, strict=True))


def watched(env_id):
    game = HumanEpisode(Setup(env_id), 0, "random")
    while not game.is_over:
        game.play(game.planned)
    return game


def write_all(write, files):
    paths = [Path(write(text, name)) for name, text in files.items()]
    return str(paths[0].parent)


@pytest.mark.parametrize("env_id", IDS_WITH_SUMMARIES)
def test_a_whole_game_ends_with_scores_and_no_formula(play, env_id):
    shown = play(env_id, "?\n\nnonsense\n99\n" + "0\n1\n2\n3\n4\ngold 0\nh1\ns 0\n" * 70)
    assert shown.count("Try again") >= 3
    table = table_of(shown)
    assert (table["random"][1], table["oracle"][1]) == ("0.00", "1.00")
    assert np.isfinite(float(table["you"][1]))
    assert not re.search(r"[=*_]|\bnan\b|\binf\b", shown.partition("\n")[2])


@pytest.mark.parametrize(("env_id", "twin"), TWINS.items())
def test_a_memory_variant_sends_the_player_to_its_twin(env_id, twin, capsys):
    assert main(["play", env_id]) == 2
    assert twin in capsys.readouterr().err


def test_the_menu_offers_the_newest_version_of_every_variant_with_summaries():
    labels = {env_id: label for entry in full_menu() for env_id, label in entry.labels.items()}
    newest = {variant.env_id for variant in registry.variants(newest_only=True)}
    assert set(labels) == newest - set(TWINS)
    assert list(menu_entry("task_arrangement").labels.values()) == [
        *("Standard", "Hard", "For clients", "For clients, Hard", "For both sides")
    ]


def test_the_menu_explains_every_word_on_its_buttons():
    for entry in map(menu_entry, WORDINGS):
        words = {word for label in entry.labels.values() for word in label.split(", ")}
        assert words - {"Standard"} == set(entry.notes)


@pytest.mark.parametrize(
    "env_id", [i for i in IDS_WITH_SUMMARIES if registry.problem_of(i).name in WORDINGS]
)
def test_good_play_beats_random_play_on_the_short_games(env_id):
    setup = Setup(env_id)
    agents = ["random", GOOD[setup.simulator_type.problem], "oracle"]
    runs = (crowd_gym.evaluate(env_id, agent, 8, 100, setup.arguments) for agent in agents)
    baseline, good, oracle = (run.returns.mean() for run in runs)
    assert good - baseline > 0.2 * (oracle - baseline) > 0.02 * baseline


def test_the_score_is_that_of_the_moves_on_the_agents_instance(play):
    shown = play(HIRING, "t0 x3\nsubmit 1 x99\n", "--seed", "4", "--set", "tasks=7")
    points = {name: float(row[0]) for name, row in table_of(shown).items() if row[0][-1].isdigit()}
    assert points["you"] == 20 * shown.count('"dog" was right') - 3
    assert points["you"] == float(re.findall(r"which makes (\S+)\.", shown)[-1])
    arguments = Setup(HIRING, {"tasks": 7}).arguments
    assert points["top-k"] == crowd_gym.evaluate(HIRING, "top-k", 1, 4, arguments).returns[0]
    score = (points["you"] - points["random"]) / (points["oracle"] - points["random"])
    assert float(table_of(shown)["you"][1]) == pytest.approx(score, abs=0.006)


def test_where_the_oracle_is_no_better_than_random_the_points_still_rank(play):
    shown = play(BANDIT, "g0 x99\n", "--set", "p=[0, 0]", "--set", "q=[1, 1]")
    assert table_of(shown)["you"] == ("0", "-")
    unwrapped = " ".join(shown.split())
    assert "You tied with" in unwrapped and "another seed" in unwrapped


@pytest.mark.parametrize("keys", ["", "h 1\n", "q\nh 1\n"])
def test_quitting_and_the_end_of_input_are_clean(play, keys):
    assert play(HIRING, keys).endswith("so there is no score.\n")


def test_a_masked_move_asks_again_and_stops_a_repeat(play):
    shown = play(HIRING, "h 1 x3\nh 1\n")
    assert (shown.count("Ben votes"), shown.count("you cannot hire 1 now")) == (1, 1)


def test_the_short_game_yields_to_the_users_arguments(play, monkeypatch):
    assert "level=2" in (title := play(MANAGER, "", "--set", "level=2").split("\n")[0])
    assert "workers" not in title
    spec = gym.envs.registration.EnvSpec("Mine-v0", gym.spec(BANDIT).entry_point)
    spec.kwargs = {"steps": 5}
    monkeypatch.setitem(gym.registry, spec.id, spec)
    assert "Offer 1 of 5." in play(spec.id, "")


def test_a_problem_with_no_wording_is_played_from_its_layout(play, monkeypatch):
    monkeypatch.delitem(WORDINGS, "gold_task_bandit")
    shown = play(BANDIT, "gold 1\nr0 x9\n", "--set", "steps=3")
    assert "steps_left: 2." in shown and "Gold 1." in shown and "you" in table_of(shown)


def test_a_list_is_typed_in_order():
    env = make(ARRANGEMENT, list_size=5)
    mask = env.reset(seed=0)[1]["action_mask"]
    (scores,) = read_moves("4, 2", env.problem_spec, mask)
    assert np.argsort(-scores, kind="stable")[:4].tolist() == [4, 2, 0, 1]
    for text in ("4 4", "95", "one", ""):
        with pytest.raises(InputError, match="each at most once"):
            read_moves(text, env.problem_spec, mask)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "name an ENV"),
        ([BANDIT, "--port", "0"], "go with --web"),
        (["--web", "--set", "steps=3"], "--set needs an ENV"),
        ([BANDIT, "--set", "stops=3"], "unknown argument stops"),
        (["--web"], 'extra web with: pip install "flask>='),
    ],
)
def test_mistakes_are_named(arguments, cause, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "waitress", None)
    assert main(["play", *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_the_bandit_reports_what_the_worker_did_but_not_what_it_earned():
    game = HumanEpisode(Setup(BANDIT, {"p": [1, 0, 1], "q": [1, 1, 0]}), 0)
    entries = [game.play(action) for action in range(6)]
    assert sorted(each.text.partition(": the worker ")[2] for each in entries) == [
        *["did the real task."] * 2,
        *("got the gold task right.", "got the gold task wrong."),
        *("turned down the gold task.", "turned down the real task."),
    ]
    assert game.points == 0
    assert sorted(cells(game)["Gold tasks right"]) == ["-", "0 of 1", "1 of 1"]


def test_the_managers_round_is_reported_by_worker(write):
    # Slots are shuffled. The sound worker has 5 hours, for tasks of 4, 3 and 1 in that order.
    game = HumanEpisode(Setup(MANAGER, {"data": write_all(write, GAME), "level": 1}), 0)
    sound = cells(game)["Hours filled"].index("0 of 5")
    name = game.board().names[sound]
    assert game.board().question == "Who gets this task, worth 7 points?"
    *_, last = (game.play(sound) for _ in range(3))
    assert last.text.endswith(f"{name}: 1 done well, 1 late and 1 still queued.")
    assert (last.points, cells(game)["Hours filled"][sound]) == (7, "4 of 5")
    *_, last = (game.play(1 - sound) for _ in range(3))
    assert last.text.endswith("Tasks from earlier rounds earned 2 points.")


def test_a_users_market_is_described_as_it_was_logged(write):
    game = HumanEpisode(Setup(ARRANGEMENT, {"data": write_all(write, MARKET)}), 0)
    assert cells(game)["Open for"] == ["12 hours", "36 hours"]
    assert [game.play(row).text for row in (1, 0, 0, 0, 0)] == [
        'Ada entered "Task 1 (kind 1)".',
        'Ben passed on "Task 3 (kind 1)", and found "Task 1 (kind 1)" instead.',
        'Ada entered "Task 3 (kind 1)".',
        'Ben passed on "Task 3 (kind 1)".',
        "Ada found no open task.",
    ]
    assert (game.is_over, game.points) == (True, 2)


def test_a_long_log_stops_at_the_same_visit_for_everyone(write):
    entries = "".join(f"a,w{n},2024-01-01 10:{n:02}\n" for n in range(60))
    files = {"tasks.csv": MARKET["tasks.csv"], "entries.csv": f"task,worker,time\n{entries}"}
    game = HumanEpisode(Setup(ARRANGEMENT, {"data": write_all(write, files)}), 0)
    while not game.is_over:
        game.play(0)
    result = standings_of(game)
    assert {place.points for place in result.places} == {40}


def test_a_files_names_follow_their_rows_and_cannot_control_the_terminal(play, write):
    rows = "".join(f"w{n},007,1\nw{n},\x1b[2Jred,0\n" * 6 for n in range(3))
    data = write(f"worker,category,correct\n{rows}")
    for seed in "0123":
        shown = play(ASSIGNMENT, "0\n1\n", "--set", f"data={data}", "--seed", seed)
        assert "100% right in a task on Subject 007." in shown and "[2Jred." in shown
        assert "\x1b" not in shown


def test_a_sparse_file_still_gives_votes_to_choose_and_visitors_who_return(write):
    answers = [(task, (3 * task + n) % 60) for task in range(120) for n in range(3)]
    rows = "".join(f"{task},w{worker},{'ab'[task // 20 % 2]},1\n" for task, worker in answers)
    data = {"data": write(f"task,worker,category,correct\n{rows}")}
    game = HumanEpisode(Setup(HIRING, data), 0)
    hirable = np.flatnonzero(game.mask[:120:2]).tolist()
    assert (game.board().rows, len(hirable)) == (hirable, 3)
    game = HumanEpisode(Setup(ASSIGNMENT, data), 0)
    assert len({game.play(0).text.split()[0] for _ in range(16)}) == 2


def test_a_replacement_worker_gets_a_new_name():
    game = HumanEpisode(Setup("crowd/WorkerHiringHard-v1", {"turnover": 1, "machines": 0}), 0)
    entry = game.play(game.spec.layout.action(None, "submit_0"))
    assert "Ada has left, and Ines is new." in entry.text
    assert game.board().names[0] == "Ines"


@pytest.mark.parametrize(("env_id", "arguments"), VARIANTS_WITH_SUMMARIES)
def test_a_watched_agent_earns_what_it_does_in_an_evaluation(env_id, arguments):
    setup = Setup(env_id, arguments)
    game = HumanEpisode(setup, 5, "random")
    assert game.wording.goal() and game.wording.rules()
    while not game.is_over:
        board = game.board()
        assert {len(column.cells) for column in board.columns} <= {len(board.names)}
        game.play(game.planned)
    assert revealed(game)
    run = crowd_gym.evaluate(env_id, "random", 1, 5, setup.arguments)
    assert game.points == pytest.approx(run.returns[0])


def test_the_bandit_reveals_each_subjects_true_rates_beside_its_offers():
    game = HumanEpisode(Setup(BANDIT, {"p": [0.9, 0.4], "q": [1, 0.5], "steps": 4}), 0)
    best = int(game.env._simulator.state.p[0].argmax())
    for action in (2 * best, 2 * best + 1, 2 * best + 1, 3 - 2 * best):
        game.play(action)
    assert list(revealed(game).values()) == [
        ("100%", "90%", "0.9", "1", "2"),
        ("50%", "40%", "0.2", "0", "1"),
    ]
    assert "67% of the real tasks" in game.reveal.table().lesson


def test_the_bandit_explains_its_estimates_and_says_when_the_worker_was_replaced():
    game = HumanEpisode(Setup("crowd/GoldTaskBanditHard-v0", {"turnover": 1, "steps": 3}), 0)
    assert "Accepts lately (estimate)" in cells(game)
    assert '"lately" columns are estimates' in " ".join(game.wording.rules())
    for _ in range(3):
        game.play(0)
    assert "by worker 2 at offer 2 and worker 3 at offer 3." in game.reveal.table().lesson


def test_a_leavers_final_reputation_includes_their_last_round():
    """Turnover comes after the work, so a team that stays shows what the leavers had earned."""
    games = [
        HumanEpisode(Setup("crowd/AgileManagerHard-v0", {"turnover": turnover}), 0)
        for turnover in (1, 1e-9)
    ]
    leaving, staying = games
    names = leaving.board().names
    for _ in range(8):
        for game in games:
            game.play(int(game.mask.argmax()))
    assert set(names).isdisjoint(leaving.board().names)
    assert [revealed(leaving)[name][1] for name in names] == cells(staying)["Reputation"]
    assert set(cells(staying)["Reputation"]) != {"50%"}


@pytest.mark.parametrize("env_id", [MANAGER, "crowd/AgileManagerHard-v0"])
def test_final_reputations_are_those_of_the_last_observation(env_id):
    game = watched(env_id)
    final = [revealed(game)[name][1] for name in game.wording.row_names(game.view)]
    assert final == [f"{each:.0%}" for each in game.view.column("reputation")]


def test_hiring_without_feedback_reveals_how_many_answers_were_right():
    game = HumanEpisode(Setup("crowd/WorkerHiringHard-v1"), 0)
    while not game.is_over:
        game.play(game.spec.layout.action(None, "submit_1"))
    right = round(game.points / game.spec.known["value"])
    assert right > 0 and f"Right answers: {right} of 20." in game.reveal.table().lesson


@pytest.mark.parametrize("env_id", [ARRANGEMENT, "crowd/TaskArrangementWorkerHard-v0"])
def test_most_visits_to_the_marketplace_offer_a_choice(env_id):
    setup = Setup(env_id)
    for seed in range(4):
        game = HumanEpisode(setup, seed, "random")
        has_choice = []
        while not game.is_over:
            has_choice.append(game.mask.sum() > 1)
            game.play(game.planned)
        assert np.mean(has_choice) > 0.8


def test_the_marketplace_explains_a_quality_of_zero_beside_many_entries():
    game = HumanEpisode(Setup("crowd/TaskArrangementRequester-v0"), 0)
    assert set(cells(game)["Quality added in this game"]) == {"0"}
    assert set(cells(game)["Entries since posting"]) != {"0"}
    assert "every task starts at 0" in " ".join(game.wording.rules())


@pytest.mark.parametrize("env_id", [BANDIT, ASSIGNMENT, HIRING, MANAGER, ARRANGEMENT])
def test_a_watched_game_is_not_described_as_the_viewers(env_id):
    game = watched(env_id)
    table = game.reveal.table()
    texts = [game.wording.goal(), table.title, table.lesson]
    texts += [column.heading for column in table.columns]
    texts.append(HumanEpisode(game.setup, 0).board().question)
    assert not re.search(r"\byour?\b", " ".join(texts), re.IGNORECASE)


def test_the_manager_reveals_each_workers_quality_beside_their_tasks(write):
    game = HumanEpisode(Setup(MANAGER, {"data": write_all(write, GAME), "level": 1}), 0)
    sound = cells(game)["Hours filled"].index("0 of 5")
    names = game.board().names
    for row in (sound, sound, sound, sound, 1 - sound, sound):
        game.play(row)
    table = {name: (row[0], row[-1]) for name, row in revealed(game).items()}
    assert table == {names[sound]: ("100%", "5"), names[1 - sound]: ("0%", "1")}


def test_assignment_reveals_each_workers_skills_beside_their_tasks(write):
    data = write("worker,category,correct\n" + "w,a,1\nw,b,0\n" * 6)
    game = HumanEpisode(Setup(ASSIGNMENT, {"data": data, "arrivals": 4}), 0)
    rows = [game.board().names.index(name) for name in "aab"]
    for row in rows:
        game.play(row)
    assert sorted(revealed(game)["Ada"]) == ["0% (1 task)", "100% (2 tasks)"]


def test_hiring_reveals_true_accuracy_and_keeps_a_leaver_apart_from_the_newcomer():
    game = HumanEpisode(
        Setup("crowd/WorkerHiringHard-v1", {"turnover": 1, "machines": 0, "presence": 1}), 0
    )
    for row, verb in ((0, "train"), (0, "hire"), (None, "submit_0"), (0, "hire")):
        if row is None:
            accuracy = game.env._simulator.hidden_state()[0, 0, 0]
        game.play(game.spec.layout.action(row, verb))
    table = revealed(game)
    assert (table["Ada"][-2:], table["Ines"][-2:], table["Ben"][-2:]) == (
        *(("1", "1"), ("1", "0"), ("0", "0")),
    )
    assert table["Ada"][0] == f"{accuracy:.0%}"


def test_the_market_reveals_what_was_wanted_and_disables_entered_tasks(write):
    game = HumanEpisode(Setup(ARRANGEMENT, {"data": write_all(write, MARKET)}), 0)
    game.play(1), game.play(0)
    assert game.mask[:3].tolist() == [1, 1, 0]
    assert cells(game)["New to Ada?"] == ["yes", "no", "already entered"]
    assert revealed(game) == {
        "1. Ada": ("Task 1 (kind 1)", "Task 1 (kind 1)", "yes"),
        "2. Ben": ("Task 1 (kind 1)", "Task 3 (kind 1)", "no"),
    }


def test_mean_scores_are_those_of_an_evaluation_and_pretrained_plays():
    pytest.importorskip("torch")
    game = HumanEpisode(Setup(BANDIT), 3)
    means = {place.name: place.mean_score for place in standings_of(game).places}
    names = ["heuristic", "pretrained"]
    results = crowd_gym.compare(BANDIT, names, 2, 0, game.setup.arguments)
    assert [means[name] for name in names] == pytest.approx([results[name].score for name in names])
    assert means["you"] is None


def test_without_torch_pretrained_is_left_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "pretrained" not in Setup(BANDIT).ranked_agents


def test_the_agents_play_before_the_first_move_and_not_after_the_last(monkeypatch):
    game, threads = HumanEpisode(Setup(BANDIT, {"steps": 2}), 0), threading.active_count()
    with closing(AgentGames()) as agents:
        agents.start(game).result()
        monkeypatch.setattr("crowd_gym.play.standings.make_agent", None)
        game.play(0), game.play(0)
        assert len(agents.standings(game).places) == len(game.setup.ranked_agents) + 1
    assert threading.active_count() == threads
