"""Realistic market files: joined, zipped, with odd times, blanks and a few bad rows."""

import gzip
import json
import pickle
import re
import shutil
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd_gym import DataWarning, InputError
from crowd_gym.analysis.inspection import inspect_data
from crowd_gym.data.market.description import describe_market
from crowd_gym.data.market.log import AWARD, DEADLINE, FIRST_DEADLINE, days_since_1970
from crowd_gym.data.market.tables import load_market_tables
from crowd_gym.data.tables.table import read_table
from crowd_gym.envs.task_arrangement.config import Config
from crowd_gym.envs.task_arrangement.source import make_source
from samples import CROWDSPRING

ID = "crowd/TaskArrangementWorker-v0"
QUALITIES = [0.5, 0.6, 0.7, 0.8, 0.9, 0.4, 0.3]


def market():
    """Ten tasks, twenty entries (two to each task) and seven workers, all as text."""
    tasks = [(f"{n + 1}", f"2022-05-{n + 1:02}", f"2022-05-{n + 15}", "100") for n in range(10)]
    entries = [(f"{n % 10 + 1}", f"u{n % 7}", f"2022-05-12 {n:02}:00") for n in range(20)]
    workers = [(f"u{n}", str(quality)) for n, quality in enumerate(QUALITIES)]
    return {
        "tasks": pd.DataFrame(tasks, columns=["task", "start", "deadline", "award"]),
        "entries": pd.DataFrame(entries, columns=["task", "worker", "time"]),
        "workers": pd.DataFrame(workers, columns=["worker", "quality"]),
    }


def edited(name, role, values, tables=None):
    tables = tables or market()
    tables[name].loc[: len(values) - 1, role] = values
    return tables


def with_rows(name, *rows):
    tables = market()
    tables[name] = pd.concat([tables[name], pd.DataFrame(rows, columns=tables[name].columns)])
    return tables


def joined(tables):
    table = tables["entries"].merge(tables["tasks"], how="outer", on="task")
    return table.merge(tables["workers"], how="left", on="worker")


def saved(tables, folder, **options):
    folder.mkdir()
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, **options)
    return folder


def with_warnings(call, *arguments, **kwargs):
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as notes:
        return call(*arguments, **kwargs), "\n".join(str(note.message) for note in notes)


@pytest.fixture
def save(tmp_path):
    return lambda tables: saved(tables, tmp_path / f"market{len(list(tmp_path.iterdir()))}")


@pytest.fixture
def load(save):
    """Returns the log, and the text of the warnings."""
    return lambda tables, *options: with_warnings(
        load_market_tables, save(tables), *options or [None]
    )


@pytest.fixture
def is_plain(load):
    return lambda log: data_equivalence(log, load(market())[0], exact=True)


@st.composite
def markets(draw):
    moments = st.integers(0, 10**7).map(lambda s: datetime(2023, 1, 1) + timedelta(seconds=s))
    names = st.sampled_from(["7", "007", "NA", "Zoë", "a,b", 'say "x"', "Total", "t 1"])
    ids, people = (draw(st.lists(names, min_size=1, max_size=5, unique=True)) for _ in range(2))
    kinds, awards = st.sampled_from(["", "logo", "name"]), st.sampled_from([None, 0.5, 1250.0])
    tasks = [
        (task, start := draw(moments), start + timedelta(40), draw(kinds), draw(awards))
        for task in ids
    ]
    entry = st.tuples(st.sampled_from(ids), st.sampled_from(people), moments)
    workers = [(worker, draw(st.integers(11, 99)) / 100) for worker in people]
    return {
        "tasks": pd.DataFrame(tasks, columns=["task", "start", "deadline", "category", "award"]),
        "entries": pd.DataFrame(
            draw(st.lists(entry, min_size=1, max_size=12)), columns=["task", "worker", "time"]
        ),
        "workers": pd.DataFrame(workers, columns=["worker", "quality"]),
    }


def with_times(tables, spell):
    return {
        name: table.assign(**{role: spell(table[role]) for role in table.select_dtypes("datetime")})
        for name, table in tables.items()
    }


def forms(tables, root):
    """Yields the same market as each `data` and `columns` that should give it."""
    folder, one = saved(tables, root / "plain"), joined(tables)
    yield folder, None
    yield shutil.make_archive(root / "flat", "zip", folder), None
    yield shutil.make_archive(root / "nested", "zip", root, "plain"), None
    yield saved(tables, root / "european", sep=";", decimal=",", date_format="%d.%m.%Y %T"), None
    yield saved({"export": one}, root / "one") / "export.csv", None
    yield shutil.make_archive(root / "one", "zip", root / "one"), None
    yield one, None
    (root / "one.csv.gz").write_bytes(gzip.compress(one.to_csv().encode()))
    yield root / "one.csv.gz", None
    one.to_json(root / "one.jsonl", orient="records", lines=True, date_format="iso")
    yield root / "one.jsonl", None
    one.to_parquet(root / "one.parquet")
    yield root / "one.parquet", None
    with pd.ExcelWriter(root / "book.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name.title(), index=False)
    yield root / "book.xlsx", None
    spellings = {
        "excel": lambda times: ((times - datetime(1899, 12, 30)) / timedelta(1)).round(6),
        "unix": lambda times: (times - datetime(1970, 1, 1)) // timedelta(milliseconds=1),
        "zoned": lambda times: (times + timedelta(hours=2)).dt.strftime("%Y/%m/%d %r GMT+2"),
    }
    for name, spell in spellings.items():
        yield saved(with_times(tables, spell), root / name), None
    posts = {
        "tasks": tables["tasks"].rename(columns={"task": "Key"}).assign(Of=""),
        "entries": tables["entries"]
        .rename(columns={"task": "Of"})
        .rename_axis("Key")
        .reset_index(),
        "workers": tables["workers"].assign(quality=(tables["workers"].quality * 100).round()),
    }
    yield saved(posts, root / "posts"), {"tasks.task": "Key", "entries.task": "Of"}


@settings(max_examples=6)
@given(markets())
def test_every_form_gives_the_same_log(tmp_path_factory, tables):
    firsts = tables["entries"].groupby(["task", "worker"]).time.min()
    seconds = sorted((firsts - datetime(1970, 1, 1)).dt.total_seconds())
    first = None
    for data, columns in forms(tables, tmp_path_factory.mktemp("forms")):
        log = with_warnings(make_source, Config(data=data, columns=columns), 1)[0].log
        assert (log.time * 86_400).round().tolist() == seconds, data
        assert data_equivalence(log, first := first or log, exact=True), data


def test_a_joined_table_may_give_a_tasks_values_once_or_once_wrongly(load, is_plain):
    table = joined(market())
    table.loc[table.duplicated("task", keep="last"), ["start", "deadline", "award"]] = ""
    log, notes = load({"all": table.assign(id=range(20), score=5)})
    assert (is_plain(log), notes) == (True, "")
    table = joined(market())
    table.loc[0, "award"], table.loc[2, "award"] = "#DIV/0!", "\uff11\uff10\uff10\uff0e\uff10"
    log, notes = load({"all": table})
    assert is_plain(log)
    assert "ignored the award of 1 of" in notes
    table = joined(market())
    wrong = table[:1].assign(deadline="2023-01-01", worker="")
    log, notes = load({"all": pd.concat([wrong, table, table[:1].assign(worker="")])})
    assert is_plain(log)
    assert "1 of 11 records of tasks, whose task is there twice, with another deadline" in notes


@pytest.mark.parametrize(("heading", "role"), [("pay", "award"), ("quality", "quality")])
def test_a_column_that_is_the_entrys_own_raises_with_advice(save, heading, role):
    table = joined(market()).drop(columns=role).assign(**{heading: np.arange(1, 21) / 20})
    path = save({"all": table})
    with pytest.raises(InputError, match=f"is there twice, with another {role}") as raised:
        gym.make(ID, data=path)
    advice = re.search(r"columns=\{.*?\}|worker_quality=False", str(raised.value))[0]
    assert with_warnings(gym.make, ID, data=path, **eval(f"dict({advice})"))[1] == ""


def posts():
    """Both tables have both headings, and the entries' own ids overlap the tasks'."""
    tables = market()
    tables["tasks"] = tables["tasks"].rename(columns={"task": "Id"}).assign(ParentId="")
    tables["entries"] = tables["entries"].rename(columns={"task": "ParentId"})
    tables["entries"]["Id"] = range(20, 0, -1)
    return tables


@pytest.mark.parametrize(
    ("columns", "guessed"),
    [
        (None, False),
        ({"tasks.task": "Id", "entries.task": "ParentId"}, False),
        ({"task": "Id", "entries.task": "ParentId"}, False),
        ({"Id": "tasks.task", "ParentId": "entries.task"}, False),
        ({"task": "ParentId"}, True),
        ({"task": "Id"}, True),
        ({"task": "Misspelt"}, True),
    ],
)
def test_ids_are_named_for_each_table(load, is_plain, columns, guessed):
    log, notes = load(posts(), columns)
    assert is_plain(log)
    assert "'ParentId'" in notes if guessed else notes == ""


def test_advice_on_an_id_is_for_one_table(load, is_plain):
    tables = posts()
    tables["entries"] = tables["entries"].rename(columns={"ParentId": "Of"})
    with pytest.raises(InputError, match=r"'Of', 'worker', 'time', 'Id'.*\{\"entries\.task\": "):
        load(tables)
    assert is_plain(load(tables, {"entries.task": "Of"})[0])
    with pytest.raises(InputError, match=r"20 are to an unknown task.*'worker' is entries\.task"):
        load(tables, {"entries.task": "worker", "entries.worker": "Of"})


def test_ids_that_pandas_wrote_as_floats_are_matched(load, is_plain):
    log, notes = load(edited("entries", "task", [f"{n % 10 + 1}.0" for n in range(20)]))
    assert is_plain(log)
    assert "matched the task 1.0 to 1" in notes


@pytest.mark.parametrize(
    ("name", "role", "values", "sign"),
    [
        ("entries", "task", list("abcdefghijk"), "are to an unknown task"),
        ("entries", "time", ["2021-01-01"] * 11, "lie outside their task's dates"),
    ],
)
def test_a_likely_wrong_column_warns(load, name, role, values, sign):
    assert f"most entries {sign}" in load(edited(name, role, values))[1]
    assert "most entries" not in load(edited(name, role, values[:10]))[1]


def test_blank_and_stray_cells_of_optional_columns_cost_no_row(load):
    tables = edited("tasks", "award", ["", "N/A", "TBD", "-5", "0"])
    tables["tasks"]["first_deadline"] = ["soon", "2022-05-09", *[""] * 8]
    log, notes = load(tables)
    assert (len(log.time), log.tasks[:, AWARD].tolist()) == (20, [0] * 5 + [39] * 5)
    assert (log.tasks[:, DEADLINE] - log.tasks[:, FIRST_DEADLINE]).tolist() == [0, 7] + [0] * 8
    for note in (
        "4 of the tasks have no",
        "ignored the award of 2 of 10",
        "ignored the first_deadline of 1 of",
    ):
        assert note in notes
    log, notes = load(edited("workers", "quality", [""] * 7))
    assert (set(log.quality), "all blank" in notes) == ({1}, True)


@pytest.mark.parametrize(
    ("name", "role", "value", "cause", "entries_left"),
    [
        ("tasks", "deadline", "2022-02-30", "is not a complete, unambiguous date", 18),
        ("tasks", "deadline", "2022-04-01", "is before the start", 18),
        ("tasks", "start", "", "is empty", 18),
        ("tasks", "task", "", "is empty", 18),
        ("entries", "time", "Friday-ish", "is not a complete, unambiguous date", 19),
        ("workers", "quality", "good", "is not a number", 17),
        ("workers", "quality", "800", "is not from 0 to 100", 17),
    ],
)
def test_a_few_bad_rows_are_counted_and_many_raise(load, name, role, value, cause, entries_left):
    log, notes = load(edited(name, role, [value]))
    assert len(log.time) == entries_left
    assert re.search(rf"{name}\.csv: left out 1 of \d+ rows, whose {role} {cause}.*row 2", notes)
    headings = ", ".join(map(repr, market()[name]))
    with pytest.raises(InputError, match=rf"row 2: {role} '{value}' {cause}.*4 of.*{headings}"):
        load(edited(name, role, [value] * 4))


def test_rows_with_too_few_or_too_many_cells_are_counted(save):
    folder = save(market())
    tasks, entries = folder / "tasks.csv", folder / "entries.csv"
    tasks.write_text(tasks.read_text().replace("-15,100", "-15"))
    entries.write_text(entries.read_text().replace("2,u1,", "2,Doe, Jo,") + "3,u")
    log, notes = with_warnings(load_market_tables, folder, None)
    assert (len(log.time), log.tasks[:, AWARD].tolist()) == (19, [0] + [39] * 9)
    assert "left out 1 of 21 rows that have too many cells (the first is row 3)" in notes
    assert "1 of 20 rows that have no time (the first is row 22)" in notes
    entries.write_text(entries.read_text().replace(",u", ",Doe, "))
    with pytest.raises(InputError, match="row 2: it has 4 cells, but the header has 3"):
        load_market_tables(folder, None)


def test_bad_rows_of_different_causes_add_up(load):
    with pytest.raises(InputError, match="4 of 10 rows are invalid"):
        load(edited("tasks", "deadline", ["", "never", "2001-01-01", "2001-01-01"]))


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("workers", [("Total", "4.2")]),
        ("workers", [("Average", "0.6"), ("", "4.2")]),
        ("workers", [("Gesamt", "4.2")]),
        ("workers", [("idle", "85"), ("u0", "0.5"), ("u1", "0.1")]),
        ("tasks", [("Total", "", "", "1000"), ("1", "2022-05-01", "2022-05-15", "100")]),
        ("entries", [("Total", "20", "")]),
    ],
)
def test_totals_outliers_and_repeats_change_nothing(load, is_plain, name, rows):
    log, notes = load(with_rows(name, *rows))
    assert is_plain(log)
    assert f"{name}.csv: left out" in notes


@pytest.mark.parametrize(
    ("written", "qualities", "note"),
    [
        ("85 .6 .7 .8 .9 .4 .3", QUALITIES[1:], "is not from 0 to 1,"),
        ("50 60 70 80 90 40 1", [*QUALITIES[:-1], 0.01], "^$"),
        ("50 60 70 80 90 40 .5", [*QUALITIES[:-1], 0.005], "the 1 below 1"),
        ("50% 60% 70% 80% 90% 40% 30%", QUALITIES, "^$"),
        ("2.5 3 3.5 4 4.5 2 1.5", QUALITIES, "out of 5;"),
        ("5 6 7 8 9 4 3", QUALITIES, "out of 10;"),
    ],
)
def test_the_scale_of_qualities_follows_the_majority(load, written, qualities, note):
    log, notes = load(edited("workers", "quality", written.split()))
    assert log.quality == pytest.approx(qualities)
    assert re.search(note, notes)


def test_two_scales_raise(load):
    with pytest.raises(InputError, match=r"row 5: quality '0\.8' is a fraction, but others"):
        load(edited("workers", "quality", ["50", "60", "70"]))


@pytest.fixture
def read_times(load):
    def read(*times):
        tables = market()
        tables["entries"] = tables["entries"][: len(times)].assign(time=times)
        return load(tables)

    return read


@pytest.mark.parametrize(
    "text",
    [
        *("2022/05/12 11:30:00 AM GMT+2", "12 May 2022 06:00 UTC-3:30", "2022-05-12 11:30 CEST"),
        *("Thu May 12 2022 11:30:00 GMT+0200 (Central European Summer Time)", "202205120930"),
        *("2022-05-12 02:30:00 -0700 PDT", "Thu, 12 May 2022 09:30:00 GMT", "12.05.22 9:30"),
        *("44693.395833", "44693,395833", "1652347800", "1652347800000", "1.6523478E+09"),
    ],
)
def test_a_time_is_read(read_times, text):
    log, notes = read_times(text)
    assert log.time.tolist() == [days_since_1970("2022-05-12 09:30")]
    assert ("read the numbers in time as" in notes) == text.startswith(("44693", "165", "1.6"))


@pytest.mark.parametrize(
    "text",
    [
        *("5-Mar", "5 Mar 10:00", "May 2022", "2022-05", "2022", "09:30", "9 PM", "05/12 09:30"),
        *("Thursday", "today", "17", "0.5", "0001-01-01", "2022-05-12 09:30 IST"),
        *("Thu 05/12/2022", "09:30 05/12/2022"),
    ],
)
def test_a_time_is_not_made_up(read_times, text):
    with pytest.raises(InputError, match=f"row 2: time '{text}'"):
        read_times(text)


def test_a_bad_cell_does_not_settle_day_and_month(read_times):
    unclear = ["01/06/2022", "02/06/2022", "03/06/2022"]
    with pytest.raises(InputError, match="can be read in two ways"):
        read_times(*unclear, "31/31/2022")
    with pytest.raises(InputError, match="is not formatted like the others"):
        read_times(*unclear, "13/06/2022", "06/14/2022")
    log, _ = read_times(*unclear, *(f"{day}/06/2022" for day in range(13, 18)), "06/18/2022")
    assert (log.time - days_since_1970("2022-05-31")).tolist() == [1, 2, 3, 13, 14, 15, 16, 17]


@pytest.mark.parametrize("never", ["9999-12-31", "2958465"])
def test_a_deadline_may_be_never(save, never):
    env, _ = with_warnings(gym.make, ID, data=save(edited("tasks", "deadline", [never])))
    assert env.reset(seed=0)[0] in env.observation_space
    found, _ = with_warnings(load_market_tables, save(edited("tasks", "deadline", [never])), None)
    assert found.tasks[0, DEADLINE] == days_since_1970("9999-12-31")


def test_a_market_is_described(save, write, tmp_path):
    assert describe_market(save(posts()), None) == {
        **{"rows": 20, "workers": 7, "tasks": 10, "mean_quality": pytest.approx(0.6)},
        "columns": {
            **{"tasks.task": "Id", "entries.task": "ParentId"},
            **{f"tasks.{role}": role for role in ("start", "deadline", "award")},
            **{f"entries.{role}": role for role in ("worker", "time")},
            **{f"workers.{role}": role for role in ("worker", "quality")},
        },
        "unused": ["ParentId", "Id"],
    }
    for name, text in CROWDSPRING.items():
        write(text, f"crowdspring/{name}")
    summary = json.loads(json.dumps(describe_market(tmp_path / "crowdspring", None)))
    assert [summary[key] for key in ("rows", "workers", "tasks", "mean_quality")] == [2, 2, 1, 0.7]


def test_input_that_is_not_a_market_is_reported(save):
    tables = market()
    with pytest.raises(InputError, match=r"it holds a\.csv, b\.csv, but a market is"):
        describe_market(save({"a": tables["tasks"], "b": tables["entries"]}), None)
    with pytest.raises(InputError, match=r"no column for start.*'task', 'worker', 'time'"):
        describe_market(save(tables) / "entries.csv", None)
    tables["people"] = tables.pop("workers")
    assert "people.csv went unused" in with_warnings(describe_market, save(tables), None)[1]


def test_advice_does_not_depend_on_what_the_headings_say(save):
    tables = market()
    tables["entries"] = tables["entries"].rename(columns={"worker": 'columns={"task"'})
    with pytest.raises(InputError, match=r"""'columns=\{"task"'.*\{"entries\.worker": """):
        describe_market(save(tables), None)


def test_an_error_about_a_column_survives_pickling(save):
    with pytest.raises(InputError, match=r'no column for award.*\{"award": "HEADING"\}') as caught:
        read_table(save(market()) / "entries.csv", {"award": ()}, ["award"], {}, [])
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_inspect_gives_the_markets_error_for_a_table_with_deadlines(write):
    path = write("task,start,Deadline\na,2020-01-01,2020-01-05\nb,2020-01-02,2020-01-06\n")
    with pytest.raises(InputError) as as_market:
        describe_market(Path(path), None)
    with pytest.raises(InputError) as inspected:
        inspect_data(path)
    assert str(inspected.value) == str(as_market.value)
