"""Runs every code block, and builds the site.

A block under `<!-- file: NAME -->` is saved for the blocks after it. One under
`<!-- not run: WHY -->` is skipped. A `text` block shows output. Under `<!-- output: exact -->`, it
must be what the Python block before it printed.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path

import pytest

from crowd_gym import Benchmark, registry
from crowd_gym.benchmark.published import read_published
from crowd_gym.benchmark.report.ranking import with_margin
from scripts import run_script
from support import ROOT

PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
}
BLOCK = re.compile(
    r"^(?:<!-- (file|not run|output): ([^\n]+) -->\n)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE
)
BLOCKS = {path: found for path, text in PAGES.items() if (found := BLOCK.findall(text))}
SLOW = ["docs/benchmarking.md", "docs/getting_started.md"]
PROGRAMS = Path(sysconfig.get_path("scripts"))
# On Windows a program is a launcher with a zipped script, which Python can run too.
EXE = ".exe" if sys.platform == "win32" else ""
PATH = f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"
# What is added to a command that starts so. As written, the first would serve for ever, and the
# second takes minutes. The last value of an option counts.
ADDED = {
    "crowd-gym play --web": "--help",
    "crowd-gym bench --suite hard": "--suite short_hard.toml --no-references",
}


def run_python(script, *arguments, folder):
    environment = {"PATH": PATH, "SB3_LOGDIR": str(folder)}
    status, output = run_script(script, *arguments, folder=folder, environment=environment)
    assert status == 0, f"{script} {arguments}\n{output}"
    return output


@cache
def run_in_checkout(*command):
    done = subprocess.run(
        command, cwd=ROOT, env={**os.environ, "PATH": PATH}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"


def run_shell_line(line, folder):
    program, *words = shlex.split(line, comments=True)
    if program == "make":  # These targets are what runs the tests, so they are only planned.
        if sys.platform != "win32":  # It has no `make`.
            run_in_checkout("make", "--dry-run", *words)
    elif program == "pip":
        offline = ["--dry-run", "--no-index", "--no-deps", "--no-build-isolation"]
        run_in_checkout("pip", *words, *offline)
    elif program == "python":
        run_python(folder / words[0], *words[1:], folder=folder)
    else:
        added = next((more for start, more in ADDED.items() if line.startswith(start)), "")
        run_python(PROGRAMS / f"{program}{EXE}", *words, *added.split(), folder=folder)


def run_blocks(blocks, folder):
    printed = ""
    for mark, name, language, code in blocks:
        if mark == "not run":
            continue
        if mark == "file":
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(code, "utf-8")
        elif mark == "output":
            assert code in printed, f"the page shows\n{code}but the output is\n{printed}"
        elif language == "python":
            (folder / "block.py").write_text(code, "utf-8")
            printed = run_python(folder / "block.py", folder=folder)
        elif language != "text":
            assert language == "bash", f"a block of {language!r} cannot be run: {code}"
            for line in code.replace("\\\n", " ").splitlines():
                run_shell_line(line, folder)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=pytest.mark.slow) if page in SLOW else page for page in BLOCKS],
)
def test_every_code_block_runs(page, tmp_path):
    hard = (ROOT / "crowd_gym/benchmark/suites/hard.toml").read_text("utf-8")
    short = re.sub(r"(?m)^(runs|episodes) = \d+", r"\1 = 1", hard)
    (tmp_path / "short_hard.toml").write_text(short.replace("500_000", "4096"), "utf-8")
    run_blocks(BLOCKS[page], tmp_path)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ("python\nimport gymnasium\ngymnasium.make('crowd/AgileManager-v0')", "NamespaceNotFound"),
        ("bash\ncrowd-gym play --web --no-such-option", "No such option"),
        ("python\nprint(1)\n```\n<!-- output: exact -->\n```text\n2", "the page shows"),
    ],
    ids=["a forgotten import", "a wrong option", "a wrong output"],
)
def test_a_wrong_block_fails(block, cause, tmp_path):
    with pytest.raises(AssertionError, match=cause):
        run_blocks(BLOCK.findall(f"```{block}\n```"), tmp_path)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]+)', PAGES[page])
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


@pytest.mark.parametrize("problem", registry.problems(), ids=lambda problem: problem.name)
def test_the_generated_part_of_an_env_page_is_current(problem):
    path, text = runpy.run_path(str(ROOT / "tools/env_pages.py"))["updated_page"](problem)
    assert path.read_text("utf-8") == text, "run `python tools/env_pages.py`"
    assert all(f"| `{each.env_id}` |" in text for each in problem.newest_variants())


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if "<!-- scores:" in text])
def test_score_tables_show_the_published_results(page):
    tool = runpy.run_path(str(ROOT / "tools/score_tables.py"))
    assert page in tool["PAGES"]
    assert PAGES[page] == tool["updated_page"](page), "run `python tools/score_tables.py`"


@pytest.mark.parametrize("page", [page for page in PAGES if "<!-- reproduced:" in PAGES[page]])
def test_the_appendix_shows_the_stored_reproductions(page):
    tool = runpy.run_path(str(ROOT / "tools/paper_tables.py"))
    assert ROOT / page in tool["PAGES"]
    assert PAGES[page] == tool["updated_page"](ROOT / page), "run `python tools/paper_tables.py`"


def test_the_tutorials_leaderboard_shows_the_published_results():
    scores = Benchmark(read_published("hard")).scores["agile"]
    rows = re.findall(
        r"(?m)^\d+ +(.+?) (?:\(.*)?\* +(\S+ ± \S+)$", PAGES["docs/getting_started.md"]
    )
    assert rows == [(k, with_margin(v)) for k, v in scores.items() if k not in ("random", "oracle")]


def test_the_site_builds_strictly_with_its_generated_parts(tmp_path):
    run_python(
        PROGRAMS / f"mkdocs{EXE}", "build", "--strict", "--site-dir", str(tmp_path), folder=ROOT
    )
    site = {
        page.relative_to(tmp_path).as_posix(): page.read_text("utf-8")
        for page in tmp_path.rglob("*.html")
    }
    assert 'id="crowd_gym.Agent.act"' in site["reference/crowd_gym.html"]
    assert "--no-references" in site["reference/command_line.html"]
    assert "training_steps" in site["reference/suites.html"]
    from_outside = re.compile(r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//')
    assert [path for path, text in site.items() if from_outside.search(text)] == []
