from dataclasses import replace

import numpy as np
import pytest

from refuel_dist import Fleet, check, generate, read_fleet, solve
from refuel_dist.bounds.bound import bound_of_order, free_bound
from refuel_dist.bounds.primal_dual import PrimalDual
from refuel_dist.engine.protocol import Task
from refuel_dist.exact.frontier import ROOT, Frontier
from refuel_dist.exact.rules import rules_of
from refuel_dist.exact.search import ExactAdvice, ExactJob, ExactSearch
from refuel_dist.fleet import planes_of
from refuel_dist.heuristics.greedy import by_slope
from refuel_dist.support.clock import Clock
from tests import oracles
from tests.fleets import REFERENCE, aircraft, needs_reference, random_fleet, random_planes, reference_rows


def sorted_planes(seed, count):
    planes = random_planes(seed, count)
    return planes.take(by_slope(planes))


@pytest.mark.parametrize("seed", range(14))
def test_the_two_oracles_agree(seed):
    planes = random_planes(seed, 6)
    assert oracles.subset_optimum(planes)[0] == pytest.approx(oracles.brute_force(planes), rel=1e-13)


@pytest.mark.parametrize("seed", range(140))
def test_exact_finds_and_proves_the_optimum(seed):
    fleet = random_fleet(seed, 1 + seed % 13)
    optimum, result = oracles.subset_optimum(planes_of(fleet))[0], solve(fleet, workers=1)
    assert (result.status, result.distance) == ("optimal", pytest.approx(optimum, rel=1e-9))
    assert result.upper_bound >= optimum
    assert check(fleet, result).problems == []


@pytest.mark.parametrize("seed", range(140))
@pytest.mark.parametrize("prices", ["none", "of a bad order", "of the best order"])
def test_the_search_alone_finds_the_optimum_without_a_first_order(seed, prices):
    """Local search usually hands the search the optimum, which would hide a rule that cuts too much."""
    planes = sorted_planes(seed, 13)
    optimum, best = oracles.subset_optimum(planes)
    order = best if prices == "of the best order" else best[::-1].copy()
    bound = free_bound(planes) if prices == "none" else bound_of_order(planes, order, Clock())
    known = optimum * (1 - 1e-8)
    frontier = Frontier(rules_of(planes, bound, known), 2000, known, bound.value, beam=False)
    assert frontier.run(Clock())
    assert oracles.distance(planes, frontier.best_schedule()) == pytest.approx(optimum, rel=1e-11)


@pytest.mark.parametrize("seed", range(42))
def test_a_beam_that_drops_prefixes_still_gives_a_true_bound(seed):
    planes = sorted_planes(seed, 13)
    bound = free_bound(planes)
    for depth in (3, None):
        frontier = Frontier(rules_of(planes, bound, 0.0), 1, 0.0, bound.value, beam=True)
        frontier.run(Clock(), depth)
        assert frontier.upper_bound() >= oracles.subset_optimum(planes)[0]


@pytest.mark.parametrize("seed", range(42))
def test_shards_evicted_for_memory_lose_nothing(seed):
    planes = sorted_planes(seed, 12)
    optimum, bound = oracles.subset_optimum(planes)[0], free_bound(planes)
    job, best = ExactJob(planes, bound, 0.0, width=2), 0.0
    search = ExactSearch(PrimalDual(planes, Clock()), 1e8, 0)
    shards = [replace(search.roots()[0], bound=bound.value)]
    while shards:
        assert max(best * (1 + 1e-9), *(shard.bound for shard in shards)) >= optimum
        report = job.run(Task(shards.pop(), ExactAdvice(best), 0.0, 60.0, 2))
        shards += report.rest
        if report.findings.order is not None:
            search.primal_dual.distance = 0.0
            search.absorb(report.findings)
            best = max(best, search.primal_dual.distance)
    assert best == pytest.approx(optimum, rel=1e-9)


def test_a_frontier_written_down_and_replayed_is_the_same():
    planes = planes_of(generate("crossing", 14))
    planes = planes.take(by_slope(planes))
    bound = free_bound(planes)
    first, second = (Frontier(rules_of(planes, bound, 0.0), 999, 0.0, bound.value, False) for _ in range(2))
    first.replay(ROOT, bound.value)
    first.run(Clock(), 3)
    second.replay(*first.pieces(1)[0])
    assert first.size == second.size > 10
    for field in ("waiting", "distance", "time", "release_first"):
        assert np.array_equal(*(getattr(each.layers, field)[1, : first.size] for each in (first, second)))


def test_a_tiny_memory_limit_changes_the_route_but_not_the_optimum():
    fleet = generate("crossing", 80, 2)
    cramped = solve(fleet, workers=1, memory_limit=0.03)
    assert cramped.status == "optimal"
    assert cramped.exact.shards > 1
    assert cramped.distance == pytest.approx(solve(fleet, workers=1).distance, rel=1e-9)


@pytest.mark.parametrize("count", [1, 2, 63, 64, 65, 20_000])
def test_identical_planes_fly_the_harmonic_number(count):
    result = solve(Fleet([7.0] * count, [1.0] * count), workers=1)
    assert (result.status, result.distance) == (
        "optimal",
        pytest.approx(7 * oracles.harmonic(count), rel=1e-12),
    )


def test_many_copies_and_empty_tanks_cause_no_blow_up():
    fleet = Fleet(np.repeat([0, 10, 21, 33, 0], 1500), np.repeat([1, 1, 2, 3, 9], 1500))
    result = solve(fleet, workers=1)
    assert result.status == "optimal"
    assert result.volumes[:3000] == [0] * 3000
    assert result.exact.prefixes < 100 * len(fleet)


def test_at_the_limit_there_is_an_order_and_a_true_bound():
    fleet = generate("heavy", 400, 1)
    hurried, best = solve(fleet, workers=1, time_limit=1e-4), solve(fleet, workers=1)
    assert (hurried.status, best.status) == ("limit", "optimal")
    assert hurried.distance <= best.distance <= hurried.upper_bound
    assert check(fleet, hurried, time_limit=1).ok


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_of_eighteen_aircraft_is_that_of_all_subsets(seed):
    result = solve(fleet := aircraft(18, seed), workers=1)
    optimum = oracles.subset_optimum(planes_of(fleet))[0]
    assert (result.status, result.distance) == ("optimal", pytest.approx(optimum, rel=1e-9))


@needs_reference
@pytest.mark.parametrize("row", reference_rows("optima.csv"), ids=lambda row: row["fleet"])
def test_reference_optima_are_reproduced_and_best_known_orders_matched(row):
    result = solve(read_fleet(REFERENCE / row["fleet"]), workers=1)
    assert result.status == "optimal"
    assert result.distance >= float(row["distance"]) * (1 - 1e-9)
    assert row["status"] == "best_known" or result.distance <= float(row["distance"]) * (1 + 1e-9)
