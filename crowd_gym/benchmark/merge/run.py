"""`report`: merges the folders, and writes the report."""

from collections.abc import Sequence
from pathlib import Path

from crowd_gym.benchmark.merge.combine import combined
from crowd_gym.benchmark.merge.sources import Rename, chosen, read_source, renamed
from crowd_gym.benchmark.report.files import OUTPUTS, report_files
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.benchmark.store import ReportStore
from crowd_gym.core.errors import InputError
from crowd_gym.core.folder_lock import locked


def report(
    folders: Sequence[Path],
    out: Path,
    agents: Sequence[str] = (),
    renames: Sequence[Rename] = (),
    width: float | None = None,
) -> Benchmark:
    """Writes one report of several folders into `out`, and leaves the folders as they are.

    Args:
        folders: Folders that `bench` or `report` wrote.
        out: The folder for the report.
        agents: The labels to show, in order and after renaming. If it is empty, all are shown.
        renames: New labels for agents and teams.
        width: The most inches that a figure may be wide. `None` is the default width.
    """
    sources = [read_source(folder, out) for folder in folders]
    if out.exists() and any(out.samefile(folder) for folder in folders):
        raise InputError(f"{out} is one of the folders to merge; choose another for --out")

    sources = renamed(sources, renames)
    if agents:
        sources = chosen(sources, agents)
    record = combined(sources)
    if len(sources) == 1 and not agents:
        agents = sources[0].record.get("order", ())
    if agents:
        record["order"] = list(dict.fromkeys(agents))
        record["agents"] = [agent for agent in record["order"] if agent in record["agents"]]
    if width is not None:
        record["figure_width"] = width
    results = Benchmark(record)

    with locked(out):
        store = ReportStore(out, OUTPUTS)
        files = report_files(results)
        store.write_record(record)
        for name, content in files.items():
            store.write(name, content)
    return results
