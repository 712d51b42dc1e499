import json
import shutil
from pathlib import Path

import gymnasium as gym
import pytest

import crowd_gym
from crowd_gym import DataWarning
from crowd_gym.core.history import UNTRAINED
from crowd_gym.core.saving import Saved, annotate_saved, write_saved
from crowd_gym.training.saving import save_learner

ENV = gym.make("crowd/GoldTaskBandit-v0", steps=5).unwrapped


class TwoFiles:
    def __init__(self, value):
        self.value = value

    def reset(self): ...
    def observe(self, transition): ...
    def act(self, observation, info): ...

    def save(self, folder):
        (folder / "first.txt").write_text(self.value)
        if self.value == "fails":
            raise OSError("the disk is full")
        (folder / "parts").mkdir()
        (folder / "parts" / self.value).touch()

    @classmethod
    def load(cls, folder, spec, seed=None):
        agent = cls((folder / "first.txt").read_text())
        assert [each.name for each in (folder / "parts").iterdir()] == [agent.value]
        return agent


class WritesBeside(TwoFiles):
    def save(self, folder):
        Path(f"{folder}.txt").write_text(self.value)

    @classmethod
    def load(cls, folder, spec, seed=None):
        return cls(Path(f"{folder}.txt").read_text())


class StoresPath(TwoFiles):
    def save(self, folder):
        (folder / "value").write_text(self.value)
        (folder / "path").write_text(str(folder / "value"))

    @classmethod
    def load(cls, folder, spec, seed=None):
        return cls(Path((folder / "path").read_text()).read_text())


def save(agent, folder):
    save_learner(agent, folder, ENV, UNTRAINED)


def loaded(folder):
    return crowd_gym.make_agent(folder, ENV).value


def names(folder):
    return sorted(each.name for each in folder.iterdir())


def test_a_failed_save_leaves_the_earlier_one(tmp_path):
    save(TwoFiles("old"), tmp_path)
    with pytest.raises(OSError, match="full"):
        save(TwoFiles("fails"), tmp_path)
    assert loaded(tmp_path) == "old"
    assert names(tmp_path) == ["agent.json", "first.txt", "parts"]


def test_a_kill_at_any_moment_leaves_a_whole_save_and_blocks_no_later_one(tmp_path, monkeypatch):
    out = tmp_path / "out"
    save(TwoFiles("old"), out)
    moments = []

    def copying_first(operation):
        def run(*arguments, **keywords):
            moments.append(shutil.copytree(out, tmp_path / str(len(moments))))
            return operation(*arguments, **keywords)

        return run

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(Path, name, copying_first(getattr(Path, name)))
        save(TwoFiles("new"), out)
    assert {loaded(folder) for folder in moments} == {"old", "new"}
    for folder in moments:
        save(TwoFiles("later"), folder)
        assert loaded(folder) == "later"
        assert names(folder) == ["agent.json", "first.txt", "parts"]


def test_a_users_files_are_kept(tmp_path):
    for name in ("first.txt", "parts", "notes.txt"):
        (tmp_path / name).write_text("mine")
    with pytest.warns(DataWarning, match="is kept as"):
        save(TwoFiles("old"), tmp_path)
    save(TwoFiles("new"), tmp_path)
    assert loaded(tmp_path) == "new"
    for name in ("first-old-1.txt", "parts-old-1", "notes.txt"):
        assert (tmp_path / name).read_text() == "mine"


def test_a_manifest_cannot_have_a_file_outside_its_folder_removed(tmp_path):
    (tmp_path / "mine").touch()
    save(TwoFiles("old"), tmp_path / "out")
    annotate_saved(tmp_path / "out", {"files": ["first.txt", "../mine", str(tmp_path / "mine")]})
    save(TwoFiles("old"), tmp_path / "out")
    assert (tmp_path / "mine").exists()


@pytest.mark.parametrize("agent", [WritesBeside, StoresPath])
def test_a_save_that_depends_on_its_folders_path_can_be_loaded(agent, tmp_path):
    for value in ("old", "new"):
        save(agent(value), tmp_path / "out")
        assert loaded(tmp_path / "out") == value


def test_the_agents_own_entries_stay_in_the_manifest(tmp_path):
    class Annotates(TwoFiles):
        def save(self, folder):
            write_saved(folder, ENV.problem_spec, Saved("own:Agent", {}, self.value.encode()))
            annotate_saved(folder, {"preset": self.value})

    for value in ("old", "new"):
        save(Annotates(value), tmp_path)
    manifest = json.loads((tmp_path / "agent.json").read_text())
    assert (manifest["preset"], manifest["training"]["reward"]) == ("new", "scored")
    assert names(tmp_path) == ["agent.json", manifest["weights"]]
