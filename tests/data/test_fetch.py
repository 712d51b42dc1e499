"""`crowd-gym fetch`, against a mirror on loopback that serves made-up source files."""

import hashlib
import io
import json
import socket
import threading
import time
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence
from urllib3.util import retry

from crowd_gym.cli import main
from crowd_gym.core.folder_lock import locked
from crowd_gym.core.public_data import NAMES, data_folder, find_fetched
from crowd_gym.data.market.crowdspring import load_crowdspring
from crowd_gym.data.public import catalogue, download
from crowd_gym.data.public.catalogue import SourceFile, public_sets
from crowd_gym.data.public.fetching import is_complete
from samples import CROWDSPRING

PLACES = [(group, place) for group in range(1, 17) for place in range(1, 13)]
RTE = {"label.csv": "item,worker,label\n0,0,1\n0,1,0\n", "truth.csv": "item,truth\n0,1\n"}
ORIGINALS = {
    "trivia": {
        "trivia_questions.csv": "QID,SUBCATEGORY,CORRECT,INCORRECT1,INCORRECT2,INCORRECT3\n"
        + "".join(f"{group}0{place},Topic {group},yes ,no,NA,never\n" for group, place in PLACES),
        "results.csv": pd.DataFrame(
            {"WorkerId": ["A2TURK", "A1TURK"]}
            | {f"Answer.{g}-{p}-Q": f"{g}0{p}" for g, p in PLACES[::-1]}
            | {f"Answer.{g}-{p}-A": ["yes", "NA"] for g, p in PLACES}
        ).to_csv(),
    },
    "dot_patterns": {
        "dot_cond2_sub1.txt": " 1 1 1 1 1 1 1 1 0 9\n",
        "dot_cond1_sub5.txt": " 1 0 0 0 0 0 0 0 1 9\n 2 0 0 0 0 0 0 0 1 9\n 1 1 1 1 1 1 1 1 0 9\n",
    },
    "cebab": {
        "human_annotations.json": '{"w1": {"a": "good", "b": "bad"}}',
        "llm_annotations.json": '{"big": {"a": "bad"}}',
    },
    **dict.fromkeys(("bluebird", "rte", "dog"), RTE),
}
ANSWERS = {"trivia": 384, "dot_patterns": 3, "cebab": 3}


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(f"CrowdRec-RL-f873808/{name}", content)
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror = self.server
        mirror.asked.append(self.path)
        if busy := mirror.busy(self.path):
            self.send_response(busy[0])
            if busy[1]:
                self.send_header("Retry-After", busy[1])
            self.send_header("Content-Length", 0)
            self.end_headers()
            return
        if (content := mirror.files.get(self.path)) is None:
            self.send_error(404)
            return
        self.send_response(200)
        if "/zip/" not in self.path:  # An archive is packed as it is sent.
            self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if mirror.cuts(self.path) else content)

    def log_message(self, *_):
        pass


class Mirror(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.sets, self.files, self.asked, self.cuts = dict(public_sets()), {}, [], lambda _: False
        # Gives the status and the Retry-After with which to turn a request away, or None.
        self.busy = lambda _: None

    def serve(self, name, files, **counts):
        """Pins the set to these files, and serves them."""
        public, pins = self.sets[name], []
        for path, text in files.items():
            content = text.encode() if isinstance(text, str) else text
            pins.append(SourceFile(f"{name}/{path}", len(content), sha256(content)))
            self.files[f"/{public.repository}/{public.commit}/{name}/{path}"] = content
        self.sets[name] = replace(public, files=pins, counts=counts or public.counts)

    def serve_crowdspring(self, content, **counts):
        public = self.sets["crowdspring"]
        self.files[f"/{public.repository}/zip/{public.commit}"] = content
        self.sets["crowdspring"] = replace(
            public, counts=counts or public_sets()[public.name].counts
        )

    def path_of(self, ending):
        return next(path for path in self.files if path.endswith(ending))


def sha256(content):
    return hashlib.sha256(content).hexdigest()


@pytest.fixture(autouse=True)
def mirror(monkeypatch, tmp_path):
    with Mirror() as server:
        for name, files in ORIGINALS.items():
            server.serve(name, files, answers=ANSWERS.get(name, 2), workers=2)
        server.serve_crowdspring(zipped(CROWDSPRING), projects=1, entries=2, workers=2)
        base = f"http://127.0.0.1:{server.server_port}"
        # Even if the mirror's variable were ignored, nothing would leave this machine.
        for host in ("FILE_HOST", "ARCHIVE_HOST"):
            monkeypatch.setattr(download, host, f"{base}/not-the-mirror")
        monkeypatch.setattr(catalogue, "public_sets", lambda: server.sets)
        monkeypatch.setenv("CROWD_GYM_MIRROR", f"{base}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that urllib3 would have slept."""
    slept = []
    monkeypatch.setattr(retry, "time", SimpleNamespace(sleep=slept.append, time=time.time))
    return slept


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setenv("CROWD_GYM_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def fetch(capsys, folder):
    def run(*arguments, status=0):
        assert main(["fetch", *map(str, arguments)]) == status
        out, err = capsys.readouterr()
        assert len(err.splitlines()) == bool(status)
        return err or out

    return run


def contents(folder):
    """Everything in the data folder but the finished files of an unfinished download."""
    paths = (path for path in folder.rglob("*") if ".downloads-" not in str(path))
    return {path: path.is_file() and path.read_bytes() for path in paths}


def test_every_set_is_pinned():
    sets = public_sets()
    assert tuple(sets) == NAMES
    assert [len(each.files) for each in sets.values()] == [2, 304, 2, 2, 2, 2, 0, 0]
    for each in sets.values():
        assert len(each.commit) == 40 or each.login
        assert len({file.name for file in each.files if len(file.sha256) == 64}) == len(each.files)


def test_with_no_name_the_small_sets_are_fetched_and_the_rest_are_explained(fetch, folder):
    said = fetch()
    assert [name for name in NAMES if not find_fetched(name)] == ["crowdspring", "agile_manager"]
    assert [path.name for path in folder.iterdir()] == ["labels"]
    assert (said.count("credit: "), said.count("licence: ")) == (6, 6)
    for part in ("Snow et al.", "crowd-gym fetch crowdspring", str(folder / "agile_manager")):
        assert part in said
    assert {path.name: path.read_text() for path in find_fetched("rte").iterdir()} == RTE
    assert (folder / "labels/cebab/answers.csv").read_bytes() == (
        b"worker,task,label\nw1,a,good\nw1,b,bad\nmodel_big,a,bad\n"
    )
    assert (folder / "labels/dot_patterns/answers.csv").read_text().split() == [
        "worker,order,correct,category",
        *("w000,1,1,condition1", "w000,2,0,condition1", "w001,1,0,condition2"),
    ]


def test_trivia_keeps_its_order_and_loses_its_turk_ids(fetch, folder):
    fetch("trivia")
    table = pd.read_csv(folder / "labels/trivia/answers.csv")
    right = (table.label == table.truth).groupby(table.worker).mean()
    assert right.to_dict() == {"w000": 1, "w001": 0}
    assert table.loc[21, ["task", "category", "order"]].tolist() == ["q2010", "Topic 2", 22]
    assert set(table.truth) == set("ABCD")
    assert not any(b"TURK" in content for content in contents(folder).values() if content)


def test_crowdspring_data_loses_all_that_the_loader_does_not_read(fetch, mirror, folder, tmp_path):
    page, project = (
        json.loads(CROWDSPRING[n]) for n in ("entry/entry_7_0.txt", "project/project_7.txt")
    )
    page["results"][0]["author_name"] = page["owner"] = project["client"] = "PRIVATE"
    project |= {"deadline_original": "2018-02-05", "industry": "food", "total_awards": 300}
    full = CROWDSPRING | {
        "entry/entry_7_0.txt": json.dumps(page),
        "project/project_7.txt": json.dumps(project),
    }
    full |= dict.fromkeys(("project/project_8.txt", "entry/entry_8_0.txt", "notes.md"), "PRIVATE")
    (tmp_path / "full.zip").write_bytes(zipped(full))
    mirror.serve_crowdspring(zipped(full), projects=1, entries=2, workers=2)
    fetch("crowdspring")
    with zipfile.ZipFile(find_fetched("crowdspring")) as kept:
        assert not any(b"PRIVATE" in kept.read(name) for name in kept.namelist())
    logs = map(load_crowdspring, (folder / "crowdspring.zip", tmp_path / "full.zip"))
    assert data_equivalence(*logs, exact=True)


def cut_off(mirror, _):
    mirror.cuts = lambda path: path.endswith("truth.csv") or "/zip/" in path


def changed(mirror, _):
    mirror.files[mirror.path_of("rte/truth.csv")] = b"item,truth\n0,0\n"


def gone(mirror, _):
    mirror.files.clear()


def closed_port(_, monkeypatch):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        monkeypatch.setenv(
            "CROWD_GYM_MIRROR", f"http://me:secret@127.0.0.1:{ours.getsockname()[1]}"
        )


def lacking_a_page(mirror, _):
    files = {name: text for name, text in CROWDSPRING.items() if "_24" not in name}
    mirror.serve_crowdspring(zipped(files), projects=1, entries=2, workers=2)


@pytest.mark.parametrize(
    ("name", "fault", "message"),
    [
        ("rte", cut_off, "truth.csv: the download was cut off"),
        ("rte", changed, "truth.csv: its SHA-256 checksum is not the pinned one"),
        ("rte", gone, "label.csv: the server answered 404"),
        ("rte", closed_port, "label.csv: the connection failed"),
        ("rte", lambda _, patch: patch.setenv("CROWD_GYM_MIRROR", "here"), "must begin with http"),
        ("crowdspring", cut_off, "the downloaded archive: not a zip that can be read"),
        ("crowdspring", closed_port, "the connection failed"),
        ("crowdspring", lacking_a_page, "1 entries, 2 workers, but the set has 1 projects, 2 ent"),
    ],
)
def test_a_failure_is_one_line_and_changes_nothing(
    fetch, mirror, folder, tmp_path, monkeypatch, name, fault, message
):
    fetch(name, "--out", tmp_path / "earlier")
    earlier = contents(tmp_path / "earlier")
    fault(mirror, monkeypatch)
    said = fetch(name, status=2)
    assert said.startswith(f"error: {name} was not fetched: ")
    assert message in said
    assert "secret" not in said
    assert contents(folder) == {}
    assert "already in" in fetch(name, "--out", tmp_path / "earlier")
    assert contents(tmp_path / "earlier") == earlier


def test_a_set_that_another_command_is_fetching_does_not_stop_the_others(mirror, folder, capsys):
    with locked(folder, "rte"):
        assert main(["fetch", "rte", "dog"]) == 2
    assert "rte was not fetched: another command is writing" in capsys.readouterr().err
    assert [each.name for each in folder.glob("labels/*")] == ["dog"]


def test_a_dropped_connection_is_retried(fetch, mirror):
    mirror.cuts = lambda _: len(mirror.asked) == 1
    fetch("rte")
    assert len(mirror.asked) == 3


@pytest.mark.parametrize(
    ("status", "retry_after", "expected"),
    [(429, "7", [7, 7, 7]), (503, None, [2, 4]), (500, "soon", [2, 4])],
)
def test_a_busy_server_is_waited_for(fetch, mirror, waits, status, retry_after, expected):
    mirror.busy = lambda _: (status, retry_after) if 2 <= len(mirror.asked) <= 4 else None
    fetch("rte")
    assert (len(mirror.asked), waits) == (5, expected)


@pytest.mark.parametrize(
    ("retry_after", "requests", "message"),
    [("1", 7, "answered 429"), ("3600", 1, "try again in 60 minutes")],
)
def test_a_failed_set_keeps_its_finished_files_and_does_not_stop_the_next(
    fetch, mirror, folder, retry_after, requests, message
):
    last = mirror.path_of("rte/truth.csv")
    mirror.busy = lambda path: (429, retry_after) if path == last else None
    assert message in fetch("rte", "dog", status=2)
    assert mirror.asked.count(last) == requests
    assert find_fetched("dog") and not find_fetched("rte")
    mirror.asked, mirror.busy = [], lambda _: None
    fetch("rte", "dog")
    assert mirror.asked == [last]
    assert [path.name for path in folder.iterdir()] == ["labels"]


@pytest.mark.parametrize("file", ["rte/truth.csv", "cebab/answers.csv"])
def test_a_damaged_copy_is_kept_until_and_after_a_complete_one_is_fetched(
    fetch, mirror, folder, file
):
    name, path = file.split("/")[0], folder / "labels" / file
    fetch(name)
    whole = path.read_bytes()
    path.write_bytes(whole[:-5])
    damaged, mirror.cuts = contents(folder), lambda _: True
    fetch(name, status=2)
    assert contents(folder) == damaged
    mirror.cuts = lambda _: False
    assert f"{name}.old1" in fetch(name)
    assert path.read_bytes() == whole
    assert (folder / "labels" / f"{name}.old1" / path.name).read_bytes() == whole[:-5]


def test_another_folder_comes_with_the_way_to_find_it(fetch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert f"CROWD_GYM_DATA={tmp_path / 'mine'}" in fetch("dog", "--out", "mine")
    assert find_fetched("dog") is None
    monkeypatch.setenv("CROWD_GYM_DATA", str(tmp_path / "mine"))
    assert find_fetched("dog") == tmp_path / "mine/labels/dog"
    assert find_fetched("labels") is None
    monkeypatch.delenv("CROWD_GYM_DATA")
    assert "crowd-gym" in data_folder().parts[-2:]


def test_what_cannot_be_fetched_is_explained(fetch, mirror, folder, write):
    assert "'trivia', 'dot_patterns'" in fetch("rte", "trivial", status=2)
    assert "cannot be written to" in fetch("rte", "--out", write("") + "/below", status=2)
    assert mirror.asked == []
    assert "syn5909526" in fetch("agile_manager", "rte", status=2)
    assert find_fetched("rte")
    for table in mirror.sets["agile_manager"].tables:
        write("a,b\n", f"data/agile_manager/{table}.csv")
    assert "already in" in fetch("agile_manager")


@pytest.mark.realdata
def test_the_real_originals_become_the_real_tables(real_data, fetch, mirror, folder):
    upstream, labels = real_data / "upstream", real_data / "labels"
    if not upstream.exists():
        pytest.skip("the originals are not beside the data")
    for name in ("bluebird", "rte", "dog", "cebab"):  # These pass by their true checksums.
        public = mirror.sets[name] = public_sets()[name]
        for file in public.files:
            original = (upstream if name == "cebab" else labels) / name / file.name
            mirror.files[f"/{public.repository}/{public.commit}/{file.path}"] = (
                original.read_bytes()
            )
    trivia, dots = (
        {path.name: path.read_bytes() for path in (upstream / name).iterdir()}
        for name in ("trivia", "dot_patterns")
    )
    mirror.serve("trivia", trivia, **public_sets()["trivia"].counts)
    mirror.serve("dot_patterns", dots, answers=270 * len(dots), workers=len(dots))
    fetch()
    for name in ("bluebird", "rte", "dog", "cebab"):
        for path in (labels / name).iterdir():
            assert (folder / "labels" / name / path.name).read_bytes() == path.read_bytes()

    def people(root, name):
        table = pd.read_csv(root / name / "answers.csv", index_col="worker")
        return [rows.to_csv(index=False) for _, rows in table.groupby("worker")]

    assert sorted(people(folder / "labels", "trivia")) == sorted(people(labels, "trivia"))
    pinned, everyone = public_sets()["dot_patterns"].files, people(labels, "dot_patterns")
    served = {sha256(content) for content in dots.values()}
    expected = [rows for rows, file in zip(everyone, pinned, strict=True) if file.sha256 in served]
    assert people(folder / "labels", "dot_patterns") == expected


@pytest.mark.realdata
def test_the_real_sets_have_the_pinned_counts(real_data):
    assert [name for name, each in public_sets().items() if not is_complete(each, real_data)] == []
