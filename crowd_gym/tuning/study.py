"""Draws and runs the trials of a search. Trial 0 is the agent as it was given."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from crowd_gym.core.curve import Point
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.saving import check_destination
from crowd_gym.core.types import Arguments
from crowd_gym.training.identity import RunIdentity
from crowd_gym.tuning.pruning import Pruned, PruningCallback, Rung, make_pruner, reported_values
from crowd_gym.tuning.space import Drawn, Space, arguments_of, distributions
from crowd_gym.tuning.store import StoredStudy, Trial, read_study, write_study, write_table

# With one untried point left among n, 30 * n uniform draws miss it with a probability of exp(-30).
_DRAWS_PER_TRIAL = 30
_MAX_ERROR_LENGTH = 1000
COMPLETE = "complete"
PRUNED = "pruned"
FAILED = "failed"

# Given the agent's arguments and a callback for the learning curve, it returns the mean return.
Objective = Callable[[Arguments, Callable[[Point], None]], float]


class Study:
    """Only finished trials are stored, so an interruption loses only the trial that was running."""

    def __init__(self, out: Path, identity: RunIdentity, space: Space, seed: int) -> None:
        self._out = out
        self._identity = identity
        self._space = space
        self._seed = seed
        self._distributions = distributions(space)
        self.trials: list[Trial] = []
        # The trials after trial 0, in Optuna's form.
        self._sampled: list[FrozenTrial] = []

        check_destination(out)
        stored = read_study(out)
        # A search that only failed starts again, because its mistake may have been corrected.
        if stored is not None and not _has_only_failures(stored.trials):
            self._check_same_command(stored)
            for trial in stored.trials:
                self._add(trial)
        self.write()

    def _check_same_command(self, stored: StoredStudy) -> None:
        if stored.command is None:
            is_same = self._fits(stored.trials)
            unchecked = ", and it cannot be checked that the command is the same"
        else:
            is_same = stored.command == self._identity.command
            unchecked = ""

        if not is_same:
            raise InputError(
                f"{self._out} holds a study of another env, agent, source file, space, budget or "
                "seed; give another --out"
            )
        if stored.code != self._identity.code:
            message = f"the code has changed since the study in {self._out} was started{unchecked}"
            warnings.warn(f"{message}; its trials may not be comparable", DataWarning, stacklevel=1)

    def _fits(self, trials: list[Trial]) -> bool:
        """Whether the trials could have been drawn from this search space."""
        try:
            for trial in trials[1:]:
                optuna.trial.create_trial(
                    value=0.0, params=trial.drawn, distributions=self._distributions
                )
        except ValueError:
            return False
        return True

    def _add(self, trial: Trial) -> None:
        self.trials.append(trial)
        if len(self.trials) == 1:
            return
        values = {} if trial.error else reported_values(trial.rungs, self._reference_rungs())
        finished = optuna.trial.create_trial(
            # Optuna would ignore a failed trial and sample near it again, so it counts as pruned.
            state=TrialState.COMPLETE if trial.state == COMPLETE else TrialState.PRUNED,
            value=trial.value,
            params=trial.drawn,
            distributions=self._distributions,
            intermediate_values=values,
            user_attrs=trial._asdict(),
        )
        self._sampled.append(finished)

    def _reference_rungs(self) -> list[Rung]:
        return next((trial.rungs for trial in self.trials if trial.state == COMPLETE), [])

    def arguments(self, trial: Trial) -> Arguments:
        return arguments_of(self._space, trial.drawn)

    def run_trial(self, objective: Objective, defaults: Arguments) -> Trial | None:
        """Runs a trial with new arguments, if any are left. Trial 0 had `defaults`."""
        # The seed depends on the trial's number, so a resumed search samples the same values.
        seed = int(np.random.default_rng([self._seed, len(self.trials)]).integers(2**32))
        reference = self._reference_rungs()
        running = optuna.create_study(
            direction="maximize",
            sampler=optuna.samplers.TPESampler(seed=seed),
            pruner=make_pruner(reference),
        )
        running.add_trials(self._sampled)
        asked = self._ask(running, seed, defaults) if self.trials else running.ask()
        if asked is None:
            return None

        self._add(self._run(objective, asked, reference))
        self.write()
        return self.trials[-1]

    def _run(self, objective: Objective, asked: optuna.Trial, reference: list[Rung]) -> Trial:
        callback = PruningCallback(asked, reference)
        began = perf_counter()
        state = COMPLETE
        value = None
        error = ""
        try:
            value = objective(arguments_of(self._space, asked.params), callback)
            if not math.isfinite(value):
                raise InputError(f"its return is {value}")
        except Pruned:
            state = PRUNED
        except (Exception, SystemExit) as cause:
            state = FAILED
            value = None
            error = _describe(cause)
        return Trial(state, asked.params, value, perf_counter() - began, callback.rungs, error)

    def _ask(self, running: optuna.Study, seed: int, defaults: Arguments) -> optuna.Trial | None:
        """All trials share their seeds, so repeating one would show nothing new."""

        def key(drawn: Drawn) -> str:
            arguments = {**defaults, **arguments_of(self._space, drawn)}
            return repr([arguments.get(name, ...) for name in self._space])

        tried = {key(trial.drawn) for trial in self.trials}
        asked = running.ask(self._distributions)
        if key(asked.params) not in tried:
            return asked

        running.tell(asked, state=TrialState.FAIL)
        fallback = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
        for _ in range(_DRAWS_PER_TRIAL * len(tried)):
            drawn = fallback.ask(self._distributions).params
            if key(drawn) not in tried:
                running.enqueue_trial(drawn)
                return running.ask(self._distributions)
        return None

    def write(self) -> None:
        write_study(self._out, self._identity, self.trials, self._sampled)

        rows: list[list[object]] = [["trial", "state", "return", "seconds", *self._space, "error"]]
        for number, trial in enumerate(self.trials):
            values = map(self.arguments(trial).get, self._space)
            seconds = round(trial.seconds, 2)
            rows.append([number, trial.state, trial.value, seconds, *values, trial.error])
        write_table(self._out, rows)


def _has_only_failures(trials: list[Trial]) -> bool:
    """Whether there are trials after trial 0, and all of them failed."""
    return len(trials) > 1 and all(trial.state == FAILED for trial in trials[1:])


def _describe(error: BaseException) -> str:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())[:_MAX_ERROR_LENGTH]
