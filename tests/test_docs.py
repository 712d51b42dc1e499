"""Runs every code block. A block under `<!-- file: NAME -->` is saved for the blocks after it."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from support import IDS, ROOT

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
BLOCKS = {page.name: found for page in PAGES if (found := BLOCK.findall(page.read_text("utf-8")))}


def run(*command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "SB3_LOGDIR": str(folder)}
    done = subprocess.run(
        command, cwd=folder, env=environment, input="", capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"


def run_shell_line(line, folder):
    words = shlex.split(line, comments=True)
    if words[0] == "make":  # These targets are what runs the tests, so they are only planned.
        run("make", "--dry-run", *words[1:], folder=ROOT)
    elif words[0] == "pip":
        offline = ["--dry-run", "--no-index", "--no-deps", "--no-build-isolation"]
        run(*words, *offline, folder=ROOT)
    else:
        run(*words, folder=folder)


@pytest.mark.parametrize("page", BLOCKS)
def test_every_code_block_runs(page, tmp_path):
    for name, language, code in BLOCKS[page]:
        if name:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(code, "utf-8")
        elif language == "python":
            (tmp_path / "block.py").write_text(code, "utf-8")
            run(sys.executable, "block.py", folder=tmp_path)
        else:
            assert language == "bash", f"a block of {language!r} cannot be run: {code}"
            for line in code.replace("\\\n", " ").splitlines():
                run_shell_line(line, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_site_builds_strictly_with_a_page_for_each_env(tmp_path):
    run("mkdocs", "build", "--strict", "--site-dir", tmp_path, folder=ROOT)
    for env_id in IDS:
        page = (tmp_path / "reference" / f"{env_id.partition('/')[2]}.html").read_text("utf-8")
        assert page.count("<table>") == 2
