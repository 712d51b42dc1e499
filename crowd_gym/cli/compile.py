"""`crowd-gym compile`."""

import click

from crowd_gym.core.errors import InputError


@click.command("compile")
@click.option(
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="The number of processes. By default there is one for each core.",
)
def compile_all(jobs: int | None) -> None:
    """Compile every environment and agent in advance.

    This takes a few minutes, and later commands then start without a pause.
    """
    from joblib import cpu_count
    from tqdm import tqdm

    from crowd_gym import registry
    from crowd_gym.cli import warm_up
    from crowd_gym.core.jit import JIT_DISABLED
    from crowd_gym.core.simulator import open_episode
    from crowd_gym.evaluation.process_pool import ProcessPool

    if JIT_DISABLED:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing is compiled; unset it first")
    if open_episode.stats.cache_path is None:  # type: ignore[attr-defined]
        raise InputError(
            "compiled code cannot be kept; set NUMBA_CACHE_DIR to a folder that you can write"
        )

    problems = registry.problems()
    agents = [(each, name) for each in problems for name in warm_up.agents_of(each)]
    processes = min(jobs or cpu_count(), len(problems))
    with ProcessPool(processes) as pool:
        list(tqdm(pool.map(warm_up.run_envs, problems), "problems", len(problems)))
        # The agents come second, so that they find their environments in the cache.
        failures = list(tqdm(pool.map(warm_up.run_agent, agents), "agents", len(agents)))

    for failure in filter(None, failures):
        click.echo(f"warning: {failure}", err=True)
    count = len(registry.variants())
    click.echo(f"The compile cache is ready for {count} environments and their agents.")
