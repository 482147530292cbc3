"""Teams of cores: how they are formed, how they share work, and that real Ray gives them their cores."""

import threading

import numpy as np
import pytest

from refuel_dist import generate, solve
from refuel_dist.engine.teams import Team, Teams, teams_of
from tests.fleets import ROOT
from tests.processes import python


@pytest.mark.parametrize(
    ("nodes", "cores", "teams"),
    [
        ([8], 8, Teams(8)),
        ([4] * 4, 16, Teams(8, 2)),
        ([16] * 8, 128, Teams(8, 16)),
        ([16] * 8, 32, Teams(8, 4)),
        ([64] * 4, 256, Teams(16, 16)),
        ([1] * 40, 40, Teams(40)),
        ([], 128, Teams(128)),
    ],
)
def test_the_teams_of_common_clusters(nodes, cores, teams):
    assert teams_of(nodes, cores) == teams


@pytest.mark.parametrize("seed", range(30))
def test_all_teams_fit_the_nodes_at_once_and_leave_few_cores_out(seed):
    random = np.random.default_rng(seed)
    free = random.integers(1, random.choice([4, 20, 100]), random.integers(1, 30))
    cores = int(random.integers(1, free.sum() + 1))
    teams = teams_of(free.tolist(), cores)
    for _ in range(teams.number):
        free[free.argmax()] -= teams.size
    assert free.min() >= 0
    assert 0.9 * cores <= teams.cores <= cores


@pytest.mark.parametrize("size", [1, 3])
def test_a_team_also_does_the_parts_that_its_results_give(size):
    left, singles = [range(100)], []

    def halves(numbers):
        return [numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]]

    def take(parts):
        singles.extend(part[0] for part in parts if len(part) == 1)
        left.extend(part for part in parts if len(part) > 1)

    Team(size).share(lambda: left.pop() if left else None, halves, take)
    assert sorted(singles) == list(range(100))


def test_results_come_in_the_sequence_of_their_parts():
    last_has_begun = threading.Event()

    def work(number):
        if number == 2:
            last_has_begun.set()
        assert number > 0 or last_has_begun.wait(60)
        return -number

    assert Team(2).map(work, [0, 1, 2]) == [0, -1, -2]


def test_a_threads_error_is_the_shards():
    with pytest.raises(ZeroDivisionError):
        Team(2).map(lambda number: 1 / number, [1, 0, 2])


def test_a_forked_process_makes_threads_of_its_own():
    script = """
import multiprocessing, threading
from refuel_dist.engine.teams import Team
def meet():
    meeting = threading.Barrier(2, timeout=30)
    return sorted(Team(2).map(lambda _: meeting.wait(), "ab"))
meet()
with multiprocessing.get_context("fork").Pool(1) as children:
    print(*children.apply_async(meet).get(30))
"""
    assert python(script).stdout.split() == ["0", "1"]


IN_ONE_TEAM = """
import ray, refuel_dist
from refuel_dist.engine import teams
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.support.clock import Clock
from tests.engine.toys import CountingCores
teams.FEWEST_TEAMS = 1  # Two cores stand for sixteen.
ray.init()
"""


@pytest.mark.long
def test_on_ray_a_team_has_its_cores_and_gives_the_answer_of_one(running_ray):
    script = f"""{IN_ONE_TEAM}
pool, search = Pool(RayStarter(2, has_session=True)), CountingCores()
Driver(Engine(pool), "cores", search).run(Clock(60))
assert (pool.teams(), pool.own_team().size) == ((1, 2), 2)
assert search.seen == {{"threads": [0, 1], "cores": 2}}
pool.close()
result = refuel_dist.solve(refuel_dist.generate("classic", 60, 1), eps=0.5, search="best", workers=2)
print(result.status, result.distance)
"""
    status, distance = python(script, env=running_ray).stdout.split()[-2:]
    alone = solve(generate("classic", 60, 1), eps=0.5, search="best", workers=1)
    assert (status, float(distance)) == ("exhausted", pytest.approx(alone.distance, rel=2e-12))


@pytest.mark.long
def test_no_team_is_formed_on_a_cluster_that_others_use(running_ray):
    script = f"""{IN_ONE_TEAM}
import time
holder = ray.remote(num_cpus=1.5)(type("Holder", (), {{}})).remote()
while ray.available_resources().get("CPU", 0) > 0.5:
    time.sleep(0.1)
starter = RayStarter(2, has_session=True)
starter.start(Clock())
starter.connection.has_answered.wait()
ray.kill(holder)
pool = Pool(starter)
while not pool.is_remote:
    pool.consider_ray(Clock())
    time.sleep(0.05)
print(*pool.teams())
pool.close()
"""
    assert python(script, env=running_ray).stdout.split()[-2:] == ["2", "1"]


@pytest.mark.long
def test_a_search_goes_on_with_single_cores_once_others_keep_its_team_waiting(running_ray):
    script = f"""{IN_ONE_TEAM}
from refuel_dist.api.answer import answer
from refuel_dist.question import question_of
from refuel_dist.run import Run
from refuel_dist.options import Options
refuel_dist.engine.pool.PATIENCE.starved = 1.0
pool = Pool(RayStarter(2, has_session=True))
Driver(Engine(pool), "cores", CountingCores()).run(Clock(60))
print(*pool.teams())
holder = ray.remote(num_cpus=1)(type("Holder", (), {{"answer": lambda _: 0}})).remote()
ray.get(holder.answer.remote())
fleet, settings = refuel_dist.generate("classic", 60, 1), Options(eps=0.5, search="best")
result = answer(question_of(fleet), Run(settings, Engine(pool), Clock(100)))[0]
print(pool.teams().size, result.status, result.distance)
pool.close()
"""
    *words, distance = python(script, env=running_ray).stdout.split()[-5:]
    assert words == ["1", "2", "1", "exhausted"]
    alone = solve(generate("classic", 60, 1), eps=0.5, search="best", workers=1)
    assert float(distance) == pytest.approx(alone.distance, rel=2e-12)


@pytest.mark.long
def test_the_workers_whose_cores_a_team_holds_are_kept():
    script = """
from benchmarks.ray_costs import Relay, Relaying
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.support.clock import Clock

pool, served = Pool(RayStarter(4)), []
for shards, cores, nap in ((4, 1, 3), (1, 4, 4), (4, 1, 3)):
    driver = Driver(Engine(pool), "naps", Relaying([Relay(1, b"", nap, cores)] * shards))
    driver.run(Clock())
    served.append(set(driver.ledger.workers))
pool.close()
assert len(served[0]) == 4 and len(served[2] - served[0]) <= 1, served
"""
    python(script, cwd=ROOT)
