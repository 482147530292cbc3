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

from refuel_dist.engine.journal import Json
from refuel_dist.files.atomic import replacing
from refuel_dist.ptas.best.passes.dealing import Undealt
from refuel_dist.ptas.best.passes.position import OpenBatch, PassCounters, PassPosition, Plan, Waiting
from refuel_dist.ptas.best.passes.widening import Widening
from refuel_dist.ptas.best.states.rows import Reached, Rows, Sidetracks
from refuel_dist.ptas.best.states.union import Union
from refuel_dist.ptas.best.tracing.paths import LayerBatch, Paths, Suffix
from refuel_dist.support.arrays import Array

LAYOUT = 2
"""Raise it whenever the keys, facts or ways of states change their meaning."""
REACHED = (*Rows._fields, "ways", *(f"detour_{name}" for name in Sidetracks._fields))
"""The file calls sidetracks detours, and suffixes endings."""


def save_pass(path: Path, passes: Widening) -> None:
    """Write the present pass, as it would stand if no piece were out."""
    passes.present.forget_dead_ends()
    position = passes.present.position()
    description = {
        "layout": LAYOUT,
        "bound_before": passes.bound_before,
        "plan": passes.present.plan._asdict(),
    }
    text = json.dumps(description | _description_of(position))
    arrays: dict[str, Any] = {"description": np.frombuffer(text.encode(), np.uint8)}
    for place, batch in enumerate(position.history):
        arrays |= {f"history{place}_numbers": batch.numbers} | _arrays_of(f"history{place}", batch.reached)
    for layer, waiting in position.waiting.items():
        union = Union(waiting.parts)
        arrays |= _arrays_of(f"waiting{layer}", union.take(union.distinct, passes.present.plan.slack))
    for depth, each in enumerate(position.stack):
        arrays[f"todo{depth}"] = each.undealt.all()
    if position.paths:
        arrays |= {f"paths_{name}": array for name, array in position.paths._asdict().items()}
    with replacing(path) as file:
        np.savez(file, **arrays)


def load_pass(path: Path, passes: Widening) -> None:
    """Make the stored pass the present one. A file that is missing or damaged changes nothing."""
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        description = json.loads(arrays["description"].tobytes())
        if description["layout"] != LAYOUT:
            return
        position = _position_in(description, arrays)
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, RuntimeError, zipfile.BadZipFile):
        return
    passes.begin_pass(Plan(**description["plan"]), position)
    passes.bound_before = description["bound_before"]


def _description_of(position: PassPosition) -> Json:
    places = {batch.first: place for place, batch in enumerate(position.history)}
    stack = [{"batch": places[each.batch.first], "cut": each.cut} for each in position.stack]
    return {
        "progress": asdict(position.progress),
        "history": [batch.layer for batch in position.history],
        "waiting": list(position.waiting),
        "stack": stack,
        "endings": position.suffixes,
    }


def _position_in(description: Json, arrays: Mapping[str, Array]) -> PassPosition:
    history = [
        LayerBatch(layer, arrays[f"history{place}_numbers"], _reached_in(arrays, f"history{place}"))
        for place, layer in enumerate(description["history"])
    ]
    stack = [OpenBatch(history[each["batch"]], Undealt([]), each["cut"]) for each in description["stack"]]
    for depth, each in enumerate(stack):
        each.undealt.give_back(arrays[f"todo{depth}"])
    waiting = {
        layer: Waiting().plus(_reached_in(arrays, f"waiting{layer}")) for layer in description["waiting"]
    }
    suffixes = [
        Suffix(distance, tuple(marks), tuple(map(tuple, nodes)))
        for distance, marks, nodes in description["endings"]
    ]
    paths = Paths(*(arrays[f"paths_{name}"] for name in Paths._fields)) if suffixes else None
    return PassPosition(PassCounters(**description["progress"]), history, stack, waiting, paths, suffixes)


def _arrays_of(name: str, reached: Reached) -> dict[str, Array]:
    columns = (*reached.rows, reached.ways, *reached.sidetracks)
    return {f"{name}_{column}": array for column, array in zip(REACHED, columns, strict=True)}


def _reached_in(arrays: Mapping[str, Array], name: str) -> Reached:
    keys, facts, distances, bounds, ways, *sidetracks = (arrays[f"{name}_{column}"] for column in REACHED)
    return Reached(Rows(keys, facts, distances, bounds), ways, Sidetracks(*sidetracks))
