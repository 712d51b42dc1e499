"""Real games in one headless Chromium, against a real server."""

import itertools
import time

import pytest

from crowd_gym.play.formatting import format_number
from crowd_gym.play.game import HumanEpisode
from crowd_gym.play.menu import menu_entry
from crowd_gym.play.problems import WORDINGS
from crowd_gym.play.setups import Setup

pytest.importorskip("flask")
pytest.importorskip("waitress")
pytest.importorskip("selenium")

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import WebDriverWait

AFTER_MOVE = """const [turn, done] = arguments;
const shown = () => document.querySelector("[name=turn]")?.value;
const look = () => (shown() == turn ? setTimeout(look, 5) : done());
look();"""
CENTRE = """const button = document.getElementById(arguments[0]);
button.scrollIntoView({block: "center"});
const box = button.getBoundingClientRect();
return {x: box.x + box.width / 2, y: box.y + box.height / 2};"""
COUNT_SUBMITS = "window.submits = 0; addEventListener('submit', () => submits++)"
# Clicks carry their own times, so what counts as a double click does not depend on the machine.
CLICK_TIMES = itertools.count(time.time() + 3600, 10)
# Whether the page fits the screen, no box hides part of a table, and each button is within its row.
FITS = """const all = (selector) => [...document.querySelectorAll(selector)];
const isWithin = (inner, outer) => inner.left >= outer.left - 1 && inner.right <= outer.right + 1;
return all("html, .scrolls, #board").every((box) => box.scrollWidth <= box.clientWidth)
  && all(".scrolls").every((box) => box.scrollHeight <= box.clientHeight)
  && all("td button").every((button) =>
    isWithin(button.getBoundingClientRect(), button.parentNode.getBoundingClientRect()));"""
# The DOM's own click costs far less than the driver's mouse.
CLICK_ALL = """const [moves, done] = arguments;
const next = () => {
  document.getElementById(`move-${moves.shift()}`).click();
  if (!moves.length) done();
};
new MutationObserver(() => moves.length && setTimeout(next))
  .observe(document.querySelector("main"), {childList: true});
next();"""
MARKUP = "<img src=x onerror=alert(1)>{{7*7}}" + "W" * 25


@pytest.fixture(scope="module")
def address(serve):
    return serve()


@pytest.fixture(autouse=True)
def nothing_fails_or_is_blocked(browser):
    yield
    assert browser.get_log("browser") == []


def find(browser, selector):
    wait = WebDriverWait(browser, 300, 0.05)  # A first game may have to compile.
    return wait.until(lambda _: browser.find_element("css selector", selector))


def set_width(browser, width):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def click(browser, point, seconds, count=1):
    for kind in ("mousePressed", "mouseReleased"):
        event = {"type": kind, "button": "left", "clickCount": count, "timestamp": seconds}
        browser.execute_cdp_cmd("Input.dispatchMouseEvent", event | point)


def click_move(browser, move, turn):
    """Returns the time of the click."""
    seconds = next(CLICK_TIMES)
    click(browser, browser.execute_script(CENTRE, f"move-{move}"), seconds)
    browser.execute_async_script(AFTER_MOVE, turn)
    return seconds


@pytest.mark.parametrize("problem", WORDINGS)
def test_a_whole_game_by_clicking(browser, address, problem):
    """The person copies the oracle's moves, so they must end on its points, with a score of 1."""
    env_id = next(iter(menu_entry(problem).labels))
    twin = HumanEpisode(Setup(env_id), 100, "oracle")
    browser.get(address)
    find(browser, f'[title="{env_id}"]').click()
    find(browser, "#board")
    for turn, width in enumerate((1280, 1280, 320, 320)):
        set_width(browser, width)
        click_move(browser, twin.planned, turn)
        assert twin.play(twin.planned).text in find(browser, "#news").text
    assert browser.execute_script(FITS)
    rest = []
    while not twin.is_over:
        rest.append(int(twin.planned))
        twin.play(twin.planned)
    browser.execute_async_script(CLICK_ALL, rest)
    assert find(browser, "tr.own").text.split() == ["you", format_number(twin.points), "1.00", "-"]
    assert twin.reveal.table().lesson in find(browser, ".reveal").text
    assert browser.execute_script(FITS)


def test_a_double_click_a_double_tap_and_a_held_key_each_make_one_move(browser, serve):
    set_width(browser, 1280)
    browser.get(serve(Setup("crowd/GoldTaskBandit-v0")))
    find(browser, "[name=problem]").click()
    find(browser, "#board")
    browser.execute_script(COUNT_SUBMITS)
    for turn, (delay, count) in enumerate([(0.8, 2), (0.2, 1)]):
        seconds = click_move(browser, 0, turn)
        click(browser, browser.execute_script(CENTRE, "move-0"), seconds + delay, count)
        assert browser.execute_script("return submits") == turn + 1

    enter = {"type": "keyDown", "key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13}
    for is_held in (False, True):
        browser.execute_cdp_cmd("Input.dispatchKeyEvent", enter | {"autoRepeat": is_held})
        browser.execute_async_script(AFTER_MOVE, 2)
    assert browser.execute_script("return submits") == 3

    browser.back()
    find(browser, ".unfinished a").click()
    assert "Offer 4 of 40" in find(browser, "#board").text


def test_the_keyboard_alone_plays_and_watches(browser, serve):
    def press(*keys):
        ActionChains(browser, 0).send_keys(*keys).perform()

    browser.get(serve(Setup("crowd/GoldTaskBandit-v0", {"steps": 3})))
    press(Keys.TAB * 3, Keys.ENTER)
    find(browser, "#board")
    press(Keys.TAB * 3, Keys.ARROW_DOWN * 2)
    for turn in range(3):  # The focus stays on the button.
        press(Keys.ENTER)
        browser.execute_async_script(AFTER_MOVE, turn)
        assert "Maps: the worker" in find(browser, "#news").text
    assert browser.switch_to.active_element.text.startswith("You earned 0 points")
    press(Keys.TAB * 2, Keys.ENTER)
    find(browser, "#run:not([hidden])")
    press(Keys.TAB * 3, Keys.SPACE)
    browser.execute_async_script(AFTER_MOVE, 0)
    press(Keys.TAB * 2, Keys.ENTER)  # Run
    assert "finished on" in find(browser, "#result h2").text


@pytest.mark.parametrize("env_id", ["crowd/GoldTaskBandit-v0", "crowd/WorkerHiring-v0"])
def test_names_from_a_file_stay_text(browser, serve, write, env_id):
    names = [MARKUP, "R&amp;D"] * 10
    rows = [f"w{w},{t},{name},{name},{name}\n" for w in range(6) for t, name in enumerate(names)]
    data = write("worker,task,category,label,truth\n" + "".join(rows))
    set_width(browser, 400)
    browser.get(serve(Setup(env_id, {"data": data})))
    find(browser, "[name=problem]").click()
    assert MARKUP in (shown := find(browser, "#board").text) and "R&amp;D" in shown
    for turn, move in enumerate((0, 2) if "Bandit" in env_id else (0, 13)):
        click_move(browser, move, turn)
    assert MARKUP in find(browser, "aside").get_attribute("textContent")
    assert browser.find_elements("css selector", "img") == []
    assert browser.execute_script(FITS)
