"""An Optuna study in a folder.

`trials.log` is Optuna's journal. `study.json` identifies the command, and holds trial 0, the agent
as it was given, which has no parameters for the sampler to model. `trials.csv` is for reading.
"""

import json
import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import TrialState

from crowd_gym.core.csv_files import write_csv
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.saving import check_destination, read_versioned, write_atomically, write_failure
from crowd_gym.training.curve import Point
from crowd_gym.training.identity import RunIdentity
from crowd_gym.tuning import STUDY, TRIALS
from crowd_gym.tuning.pruning import Pruned, PruningCallback, Rung, make_pruner, reported_values
from crowd_gym.tuning.space import Space, arguments_of, distributions

_FORMAT_VERSION = 2
_JOURNAL = "trials.log"
_STUDY_NAME = "crowd-gym"
# With one untried point left among n, 30 * n uniform draws miss it with a probability of exp(-30).
_DRAWS_PER_TRIAL = 30
COMPLETE = "complete"
PRUNED = "pruned"
FAILED = "failed"

# Given the agent's arguments and a callback for the learning curve, it returns the mean return.
Objective = Callable[[dict[str, Any], Callable[[Point], None]], float]


class Trial(NamedTuple):
    state: str
    drawn: dict[str, Any]
    value: float | None
    seconds: float
    rungs: list[Rung]
    error: str

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Trial":
        trial = Trial(**stored)
        return trial._replace(rungs=[Rung(*each) for each in trial.rungs])


class Study:
    """Only finished trials are stored, so an interruption loses only the trial that was running."""

    def __init__(self, out: Path, identity: RunIdentity, space: Space, seed: int) -> None:
        self._out = out
        self._identity = identity
        self._space = space
        self._seed = seed
        self._distributions = distributions(space)
        self.trials: list[Trial] = []
        check_destination(out)
        try:
            self._open()
        except (KeyError, TypeError, json.JSONDecodeError) as error:
            raise InputError(f"{out}: its study is damaged ({error})") from None

    def _open(self) -> None:
        if not (self._out / STUDY).exists():
            return self._start([])
        stored = read_versioned(self._out / STUDY, _FORMAT_VERSION)
        trials = [Trial.from_json(each) for each in stored["trials"]]
        is_migrated = stored["format_version"] == 1  # It held every trial, and had no journal.
        if not is_migrated:
            self._connect()
            trials += [Trial.from_json(each.user_attrs) for each in self._study.trials]
        if len(trials) > 1 and all(trial.state == FAILED for trial in trials[1:]):
            return self._start([])  # Nothing is lost, and the mistake may have been corrected.
        is_same = self._fits(trials) if is_migrated else stored["command"] == self._identity.command
        if not is_same:
            raise InputError(
                f"{self._out} holds a study of another env, agent, source file, space, budget or "
                "seed; give another --out"
            )
        if stored.get("code") != self._identity.code:
            unchecked = ", and it cannot be checked that the command is the same" * is_migrated
            message = f"the code has changed since the study in {self._out} was started{unchecked}"
            warnings.warn(f"{message}; its trials may not be comparable", DataWarning, stacklevel=1)
        self.trials = trials
        return self._start(trials) if is_migrated else None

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

    def _connect(self) -> None:
        path = str(self._out / _JOURNAL)
        # The default lock is a symbolic link, which Windows does not let every user make.
        storage = optuna.storages.JournalStorage(
            JournalFileBackend(path, JournalFileOpenLock(path))
        )
        self._study = optuna.create_study(
            storage=storage, study_name=_STUDY_NAME, direction="maximize", load_if_exists=True
        )

    def _start(self, trials: list[Trial]) -> None:
        (self._out / _JOURNAL).unlink(missing_ok=True)
        self._connect()
        self.trials = []
        for trial in trials:
            self._add(trial)
        self.write()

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
            user_attrs=json.loads(json.dumps(trial._asdict())),
        )
        self._study.add_trial(finished)

    def _reference_rungs(self) -> list[Rung]:
        return next((trial.rungs for trial in self.trials if trial.state == COMPLETE), [])

    def arguments(self, trial: Trial) -> dict[str, Any]:
        return arguments_of(self._space, trial.drawn)

    def run_trial(self, objective: Objective, defaults: Mapping[str, Any]) -> Trial | None:
        """Runs a trial with new arguments, if any are left. Trial 0 had `defaults`."""
        # The seed depends on the trial's number, so a resumed search samples the same values.
        seed = int(np.random.default_rng([self._seed, len(self.trials)]).integers(2**32))
        reference = self._reference_rungs()
        running = optuna.create_study(
            direction="maximize",
            sampler=optuna.samplers.TPESampler(seed=seed),
            pruner=make_pruner(reference),
        )
        running.add_trials(self._study.trials)
        asked = self._ask(running, seed, defaults) if self.trials else running.ask()
        if asked is None:
            return None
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
            kind = "" if isinstance(cause, InputError) else f"{type(cause).__name__}: "
            state = FAILED
            value = None
            error = " ".join(f"{kind}{cause}".split())[:1000]
        self._add(Trial(state, asked.params, value, perf_counter() - began, callback.rungs, error))
        self.write()
        return self.trials[-1]

    def _ask(
        self, running: optuna.Study, seed: int, defaults: Mapping[str, Any]
    ) -> optuna.Trial | None:
        """All trials share their seeds, so repeating one would show nothing new."""

        def key(drawn: Mapping[str, Any]) -> str:
            arguments = {**defaults, **arguments_of(self._space, drawn)}
            return repr([arguments.get(name, ...) for name in self._space])

        tried = {key(trial.drawn) for trial in self.trials}
        asked = running.ask(self._distributions)
        if key(asked.params) not in tried:
            return asked
        running.tell(asked, state=TrialState.FAIL)
        fallback = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
        for _ in range(_DRAWS_PER_TRIAL * len(tried)):
            if key(drawn := fallback.ask(self._distributions).params) not in tried:
                running.enqueue_trial(drawn)
                return running.ask(self._distributions)
        return None

    def write(self) -> None:
        stored = {"format_version": _FORMAT_VERSION, **self._identity._asdict()}
        stored["trials"] = [trial._asdict() for trial in self.trials[:1]]
        rows: list[list[Any]] = [["trial", "state", "return", "seconds", *self._space, "error"]]
        for number, trial in enumerate(self.trials):
            values = map(self.arguments(trial).get, self._space)
            seconds = round(trial.seconds, 2)
            rows.append([number, trial.state, trial.value, seconds, *values, trial.error])
        try:
            write_atomically(self._out / STUDY, json.dumps(stored).encode())
        except OSError as error:
            raise InputError(f"cannot write to {self._out}: {error.strerror}") from None
        try:
            write_csv(self._out / TRIALS, rows)
        except OSError as error:
            message = (
                f"{write_failure(self._out / TRIALS, error)}. No trial is lost: the file is "
                "written again after each trial, and when you repeat this command"
            )
            warnings.warn(message, DataWarning, stacklevel=1)
