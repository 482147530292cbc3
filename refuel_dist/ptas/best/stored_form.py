"""A stage of the search for the best order, as its journal has it."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, fields

from refuel_dist.bounds.prices import Prices
from refuel_dist.engine.journal import Json
from refuel_dist.engine.ledger import Ledger
from refuel_dist.ptas.best.reduction import OrderSearch, Pacing
from refuel_dist.ptas.best.shards import (
    AnnealingChain,
    OrderFindings,
    PausedChain,
    PriceTuning,
    ProofAttempt,
    Remnant,
    Shard,
    TinyEnumeration,
    TunedPrices,
)
from refuel_dist.ptas.search.stored_form import read_range, read_solution, write_solution, write_solutions
from refuel_dist.support.arrays import pack, unpack


@dataclass
class OrderForm:
    search: OrderSearch
    thresholds: dict[int, float] = field(default_factory=dict)
    """Release 0.2 walked these blocks in ranges, and cut what flew no farther than the block's threshold."""
    is_the_old_proof: bool = False

    def forget_remnants(self, ledger: Ledger[Shard]) -> bool:
        """Keep what the open ranges had proved. True if there were any."""
        remnants = {number: shard for number, shard in ledger.open.items() if isinstance(shard, Remnant)}
        for block, threshold in self.thresholds.items():
            open_bounds = [shard.bound for shard in remnants.values() if shard.block == block]
            self.search.tighten(block, max([threshold, *open_bounds]))
        for number in remnants:
            del ledger.open[number]
        return bool(remnants and self.thresholds)

    def write_shard(self, shard: Shard) -> Json:
        match shard:
            case AnnealingChain():
                return _write_chain(shard)
            case ProofAttempt():
                return {"block": shard.block, "number": shard.number, "work": shard.work}
            case TinyEnumeration():
                return {"block": shard.block, "enumerate": shard.work}
            case PriceTuning():
                return {"block": shard.block, "tune": True}
            case _:
                return {"block": shard.block, "piece": True}

    def read_shard(self, stored: Json) -> Shard:
        if "path" in stored:
            return Remnant(stored["block"], read_range(stored).bound)
        if "piece" in stored:
            return Remnant(stored["block"])
        if "enumerate" in stored:
            return TinyEnumeration(stored["block"], stored["enumerate"])
        if "tune" in stored:
            return PriceTuning(stored["block"])
        if stored.get("annealing"):
            return _read_chain(stored)
        return ProofAttempt(stored["block"], stored["number"], stored.get("work", 0))

    def write_findings(self, findings: OrderFindings) -> Json:
        stored = write_solutions(best=findings.best, seen=findings.seen)
        stored |= {"block": findings.block, "solved": findings.solved, "pruned": findings.pruned}
        if findings.bound < math.inf:
            stored["limit"] = findings.bound
        if findings.largest_lp_value >= 0:
            stored["largest_lp"] = findings.largest_lp_value
        if findings.prices:
            stored["tuning"] = _write_prices(findings.prices)
        return stored

    def read_findings(self, stored: Json) -> OrderFindings:
        return OrderFindings(
            block=stored["block"],
            solved=stored["solved"],
            pruned=stored["pruned"],
            best=read_solution(stored.get("best")),
            seen=read_solution(stored.get("seen")),
            bound=math.inf if stored.get("limit") is None else stored["limit"],
            prices=_read_prices(stored["tuning"]) if "tuning" in stored else None,
            largest_lp_value=stored.get("largest_lp", -1.0),
        )

    def write_state(self) -> Json:
        search = self.search
        return {
            "solved": search.solved,
            "pruned": search.pruned,
            "known": [write_solution(solution) for solution in search.known],
            "best": [write_solution(kept.solution) for kept in search.best],
            "seen": [write_solution(kept.solution) for kept in search.seen],
            "limits": [search.bounds.get(block) for block in range(len(search.best))],
            "tunings": [(block, _write_prices(prices)) for block, prices in search.prices.items()],
            "largest_lp": search.largest_lp_values,
            "notes": asdict(search.pacing),
        }

    def read_state(self, stored: Json) -> None:
        """The older journals of format 1 lack `seen`, the last three keys, and the delayed blocks."""
        search = self.search
        search.count(stored["solved"], stored["pruned"])
        search.begin_with(list(filter(None, map(read_solution, stored["known"]))))
        for incumbents, solutions in ((search.best, stored["best"]), (search.seen, stored.get("seen", []))):
            for kept, solution in zip(incumbents, solutions, strict=False):
                kept.offer(read_solution(solution))
        search.bounds = {block: bound for block, bound in enumerate(stored["limits"]) if bound is not None}
        search.prices = {block: _read_prices(prices) for block, prices in stored.get("tunings", [])}
        search.largest_lp_values = list(stored.get("largest_lp", search.largest_lp_values))
        notes = stored.get("notes", {})
        search.pacing = Pacing(
            **{each.name: notes[each.name] for each in fields(Pacing) if each.name in notes}
        )
        if "thresholds" in stored:
            self.thresholds = dict(stored["thresholds"])
        elif self.is_the_old_proof:  # It was given every unproved block that was not too large.
            walked = filter(search.job().has_room_for_passes, range(len(search.known)))
            self.thresholds = dict.fromkeys(walked, 0.0)


def _write_chain(shard: AnnealingChain) -> Json:
    stored: Json = {"block": shard.block, "number": shard.number, "annealing": shard.work}
    if shard.is_endless:
        stored["endless"] = True
    if shard.paused:
        stored["chain"] = dict(vars(shard.paused))
        stored["order"] = pack(stored["chain"].pop("schedule"))
    return stored


def _read_chain(stored: Json) -> AnnealingChain:
    paused = PausedChain(**stored["chain"], schedule=unpack(stored["order"])) if "chain" in stored else None
    return AnnealingChain(stored["block"], stored["number"], stored["annealing"], "endless" in stored, paused)


def _write_prices(prices: TunedPrices) -> Json:
    return {
        "free": [pack(column, "<f8") for column in prices.free],
        "chained": [pack(column, "<f8") for column in prices.chained],
    }


def _read_prices(stored: Json) -> TunedPrices:
    free = Prices(*(unpack(column, "<f8") for column in stored["free"]))
    chained = Prices(*(unpack(column, "<f8") for column in stored["chained"]))
    return TunedPrices(free, chained)
