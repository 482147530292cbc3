"""How a run stands, from its folder. Nothing here writes or locks, so the run may be going on."""

from __future__ import annotations

import os
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from refuel_dist.engine.folder import ROWS_FILE, identity_of, load_checkpoint
from refuel_dist.engine.journal import Journal, Json, read_records
from refuel_dist.engine.timeline import TIMELINE
from refuel_dist.errors import InputError
from refuel_dist.files.locations import local_path
from refuel_dist.files.outputs import IDENTITY
from refuel_dist.files.usage import file_usage

SILENCE_SECONDS = 300.0
"""A run on another host that has written nothing for so long is taken to be gone."""
SOLUTION_KEYS = ("first", "by_lp", "by_distance", "best", "seen")
FROM_PROGRESS = (
    "distance",
    "upper_bound",
    "order_bound",
    "share",
    "seconds_left",
    "guesses",
    "rows_done",
    "rows",
)


@dataclass
class RunStanding:
    """docs/formats.md describes the fields. None is what the folder does not say."""

    command: str
    method: str | None
    eps: str | None
    state: str = "unknown"
    status: str | None = None
    step: str | None = None
    seconds: float | None = None
    share: float | None = None
    seconds_left: float | None = None
    distance: float | None = None
    upper_bound: float | None = None
    order_bound: float | None = None
    guesses_solved: int | None = None
    guesses_pruned: int | None = None
    guesses: int | None = None
    rows_done: int | None = None
    rows: int | None = None
    shards: int = 0
    open_shards: int = 0
    workers: int = 0
    nodes: int = 0


def run_folder_of(source: Any) -> Path | None:
    """Find the folder, if that is what was given. One that holds no run is refused."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    paths = [local_path(each) for each in sources if isinstance(each, str | os.PathLike)]
    folders = [path for path in paths if path and os.path.isdir(path)]
    if not folders:
        return None
    if len(sources) > 1:
        raise InputError(f"{folders[0]}: a run folder must be given alone.")
    if not (folders[0] / IDENTITY).exists():
        raise InputError(f"{folders[0]}: is no run folder, as it has no {IDENTITY}.")
    file_usage().run_folder = folders[0]
    return folders[0]


def standing_of(folder: Path) -> RunStanding:
    """Read how the run in a folder stands."""
    try:
        identity = identity_of(folder, str(folder))
        is_a_sweep = identity["command"] == "sweep"
        method, eps = (None if is_a_sweep else identity.get(key) for key in ("method", "eps"))
        standing = RunStanding(identity["command"], method, eps)
        workers = _read_the_journals(folder, standing, has_distances=identity.get("last") is None)
        workers |= _read_the_timeline(folder, standing)
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}).") from None
    standing.workers, standing.nodes = len(workers), len({each.rsplit(":", 1)[0] for each in workers})
    return standing


def _read_the_journals(folder: Path, standing: RunStanding, has_distances: bool) -> set[str]:
    """Fill in what the folders of every release have, and return the workers."""
    workers, states, seconds = set[str](), list[Json](), 0.0
    for path in folder.glob("*.journal"):
        if not (records := Journal(path).read()):
            continue
        ledger, entries = records[0]["ledger"], records[1:]
        standing.shards += ledger["shards"] + len(entries)
        standing.open_shards += len(ledger["open"]) + sum(len(entry["rest"]) - 1 for entry in entries)
        workers.update(ledger["workers"], (entry["worker"] for entry in entries))
        seconds += (entries[-1] if entries else ledger)["seconds"]
        state = records[0]["search"]
        states += [*state.get("findings", [state]), *(entry["findings"] for entry in entries)]
    standing.seconds = seconds if states else None
    if standing.command == "sweep":
        cells = {record["cell"] for record in read_records(folder / ROWS_FILE) if "cell" in record}
        standing.step = (
            f"{len(cells) or len(list(folder.glob('*-row.checkpoint'))):,} runs of a method stored"
        )
    elif standing.command == "worst":
        standing.step = f"{sum(state.get('tried', 0) for state in states):,} fleets"
    else:
        _add_what_a_search_found(folder, standing, states, has_distances)
    return workers


def _add_what_a_search_found(
    folder: Path, standing: RunStanding, states: list[Json], has_distances: bool
) -> None:
    """A journal has only its blocks' distances. So it tells the fleet's only if there is just one block."""
    if standing.method == "ptas":
        standing.guesses_solved = sum(state.get("solved", 0) for state in states)
        standing.guesses_pruned = sum(state.get("pruned", 0) for state in states)
    if not has_distances:
        return
    if checkpoint := load_checkpoint(folder, "bracket") or load_checkpoint(folder, "exact"):
        standing.upper_bound = checkpoint["upper_bound"]
    if not any(state.get("block") for state in states):
        found = [state[key]["distance"] for state in states for key in SOLUTION_KEYS if state.get(key)]
        standing.distance = max(found, default=None)


def _read_the_timeline(folder: Path, standing: RunStanding) -> set[str]:
    began, heard, workers, shards = None, 0.0, set[str](), 0
    for record in read_records(folder / TIMELINE):
        standing.seconds = record["time"]
        if "began" in record:
            began, heard, standing.status = record, record["began"], None
        elif "ended" in record:
            standing.status = record["ended"]
        elif "worker" in record:
            workers.add(record["worker"])
            shards += 1
        else:
            heard, now = record["heard"], record["progress"]
            vars(standing).update({name: now[name] for name in FROM_PROGRESS if now[name]})
            standing.step = ", ".join(filter(None, (now["stage"], now["step"]))) or standing.step
    if standing.command == "sweep":  # A row's journals go when it ends, and its distance is not the sweep's.
        standing.shards = max(standing.shards, shards)
        standing.distance = standing.upper_bound = standing.order_bound = standing.guesses = None
    if began:
        standing.state = "ended" if standing.status else "running" if _is_alive(began, heard) else "killed"
    if standing.state != "running":
        standing.seconds_left = None
    if standing.status in ("optimal", "proven", "exhausted", "within_gap", "done"):
        standing.share, standing.open_shards = 1.0, 0
    return workers


def _is_alive(began: Json, heard: float) -> bool:
    import psutil

    if began["host"] != socket.gethostname():
        return time.time() < heard + SILENCE_SECONDS
    try:
        process = psutil.Process(began["pid"])
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() <= began["began"] + 2
    except psutil.Error:
        return False
