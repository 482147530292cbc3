"""The answer of a run, and its JSON form. docs/formats.md describes each key."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields
from typing import Any

import msgspec

from refuel_dist.errors import InputError
from refuel_dist.files.fleets import Input
from refuel_dist.files.locations import Location, label, local_path, read_bytes
from refuel_dist.files.outputs import writing
from refuel_dist.migrate.sweeps import current_result
from refuel_dist.support.text import both_ends, html_table, rounded_down

FORMAT = 1
OPTIMAL_WITHIN = 1e-9
CLOSED_GAP = 0.9 * OPTIMAL_WITHIN
"""The exact search ends at this gap, which leaves room for rounding."""


@dataclass(frozen=True)
class Certificate:
    """A price curve Λ, and the bound that it proves. docs/mathematics/bounds.md gives the formula."""

    bound: float
    times: list[float] = field(repr=False)
    values: list[float] = field(repr=False)
    bends: list[float] = field(repr=False)


@dataclass(frozen=True)
class SchemeStats:
    """What the approximation scheme did."""

    grid: int
    delta: float
    lp_value: float | None
    theorem_ratio: float
    theorem_earned: bool
    guesses_solved: int
    guesses_pruned: int
    shards: int
    shifts: int
    blocks: int
    workers: int
    nodes: int
    search_seconds: float
    knapsacks: list[dict[str, Any]] = field(repr=False)
    best_order_proved: bool = False
    order_bound: float | None = None
    first_distance: float | None = None
    lp_order_distance: float | None = None
    unaided: bool = False
    lp_value_proved: bool = False
    first_guess_from: str | None = None
    search: str | None = None
    sample_seed: int | None = None
    rounding: str = "sorted"
    guess_space: float | None = None
    guess_space_log10: float | None = None
    guess_space_kind: str | None = None
    sample_worth: float | None = None
    guesses_fractional: int | None = None
    gap: float = 0.0
    by_shift: list[dict[str, Any]] = field(default_factory=list, repr=False)
    by_block: list[dict[str, Any]] = field(default_factory=list, repr=False)
    by_worker: list[dict[str, Any]] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class ExactStats:
    """What the exact search did."""

    prefixes: int
    shards: int
    workers: int


@dataclass(frozen=True)
class Result:
    """A dropout order, with its distance and a proved bound. docs/formats.md has its JSON form.

    Attributes
    ----------
    method, eps
        As asked for, with "auto" resolved.
    status
        "optimal", "proven" (within eps), "exhausted", "within_gap", "done", "limit" or "interrupted".
    dropout_order
        The planes' names, the first to drop out first.
    volumes, consumptions
        Of those planes, in that order.
    distance
        How far the last of them gets.
    upper_bound
        No order flies farther.
    guarantee
        The share of the optimum that `distance` is proved to reach.
    order_from, bound_from
        Which method found the order, and whether the certificate or a search proves the bound.
    certificate
        Time prices, from which anyone can compute a bound again.
    seconds
        From fleet loaded to result ready, without compiling.
    ptas, exact
        What that method did and proved; None for the others.
    input
        Which columns were read, for a fleet from a table.
    decay, base_consumption, last
        The objective, as asked for.
    start_distance
        What the order given as `start` flies.
    version
        The release that made it; None in the oldest files.
    """

    method: str
    status: str
    distance: float
    upper_bound: float
    guarantee: float
    seconds: float
    eps: float | None
    order_from: str
    bound_from: str
    dropout_order: list[str] = field(repr=False)
    volumes: list[float] = field(repr=False)
    consumptions: list[float] = field(repr=False)
    certificate: Certificate = field(repr=False)
    ptas: SchemeStats | None = None
    exact: ExactStats | None = None
    input: Input | None = None
    decay: float = 1.0
    base_consumption: float = 0.0
    last: str | None = None
    start_distance: float | None = None
    version: str | None = None

    def _repr_html_(self) -> str:
        """A short table, for a notebook."""
        rows = {
            "dropout order": ", ".join(name[:80] for name in both_ends(self.dropout_order, "…")),
            "distance": f"{self.distance:.12g}",
            "upper bound": f"{self.upper_bound:.12g}",
            "guarantee": rounded_down(self.guarantee),
            "status": f"{self.status} ({self.method}, {self.seconds:.2f} s)",
            "objective": question_in_words(self),
        }
        return html_table(f"{len(self.dropout_order):,} planes", [], [row for row in rows.items() if row[1]])

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns
        -------
        dict
            The keys of its JSON form.
        """
        data = {"format": FORMAT} | _fields_of(self)
        sections = {key: data.pop(key) for key in ("ptas", "exact", "certificate", "input")}
        return data | {key: _fields_of(section) for key, section in sections.items() if section is not None}

    def to_json(self) -> str:
        """Give the result as JSON.

        Returns
        -------
        str
            One line for each top-level key.
        """
        lines = (f' "{key}": {_json_of(key, value)}' for key, value in self.to_dict().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: Location) -> None:
        """Write the result as JSON.

        An interrupted result replaces only another interrupted one that flies no farther. Otherwise it goes
        beside the file, as NAME.interrupted.json, with a warning.

        Parameters
        ----------
        path
            A path or a URI.

        Raises
        ------
        InputError
            If the path is a file of a run folder.
        RunError
            If it cannot be written. A file that was there stays as it was.
        """
        with writing(path, self._supersedes(path) if self.status == "interrupted" else None) as file:
            file.write(self.to_json().encode())

    def _supersedes(self, path: Location) -> bool:
        """Tell whether the file holds an earlier stop of the same run, as a requeued job leaves it."""
        local = local_path(path)
        if local and not local.is_file():
            return False
        try:
            old = parse_result(read_bytes(path, is_an_input=False), label(path))
        except InputError:
            return False
        is_of_this_fleet = sorted(old.dropout_order) == sorted(self.dropout_order)
        return old.status == "interrupted" and is_of_this_fleet and old.distance <= self.distance

    @classmethod
    def load(cls, path: Location) -> Result:
        """Read a result that this release, or an earlier one, has saved.

        Parameters
        ----------
        path
            A path or a URI.

        Returns
        -------
        Result
            Its claims are not verified: `check` does that.

        Raises
        ------
        InputError
            If the file cannot be read, or is no result.
        """
        return parse_result(read_bytes(path), label(path))


def _json_of(key: str, value: Any) -> str:
    """msgspec writes the planes' numbers five times as fast, but takes no name that is not valid Unicode."""
    if key in ("volumes", "consumptions"):
        return msgspec.json.format(msgspec.json.encode(value, enc_hook=float), indent=0).decode()
    return json.dumps(value, allow_nan=False)


def _fields_of(section: Any) -> dict[str, Any]:
    return {each.name: getattr(section, each.name) for each in fields(section)}


def question_in_words(result: Result) -> str:
    """Describe a result's objective. The text is empty for the plain problem."""
    parts = [f"decay {result.decay:g}"] * (result.decay != 1)
    parts += [f"base consumption {result.base_consumption:g}"] * (result.base_consumption != 0)
    return ", ".join(parts + [f"{result.last!r} flies farthest"] * (result.last is not None))


def parse_result(content: bytes, place: str) -> Result:
    try:
        data = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: not a result file, as it is not JSON ({error}).") from None
    return result_of(data, place)


def result_of(data: Any, place: str) -> Result:
    """Make a result of parsed JSON."""
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f"{place}: not a result file, as it has no 'format' key.")
    if data["format"] != FORMAT:
        raise InputError(f"{place}: has format {data['format']!r}, and this release reads {FORMAT}.")
    try:
        return msgspec.convert(current_result(data), Result)
    except msgspec.ValidationError as error:
        raise InputError(f"{place}: is a damaged result ({str(error).replace('`', '')}).") from None
