"""A guess's LP (Section 4.2) in the free MPS format. With blocks, their LPs stand side by side in one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from refuel_dist.files.locations import Location, writing
from refuel_dist.model.objective import earning
from refuel_dist.ptas.lp.program import FITS
from refuel_dist.studies.explain.guesses import SolvedBlock

LONGEST_NAME = 60
PREAMBLE = """* The strengthened LP of one guess of Gamzu and Segev's scheme. It is to be maximised.
* x_PLANE_KNAPSACK is the share of a plane in a knapsack. The guess fixes some at 1.
* There is none where the plane does not fit alone, or where the guess rules it out.
* once_PLANE: (2), each plane is placed once.
* room_KNAPSACK: (3), its sizes are at most its capacity, here divided by that.
* one_KNAPSACK: (4), a single-item knapsack holds one plane.
NAME guess
OBJSENSE
    MAX
ROWS
 N value
"""


def _safe_names(names: list[str]) -> list[str]:
    """Write names in ASCII with no blanks. Two that would then be alike get their number in the fleet."""
    safe = [re.sub(r"[^A-Za-z0-9_-]", "_", name)[:LONGEST_NAME] for name in names]
    counts = Counter(safe)
    return [name if counts[name] == 1 else f"{name}.{k}" for k, name in enumerate(safe, 1)]


def write_mps(location: Location, blocks: list[SolvedBlock], names: list[str]) -> None:
    with writing(location) as file:
        for text in _sections(blocks, _safe_names(names)):
            file.write(text.encode())


def _sections(blocks: list[SolvedBlock], names: list[str]) -> Iterator[str]:
    labelled = [
        (
            block,
            block.item_names(names),
            [f"block{block.number}.{name}" if len(blocks) > 1 else name for name in block.knapsack_names],
        )
        for block in blocks
    ]
    rows = [("E", f"once_{name}") for _, planes, _ in labelled for name in planes]
    rows += [("L", f"room_{name}") for _, _, knapsacks in labelled for name in knapsacks]
    rows += [("E", f"one_{name}") for _, _, knapsacks in labelled for name in knapsacks[::2]]
    yield PREAMBLE + "".join(f" {sense} {name}\n" for sense, name in rows) + "COLUMNS\n"
    for each in labelled:
        yield from _columns(*each)
    yield "RHS\n" + "".join(f" rhs {name} 1\n" for _, name in rows) + "BOUNDS\n"
    for block, planes, knapsacks in labelled:
        places = block.guess.places.tolist()
        yield "".join(
            f" FX guess x_{plane}_{knapsacks[i]} 1\n"
            for plane, i in zip(planes, places, strict=True)
            if i >= 0
        )
    yield "ENDATA\n"


def _columns(block: SolvedBlock, planes: list[str], knapsacks: list[str]) -> Iterator[str]:
    items, guess, buckets = block.items, block.guess, block.buckets
    for j, (plane, k) in enumerate(zip(planes, items.classes.tolist(), strict=True)):
        is_medium = (items.small_until[k] < buckets) & (buckets <= items.medium_until[k])
        fits = items.sizes[k] <= guess.capacities * FITS
        allowed = np.flatnonzero(fits & ~is_medium) if guess.places[j] < 0 else guess.places[j : j + 1]
        values = earning(items.objective, items.volumes[j], guess.reach[allowed]).tolist()
        loads = (items.sizes[k] / guess.capacities[allowed]).tolist()
        for i, value, load in zip(allowed.tolist(), values, loads, strict=True):
            column, is_single = f" x_{plane}_{knapsacks[i]}", i % 2 == 0
            yield f"{column} value {value!r} once_{plane} 1\n{column} room_{knapsacks[i]} {load!r}"
            yield f" one_{knapsacks[i]} 1\n" if is_single else "\n"
