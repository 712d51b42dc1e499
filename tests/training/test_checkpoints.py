import csv
import json

import gymnasium as gym
import pytest
from tensorboard.backend.event_processing.plugin_event_multiplexer import EventMultiplexer

import crowd_gym
from crowd_gym import DataWarning, InputError
from crowd_gym.cli import main
from crowd_gym.training.checkpoint import Checkpoint
from support import short

ID, SMALL = "crowd/GoldTaskBandit-v0", {"steps": 5}
ALL_POINTS = {"tensor_size_guidance": {"scalars": 0}}


@pytest.fixture
def train(tmp_path, monkeypatch, learners, no_picture):
    def run(agent, stop_at=None, steps=200, seed=0):
        arguments = ID, agent, tmp_path, steps, seed, SMALL
        if stop_at is None:
            return crowd_gym.train(*arguments)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setenv("STOP_AT", str(stop_at))
            crowd_gym.train(*arguments, checkpoint_seconds=0)
        return None

    return run


def curve_steps(folder):
    rows = csv.DictReader((folder / "learning_curve.csv").read_text().splitlines())
    return [int(row["steps"]) for row in rows]


def tensorboard_steps(reader, folder):
    reader.AddRunsFromDirectory(str(folder)).Reload()
    return [event.step for event in reader.Tensors("tensorboard", "time/fps")]


def test_a_running_tensorboard_follows_a_resumed_run(train, tmp_path):
    reader = EventMultiplexer(**ALL_POINTS)
    train("learners:Counter", stop_at=120)
    assert tensorboard_steps(reader, tmp_path) == [100, 120]
    train("learners:Counter")
    assert tensorboard_steps(reader, tmp_path) == [100, 120, 200]


def test_a_run_resumes_after_an_upgrade_with_a_warning(train, monkeypatch):
    train("learners:Counter", stop_at=120)
    monkeypatch.setattr("crowd_gym.training.identity.release_fingerprint", lambda: "newer")
    with pytest.warns(DataWarning, match="the code has changed"):
        assert train("learners:Counter").given == (120, 80)


def test_the_same_call_goes_on_and_spares_an_earlier_save(train, tmp_path, capsys):
    train("learners:Counter", steps=30)
    train("learners:Counter", stop_at=120)
    assert ((tmp_path / "weight.json").read_text(), curve_steps(tmp_path)) == ("3", [30])
    agent = train("learners:Counter")
    assert "after 120 steps" in capsys.readouterr().err
    # The checkpoint fell inside the twelfth step, before the agent had learnt from it.
    assert (agent.given, agent.weight) == ((120, 80), 19)
    assert curve_steps(tmp_path) == [100, 120, 200]
    assert not (tmp_path / "checkpoint").exists()
    assert tensorboard_steps(EventMultiplexer(**ALL_POINTS), tmp_path) == [100, 120, 200]


def test_a_saved_agent_goes_on_in_its_own_folder(train, tmp_path):
    train("learners:Counter", steps=30)
    train(tmp_path, stop_at=50)
    agent = train(tmp_path)
    assert (agent.given, agent.weight) == ((50, 150), 22)
    assert curve_steps(tmp_path) == [30, 80, 180, 230]
    assert tensorboard_steps(EventMultiplexer(**ALL_POINTS), tmp_path) == [30, 80, 180, 230]


@pytest.mark.parametrize("as_object", [False, True])
def test_further_training_gets_new_episodes(as_object, learners, tmp_path, no_picture):
    agent, instances = "learners:NotesInstance", set()
    for _ in range(3):
        trained = crowd_gym.train("crowd/AgileManagerHard-v0", agent, tmp_path, 10)
        instances.add(trained.instance)
        agent = trained if as_object else tmp_path
    assert len(instances) == 3
    assert curve_steps(tmp_path) == [10, 20, 30]


def test_a_checkpoint_can_be_played_and_trained_further(train, tmp_path):
    train("learners:Counter", stop_at=50)
    with pytest.raises(InputError, match="its unfinished training run is in"):
        crowd_gym.make_agent(tmp_path, gym.make(ID))
    assert crowd_gym.make_agent(tmp_path / "checkpoint", gym.make(ID)).weight == 4
    assert crowd_gym.train(ID, tmp_path / "checkpoint", tmp_path / "new", 20).weight == 6
    assert curve_steps(tmp_path / "new") == [50, 70]


@pytest.mark.parametrize(
    ("env_id", "agent"),
    [
        ("crowd/AgileManager-v0", "set-ppo(envs=4, n_steps=4, learning_rate={})"),
        ("crowd/AgileManager-v0", "stable_baselines3:DQN(learning_starts=8, learning_rate={})"),
        (
            "crowd/AgileManager-v0",
            "sb3-dqn(envs=2, learning_starts=8, n_steps=1, learning_rate={})",
        ),
        ("crowd/TaskArrangementWorker-v0", "ddqn(learn_every=2, width=8, learning_rate={})"),
    ],
)
def test_a_run_that_diverges_fails_and_keeps_the_earlier_save(env_id, agent, tmp_path, no_picture):
    crowd_gym.train(env_id, agent.format(1e-3), tmp_path, 32, 0, short(env_id))
    before = (tmp_path / "agent.json").read_text()
    with pytest.raises(InputError, match="diverged"):
        crowd_gym.train(env_id, agent.format(1e30), tmp_path, 128, 0, short(env_id))
    assert (tmp_path / "agent.json").read_text() == before


@pytest.mark.parametrize("change", [{"seed": 1}, {"steps": 100}, {}])
def test_another_call_or_a_damaged_checkpoint_starts_anew(train, tmp_path, change):
    train("learners:Counter", stop_at=50)
    if not change:
        next(tmp_path.glob("checkpoint/*/weight.json")).write_text("7")
    with pytest.warns(DataWarning, match="training restarts"):
        assert train("learners:Counter", **change).given[0] == 0
    assert (tmp_path / "checkpoint-old-1/progress.json").exists()


@pytest.mark.parametrize(("name", "cause"), [("Late", "the same as"), ("Unready", "TypeError")])
def test_a_save_that_holds_no_progress_gives_no_checkpoint(train, capsys, name, cause):
    train(f"learners:{name}", stop_at=50)
    assert capsys.readouterr().err.count(cause) == 1
    assert train(f"learners:{name}").weight == 20


def test_a_learner_that_drops_what_was_loaded_gets_all_its_steps(train):
    train("learners:Forgetful", stop_at=50)
    with pytest.warns(DataWarning, match="drops what load"):
        assert train("learners:Forgetful").weight == 20


def test_an_object_ends_up_trained_with_its_own_arguments(train, learners):
    spec = gym.make(ID, **SMALL).unwrapped.problem_spec
    train(learners.Counter(spec, rate=2), stop_at=50)
    agent = learners.Counter(spec, rate=2)
    with pytest.warns(DataWarning, match="its arguments rate"):
        assert train(agent) is agent
    assert (agent.given, agent.weight) == ((50, 150), 38)


@pytest.mark.parametrize(
    ("env_id", "agent", "keywords", "steps"),
    [
        (ID, "sb3-ppo(envs=8, n_steps=2, batch_size=16, steps=64)", SMALL, None),
        (ID, "sb3-dqn(envs=8, learning_starts=8, n_steps=1, buffer_size=99)", SMALL, 64),
        (ID, "sb3-recurrent-ppo(envs=8, n_steps=2, batch_size=16, width=8)", SMALL, 64),
        (ID, "stable_baselines3:A2C(n_steps=2)", SMALL, 8),
        ("crowd/TaskArrangementWorker-v0", "ddqn(learn_every=2, width=8)", {}, 16),
        ("crowd/AgileManager-v0", "pnrn(imitate=False)", {"rounds": 1, "tasks_per_round": 2}, 256),
    ],
)
def test_our_agents_go_on_and_are_not_changed_by_checkpoints(
    env_id, agent, keywords, steps, tmp_path, monkeypatch, capsys, no_picture
):
    monkeypatch.setattr("crowd_agents.agile_manager.pnrn.agent._SIMULATED_GAMES", 4)
    fit = "crowd_agents.agile_manager.pnrn.reputation.ReputationNetwork.fit"
    monkeypatch.setattr(fit, lambda *_: {})
    keywords = short(env_id, **keywords) | ({"level": "random"} if "pnrn" in agent else {})

    def train(name, seconds):
        out = tmp_path / name
        trained = crowd_gym.train(
            env_id, agent, out, steps, 0, keywords, checkpoint_seconds=seconds
        )
        if "pnrn" in agent or "ddqn" in agent:
            return json.loads((out / "agent.json").read_text())["weights"]
        network = trained.policy.policy if ":" in agent else trained._policy
        return [each.tolist() for each in network.state_dict().values()]

    assert train("often", 0) == train("never", 1000)
    keep, kept = Checkpoint.keep, []

    def keep_and_stop(*arguments):
        kept.append(keep(*arguments))
        if len(kept) == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "keep", keep_and_stop)
        train("stopped", 0)
    train("stopped", 1000)
    assert "resuming" in capsys.readouterr().err
    whole, resumed = (curve_steps(tmp_path / name)[-1] for name in ("never", "stopped"))
    assert resumed == whole + (32 if "pnrn" in agent else 0)  # It starts its last set again.


def test_the_command_leaves_logs_and_a_score(learners, tmp_path, capsys):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    command = ["train", ID, "--out", str(tmp_path), "--steps", "200", "--set", "steps=20"]
    assert main([*command, "--agent", "learners:Counter"]) == 0
    (scored,) = json.loads((tmp_path / "training_score.json").read_text())["agents"].values()
    assert f"Score {scored['score']:z.3f} (95% interval" in capsys.readouterr().out
    assert (tmp_path / "learning_curve.png").read_bytes().startswith(b"\x89PNG")
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [(e.step, e.value) for e in events.Scalars("rollout/ep_len_mean")] == [(200, 20)]
    assert main([*command, "--agent", "learners:Unplayable"]) == 0
    assert "is saved, but scoring it failed" in capsys.readouterr().err
    assert not (tmp_path / "training_score.json").exists()
