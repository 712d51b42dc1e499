import json
import re
import sys
import tempfile

import nbformat
import pytest
from nbclient import NotebookClient

from crowd_gym.cli import main
from crowd_gym.course.building import filled_cells
from crowd_gym.course.sources import source_path
from crowd_gym.course.units import UNITS
from crowd_gym.evaluation.process_pool import THREAD_LIMITS
from support import run_python


def run_in_a_kernel(paths, folder):
    """Each notebook's cells. They share a kernel, which is slow to start, but none of its names."""
    books = [nbformat.read(path, 4) for path in paths]
    whole = nbformat.v4.new_notebook()
    for book in books:
        nbformat.validate(book)
        whole.cells += [nbformat.v4.new_code_cell("%reset -f"), *book.cells]
    client = NotebookClient(whole, kernel_name="python3", timeout=600, startup_timeout=300)
    with tempfile.TemporaryDirectory() as sockets:
        client.km = client.create_kernel_manager()
        if sys.platform != "win32":  # There the kernel listens on loopback.
            client.km.transport, client.km.ip = "ipc", f"{sockets}/kernel"
        client.execute(cwd=folder, cleanup_kc=True)
    return [[out for cell in book.cells for out in cell.get("outputs", [])] for book in books]


@pytest.mark.slow
def test_in_jupyter_blank_notebooks_wait_and_model_answers_get_full_points(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path / "runtime"))
    for limit in THREAD_LIMITS:  # Idle threads would spin, on the other tests' time.
        monkeypatch.setenv(limit, "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    assert main(["lessons", "--out", str(tmp_path / "blank")]) == 0
    assert main(["lessons", "--out", str(tmp_path / "model"), "--answers"]) == 0
    deep = tmp_path / "model" / "10_deep_q_learning_answers.ipynb"
    shortened, count = re.subn(r'"STEPS = \w+', '"STEPS = 1280', deep.read_text("utf-8"))
    assert count == 1  # The full training is too long for a test.
    deep.write_text(shortened, "utf-8")
    (empty := tmp_path / "empty").mkdir()
    outputs = run_in_a_kernel(
        sorted(
            tmp_path.glob("*/*.ipynb"), key=lambda path: (path.parent, int(path.name.split("_")[0]))
        ),
        empty,
    )
    for unit, blank, model in zip(UNITS, outputs[: len(UNITS)], outputs[len(UNITS) :], strict=True):
        points = sum(question.points for question in UNITS[unit])
        said = "".join(output.get("text", "") for output in blank)
        assert said.endswith(f"Total: 0/{points}\n")
        assert said.count("Not done yet.") == 2 * len(UNITS[unit])
        assert "This experiment waits for" in said
        assert model[-1].text.endswith(f"Total: {points}/{points}\n")
        source = source_path(unit).read_text("utf-8")
        pictures = sum("image/png" in output.get("data", {}) for output in model)
        assert pictures == source.count("plt.show()") + source.count("display(") > 0
        assert [output for output in blank + model if output.get("name") == "stderr"] == []
    assert list(empty.iterdir()) == []


@pytest.mark.parametrize("unit", UNITS)
def test_a_blank_notebook_states_the_points_and_holds_no_answer(unit):
    text = "\n".join(cell.text for cell in filled_cells(unit, answers=False))
    stated = re.findall(r"\*\*Question \d \((\d+) points?\)", text)
    assert list(map(int, stated)) == [question.points for question in UNITS[unit]]
    source = source_path(unit).read_text("utf-8")
    answers = re.findall(r"# BEGIN ANSWER\n(.*?)# END ANSWER", source, re.DOTALL)
    assert text.count("    raise NotImplementedError") == len(answers) >= len(UNITS[unit])
    assert "ANSWER" not in text
    assert not any(answer in text for answer in answers)


def test_writing_needs_no_extra_and_keeps_a_students_work(tmp_path, capsys):
    absent = ["nbformat", "nbclient", "IPython", "jupytext", "torch"]
    run_python(
        f"import sys; sys.modules.update(dict.fromkeys({absent})); from crowd_gym.cli import main\n"
        f"assert main(['lessons', '--out', {str(tmp_path)!r}, '--unit', '2']) == 0"
    )
    (work,) = tmp_path.iterdir()
    assert json.loads(work.read_bytes())["nbformat"] == 4
    work.write_text("my work")
    for flags in ([], ["--answers"]):
        assert main(["lessons", "--out", str(tmp_path), *flags]) == 0
    assert work.read_text() == "my work"
    assert len(list(tmp_path.iterdir())) == 2 * len(UNITS)
    assert f"kept {work}, which differs" in capsys.readouterr().out
    assert main(["lessons", "--out", str(work / "below")]) == 2
