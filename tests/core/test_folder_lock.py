import errno
import os
import subprocess
import sys

import pytest

from crowd_gym.core.errors import InputError
from crowd_gym.core.folder_lock import locked

# The child, which is forked where that is possible, lives until its input is closed.
HOLDER = """
import os, pathlib, subprocess, sys
from crowd_gym.core.folder_lock import locked
with locked(pathlib.Path(sys.argv[1])):
    if not hasattr(os, "fork"):
        subprocess.run([sys.executable, "-c", "print('held', flush=True); open(0).read()"])
    elif os.fork():
        os.wait()
    else:
        print("held", flush=True)
        sys.stdin.read()
        os._exit(0)
"""


def test_the_folder_is_created_and_left_empty(tmp_path):
    folder = tmp_path / "new" / "out"
    with pytest.raises(KeyError), locked(folder):
        raise KeyError
    with locked(folder):
        pass
    assert list(folder.iterdir()) == []


def test_a_refused_command_leaves_the_lock_held(tmp_path):
    with locked(tmp_path):
        for _ in range(2):
            with pytest.raises(InputError, match="another command is writing"), locked(tmp_path):
                pass


def test_a_killed_command_whose_child_lives_on_blocks_nothing(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(InputError, match="another command is writing"), locked(tmp_path):
            pass
        holder.kill()
        holder.wait()
        with locked(tmp_path):
            pass
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_stops_nothing(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with locked(tmp_path), locked(tmp_path):
        (tmp_path / "result").touch()
    assert [each.name for each in tmp_path.iterdir()] == ["result"]


def test_a_file_in_place_of_the_folder_is_an_input_error(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="cannot save to"), locked(tmp_path / "out"):
        pass
