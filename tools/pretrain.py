"""Trains the weights of the agent `pretrained`.

python tools/pretrain.py [ID]...
"""

import shutil
import sys

import crowd_gym
from crowd_agents.pretrained import folder_for
from crowd_gym import registry
from crowd_gym.core.saving import annotate_saved
from crowd_gym.loading.base_adapter import adapt
from crowd_gym.loading.envs import make_env

SEED, HARD_STEPS = 2024, 5_000_000

newest = [variant.env_id for variant in registry.variants(newest_only=True) if not variant.twin]
for env_id in sys.argv[1:] or newest:
    spec = make_env(env_id).problem_spec
    if spec.observation == "events":  # Its weights would replace its twin's.
        raise SystemExit(f"pretrained does not play a Memory variant, such as {env_id}")
    steps = HARD_STEPS if registry.is_hard(env_id) else None
    agent = crowd_gym.train(env_id, "set-ppo", steps=steps, seed=SEED)
    folder = folder_for(spec)
    shutil.rmtree(folder, ignore_errors=True)
    agent.save(folder)
    annotate_saved(folder, {"training": adapt(agent).history._asdict()})
    print(env_id, folder.name, flush=True)
