"""The benchmark's cluster in virtual time, which also tries the searches on many workers."""

import os
import sys
import time

import numba
import pytest

from benchmarks.ray_costs import Cost, RayCosts, Relay, Relaying
from benchmarks.virtual import KernelTimer, VirtualPool, VirtualTeam
from refuel_dist import generate, solve
from refuel_dist.api.answer import answer
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.options import Options
from refuel_dist.question import question_of
from refuel_dist.run import Run
from refuel_dist.support.clock import Clock

COSTS = RayCosts(client=Cost(1e-3, 3e-9, 1e-3), delay=Cost(1.5e-3, 4e-9))


@pytest.mark.parametrize(
    ("fleet", "options"),
    [
        (generate("heavy", 30, 2), {"search": "best"}),
        (generate("wide", 60, 1), {"search": "best", "split": "always"}),
        (generate("classic", 24, 1), {"search": "lp"}),
        (generate("classic", 11, 1), {"search": "every"}),
    ],
    ids=["best", "split", "lp", "every"],
)
def test_many_workers_on_several_nodes_give_the_answer_of_one(fleet, options):
    alone, engine = solve(fleet, eps="1/2", workers=1, **options), Engine(VirtualPool(24, 3, COSTS))
    result = answer(question_of(fleet), Run(Options(eps="1/2", **options), engine, Clock()))[0]
    assert (result.status, result.distance) == ("exhausted", pytest.approx(alone.distance, rel=2e-12))
    assert result.ptas.nodes > 1


def test_a_report_is_held_for_the_costs_of_its_shard_and_its_bytes():
    """The costs are so high that real time counts for nothing beside them. The client's are paid twice: it
    passes each message on, and takes that time from the worker.
    """
    costs, clock = RayCosts(client=Cost(2.0, byte=1e-5), delay=Cost(1.0)), Clock()
    driver = Driver(Engine(VirtualPool(1, 1, costs)), "relay", Relaying([Relay(50, os.urandom(100_000))]))
    driver.run(clock)
    assert driver.ledger.shards == 50
    assert 50 * 14 - 4 < clock.elapsed() < 50 * 14 + 30


def test_a_simulated_team_gains_nothing_outside_kernels():
    clock = Clock()
    assert len(VirtualTeam(4).map(time.sleep, [0.01] * 8)) == 8
    assert clock.elapsed() >= 0.08


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="there Numba tells a profile function nothing")
def test_the_time_within_kernels_is_told_apart():
    def plain(number):
        return number + 1

    seconds = []
    for function in (plain, numba.njit("int64(int64)", nogil=True)(plain)):
        sys.setprofile(timer := KernelTimer())
        function(1)
        sys.setprofile(None)
        seconds.append(timer.seconds)
    assert seconds[0] == 0 < seconds[1]
