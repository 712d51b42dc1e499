"""The problems that the web page offers, and their titles."""

from collections.abc import Mapping
from typing import NamedTuple

from crowd_gym import registry
from crowd_gym.play.problems import WORDINGS
from crowd_gym.play.wording import Wording


class MenuEntry(NamedTuple):
    """One problem on the menu.

    Attributes:
        title: The game's name.
        problem: The problem's name in the manual.
        summary: One sentence on the game.
        labels: The text of each env id's button.
        notes: What the words on the buttons mean.
    """

    title: str
    problem: str
    summary: str
    labels: dict[str, str]
    notes: Mapping[str, str]


def menu_entry(name: str) -> MenuEntry:
    """Describes the named problem by its `Wording`, or else by its entry in the registry."""
    wording = WORDINGS.get(name, Wording)
    problem = registry.find_problem(name)
    if problem is None:
        return MenuEntry("Your problem", "", "", {}, {})
    labels = {}
    for variant in problem.newest_variants():
        if variant.twin:  # A game's table is made of the summaries that a Memory variant hides.
            continue
        parts = []
        if objective := wording.variant_labels.get(variant.base_name):
            parts.append(objective)
        if variant.is_hard:
            parts.append("Hard")
        labels[variant.env_id] = ", ".join(parts) or "Standard"
    return MenuEntry(
        wording.title or problem.display_name,
        problem.display_name,
        wording.summary or problem.description,
        labels,
        wording.variant_notes,
    )


def full_menu() -> list[MenuEntry]:
    """Returns every problem: first those in `WORDINGS`, in that order, and then any others."""
    names = dict.fromkeys([*WORDINGS, *(problem.name for problem in registry.problems())])
    return [menu_entry(name) for name in names]
