"""Plays a game in the terminal."""

import shutil
import sys
import textwrap
from contextlib import closing

import click
from tabulate import tabulate

from crowd_gym.cli.moves import Move, how_to_move, read_moves
from crowd_gym.core.errors import InputError
from crowd_gym.play.board import Table
from crowd_gym.play.formatting import format_number, format_score, pluralise, signed
from crowd_gym.play.game import HumanEpisode
from crowd_gym.play.standings import AgentGames, Standings

_MAX_WIDTH = 100
_HEADING_WIDTH = 8


def play_in_terminal(game: HumanEpisode) -> None:
    with closing(AgentGames()) as agents:
        agents.start(game)
        _play(game)
        if game.is_over:
            table = game.reveal.table()
            if table:
                _show_reveal(table)
            _show_standings(agents.standings(game))


def _play(game: HumanEpisode) -> None:
    click.echo(f"{game.setup.describe()}\n\n{game.setup.title}\n")
    _explain(game)
    planned: list[Move] = []
    while not game.is_over:
        has_legal_move = bool(planned) and (game.is_ranked or game.mask[planned[-1]])
        if not has_legal_move:
            _show_board(game)
            planned = _ask(game)
            if not planned:
                click.echo("\nYou left before the end, so there is no score.")
                return
        entry = game.play(planned.pop())
        _print_wrapped(entry.text)
        if entry.points:
            click.echo(f"Points: {signed(entry.points)}, which makes {format_number(game.points)}.")


def _print_wrapped(text: str, bullet: str = "") -> None:
    width = min(shutil.get_terminal_size((_MAX_WIDTH, 0)).columns, _MAX_WIDTH)
    for line in text.splitlines():
        click.echo(textwrap.fill(bullet + line, width, subsequent_indent=" " * len(bullet)))


def _explain(game: HumanEpisode) -> None:
    _print_wrapped(game.wording.goal())
    for rule in game.wording.rules():
        _print_wrapped(rule, "- ")
    click.echo()
    _print_wrapped(f"{how_to_move(game.spec)} `?` shows this again, and `q` quits.")


def _show_board(game: HumanEpisode) -> None:
    board = game.board()
    click.echo(f"\n{board.stage}. You have {pluralise(game.points, 'point')}.")
    headings = ["Row", board.noun, *(column.heading for column in board.columns)]
    rows = [[n, board.names[n], *(each.cells[n] for each in board.columns)] for n in board.rows]
    headings = [textwrap.fill(each, _HEADING_WIDTH, break_long_words=False) for each in headings]
    click.echo(tabulate(rows, headings, disable_numparse=True))

    for verb in game.spec.layout.extra_actions:
        click.echo(f"`{verb.replace('_', ' ')}`: {game.wording.label(verb, game.view)}")
    if board.facts:
        _print_wrapped(" ".join(f"{name}: {value}." for name, value in board.facts.items()))
    _print_wrapped(board.question)


def _ask(game: HumanEpisode) -> list[Move]:
    """Prompts for the next moves. Returns an empty list if the person quits."""
    while True:
        click.echo("> ", nl=False)
        line = sys.stdin.readline()
        text = line.strip().lower()
        if not line or text in ("q", "quit", "exit"):
            return []
        if text in ("?", "help"):
            _explain(game)
            continue
        try:
            return read_moves(text, game.spec, game.mask)
        except InputError as error:
            click.echo(f"Try again: {error}")


def _show_reveal(table: Table) -> None:
    click.echo(f"\n{table.title}")
    headings = [table.noun, *(column.heading for column in table.columns)]
    rows = zip(table.names, *(column.cells for column in table.columns), strict=True)
    click.echo(tabulate(rows, headings, disable_numparse=True))
    _print_wrapped(table.lesson)


def _show_standings(result: Standings) -> None:
    rows = [
        [
            f"{place.name} (privileged)" if place.privileged else place.name,
            format_number(place.points),
            format_score(place.score),
            format_score(place.mean_score),
            textwrap.fill(place.about, 40),
        ]
        for place in result.places
    ]
    games = pluralise(result.mean_games, "game")
    headings = ["Player", "Points", "Score", f"Mean score,\n{games}", "How it plays"]
    click.echo()
    _print_wrapped(result.verdict)
    alignment = "left", "right", "right", "right", "left"
    click.echo(tabulate(rows, headings, disable_numparse=True, colalign=alignment))
    for note in result.notes:
        _print_wrapped(note)
