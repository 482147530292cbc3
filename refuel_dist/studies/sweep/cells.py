"""A *cell* is one variant on one fleet. Its *record* is what the table and the run folder get of it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

from refuel_dist.api.question import question_of
from refuel_dist.api.run import POLISH_SECONDS, run_method
from refuel_dist.engine.driver import Engine
from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet, planes_of
from refuel_dist.heuristics.local_search import improve
from refuel_dist.methods import METHODS
from refuel_dist.progress import Callback
from refuel_dist.settings import SearchKind, Settings
from refuel_dist.studies.sweep import Record
from refuel_dist.studies.sweep.sources import Entry
from refuel_dist.studies.sweep.table import COLUMNS, search_of
from refuel_dist.studies.sweep.variants import Variant
from refuel_dist.support.clock import Clock
from refuel_dist.user_methods.chance import seed_of
from refuel_dist.user_methods.runner import MethodFailed, MethodTimedOut
from refuel_dist.version import __version__

NO_LIMIT = 1e300
PROVING_THE_ORDER = SearchKind.BEST, SearchKind.BEST_AND_LP


def key_of(entry: Entry, variant: Variant) -> str:
    return f"{entry.key} {variant.key}"


def limits_of(settings: Settings) -> list[float]:
    guesses = settings.draws if settings.search == SearchKind.SAMPLE else settings.max_guesses
    return [min(settings.seconds, NO_LIMIT), guesses or NO_LIMIT]


def is_final(record: Record, settings: Settings) -> bool:
    """A cell that has ended runs on only if a limit was raised, or more is asked of it."""
    if settings.keeps_the_order and "distance" in record and "dropout_order" not in record:
        return False
    is_proved = record.get("best_order_proved")
    if settings.search in PROVING_THE_ORDER and not (is_proved or search_of(record) in PROVING_THE_ORDER):
        return False
    if settings.search == SearchKind.BEST and record["status"] == "limit" and is_proved:
        return False  # Only the LP value was left, so it will end at once.
    if search_of(record) == SearchKind.BEST != settings.search and not record["lp_value_proved"]:
        return False
    if "lp_value_proved" not in record and record.get("shifts", 1) > 1 and is_proved:
        return False  # Release 0.1.0 left the blocks' delays out of its proof.
    if settings.search == SearchKind.SAMPLE and settings.draws > record["limits"][1]:
        return False
    if record["status"] not in ("limit", "error"):
        return True
    return all(now <= before for now, before in zip(limits_of(settings), record["limits"], strict=True))


@dataclass(frozen=True, slots=True)
class Cell:
    entry: Entry
    variant: Variant
    old_prefix: str | None = None
    """Of its files, if release 0.1.0 began it."""

    @property
    def key(self) -> str:
        return key_of(self.entry, self.variant)

    @property
    def prefix(self) -> str:
        """Give the prefix of the cell's files in a run folder, which last until its search ends."""
        return (
            self.old_prefix
            or f"row-{hashlib.sha256(self.key.encode(errors='backslashreplace')).hexdigest()[:20]}-"
        )

    @property
    def settings(self) -> Settings:
        return self.variant.settings

    @property
    def stage(self) -> str:
        variant = f"eps {self.settings.eps}" if self.variant.is_scheme else self.variant.label
        return f"{self.entry.name}, {variant}"

    def keeping_its_proof(self) -> Cell:
        """A row that has proved its best order must not lose that when it goes on to the LP value."""
        if self.settings.search != SearchKind.LP:
            return self
        both = replace(self.settings, search=SearchKind.BEST_AND_LP)
        return replace(self, variant=replace(self.variant, settings=both))

    def run(self, engine: Engine, clock: Clock, tell: Callback) -> Record:
        try:
            fleet = self.entry.fleet()
            record = (
                self._search(fleet, engine, clock, tell)
                if self.variant.is_search
                else self._one_pass(fleet, clock)
            )
        except InputError as error:
            return {"status": "error", "error": str(error), "version": __version__}
        record |= {
            "fingerprint": fleet.fingerprint,
            "version": __version__,
            "limits": limits_of(self.settings),
            "reads": (self.variant.user_code and self.variant.user_code.recent_reads()) or None,
        }
        if not self.settings.keeps_the_order:
            record.pop("dropout_order", None)
        return {name: value for name, value in record.items() if value is not None}

    def _search(self, fleet: Fleet, engine: Engine, clock: Clock, tell: Callback) -> Record:
        finished = run_method(fleet, self.settings, engine, clock, tell)
        result = finished.result
        values = vars(result) | (vars(result.ptas or result.exact))
        record = {name: value for name, value in values.items() if name in COLUMNS or name == "dropout_order"}
        record |= {"error": finished.failure, "memory_limit": self.settings.memory / 1e6}
        if self.variant.is_scheme:
            record["logs"] = [[path.name, size] for path, size in finished.logs] or None
        return record

    def _one_pass(self, fleet: Fleet, clock: Clock) -> Record:
        """It needs no bound of its own: the fleet's exact search gives a better one."""
        planes, method = (
            question_of(fleet, self.settings.objective, None).whole,
            METHODS[self.settings.method],
        )
        if runner := self.variant.runner:
            seed = seed_of(self.variant.label, fleet.fingerprint, self.variant.repeat)
            try:
                schedule, seconds = runner.run(fleet, clock, seed)
            except MethodFailed as failure:
                if clock.stop.is_set():
                    return {"status": "interrupted"}
                has_timed_out = isinstance(failure, MethodTimedOut)
                return {"status": "error", "error": f"the method {failure}", "has_timed_out": has_timed_out}
        else:
            function, timer = method.function, Clock(None, clock.stop)
            schedule, seconds = function(planes, timer), timer.elapsed()
        if self.settings.polish:
            polishing = Clock(max(POLISH_SECONDS, self.settings.seconds - seconds), clock.stop)
            schedule = improve(planes, schedule, polishing)
            seconds += polishing.elapsed()
        record: Record = {"status": "interrupted" if clock.stop.is_set() else "done", "seconds": seconds}
        if ratio := method.ratio(len(fleet)):
            record |= {"theorem_ratio": ratio, "theorem_earned": True}
        if self.settings.keeps_the_order:
            record["dropout_order"] = [fleet.names[j] for j in schedule[::-1].tolist()]
        return record | {"distance": planes.distance(schedule)}

    def count(self, clock: Clock) -> Record:
        """Give the columns on the size of the guess space, for a search that does not work it out itself."""
        if self.settings.eps is None or not self.settings.prunes or self.settings.search == SearchKind.TARGET:
            return {}
        # Other methods need not load these.
        from refuel_dist.ptas.blocks import blocks_of
        from refuel_dist.ptas.classes import items_of
        from refuel_dist.ptas.estimate import QUICK_SECONDS, counted_total, reported_size
        from refuel_dist.ptas.grid import grid_for

        planes, grid = planes_of(self.entry.fleet()), grid_for(self.settings.eps)
        members = blocks_of(planes, grid, self.settings.split).members
        blocks = (items_of(planes.take(each), grid) for each in members)
        return reported_size(counted_total(blocks, QUICK_SECONDS / len(members), Clock(None, clock.stop)))
