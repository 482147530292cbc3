"""A *cell* is one variant on one fleet. Its *record* is what the table and the run folder get of it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from refuel_dist.api.answer import answer, one_pass
from refuel_dist.engine.driver import Engine
from refuel_dist.errors import InputError
from refuel_dist.methods import METHODS
from refuel_dist.options import Options, SearchKind
from refuel_dist.progress import Callback
from refuel_dist.question import Question, question_of
from refuel_dist.result import CLOSED_GAP
from refuel_dist.run import Outcome, Run
from refuel_dist.studies.sweep.sources import Entry
from refuel_dist.studies.sweep.table import COLUMNS, Record
from refuel_dist.studies.sweep.variants import Variant
from refuel_dist.support.clock import Clock
from refuel_dist.user_methods.chance import seed_of
from refuel_dist.user_methods.runner import MethodFailed, MethodTimedOut
from refuel_dist.version import __version__

NO_LIMIT, LADDER_SECONDS = 1e300, 1.0
PROVING_THE_ORDER = SearchKind.BEST, SearchKind.BEST_AND_LP


def key_of(entry: Entry, variant: Variant) -> str:
    """Name a cell in a run folder."""
    return f"{entry.key} {variant.key}"


def limits_of(options: Options) -> list[float]:
    guesses = options.draws if options.search == SearchKind.SAMPLE else options.max_guesses
    return [min(options.seconds, NO_LIMIT), guesses or NO_LIMIT]


def is_final(record: Record, variant: Variant) -> bool:
    """Say whether a stored record stands.

    A cell that has ended runs on only if a limit was raised, or more is asked of it.
    """
    options = variant.options
    if variant.keeps_the_order and "distance" in record and "dropout_order" not in record:
        return False
    is_proved = record.get("best_order_proved")
    if options.search in PROVING_THE_ORDER and not (is_proved or record.get("search") in PROVING_THE_ORDER):
        return False
    if options.search == SearchKind.BEST and record["status"] == "limit" and is_proved:
        return False  # Only the LP value was left, so it will end at once.
    if record.get("search") == SearchKind.BEST != options.search and not record["lp_value_proved"]:
        return False
    if options.search == SearchKind.SAMPLE and options.draws > record["limits"][1]:
        return False
    if record["status"] == "within_gap":
        return bool(record["order_bound"] <= (1 + options.gap) * record["distance"])
    if record["status"] == "limit" and options.gap > record.get("gap", 0.0):
        return False
    if record["status"] not in ("limit", "error"):
        return True
    return all(now <= before for now, before in zip(limits_of(options), record["limits"], strict=True))


def _ladder(question: Question, run: Run, outcome: Outcome) -> list[float] | None:
    """Give the rungs below the optimum; None if the optimum is not found in a short time.

    The last rung is left out for the user's own rounding.
    """
    from refuel_dist.exact.steps import Steps  # Other methods need not load the scheme.
    from refuel_dist.ptas.ladder import ladder, winning_shift

    options, bounds, scheme = run.options, outcome.primal_dual, outcome.ptas
    assert scheme is not None
    Steps(bounds, options.memory).tighten(
        CLOSED_GAP, Clock(min(LADDER_SECONDS, options.seconds), run.clock.stop)
    )
    if bounds.gap > CLOSED_GAP:
        return None
    delta = Fraction(1, scheme.grid) if options.search == SearchKind.TARGET else options.delta
    rungs = ladder(
        question, bounds.schedule, delta, options.split, winning_shift(scheme), options.rounding.is_the_papers
    )
    return rungs[: 2 if options.rounding.runner else 3]


@dataclass(frozen=True, slots=True)
class Cell:
    """One variant on one fleet."""

    entry: Entry
    variant: Variant
    old_prefix: str | None = None
    """Of its files, if they were named in another way."""

    @property
    def key(self) -> str:
        """The cell's name in a run folder."""
        return key_of(self.entry, self.variant)

    @property
    def prefix(self) -> str:
        """Give the prefix of the cell's files in a run folder, which last until its search ends."""
        return (
            self.old_prefix
            or f"row-{hashlib.sha256(self.key.encode(errors='backslashreplace')).hexdigest()[:20]}-"
        )

    @property
    def options(self) -> Options:
        """The options of its variant."""
        return self.variant.options

    @property
    def stage(self) -> str:
        """The cell's name in the progress that is shown."""
        variant = f"eps {self.options.eps}" if self.variant.is_scheme else self.variant.label
        return f"{self.entry.name}, {variant}"

    def keeping_its_proof(self) -> Cell:
        """Return the cell with a search that keeps the best order's proof, and goes on to the LP value."""
        if self.options.search != SearchKind.LP:
            return self
        both = replace(self.options, search=SearchKind.BEST_AND_LP)
        return replace(self, variant=replace(self.variant, options=both))

    def run(self, engine: Engine, clock: Clock, tell: Callback) -> Record:
        """Run the variant on the fleet, and return the record. Bad input gives a record with an error."""
        try:
            question = question_of(fleet := self.entry.fleet(), self.options.objective)
            record = (self._search if self.variant.is_search else self._one_pass)(
                question, Run(self.options, engine, clock, tell)
            )
        except InputError as error:
            return {"status": "error", "error": str(error), "version": __version__}
        record |= {
            "fingerprint": fleet.fingerprint,
            "version": __version__,
            "limits": limits_of(self.options),
            "reads": (self.variant.user_code and self.variant.user_code.recent_reads()) or None,
        }
        if not self.variant.keeps_the_order:
            record.pop("dropout_order", None)
        return {name: value for name, value in record.items() if value is not None}

    def _search(self, question: Question, run: Run) -> Record:
        result, outcome = answer(question, run)
        values = vars(result) | (vars(result.ptas or result.exact))
        record = {name: value for name, value in values.items() if name in COLUMNS or name == "dropout_order"}
        record |= {"error": outcome.failure, "memory_limit": self.options.memory / 1e6}
        if self.variant.is_scheme:
            record["logs"] = [[path.name, size] for path, size in outcome.logs] or None
            record["ladder"] = None if result.status == "interrupted" else _ladder(question, run, outcome)
        return record

    def _one_pass(self, question: Question, run: Run) -> Record:
        """It needs no bound of its own: the fleet's exact search gives a better one."""
        fleet, planes, clock, variant = question.fleet, question.whole, run.clock, self.variant
        seed = seed_of(variant.label, fleet.fingerprint, variant.repeat)
        own = partial(variant.runner.run, fleet, clock, seed) if variant.runner else None
        try:
            schedule, seconds = one_pass(planes, self.options, clock, own)
        except MethodFailed as failure:
            if clock.stop.is_set():
                return {"status": "interrupted"}
            has_timed_out = isinstance(failure, MethodTimedOut)
            return {"status": "error", "error": f"the method {failure}", "has_timed_out": has_timed_out}
        record: Record = {"status": "interrupted" if clock.stop.is_set() else "done", "seconds": seconds}
        if ratio := METHODS[self.options.method].ratio(len(fleet)):
            record |= {"theorem_ratio": ratio, "theorem_earned": True}
        if self.variant.keeps_the_order:
            record["dropout_order"] = [fleet.names[j] for j in schedule[::-1].tolist()]
        return record | {"distance": planes.distance(schedule)}
