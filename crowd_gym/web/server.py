"""Serves the page on loopback until it is interrupted."""

import logging
import os
import socket
import threading
import webbrowser
from contextlib import closing
from typing import Any

import click
from waitress.server import create_server

from crowd_gym.core.errors import InputError
from crowd_gym.play.game import HumanEpisode
from crowd_gym.play.setups import Setup
from crowd_gym.play.standings import AgentGames
from crowd_gym.web.app import make_app
from crowd_gym.web.security import LOOPBACK, MAX_BODY_BYTES


def make_server(only: Setup | None, seed: int, port: int, agents: AgentGames) -> Any:
    """Returns a server that is listening, but does not answer until it is run."""
    if only:
        HumanEpisode(only, seed)  # Reports a bad argument or file in the terminal, not on the page.
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise InputError(
            f"cannot use port {port} ({cause}); omit --port to get a free one"
        ) from None

    # Waitress would warn whenever a request waits for a first game to compile.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    return create_server(
        make_app(only, seed, agents),
        sockets=[listener],
        max_request_body_size=MAX_BODY_BYTES,
        # A browser holds up to six connections, so the default would serve half a class.
        connection_limit=400,
    )


def serve(only: Setup | None, seed: int, port: int, opens_browser: bool) -> None:
    agents = AgentGames()
    server = make_server(only, seed, port, agents)
    address = f"http://{LOOPBACK}:{server.effective_port}/"
    click.echo(f"Play at {address} and press Ctrl+C here to stop.")
    if opens_browser:
        _open_browser(address)
    with closing(agents), closing(server):
        server.run()


def _open_browser(address: str) -> None:
    # Some browsers do not return until they are closed.
    threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
