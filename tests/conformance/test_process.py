"""What only a new process can show."""

import textwrap

import pytest

from support import IDS, run_python


def test_importing_and_stepping_load_nothing_heavy():
    code = """
        import sys
        import crowd_gym
        print([m for m in ("torch", "matplotlib", "pandas", "numba", "scipy") if m in sys.modules])
        import support
        for env_id in support.IDS:
            env = support.make(env_id, render_mode="rgb_array")
            env.reset(seed=0), support.finish(env)
        print([m for m in ("torch", "matplotlib", "pandas", "crowd_agents") if m in sys.modules])
    """
    assert run_python(textwrap.dedent(code)).split() == ["[]", "[]"]


def test_the_public_subpackages_load_on_first_use():
    code = """
        import crowd_gym
        print(crowd_gym.wrappers.DictObservation.__name__, hasattr(crowd_gym, "wrapers"))
        print(crowd_gym.multiagent.Marketplace.__name__)
    """
    assert run_python(textwrap.dedent(code)).split() == ["DictObservation", "False", "Marketplace"]


def test_ids_work_without_an_import_in_a_spawned_process():
    code = f"""
        import functools, gymnasium as gym
        maker = functools.partial(gym.make, "crowd_gym:{IDS[0]}")
        envs = gym.vector.AsyncVectorEnv([maker], context="spawn")
        print(envs.reset(seed=0)[0][0].tolist() == maker().reset(seed=0)[0].tolist())
        envs.close()
    """
    assert run_python(textwrap.dedent(code)).split() == ["True"]


@pytest.mark.slow
def test_the_search_compiles_when_nothing_has_been_compiled_before(tmp_path):
    # A warm cache, or earlier tests, would hide a rule that leans on another function's helpers.
    code = """
        import numpy as np
        from crowd_agents.worker_hiring.search import Pool, search
        pool = Pool(np.array([0.5, 0.99]), np.ones(2), np.full(2, -1.0))
        print(search(np.ones(1, np.uint64), np.full(2, 0.5), pool, 1, 100, 10.0, 0.9)[1])
    """
    assert run_python(textwrap.dedent(code), NUMBA_CACHE_DIR=str(tmp_path)).split() == ["1"]
