"""Takes the picture of a course notebook: the experiment of the unit on Q-learning.

    python tools/notebook_picture.py

It needs the `dev` and `lab` extras, and `chromium` and `chromedriver` on the PATH.
"""

import os
import runpy
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from nbconvert import HTMLExporter

from crowd_gym.course.building import notebook

ROOT = Path(__file__).parents[1]
OUT = ROOT / "docs" / "images" / "notebook.png"
UNIT = 2
HEADING = "## How much should it explore?"


def experiment():
    """The heading's cell, and the code cell after it with its first figure."""
    book = nbformat.reads(notebook(UNIT, answers=True).decode(), 4)
    NotebookClient(book, kernel_name="python3").execute()
    (start,) = (at for at, cell in enumerate(book.cells) if cell.source.startswith(HEADING))
    text, code = book.cells[start : start + 2]
    code.outputs = code.outputs[:1]
    book.cells = [text, code]
    return book


def main():
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    start_chromium = runpy.run_path(str(ROOT / "tests/web/conftest.py"))["start_chromium"]
    # These cells need none of the scripts that the page would fetch from other hosts.
    exporter = HTMLExporter(mathjax_url="", require_js_url="", mermaid_js_url="")
    html, _ = exporter.from_notebook_node(experiment())
    with TemporaryDirectory() as folder, start_chromium(folder) as browser:
        page = Path(folder, "notebook.html")
        page.write_text(html, "utf-8")
        browser.set_window_size(960, 1200)
        browser.get(page.as_uri())
        browser.find_element("css selector", "main").screenshot(str(OUT))


if __name__ == "__main__":
    main()
