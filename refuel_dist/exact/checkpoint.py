"""What a run folder keeps of the exact method's steps in one process."""

from __future__ import annotations

from refuel_dist.bounds.bound import starts_of
from refuel_dist.bounds.prices import Prices
from refuel_dist.engine.journal import Json
from refuel_dist.exact.steps import Steps
from refuel_dist.support.arrays import pack, unpack
from refuel_dist.support.clock import Clock


def state_of(steps: Steps) -> Json:
    primal_dual = steps.primal_dual
    corrections = min(steps.corrections, steps.first_cut)  # A resumed run takes a cut step again.
    return {
        "order": pack(primal_dual.order),
        "prices": [pack(column, "<f8") for column in primal_dual.bound.prices],
        "upper_bound": primal_dual.upper_bound,
        "prefixes": steps.prefixes,
        "pivot_searches": steps.pivot_searches,
        "recursions": steps.recursions,
        "steps": [steps.width, corrections, steps.beam_seconds, primal_dual.is_stale],
    }


def restore(steps: Steps, state: Json, clock: Clock) -> None:
    primal_dual = steps.primal_dual
    primal_dual.offer(unpack(state["order"]))
    prices = Prices(*(unpack(column, "<f8") for column in state["prices"]))
    primal_dual.offer_prices(prices, starts_of(primal_dual.planes, primal_dual.order), clock)
    primal_dual.cap(state["upper_bound"])
    steps.prefixes, steps.pivot_searches = state["prefixes"], state.get("pivot_searches", 0)
    steps.recursions = state.get("recursions", 0)
    steps.width, steps.corrections, steps.beam_seconds, primal_dual.is_stale = state["steps"]
