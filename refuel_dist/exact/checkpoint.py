"""What a run folder keeps of the exact method before its search is sharded."""

from __future__ import annotations

from refuel_dist.bounds.bound import starts_of
from refuel_dist.bounds.prices import Prices
from refuel_dist.engine.protocol import Json
from refuel_dist.exact.steps import Steps
from refuel_dist.support.arrays import pack, unpack
from refuel_dist.support.clock import Clock


def state_of(steps: Steps) -> Json:
    bracket = steps.bracket
    corrections = min(steps.corrections, steps.first_cut)  # A resumed run takes a cut step again.
    return {
        "order": pack(bracket.order),
        "prices": [pack(column, "<f8") for column in bracket.bound.prices],
        "upper_bound": bracket.upper_bound,
        "prefixes": steps.prefixes,
        "pivot_searches": steps.pivot_searches,
        "steps": [steps.width, corrections, steps.beam_seconds, bracket.is_stale],
    }


def restore(steps: Steps, state: Json, clock: Clock) -> None:
    bracket = steps.bracket
    bracket.offer(unpack(state["order"]))
    prices = Prices(*(unpack(column, "<f8") for column in state["prices"]))
    bracket.offer_prices(prices, starts_of(bracket.planes, bracket.order), clock)
    bracket.cap(state["upper_bound"])
    steps.prefixes, steps.pivot_searches = state["prefixes"], state.get("pivot_searches", 0)
    steps.width, steps.corrections, steps.beam_seconds, bracket.is_stale = state["steps"]
