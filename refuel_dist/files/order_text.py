"""A dropout order as text: one name to a line, a numbered list, or a line or a plan as we print them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from refuel_dist.errors import InputError
from refuel_dist.files.cells import is_number, text_of
from refuel_dist.support.text import printable

MOST_TITLE_LINES = 5
SEPARATORS = (", ", ",", ";", "\t", "->", "\u2192", " ")
_LIST_ITEM = re.compile(r"\s*(?:(\d+)[.):]|[-*•])\s+(.*\S)\s*")
_PRINTED = re.compile(r"^(?:Dropout order|better order):? +(.*?)(?: +\(first to drop out first\))? *$", re.M)
_PLAN = re.compile(r" *leg +drops.out +planes.flying.*| *position +job +start +completion.*")


class Names:
    """Finds a plane by its name, also as the summary or a CSV file spells it."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._index = {name: k for k, name in enumerate(names)}

    @cached_property
    def _spellings(self) -> dict[str, int]:
        forms = (text_of, printable, repr, "'{}".format, '"{}"'.format, lambda name: f"np.str_({name!r})")
        return {form(name): k for form in forms for name, k in self._index.items()}

    def find(self, entry: Any) -> int | None:
        """Give the index of the plane with this name, if there is one."""
        index = self._index.get(str(entry))
        return self._spellings.get(text_of(entry)) if index is None else index


def entries_of_text(text: str, known: Names, as_a_table: Callable[[], list[Any]]) -> list[Any]:
    """Find the names or indices. If no reading fits the fleet, give the closest, to be refused."""
    lines = [line for line in text.splitlines() if text_of(line)]
    if all(known.find(line) is not None for line in lines):
        return lines
    if printed := _PRINTED.search("\n".join(lines)):
        return _parted(printed[1], ", ", known)
    lines = [line for line in lines if known.find(line) is not None or not line.startswith("# ")] or lines
    for title in range(min(MOST_TITLE_LINES + 1, len(lines))):
        if numbered := _numbered(lines[title:]):
            return numbered
        if known.find(lines[title]) is not None:  # A plane is no title.
            break
    if len(lines) > 1 and re.search(
        r"(?i)drops.out|order|name|plane|job|^,0", "\n".join(lines[: MOST_TITLE_LINES + 1])
    ):
        with contextlib.suppress(InputError) if "drops_out" not in text.lower() else contextlib.nullcontext():
            return as_a_table()
    if known.find(lines[0]) is None and lines[0].lstrip()[0] in "[(":  # As Python prints a list.
        lines[0] = lines[0].lstrip(" [(")
        lines[-1] = re.sub(r"[\])]\s*$", "", lines[-1])
    readings = [[entry for line in lines for entry in _parted(line, each, known)] for each in SEPARATORS]
    return max(
        [lines, *readings],
        key=lambda entries: sum(known.find(e) is not None or is_number(e) for e in entries),
    )


def _numbered(lines: list[str]) -> list[str]:
    """Read a printed plan or a list in the order of its numbers. Give nothing for any other text."""
    if _PLAN.fullmatch(lines[0]):  # Each row is its leg or position, the name, and more numbers.
        header = lines[0].replace("drops out", "drops_out").split()
        items = [
            (line.split()[0], line.split(maxsplit=1)[-1].rsplit(maxsplit=len(header) - 2)[0])
            for line in lines[1:]
        ]
    else:
        header, items = [""], [(item[1], item[2]) for line in lines if (item := _LIST_ITEM.fullmatch(line))]
        items *= len(items) == len(lines)
    numbers = [int(number) if (number or "").isdecimal() else 0 for number, _ in items]
    if 1 < len(set(numbers)) < len(numbers):
        raise InputError("the order: each plane needs a number of its own.")
    rows = sorted(range(len(items)), key=numbers.__getitem__, reverse=header[0] == "position")
    return [items[row][1] for row in rows]


def _parted(line: str, separator: str, known: Names) -> list[str]:
    """A name may hold the separator, so the longest name that fits is taken each time."""
    pieces, entries, first = line.split(separator), [], 0
    most = 1 + max(name.count(separator) for name in known.names) if len(pieces) > 1 else 1
    while first < len(pieces):
        runs = (separator.join(pieces[first : first + count]) for count in range(most, 0, -1))
        entry = next((run for run in runs if known.find(run) is not None), pieces[first])
        first += 1 + entry.count(separator)
        if entry.strip():
            entries.append(entry)
    return entries
