import mimetypes
import re
import socket
from contextlib import closing

import pytest

from crowd_gym.cli import main
from crowd_gym.play.setups import Setup
from crowd_gym.play.standings import AgentGames

pytest.importorskip("flask")
pytest.importorskip("waitress")

from crowd_gym.web.app import make_app

BANDIT = "crowd/GoldTaskBandit-v0"


@pytest.fixture
def client_of(monkeypatch):
    def make_client(env_id=BANDIT, **arguments):
        return make_app(Setup(env_id, arguments), 0, agents).test_client()

    monkeypatch.setattr("crowd_gym.play.standings.MEAN_GAMES", 2)
    with closing(AgentGames()) as agents:
        yield make_client


def start(client, **form):
    return client.post("/games", data={"problem": 0, "seed": 0} | form).location


def move(client, game, turn, which):
    return client.post(game, data={"turn": turn, "move": which}, follow_redirects=True)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 303),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 303),
        ({"Host": "127.0.0.1:9000", "Sec-Fetch-Site": "same-origin"}, 303),
        ({"Host": "other.test"}, 403),
        ({"Host": "localhost.other.test", "Origin": "http://localhost.other.test"}, 403),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://localhost:9001"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ],
)
def test_only_the_page_itself_is_answered(client_of, headers, status):
    client = client_of()
    answer = client.post("/games", data={"problem": 0, "seed": 0}, headers=headers)
    assert answer.status_code == status
    assert answer.headers["Content-Security-Policy"].startswith("default-src 'none';")
    assert client.get("/", headers=headers).status_code == (403 if status == 403 else 200)


@pytest.mark.parametrize(
    "form",
    [
        *({"problem": problem} for problem in (1, -1, BANDIT)),
        *({"seed": seed} for seed in ("", -1, "1.5", "9" * 21)),
        *({"agent": agent} for agent in ("", "json:loads", "gr(d=0.2)", ".", "sb3-ppo")),
    ],
)
def test_a_browser_only_chooses_among_what_was_offered(client_of, form):
    assert client_of().post("/games", data={"problem": 0, "seed": 0} | form).status_code == 400


@pytest.mark.parametrize(
    ("name", "expected"),
    [("page.js", "text/javascript"), ("page.css", "text/css"), ("icon.svg", "image/svg+xml")],
)
def test_static_files_have_their_types_whatever_the_system_says(
    client_of, monkeypatch, name, expected
):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_: ("text/plain", None))
    with client_of().get(f"/static/{name}") as response:
        assert response.mimetype == expected


def test_env_arguments_and_long_bodies_from_a_browser_do_nothing(client_of):
    client = client_of()
    assert "Offer 1 of 40" in client.get(start(client, steps=3)).text
    assert client.post("/games", data={"problem": 0, "seed": "0" * 5000}).status_code == 413


def test_games_are_independent_and_a_stale_or_masked_move_is_not_made(client_of):
    client = client_of("crowd/WorkerHiring-v0")
    first, second = start(client), start(client)
    assert "Ada votes" in move(client, first, 0, 0).text
    assert "Ada votes" not in client.get(second).text
    for turn, which, status in ((0, 2, 409), (1, 0, 400), (1, 99, 400), (1, "finish", 400)):
        answer = move(client, first, turn, which)
        assert (answer.status_code, 'id="points">-1<' in answer.text) == (status, True)


def test_a_game_that_was_left_can_be_continued_from_its_own_browser(client_of):
    client = client_of(steps=2)
    left = start(client, seed=7)
    move(client, left, 0, 0)
    menu = client.get("/").text
    assert left in menu and 'name="seed" value="7"' in menu
    for form in ({}, {"agent": "random"}):
        assert left in client.get(start(client, seed=7, **form)).text
    assert left not in client.get(start(client, seed=8)).text
    assert client.get("/").text.count("Continue") == 1

    others_menu = client.application.test_client().get("/").text
    assert left not in others_menu and 'name="seed" value="0"' in others_menu

    move(client, left, 1, 0)
    assert "Continue" not in client.get("/").text


@pytest.mark.parametrize(("limit", "value"), [("MAX_GAMES", 2), ("MAX_BYTES", 1000)])
def test_the_least_recently_used_game_is_dropped(client_of, monkeypatch, limit, value):
    monkeypatch.setattr(
        f"crowd_gym.web.sessions.{limit}", value
    )  # A game here has 360 bytes or so.
    client = client_of()
    played, left = start(client), start(client)
    client.get(played)
    newest = start(client)
    assert [client.get(game).status_code for game in (played, left, newest)] == [200, 404, 200]


def test_a_watched_agent_makes_the_marked_move_and_ends_on_its_own_standing(client_of):
    client = client_of(steps=8)
    game = start(client, agent="epsilon-first")
    marked = re.search(r'"Gold task: (\w+)"\s+class="marked"', client.get(game).text)[1]
    assert move(client, game, 0, 0).status_code == 400
    assert f"{marked}: the worker" in move(client, game, 0, "next").text
    page = move(client, game, 1, "finish").text
    points = re.search(r'id="points">(.*?)<', page)[1]
    assert re.search(r'class="own".*?<td>(.*?)<', page, re.DOTALL)[1] == points
    assert move(client, game, 8, "next").status_code == 409


def test_watching_random_ends_on_one_total(client_of):
    client = client_of()
    page = move(client, start(client, agent="random"), 0, "finish").text
    total = re.search(r"random finished on (\S+)\.", page)[1]
    assert re.search(r'class="own".*?<td>(.*?)<', page, re.DOTALL)[1] == total


def test_the_menu_gives_the_manuals_names_and_explains_the_variants():
    with closing(AgentGames()) as agents:
        page = make_app(None, 0, agents).test_client().get("/").text
    text = re.sub("<[^>]*>", "", page)
    for expected in ("Agile Manager", "Gold-task bandit", "Hard: ", "For both sides: "):
        assert expected in text


def test_a_list_is_built_by_adding_and_taking_away(client_of, write):
    write(
        "task,start,deadline\n" + "".join(f"{n},2024-01-0{n},2024-02-01\n" for n in "123"),
        "tasks.csv",
    )
    entries = write("task,worker,time\n3,u,2024-01-05\n3,v,2024-01-06\n", "entries.csv")
    client = client_of("crowd/TaskArrangementWorker-v0", data=entries[:-11], list_size=2)
    game = start(client)
    statuses = [move(client, game, 0, row).status_code for row in (1, 2, 0, 1, 0)]
    assert statuses == [200, 200, 400, 200, 200]
    assert 'id="points">0.63<' in move(client, game, 0, "list").text  # Second: 1 / log2(3).


def test_a_port_in_use_and_a_bad_argument_are_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["play", "--web", "--no-browser", "--port", port]) == 2
        assert f"cannot use port {port}" in capsys.readouterr().err
        assert main(["play", BANDIT, "--web", "--port", port, "--set", "stops=1"]) == 2
        assert "unknown argument stops" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [[], ["--no-browser"]])
def test_the_command_listens_on_loopback_and_opens_a_browser_unless_told(
    flags, monkeypatch, capsys
):
    opened, hosts = [], []
    monkeypatch.setattr("crowd_gym.web.server._open_browser", opened.append)

    def run(server):
        hosts.append(server.socket.getsockname()[0])
        server.task_dispatcher.shutdown()

    monkeypatch.setattr("waitress.server.BaseWSGIServer.run", run)
    assert main(["play", "--web", *flags]) == 0
    address = re.search(r"http://127.0.0.1:\d+/", capsys.readouterr().out)[0]
    assert (hosts, opened) == (["127.0.0.1"], [] if flags else [address])
