"""Generates candidate policies. There are too many to try all, so most vary the best so far."""

from collections.abc import Iterator, Sequence

from gymnasium.spaces import Discrete

from crowd_agents.shortcut.policy import Constant, Policy, Rule
from crowd_gym.core.agent import ProblemSpec

# The lengths of an opening phase, as fractions of the episode.
_DEFAULT_OPENING = 0.15
_OPENINGS = (0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.6, 0.8)
# Rows are shuffled or sorted by age, so constant actions on later rows would add nothing.
_CONSTANT_ROWS = 3
_MAX_HIRES = 9


def buys_votes(spec: ProblemSpec) -> bool:
    """Whether each task takes several hires and then a submitted class, as in worker hiring."""
    context = {field.name for field in spec.layout.context_fields}
    return "hire" in spec.layout.row_actions and {"task", "hires", "votes_0"} <= context


class Candidates:
    """Lists policies with the simplest first, since ties and small budgets favour the first."""

    def __init__(self, spec: ProblemSpec) -> None:
        self._layout = spec.layout
        self._is_ranking = not isinstance(spec.action_space, Discrete)
        self._max_hires = min(spec.known["horizon"], _MAX_HIRES) if buys_votes(spec) else 0
        # A belief rests on the workers' records, so it is hidden along with the other summaries.
        hides_beliefs = self._max_hires and spec.observation == "events"
        self._submit_by = ("votes",) if hides_beliefs else ("belief", "votes")

    @property
    def simplest(self) -> Policy:
        action = self._layout.row_actions[0]
        if self._max_hires:
            return Policy(Constant(0, action))
        return Policy(Rule(action, random_ties=False))

    def first(self, length: int) -> list[Policy]:
        """Lists single rules, alone and after a random opening, as some need gold tasks first."""
        layout = self._layout
        mains = self._mains(hires=1) + self._mains(hires=3)
        steps = _steps(_DEFAULT_OPENING, length)
        opened = [
            Policy(main, Rule(action), steps)
            for main in mains
            for action in layout.row_actions
            if action != main.action
        ]
        rows = range(min(layout.rows, _CONSTANT_ROWS))
        constants = [Constant(None, action) for action in layout.extra_actions[:_CONSTANT_ROWS]]
        constants += [Constant(row, action) for row in rows for action in self._main_actions()]
        fixed = [] if self._is_ranking else [Policy(each) for each in constants]
        return [self.simplest, *map(Policy, mains), *opened, *fixed]

    def other_details(self, leaders: Sequence[Policy], length: int) -> list[Policy]:
        """Changes one of the tie-breaking, hires, submission rule and length of the opening."""
        found = []
        for leader in leaders:
            found += [leader._replace(main=each) for each in self._variants(leader.main)]
            if leader.opening:
                lengths = [_steps(share, length) for share in _OPENINGS]
                lengths += [_steps(factor, leader.steps) for factor in (0.75, 1.3)]
                found += [Policy(leader.main), *(leader._replace(steps=each) for each in lengths)]
                found += [leader._replace(opening=each) for each in self._variants(leader.opening)]
        return found

    def other_openings(self, leaders: Sequence[Policy], length: int) -> list[Policy]:
        main = leaders[0].main
        steps = leaders[0].steps or _steps(_DEFAULT_OPENING, length)
        # An opening that hires must hire several, or it learns nothing of who agrees.
        rules = (each for kind in self._layout.row_actions for each in self._rules(kind, 3))
        return [Policy(main, each, steps) for each in rules if each != main]

    def other_mains(self, leaders: Sequence[Policy], length: int) -> list[Policy]:
        leader = leaders[0]
        model = leader.main if isinstance(leader.main, Rule) else Rule("", hires=1)
        ties = model.random_ties and leader.opening is not None  # `first` broke ties randomly.
        mains = (each._replace(random_ties=ties) for each in self._mains(model.hires))
        return [leader._replace(main=each) for each in mains]

    def _main_actions(self) -> Sequence[str]:
        """Leaves out training where votes are bought: a constant answer does as well, for less."""
        return ("hire",) if self._max_hires else self._layout.row_actions

    def _mains(self, hires: int) -> list[Rule]:
        return [each for action in self._main_actions() for each in self._rules(action, hires)]

    def _rules(self, action: str, hires: int) -> Iterator[Rule]:
        hires = min(hires, self._max_hires) if action == "hire" else 0
        plain = Rule(action, hires=hires, submit_by=self._submit_by[0])
        yield from (plain._replace(random_ties=False), plain)
        for highest in (True, False):
            for field in self._layout.row_fields:
                yield plain._replace(field=field.name, highest=highest)

    def _variants(self, part: Constant | Rule) -> Iterator[Rule]:
        if isinstance(part, Constant):
            return
        yield part._replace(random_ties=not part.random_ties)
        if part.hires:
            yield from (part._replace(hires=each + 1) for each in range(self._max_hires))
        if part.hires > 1:
            others = (each for each in self._submit_by if each != part.submit_by)
            yield from (part._replace(submit_by=each) for each in others)


def _steps(share: float, length: int) -> int:
    return max(round(share * length), 1)
