"""Checks that after `crowd-gym compile`, no other command compiles anything.

    python tools/check_compile.py [FOLDER]

It fills an empty compile cache, runs the other commands on every env and agent, and lists each
function that was compiled again. Run it after adding a compiled function. It takes some minutes.
Give a FOLDER to keep the cache between runs. With CROWD_GYM_DATA set, it also uses the public data.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
SUITE = """
version = 1
seed = 1
runs = 2
time_limit = 600
rivals = ["shortcut"]
[teams.classics]
gold_task_bandit = "ucb1"
[[cases]]
name = "bandit"
env = "crowd/GoldTaskBandit-v0"
episodes = 2
training_steps = 5000
"""
PUBLIC_DATA = {
    "labels/trivia": ["BudgetedAssignment-v0", "BudgetedAssignmentHard-v0", "GoldTaskBandit-v0"],
    "labels/bluebird": ["WorkerHiring-v0"],
    "labels/dot_patterns": ["WorkerHiring-v0"],
    "agile_manager": ["AgileManager-v0"],
    "crowdspring.zip": ["TaskArrangementRequester-v0"],
}


def commands():
    from crowd_gym.loading.catalogue import agent_names, find_agent, quick_agents
    from crowd_gym.loading.envs import EnvFactory
    from support import IDS, TWINS, VARIANTS, short

    def options(arguments):
        return [f"--set={key}={json.dumps(value)}" for key, value in arguments.items()]

    yield ["list"]
    trained = set()
    for env_id in IDS:
        simulator = EnvFactory(env_id).simulator_type
        if env_id not in TWINS:
            yield ["play", env_id]
        for arguments in ({}, *VARIANTS.get(env_id, ())):
            yield ["run", env_id, "--episodes=1", *options(short(env_id, **arguments))]
        if simulator.problem in trained:
            continue
        trained.add(simulator.problem)
        yield ["run", env_id, "--episodes=1"]
        for name in agent_names(simulator):
            # The SB3 baselines differ only in code that is not compiled.
            if name in quick_agents(simulator) or (name.startswith("sb3") and name != "sb3-a2c"):
                continue
            small = [f"--agent={name}", "--episodes=1", *options(short(env_id))]
            if hasattr(find_agent(simulator, name), "learn"):
                yield ["train", env_id, *small, "--steps=3000", f"--out={len(trained)}-{name}"]
            else:
                yield ["run", env_id, *small]
    yield ["lessons", "--out=course", "--answers"]
    yield ["grade", "course"]
    Path("suite.toml").write_text(SUITE)
    yield ["bench", "--suite=suite.toml", "--out=bench", "--jobs=1"]
    yield from data_commands()


def data_commands():
    for name, envs in PUBLIC_DATA.items() if "CROWD_GYM_DATA" in os.environ else ():
        path = Path(os.environ["CROWD_GYM_DATA"], name)
        if name.startswith("labels"):
            yield ["inspect", str(path)]
        for env in envs:
            scenario = ["--set=scenario=expertise"] * ("AssignmentHard" in env)
            yield ["play", f"crowd/{env}", f"--set=data={path}", *scenario]


def compiled_by_other_commands(cache):
    from numba.core import event  # noqa: TID251

    from crowd_gym.cli import main
    from crowd_gym.play import standings

    standings.MEAN_GAMES, found = 1, []
    for command in commands():
        before = {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}
        sys.stdin = io.StringIO("0\n1\n2\n3\n4\ngold 0\nh1\ns 0\n" * 200)
        with (
            event.install_recorder("numba:compile") as recorder,
            redirect_stdout(io.StringIO()),
            redirect_stderr(errors := io.StringIO()),
        ):
            status = main(command)
        # The files show what other processes compiled.
        new = [path for path in cache.rglob("*.nbc") if before.get(path) != path.stat().st_mtime_ns]
        names = [path.name for path in new]
        names = names or [each.data["dispatcher"].py_func.__name__ for _, each in recorder.buffer]
        for path in new:
            path.unlink()  # So that the next run in this folder finds them missing too.
        if names or status:
            found.append(command)
            print(" ".join(command), "->", ", ".join(names) or errors.getvalue(), flush=True)
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(sys.argv[1] if sys.argv[1:] else Path(folder, "cache")).resolve()
        os.environ["NUMBA_CACHE_DIR"] = str(cache)
        subprocess.run([sys.executable, "-m", "crowd_gym", "compile"], check=True)
        with chdir(folder):
            found = compiled_by_other_commands(cache)
    print(f"{len(found)} commands compiled something or failed.")
    sys.exit(bool(found))
