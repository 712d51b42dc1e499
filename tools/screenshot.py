"""Takes the screenshot of `crowd-gym play --web`: the last screen of a hiring game.

    python tools/screenshot.py

It needs the `dev` and `web` extras, and `chromium` and `chromedriver` on the PATH. The server
listens only on loopback.
"""

import os
import runpy
import threading
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from selenium.webdriver.support.ui import WebDriverWait

from crowd_gym.play.game import HumanEpisode
from crowd_gym.play.setups import Setup
from crowd_gym.play.standings import AgentGames
from crowd_gym.web.server import make_server

ROOT = Path(__file__).parents[1]
OUT = ROOT / "docs" / "images" / "play.png"
SETUP = Setup("crowd/WorkerHiring-v0")
SEED = 7
# The player copies this agent's moves.
AGENT = "heuristic"
WIDTH = 1280


def wait_for(browser, selector):
    wait = WebDriverWait(browser, 300, 0.05)  # A first game may have to compile.
    return wait.until(lambda _: browser.find_element("css selector", selector))


def play(browser):
    wait_for(browser, "[name=problem]").click()
    game = HumanEpisode(SETUP, SEED, AGENT)
    turn = 0
    while not game.is_over:
        wait_for(browser, f"[name=turn][value='{turn}']")
        browser.execute_script(f"document.getElementById('move-{int(game.planned)}').click()")
        game.play(game.planned)
        turn += 1


def resize(browser, height):
    metrics = {"width": WIDTH, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def save_page(browser):
    """Saves the page down to the end of the standings."""
    standings = wait_for(browser, ".standings").rect
    browser.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
    resize(browser, round(standings["y"] + standings["height"]))
    browser.execute_script("document.activeElement.blur(); scrollTo(0, 0)")
    browser.save_screenshot(OUT)
    picture = Image.open(OUT).convert("RGB")
    picture = picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(OUT, optimize=True)


def main():
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    start_chromium = runpy.run_path(str(ROOT / "tests/web/conftest.py"))["start_chromium"]
    with (
        closing(AgentGames()) as agents,
        TemporaryDirectory() as profile,
        start_chromium(profile) as browser,
    ):
        server = make_server(SETUP, SEED, 0, agents)
        threading.Thread(target=server.run, daemon=True).start()
        resize(browser, 960)
        browser.get(f"http://127.0.0.1:{server.effective_port}/")
        play(browser)
        save_page(browser)


if __name__ == "__main__":
    main()
