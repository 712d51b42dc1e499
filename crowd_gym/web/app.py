"""The Flask routes. A browser can only choose among the offered options and send a seed."""

import re
import secrets
import threading
from datetime import timedelta

from flask import Flask, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from crowd_gym.core.errors import InputError
from crowd_gym.play import formatting
from crowd_gym.play.game import HumanEpisode
from crowd_gym.play.menu import full_menu, menu_entry
from crowd_gym.play.setups import Setup
from crowd_gym.play.standings import AgentGames
from crowd_gym.web.controls import controls, press
from crowd_gym.web.security import MAX_BODY_BYTES, add_headers, reject_cross_site_requests
from crowd_gym.web.sessions import Session, SessionStore

_SEED = re.compile("[0-9]{1,20}")
# The cookie tells browsers apart, so that students who share a server see only their own games.
_COOKIE = "crowd_gym_browser"
_COOKIE_LIFETIME = timedelta(days=30)
_GONE = "This game is no longer here: the server was restarted, or needed the room for newer games."
_STALE = "This game had moved on, perhaps in another tab, so that move was not made."


def make_app(only: Setup | None, seed: int, agents: AgentGames) -> Flask:
    """Makes an app that offers every problem, or `only` one. The menu suggests `seed`."""
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    for phrase in (
        formatting.format_number,
        formatting.signed,
        formatting.format_score,
        formatting.pluralise,
    ):
        app.add_template_filter(phrase)

    app.before_request(reject_cross_site_requests)
    app.after_request(add_headers)

    views = _Views(only, seed, agents)
    app.add_url_rule("/", view_func=views.menu)
    app.add_url_rule("/games", view_func=views.start, methods=["POST"])
    app.add_url_rule("/games/<key>", view_func=views.game, methods=["GET", "POST"])
    app.register_error_handler(
        HTTPException, lambda error: _error_page(error.description, error.code)
    )
    app.register_error_handler(InputError, lambda error: _error_page(str(error), 400))
    return app


def _error_page(cause: str, status: int) -> tuple[str, int]:
    return render_template("error.html", cause=cause), status


class _Views:
    def __init__(self, only: Setup | None, seed: int, agents: AgentGames) -> None:
        self._seed = seed
        self._sessions = SessionStore()
        self._agents = agents
        # Requests share loaded files and sessions. A move takes about 1 ms, so one lock is enough.
        self._lock = threading.Lock()
        if only:
            entry = menu_entry(only.simulator_type.problem)
            self._menu = [entry._replace(labels={only.env_id: "Play"}, notes={})]
            self._setups = [only]
        else:
            self._menu = full_menu()
            self._setups = [Setup(env_id) for entry in self._menu for env_id in entry.labels]
        self._numbers = {setup.env_id: number for number, setup in enumerate(self._setups)}

    def menu(self) -> str:
        with self._lock:
            own = self._own_sessions()
            latest = next(iter(own.values()), None)
            return render_template(
                "menu.html",
                menu=self._menu,
                numbers=self._numbers,
                seed=latest.game.seed if latest else self._seed,
                unfinished={key: each.game for key, each in own.items() if each.is_unfinished},
            )

    def start(self) -> ResponseReturnValue:
        offered = {str(number): setup for number, setup in enumerate(self._setups)}
        setup = offered.get(request.form["problem"])
        seed = request.form["seed"].strip()
        if setup is None:
            abort(400, "There is no such problem on offer.")
        if not _SEED.fullmatch(seed):
            abort(400, "A seed is a whole number from 0, of up to 20 digits.")

        browser = request.cookies.get(_COOKIE) or secrets.token_urlsafe(12)
        with self._lock:
            agent = request.form.get("agent")
            if agent is not None and agent not in setup.ranked_agents:
                abort(400, "There is no such agent on offer.")
            game = HumanEpisode(setup, int(seed), agent)
            key = self._sessions.open(game, browser)
            self._agents.start(game)

        response = redirect(url_for("game", key=key), 303)
        response.set_cookie(_COOKIE, browser, _COOKIE_LIFETIME, httponly=True, samesite="Strict")
        return response

    def game(self, key: str) -> ResponseReturnValue:
        with self._lock:
            session = self._sessions.find(key)
            if session is None:
                abort(404, _GONE)
            results = self._agents.start(session.game) if session.game.is_over else None
        if results:
            results.result()  # Other students' moves do not wait for this.

        with self._lock:
            if request.method != "POST":
                return self._page(session)
            game = session.game
            if game.is_over or request.form["turn"] != str(game.wording.moves):
                return self._page(session, _STALE), 409
            move = request.form["move"]
            if not controls(session, game.board()).allows(move):
                return self._page(session, "That move is not possible now."), 400
            press(session, move)
        return redirect(url_for("game", key=key), 303)

    def _own_sessions(self) -> dict[str, Session]:
        return self._sessions.started_by(request.cookies.get(_COOKIE))

    def _earlier_attempts(self, game: HumanEpisode) -> dict[str, HumanEpisode]:
        """Returns this browser's other unfinished games on the same instance, by their keys."""
        attempts = {}
        for key, session in self._own_sessions().items():
            other = session.game
            is_same_instance = other.setup is game.setup and other.seed == game.seed
            if is_same_instance and session.is_unfinished and other is not game:
                attempts[key] = other
        return attempts

    def _page(self, session: Session, notice: str = "") -> str:
        game = session.game
        shown: dict[str, object] = {
            "problem": self._numbers[game.setup.env_id],
            "notice": notice,
            "unfinished": self._earlier_attempts(game),
        }
        if game.is_over:
            shown |= {"result": self._agents.standings(game), "revealed": game.reveal.table()}
        else:
            board = game.board()
            shown |= {"board": board, "controls": controls(session, board)}
        return render_template("game.html", game=game, wording=game.wording, **shown)
