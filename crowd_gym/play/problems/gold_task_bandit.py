"""The gold-task bandit in plain words."""

# ruff: noqa: RUF012

from typing import TYPE_CHECKING

from crowd_gym.play.board import Board, Column
from crowd_gym.play.formatting import fraction_column, number_column, percent_column
from crowd_gym.play.wording import Move, View, Wording

if TYPE_CHECKING:
    from crowd_gym.envs.gold_task_bandit.config import Config


class BanditWording(Wording):
    config: "Config"

    title = "Test or trust"
    summary = "Find the subject that one worker likes and is good at, before your offers run out."
    variant_notes = {"Hard": "There are more subjects, and a stranger may replace the worker."}
    short_with_data = {"steps": 40, "beta": 2}
    short = short_with_data | {"setting": "random", "categories": 3}
    short_hard = {"steps": 60, "categories": 6, "families": 2, "turnover": 0.02, "memory": 20}
    agents = {
        "oracle": "knows the worker's real skills and tastes",
        "gr": "tests the best-looking subject now and then, and sometimes another",
        "ur": "tests every subject in turn, with ever longer runs of real work between",
        "ur-hybrid": "like ur, with more tests as it goes",
        "epsilon-first": "tests every subject at the start, then keeps to the best",
        "ucb1": "tests the subject that could still turn out best",
        "thompson": "tests each subject as often as it is likely to be best",
        "heuristic": "keeps to the subject with the best record, and tests until it is fairly sure",
        "optimistic-commit": "tests the most promising subject only while a test pays",
    }

    def row_names(self, view: View) -> list[str]:
        return self.subjects()

    def has_delayed_reward(self) -> bool:
        return self.config.reward != "dense"

    def goal(self) -> str:
        return f"Get the most good work from one worker, in {self.known['steps']} offers."

    def rules(self) -> list[str]:
        real_tasks = (
            "A real task earns up to 1 point if they accept it: more, the better they are at the "
            "subject."
        )
        if self.known["beta"]:
            real_tasks += (
                " It is worth little until they have done a few gold tasks in that subject."
            )
        if self.has_delayed_reward():
            real_tasks += " You learn what you earned only at the end."

        rules = [
            "The worker is better at some subjects than others, and likes some more than others. "
            "They may turn an offer down, which still uses it up.",
            "A gold task is a test whose answer you know. It earns nothing, but it shows whether "
            "they got it right.",
            real_tasks,
        ]
        if "families" in self.mechanisms:
            rules.append("Subjects in the same group are usually alike for this worker.")
        if "turnover" in self.mechanisms:
            rules.append(
                "A stranger may take the worker's place at any time, and nobody tells you. The old "
                "gold tasks then count for nothing, so watch for a change in the answers."
            )
        if self.config.memory:
            rules.append(
                'The "lately" columns are estimates, in which recent offers count most. They start '
                "at 50%, move only a little after a few offers, and drift back towards 50% while a "
                "subject is not tried."
            )
        return rules

    def label(self, verb: str, view: View) -> str:
        return f"{verb.capitalize()} task"

    def board(self, view: View) -> Board:
        offers = view.counts("recommended")
        gold = view.counts("gold_accepted")
        columns = [
            fraction_column("Offers accepted", view.counts("accepted"), offers),
            fraction_column("Gold tasks right", view.counts("gold_correct"), gold),
            number_column("Real tasks done", view.counts("accepted") - gold),
        ]
        if view.has("topic"):
            columns.insert(0, Column("Group", [str(each + 1) for each in view.counts("topic")]))
        if view.has("recent_accuracy"):
            columns += [
                percent_column(
                    "Accepts lately (estimate)", view.column("recent_acceptance"), offers > 0
                ),
                percent_column("Right lately (estimate)", view.column("recent_accuracy"), gold > 0),
            ]
        steps = self.known["steps"]
        stage = f"Offer {self.moves + 1} of {steps}"
        question = "Which offer does the worker get?"
        return Board(stage, self.moves / steps, question, {}, "Subject", self.subjects(), columns)

    def describe_move(self, move: Move) -> str:
        row = move.row or 0

        def rose(name: str) -> bool:
            return bool(move.after.counts(name)[row] > move.before.counts(name)[row])

        if not rose("accepted"):
            outcome = f"turned down the {move.verb} task"
        elif move.verb == "gold":
            outcome = f"got the gold task {'right' if rose('gold_correct') else 'wrong'}"
        else:
            outcome = "did the real task"
        text = f"{self.subjects()[row]}: the worker {outcome}."
        if move.is_last and self.has_delayed_reward():
            text += " All the real work is now paid for."
        return text
