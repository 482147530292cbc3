"""The partial assignment rules accept what really happens, on fleets far too large to enumerate."""

import numpy as np
import pytest

from refuel_dist import generate
from refuel_dist.fleet import planes_of
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.best import walk
from refuel_dist.ptas.best.assignment import ranks_of
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.shards import OrderAdvice
from refuel_dist.ptas.guess import BIG, guess_of_order, padded_guess
from refuel_dist.ptas.lp.candidate import solve_guess
from refuel_dist.ptas.search.incumbents import ROUNDING, Standing
from refuel_dist.ptas.search.ranges import Range
from tests.ptas.by_hand import problem_of, search


def true_choices(items, guess, knapsack, crossers):
    """The path through the frames that this guess and its rounding take."""
    classes, grid, choices = len(items.sizes), items.grid, []
    for s, (end, k) in enumerate(zip(guess.ends, crossers, strict=True)):
        (alone,) = np.flatnonzero(knapsack == 2 * s).tolist() or [len(knapsack)]
        choices += [2 * classes if k < 0 else classes + k, grid * end + guess.starts[s + 1] % grid, alone]
        choices += [*items.classes[guess.places == 2 * s + 1], classes]
        is_big = (items.medium_until[items.classes] < end // grid) & (knapsack > 2 * s)
        choices += [int(knapsack[j] != 2 * s + 1) for j in ranks_of(items).by_volume if is_big[j]]
    return [*choices, 2 * classes]


def distance_along(job, choices, threshold):
    """What the walk makes of this path; None if a rule or a bound cuts it."""
    items, seed = job.problem.items(0), job.problem.first_guess(0)
    shard = Range(0, floor=len(choices) - 1)
    advice = OrderAdvice(quota=0, incumbent=Standing(1.0, 0.0), threshold=threshold)
    state = job.new_walk(shard, advice, job.empty_memory(0, 1e4), 10**9)
    walk.advance(items, ranks_of(items), state, seed, np.array(choices), np.inf, np.inf)
    stack, trail = state.stack, state.trail
    last = stack.frames[len(choices) - 1]
    return (
        last.distance
        if trail.at.depth == len(choices) - 1 and last.bound * ROUNDING >= last.distance
        else None
    )


def assert_accepted(job, guess, crossers):
    items = job.problem.items(0)
    candidate = solve_guess(items, guess)
    found = distance_along(
        job, true_choices(items, guess, candidate.knapsacks, crossers), candidate.distance * (1 - 1e-12)
    )
    assert found == candidate.distance


def crossers_on_grid_two(items, guess):
    """On this grid, a small crossing plane is of the class of the bucket where it ends."""
    kinds = {items.small_until[k]: k for k in items.classes[guess.places < BIG]}
    kinds |= {
        guess.ends[i // 2] // 2: k
        for k, i in zip(items.classes, guess.places, strict=True)
        if i >= 0 and i % 2 == 0
    }
    return [kinds.get(end // 2, -1) for end in guess.ends]


def some_planes(seed):
    random, count = np.random.default_rng(seed), 20 + seed % 25
    if seed % 2:
        return planes_of(generate(("classic", "heavy", "spread", "independent")[seed // 2 % 4], count, seed))
    rates = 10 ** random.uniform(0, random.choice([0.3, 1, 2.5]), count)
    return Planes(rates ** random.choice([0, 1, 2]) * 2 ** random.normal(0, 0.5, count), rates)


@pytest.mark.parametrize("seed", range(30))
def test_the_rounding_of_any_orders_guess_is_a_partial_assignment(seed):
    planes, random = some_planes(seed), np.random.default_rng(seed)
    job = OrderJob(problem_of(planes, 2 + seed % 3 // 2), False, 0)
    items = job.problem.items(0)
    for _ in range(15):
        order = random.permutation(len(items.rates))
        guess, times = guess_of_order(items, items.planes[order]), np.cumsum(items.rates[order])
        crossers = items.classes[
            order[np.searchsorted(times * (1 + 1e-11), items.lows[guess.ends // items.grid])]
        ]
        assert_accepted(
            job, guess, np.where(items.medium_until[crossers] < guess.ends // items.grid, -1, crossers)
        )


@pytest.mark.parametrize("seed", range(30))
def test_the_rounding_of_a_guess_with_crammed_knapsacks_is_a_partial_assignment(seed):
    """The guesses on the way to the largest LP value are those that push big items out."""
    planes = some_planes(seed)
    job = OrderJob(problem_of(planes, 2), False, 0)
    items, rows = job.problem.items(0), [row for row in search(planes, 2, True, 10**6)[0] if row["lp_value"]]
    for row in rows[:: 1 + len(rows) // 20]:
        guess = padded_guess(items, row["starts"], row["ends"], np.array(row["places"])[items.planes])
        assert_accepted(job, guess, crossers_on_grid_two(items, guess))
