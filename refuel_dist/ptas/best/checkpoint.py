"""A block's present pass as a file, so that a stopped run goes on in the middle of it.

The file only saves time. Incumbents and bounds are in the journals, and without it the passes begin again.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from refuel_dist.files.atomic import replacing
from refuel_dist.ptas.best.history import Batch
from refuel_dist.ptas.best.passes import OpenBatch, Plan, Progress
from refuel_dist.ptas.best.states import Detours, Reached, Rows, merged
from refuel_dist.ptas.best.tracing import Ending, Mark
from refuel_dist.ptas.best.widening import Widening
from refuel_dist.support.arrays import Array

LAYOUT = 1
"""Raise it whenever the keys of states change their meaning."""
ARRAYS = ("keys", "distances", "bounds", "parents", "detour_states", "detour_parents", "detour_distances")


def save_pass(path: Path, passes: Widening) -> None:
    present = passes.present
    present.forget_dead_ends()
    stack, endings = present.unfinished()
    places = {batch.first: place for place, batch in enumerate(present.history)}
    description = {
        "layout": LAYOUT,
        "bound_before": passes.bound_before,
        "plan": present.plan._asdict(),
        "progress": asdict(present.progress),
        "history": [batch.layer for batch in present.history],
        "waiting": list(present.waiting),
        "stack": [
            {
                "batch": places[each.batch.first],
                "todo": [(r.start, r.stop) for r in each.todo],
                "cut": each.cut,
            }
            for each in stack
        ],
        "endings": [{"marks": each.marks, "states": list(each.states.items())} for each in endings],
    }
    arrays: dict[str, Any] = {"description": np.frombuffer(json.dumps(description).encode(), np.uint8)}
    for place, batch in enumerate(present.history):
        arrays |= {f"history{place}_numbers": batch.numbers} | _arrays_of(f"history{place}", batch.reached)
    for layer, table in present.waiting.items():
        arrays |= _arrays_of(f"waiting{layer}", table.content())
    with replacing(path) as file:
        np.savez(file, **arrays)


def load_pass(path: Path, passes: Widening) -> None:
    """Make the stored pass the present one. A file that is missing or damaged changes nothing."""
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        description = json.loads(arrays["description"].tobytes())
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, RuntimeError, zipfile.BadZipFile):
        return
    if description["layout"] != LAYOUT:
        return
    present = passes.new_pass(Plan(**description["plan"]))
    present.progress = Progress(**description["progress"])
    for place, layer in enumerate(description["history"]):
        numbers = arrays[f"history{place}_numbers"]
        present.history.append(Batch(layer, numbers, _reached_in(arrays, f"history{place}")))
    for layer in description["waiting"]:
        present.waiting[layer] = merged(None, _reached_in(arrays, f"waiting{layer}"), present.plan.slack)
    for each in description["stack"]:
        todo = [range(*rows) for rows in each["todo"]]
        present.stack.append(OpenBatch(present.history[each["batch"]], todo, each["cut"]))
    for each in description["endings"]:
        marks = tuple(Mark(layer, part, tuple(used)) for layer, part, used in each["marks"])
        present.endings.append(Ending(marks, dict(each["states"])))
    present.take_stock()
    passes.present, passes.bound_before = present, description["bound_before"]


def _arrays_of(name: str, reached: Reached) -> dict[str, Array]:
    columns = (*reached.rows, reached.parents, *reached.detours)
    return {f"{name}_{column}": array for column, array in zip(ARRAYS, columns, strict=True)}


def _reached_in(arrays: Mapping[str, Array], name: str) -> Reached:
    keys, distances, bounds, parents, *detours = (arrays[f"{name}_{column}"] for column in ARRAYS)
    return Reached(Rows(keys, distances, bounds), parents, Detours(*detours))
