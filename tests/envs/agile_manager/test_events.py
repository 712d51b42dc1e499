import numpy as np
import pytest

from crowd_gym import InputError
from crowd_gym.envs.agile_manager.state import FAILURES, QUALITY, SUCCESSES, TENURE
from crowd_gym.multiagent import AgileManagers
from support import finish, make, state_of
from twins import assert_rebuilds_the_twin, lasting_fields, read_all, shows_its_records

PAPER = "crowd/AgileManager-v0"
HARD = "crowd/AgileManagerHard-v0"
MEMORY = "crowd/AgileManagerMemory-v0"


def outcomes(fields, row):
    """Yields 1 or 0 for each task that the worker has just finished, in order."""
    finished = round(fields["just_succeeded"][row] + fields["just_failed"][row])
    for place in range(finished):
        number, digit = divmod(place, 24)
        yield int(fields[f"just_order_{number}"][row] * 2 ** (digit + 1)) % 2


def rebuild(steps, known):
    """Yields the twin's summaries at each step, from the events alone."""
    workers = len(steps[0]["productivity"])
    successes, failures, first_round = np.zeros((3, workers))
    for fields in steps:
        for row in range(workers):
            for success in outcomes(fields, row):
                successes[row] = 0.99 * successes[row] + success
                failures[row] = 0.99 * failures[row] + (1 - success)

        this_round = fields["round"].round()
        is_new = fields.get("just_replaced", np.zeros(workers)) > 0
        successes[is_new] = 0
        failures[is_new] = 0
        first_round[is_new] = this_round
        yield {
            "reputation": (successes + 1) / (successes + failures + 2),
            "tenure": this_round - first_round,
        }


@pytest.fixture
def level(write):
    """Writes the tables of a game with two workers, whose tasks all have the same effort."""

    def write_tables(qualities, productivity, tasks, effort):
        workers = [f"{row},{quality},{productivity},1" for row, quality in enumerate(qualities, 1)]
        tables = {
            "Game Levels.csv": [
                "Level,SvQ,No. of Rounds,Tasks per Round,Output rate",
                f"6,1,3,{tasks},1",
            ],
            "Worker Agents.csv": ["ID,Quality,Productivity,SvQ Setting", *workers],
            "Tasks.csv": [
                "ID,Value,Difficulty,Effort Required,Deadline",
                *(f"{task},1,1,{effort},1" for task in range(1, tasks + 1)),
            ],
        }
        for name, lines in tables.items():
            path = write("\n".join(lines), name)
        return path.removesuffix(name)

    return write_tables


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (HARD, {"rounds": 4}),
        (HARD, {"workers": 2, "tasks_per_round": 9, "rounds": 6, "fatigue": 0}),
        (HARD, {"workers": 3, "tasks_per_round": 1, "rounds": 12, "turnover": 0}),
        (PAPER, {}),
    ],
)
def test_the_events_rebuild_the_twins_observation(env_id, arguments):
    assert_rebuilds_the_twin(rebuild, env_id, **arguments)


def test_the_events_rebuild_the_twins_observation_when_one_field_cannot_hold_the_order(level):
    data = level(qualities=(0.5, 0.7), productivity=30, tasks=64, effort=1)
    assert_rebuilds_the_twin(rebuild, PAPER, data=data)
    env = make(PAPER, data=data, observation="events")
    env.reset(seed=0)
    assert any(env.layout.view(step[0], "just_order_1").any() for step in finish(env))


def test_a_late_task_is_reported_once_in_the_round_that_finishes_it(level):
    data = level(qualities=(1, 0), productivity=4, tasks=3, effort=2)
    env = make(PAPER, data=data, rounds=3, observation="events")
    env.reset(seed=0)
    good = int(state_of(env).worker[0, :, QUALITY].argmax())
    seen = []
    for _ in range(7):
        fields = read_all(env.layout, env.step(good)[0])
        names = "just_succeeded", "just_failed", "just_order_0"
        seen.append([fields[name][good] for name in names])
        assert fields["just_assigned"].nonzero()[0].tolist() == [good]
    # The worker finishes two tasks in a round, so the second round begins with a late one.
    nothing = [0, 0, 0]
    assert seen == [nothing, nothing, [2, 0, 0.75], nothing, nothing, [1, 1, 0.25], nothing]


def test_nothing_shows_the_records():
    def falsify(state):
        state.worker[..., [SUCCESSES, FAILURES, TENURE]] += 1

    assert shows_its_records(make(HARD), falsify)
    assert not shows_its_records(make(MEMORY), falsify)
    expected = [name for name in lasting_fields(make(HARD)) if name not in ("reputation", "tenure")]
    assert lasting_fields(make(MEMORY)) == expected


def test_where_events_cannot_be_shown_the_error_says_why():
    with pytest.raises(InputError, match="reputation is the true quality"):
        make(MEMORY, rules="paper")
    with pytest.raises(InputError, match="only the last manager's choice"):
        AgileManagers(observation="events")
