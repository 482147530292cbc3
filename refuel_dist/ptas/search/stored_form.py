"""Ranges, solutions and the reduction, as a journal has them. docs/reference/formats.md has the format."""

from __future__ import annotations

import math
from dataclasses import dataclass

from refuel_dist.engine.journal import Json
from refuel_dist.ptas.search.incumbents import BestSolution
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Findings, FirstGuess, Reduction
from refuel_dist.ptas.search.solutions import Rounded, Solution
from refuel_dist.support.arrays import pack, unpack


def write_range(shard: Range) -> Json:
    stored: Json = {"block": shard.block, "path": shard.path, "floor": shard.floor}
    if shard.path or shard.last:
        stored["shares"] = shard.shares
    if shard.last:
        stored["last"] = shard.last
    if shard.bound < math.inf:
        stored["limit"] = shard.bound
    return stored


def read_range(stored: Json) -> Range:
    return Range(
        block=stored["block"],
        path=tuple(stored["path"]),
        floor=stored["floor"],
        shares=tuple(stored.get("shares") or [1.0]),
        bound=stored.get("limit", math.inf),
        last=tuple(stored.get("last", ())),
    )


def write_solution(solution: Solution | None) -> Json | None:
    if solution is None:
        return None
    return {
        "lp": solution.lp_value,
        "distance": solution.distance,
        "path": solution.path,
        "schedule": pack(solution.rounded.schedule),
        "counts": pack(solution.rounded.counts),
        "buckets": pack(solution.rounded.buckets),
        "capacities": pack(solution.rounded.capacities, "<f8"),
    }


def read_solution(stored: Json | None) -> Solution | None:
    """The oldest journals lack a solution's LP value and path, or have nothing but its LP value."""
    if stored is None or "schedule" not in stored:
        return None
    rounded = Rounded(
        schedule=unpack(stored["schedule"]),
        counts=unpack(stored["counts"]),
        capacities=unpack(stored["capacities"], "<f8"),
        buckets=unpack(stored["buckets"]),
    )
    return Solution(stored.get("lp", -1.0), stored["distance"], tuple(stored.get("path", ())), rounded)


def write_solutions(**solutions: Solution | None) -> Json:
    """Write those that there are, each under its keyword."""
    return {key: write_solution(solution) for key, solution in solutions.items() if solution}


@dataclass
class ReductionForm:
    """The stored form of a walk over the guess tree. It calls the incumbents by LP value "leaders"."""

    search: Reduction

    def write_tree_shard(self, shard: FirstGuess | Range) -> Json:
        return write_range(shard) if isinstance(shard, Range) else {"block": shard.block}

    def read_tree_shard(self, stored: Json) -> FirstGuess | Range:
        return read_range(stored) if "path" in stored else FirstGuess(stored["block"])

    def write_findings(self, findings: Findings) -> Json:
        stored = write_solutions(first=findings.first, leader=findings.by_lp, best=findings.by_distance)
        if any(findings.by_delay):
            stored["delayed"] = [write_solution(each) for each in findings.by_delay]
        if findings.weights:
            stored["weights"] = findings.weights
        return stored | {"block": findings.block, "solved": findings.solved, "pruned": findings.pruned}

    def read_findings(self, stored: Json) -> Findings:
        return Findings(
            block=stored["block"],
            solved=stored["solved"],
            pruned=stored["pruned"],
            first=read_solution(stored.get("first")),
            by_lp=read_solution(stored.get("leader")),
            by_distance=read_solution(stored.get("best")),
            by_delay=tuple(map(read_solution, stored.get("delayed", ()))),
            bare_lp_value=stored["lp"] if stored.get("lp", -1.0) >= 0 else None,
            weights=stored.get("weights"),
        )

    def write_state(self) -> Json:
        search, hint = self.search, self.search.problem.hint
        return {
            "solved": search.solved,
            "pruned": search.pruned,
            # The hint fixes the first guess, which the walk skips, so it must not change on resume.
            "hint": None if hint is None else pack(hint),
            "hint_from": search.problem.hint_from,
            "firsts": [write_solution(first) for first in search.firsts],
            "leaders": [_write_leader(kept) for kept in search.by_lp],
            "best": [write_solution(kept.solution) for kept in search.by_distance],
        }

    def read_state(self, stored: Json) -> None:
        search, problem = self.search, self.search.problem
        problem.hint = unpack(stored["hint"]) if stored["hint"] else None
        problem.hint_from = stored.get("hint_from", problem.hint_from)
        search.count(stored["solved"], stored["pruned"])
        for block, first in enumerate(stored.get("firsts", ())):
            search.absorb(Findings(block, first=read_solution(first)))
        leaders = stored.get("leaders") or [{"lp": value} for value in stored["lp_values"]]
        for block, (leader, best) in enumerate(zip(leaders, stored["best"], strict=True)):
            by_lp = {"leader": leader} if leader is None or "schedule" in leader else leader
            search.absorb(
                self.read_findings({"block": block, "solved": 0, "pruned": 0, "best": best} | by_lp)
            )


def _write_leader(kept: BestSolution) -> Json | None:
    is_bare = kept.solution is None and kept.value >= 0
    return {"lp": kept.value} if is_bare else write_solution(kept.solution)
