// The forms work without this script. It makes a move without a reload, to keep the focus and scroll.
"use strict";

const RUN_MILLISECONDS = 900;
const SLOW_MILLISECONDS = 700;
const DOUBLE_CLICK_MILLISECONDS = 500;
const DOUBLE_CLICK_PIXELS = 30;
const byId = (id) => document.getElementById(id);
let isWaiting = false;
let running = null;
let slow = null;
let lastClick = null;

function setWaiting(waiting) {
  isWaiting = waiting;
  clearTimeout(slow);
  byId("busy").hidden = true;
  if (waiting) slow = setTimeout(() => (byId("busy").hidden = false), SLOW_MILLISECONDS);
}

function setRunning(on) {
  clearInterval(running);
  const button = byId("run");
  running = on && button ? setInterval(() => byId("move-next").click(), RUN_MILLISECONDS) : null;
  if (button) {
    button.hidden = false;
    button.textContent = running ? "Pause" : "Run";
  }
}

function show(html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const game = page.getElementById("game");
  const focused = byId("game").contains(document.activeElement) && document.activeElement.id;
  if (!game) {
    document.querySelector("main").replaceWith(page.querySelector("main"));
    return setRunning(false);
  }
  byId("game").replaceWith(game);
  setRunning(running);
  byId("spoken").textContent = `${byId("news").textContent} ${byId("question").textContent}`;
  if (byId("result")) {
    document.querySelector("details").open = false;
    byId("question").focus({ preventScroll: true });
    scrollTo(0, 0);
  } else if (focused !== false) {
    // The focus never moves to another button, where a held-down key would make an unintended move.
    const same = byId(focused);
    (same && !same.disabled ? same : byId("question")).focus({ preventScroll: true });
  }
}

async function send(form, button) {
  const body = new URLSearchParams(new FormData(form, button));
  setWaiting(true);
  try {
    show(await (await fetch(location.pathname, { method: "POST", body })).text());
  } catch {
    setRunning(false);
    byId("news").textContent = byId("spoken").textContent =
      "The server does not answer. Is crowd-gym play --web still running?";
  }
  setWaiting(false);
}

addEventListener("submit", (event) => {
  if (event.target.id !== "board") return setWaiting(true);
  event.preventDefault();
  if (!isWaiting) send(event.target, event.submitter);
});

// The browser's own count outlasts a page load, but some phones count every tap as a first one.
function isSecondClick(event) {
  if (event.detail === 2) return true;
  if (!lastClick) return false;
  const pixels = Math.hypot(event.clientX - lastClick.clientX, event.clientY - lastClick.clientY);
  const milliseconds = event.timeStamp - lastClick.timeStamp;
  return pixels < DOUBLE_CLICK_PIXELS && milliseconds < DOUBLE_CLICK_MILLISECONDS;
}

// The server answers within a double click, so its second half would press a button of the next move.
addEventListener("click", (event) => {
  const isByPointer = event.detail > 0;
  if (isByPointer && event.target.closest("button")) {
    if (isSecondClick(event)) return event.preventDefault();
    lastClick = event;
  }
  if (event.target.id === "run") setRunning(!running);
});

addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.repeat) event.preventDefault();
});

// The arrow keys cycle through the move buttons, which is quicker than Tab.
addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
  if (!step || event.altKey || event.metaKey || !event.target.closest("#board")) return;
  const buttons = [...byId("board").querySelectorAll("button:enabled")];
  const place = buttons.indexOf(event.target);
  buttons.at(place < 0 ? Math.min(step, 0) : (place + step) % buttons.length).focus();
  event.preventDefault();
});

addEventListener("pageshow", (event) => {
  // After Back, a menu from the browser's memory would not list the game that was just left.
  if (event.persisted) location.reload();
  setWaiting(false);
  setRunning(false);
});
