"""Recognises a command that is run again, so that its checkpoint or study can be resumed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.core.folder_lock import LOCK_FILE
from crowd_gym.core.saving import TEMPORARY_PREFIX
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.fingerprints import (
    data_fingerprint,
    files_fingerprint,
    package_fingerprint,
    release_fingerprint,
)
from crowd_gym.loading.pickling import digest
from crowd_gym.loading.serialisation import serialise, source_of
from crowd_gym.loading.user_code import OUR_PACKAGES


class RunIdentity(NamedTuple):
    """Digests that tell a different command from an upgrade, and from a changed variable.

    Attributes:
        command: Of the env, the agent, the user's code and variables, the data and the options.
            Checkpoints and studies of release 0.2 have no `source`, and are recognised by this.
        code: Of crowd-gym and the installed packages that the agent comes from.
        source: Of the same as `command`, but without the values of variables.
        variables: Of each variable in the user's code, by name.
    """

    command: str
    code: str
    source: str
    variables: Mapping[str, str]

    def is_same_command(self, stored: Mapping[str, Any]) -> bool:
        """Whether a checkpoint or study that stored these fields can be resumed."""
        if stored.get("source") is None:
            return bool(stored["command"] == self.command)
        return bool(stored["source"] == self.source)

    def changed_variables(self, stored: Mapping[str, Any]) -> list[str]:
        """The names of the variables whose values differ from the stored ones."""
        earlier = dict(stored.get("variables", self.variables))
        names = sorted(earlier.keys() | self.variables.keys())
        return [name for name in names if earlier.get(name) != self.variables.get(name)]


def run_identity(
    env_factory: EnvFactory, agent: AgentFactory, options: object, outputs: tuple[str, ...] = ()
) -> RunIdentity:
    """`outputs` are patterns for the files that the run itself writes into the agent's folder."""
    parts = env_factory.identity, agent.source, sorted(agent.arguments.items())
    serialised = serialise(parts, agent.name)
    source = source_of(parts, agent.name)

    files = []
    data = env_factory.arguments.get("data")
    if isinstance(data, str | Path):
        files.append(files_fingerprint(Path(data).expanduser()))
    if agent.folder:
        left_out = (*outputs, LOCK_FILE, f"{TEMPORARY_PREFIX}*")
        files.append(files_fingerprint(agent.folder, left_out))

    libraries = [package_fingerprint(name) for name in agent.packages if name not in OUR_PACKAGES]
    return RunIdentity(
        command=digest([serialised.fingerprint, serialised.outdated, files, repr(options)]),
        code=digest([release_fingerprint(), libraries]),
        source=digest([source.digest, data_fingerprint(env_factory), files, repr(options)]),
        variables=source.variables,
    )
