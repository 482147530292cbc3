"""The planes' names: which column has them, and how copies and repeats are told apart."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.files.cells import is_quantity
from refuel_dist.files.columns import Column, ColumnRole
from refuel_dist.files.labels import NAMES, bare
from refuel_dist.files.table import Table
from refuel_dist.model.planes import check_names
from refuel_dist.support.arrays import Ints


def name_column(table: Table, free: list[Column]) -> tuple[Column | None, bool]:
    """Find the names among the columns that have no other role, and say whether a label calls them so.

    Without such a label, they are the texts of a frame's index, of the first column, or of a model or make.
    """
    labelled = [each for each in free if NAMES.fullmatch(bare(each.label))]
    # An `id` or a `label` beside the `name` is just another column.
    labelled = [each for each in labelled if "name" in bare(each.label)] or labelled
    if len(labelled) > 1:
        options = " or ".join(str(ColumnRole("name", each)) for each in labelled)
        raise InputError(
            f"{table.source}: {', '.join(map(str, labelled))} could each be the name; choose with {options}"
        )
    if labelled:
        return labelled[0], True
    texts = [each for each in free if not all(map(is_quantity, each.values))]
    # An empty margin and unlabelled row numbers may stand before the first column.
    margin = [each.at for each in free if each not in texts and each.label in ("", "Unnamed: 0", "#")]
    first = min(set(range(len(table.header) + 1)) - set(margin))
    likely = [
        each for each in texts if each.at in (first, *table.index) or bare(each.label) in ("model", "make")
    ]
    if likely:
        return likely[0], False
    for each in texts:
        if len(set(each.values)) == len(table.sample(each.at)) > 1:
            warnings.warn(
                f"{table.source}: the planes are numbered; {ColumnRole('name', each)} names them.",
                stacklevel=4,
            )
            break
    return None, False


def distinct(
    names: list[str], copies: Ints | None, numbers_repeats: bool, place: Callable[[int], str]
) -> list[str]:
    """Give each plane a name of its own: copies, and repeats if that is allowed, are numbered."""
    if copies is None and len(set(names)) == len(names):
        return names
    if not numbers_repeats:
        check_names(names, place, "; `number_repeats=True` tells them apart")
    rows = np.repeat(np.arange(len(names)), 1 if copies is None else copies).tolist()
    times, seen, numbered = Counter(names[row] for row in rows), Counter[str](), []
    for name in (names[row] for row in rows):
        seen[name] += 1
        while numbers_repeats and times[name] > 1 and f"{name} #{seen[name]}" in times:
            seen[name] += 1
        numbered.append(name if times[name] == 1 else f"{name} #{seen[name]}")
    check_names(numbered, lambda k: place(rows[k]))
    return numbered
