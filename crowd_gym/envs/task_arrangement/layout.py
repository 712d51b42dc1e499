"""The observation's fields, and their indices for the rules."""

from collections.abc import Sequence

from crowd_gym.core.layout import Field, Layout
from crowd_gym.envs.task_arrangement.config import MEMORY, Config

KINDS = ("category", "sub_category", "domain", "award")
QUALITY_SCALE = 30.0

# Each list is the paper's fields, then those that `features="full"` adds.
WORKER_QUALITY, REMEMBERED, PAPER_CONTEXT = range(3)
AWAY, USUAL_AGE, USUAL_TIME_LEFT, FULL_CONTEXT = range(PAPER_CONTEXT, PAPER_CONTEXT + 4)
OPEN = 0
CODES = 1
SHARES = 5
TASK_QUALITY = 9
PAPER_ROW = 10
(
    ENTERED,
    AGE,
    TIME_LEFT,
    ENTRIES,
    RECENT_ENTRIES,
    IS_NEW,
    START_GAP,
    DEADLINE_GAP,
    FULL_ROW,
) = range(PAPER_ROW, PAPER_ROW + 9)
# A reactive market has these after the rest of the context, and `work` at the end of a row.
DAYS_LEFT, VISIT_RATE, VISITS_LOST, WINS, REACTIVE_CONTEXT = range(5)

# An unbounded `x` is shown as `x / (|x| + half)`, so that no scale depends on the data.
HALF_AWAY = 0.5
HALF_DAYS = 3.0
HALF_GAP = 0.5
HALF_ENTRIES = 20.0
HALF_RECENT = 4.0
HALF_RATE = 1.0
HALF_LOST = 100.0


def make_layout(rows: int, code_counts: Sequence[int], config: Config) -> Layout:
    context: tuple[Field, ...] = (
        Field("worker_quality", "This worker's quality."),
        Field("remembered", f"The number of the worker's recent entries, up to {MEMORY}.", MEMORY),
        Field("away", "Days since the worker's last visit; very large if none.", half=HALF_AWAY),
        Field("usual_age", "A moving average of `age` at the worker's entries.", half=HALF_DAYS),
        Field(
            "usual_time_left", "A moving average of `time_left` at their entries.", half=HALF_DAYS
        ),
    )
    gap = "Days from the {0} of the worker's last task to this task's; very large if none."
    row = (
        Field("open", "1 for a task, 0 for padding."),
        *(
            Field(kind, f"The code of the task's {kind}.", count - 1, categories=count)
            for kind, count in zip(KINDS, code_counts, strict=True)
        ),
        *(
            Field(f"{kind}_share", f"The share of the worker's recent entries with this {kind}.")
            for kind in KINDS
        ),
        Field("task_quality", "The task's quality.", QUALITY_SCALE, log=True, high=5),
        Field("entered", "1 if this worker has already entered the task."),
        Field("age", "Days since the task started.", half=HALF_DAYS),
        Field("time_left", "Days to the task's deadline.", half=HALF_DAYS),
        Field("entries", "The task's entries so far.", half=HALF_ENTRIES),
        Field("recent_entries", "The task's entries, decayed over about a day.", half=HALF_RECENT),
        Field("is_new", "1 if the task started after the worker's last visit."),
        Field("start_gap", gap.format("start"), low=-1, half=HALF_GAP),
        Field("deadline_gap", gap.format("deadline"), low=-1, half=HALF_GAP),
    )
    if config.features != "full":
        context = context[:PAPER_CONTEXT]
        row = row[:PAPER_ROW]
    if config.reactive:
        context += (
            Field("days_left", "Days to the episode's end.", config.days),
            Field("visit_rate", "This worker's visits per day when not busy.", half=HALF_RATE),
            Field(
                "visits_lost",
                "The visits that all busy workers are expected to miss.",
                half=HALF_LOST,
            ),
            Field("wins", "The prizes that this worker has won.", half=1.0),
        )
        row += (Field("work", "Days for which an entry keeps the worker busy.", half=HALF_DAYS),)
    return Layout(context, row, rows, ("show",))
