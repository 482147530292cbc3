"""The table of completions, with few levels, with any multipliers, and on several threads."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

from refuel_dist import generate, solve
from refuel_dist.engine.teams import Team
from refuel_dist.engine.wire import encode_job
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.guess import capacities_of
from refuel_dist.ptas.lp_value.completion import states
from refuel_dist.ptas.lp_value.completion.multipliers import multipliers_of
from refuel_dist.ptas.lp_value.completion.states import reach_range, timeline_of
from refuel_dist.ptas.space.filter import crossing_ends, end_parts
from refuel_dist.support.numba.jit import kernel
from tests.fleets import DELTAS, HALF, random_planes
from tests.ptas.by_hand import crowded_planes, essence, problem_of, reduce_by_hand, search, tables_of


@pytest.mark.parametrize("seed", range(60))
def test_no_multipliers_and_no_number_of_levels_change_the_leading_guess(seed, monkeypatch):
    planes, random = crowded_planes(seed, 30_000), np.random.default_rng(seed)
    problem, expected = problem_of(planes, HALF), reduce_by_hand(planes, HALF, log=False)[1].by_lp[0].solution
    fitted = multipliers_of(problem.items(0), problem.first_guess(0))
    drawn = random.random(len(fitted)) * random.integers(0, 2, len(fitted)) / 1.5 ** np.arange(len(fitted))
    monkeypatch.setattr(states, "LEVELS", (1 + seed % 5,))
    for multipliers in (None, fitted, drawn * random.choice([0.03, 0.3])):
        _, reduction = reduce_by_hand(
            planes, HALF, True, 10**6, quota=3, parts=3, log=False, multipliers=multipliers
        )
        assert essence(reduction.by_lp[0].solution) == essence(expected)


def test_multipliers_prune_most_of_what_the_table_alone_leaves():
    planes = planes_of(generate("heavy", 34, 1))
    problem = problem_of(planes, HALF)
    runs = [
        reduce_by_hand(planes, HALF, True, 10**6, log=False, multipliers=multipliers)[1]
        for multipliers in (None, multipliers_of(problem.items(0), problem.first_guess(0)))
    ]
    assert essence(runs[0].by_lp[0].solution) == essence(runs[1].by_lp[0].solution)
    assert runs[1].pruned < runs[0].pruned


@pytest.mark.parametrize("delta", [HALF, Fraction(1, 3), Fraction(1, 7)])
def test_a_table_filled_by_many_threads_is_the_one_filled_by_one(delta, monkeypatch):
    problem = problem_of(planes_of(generate("classic", int(40 * delta) + 3)), delta)
    whole = tables_of(problem, 10**6)[0].rows
    monkeypatch.setattr("refuel_dist.ptas.lp_value.tables.ROWS_AT_ONCE", 20)
    assert len(whole) > 1000
    assert np.array_equal(whole, tables_of(problem, 10**6, team=Team(3))[0].rows)


def test_workers_read_a_table_in_place_and_get_copies_of_all_else():
    table = tables_of(problem_of(planes_of(generate("classic", 12)), HALF), 10**6)[0]
    pickled, (shared,) = encode_job(table)
    copy = pickle.loads(pickled, buffers=[shared])
    assert np.shares_memory(copy.rows, table.rows)
    assert copy.completion.by_density.flags.writeable


@pytest.mark.parametrize("family", ["classic", "continuous", "heavy"])
def test_sixty_planes_close_with_little_work(family, monkeypatch):
    monkeypatch.setattr("refuel_dist.ptas.best.search.BestSearch.make_the_attempts", lambda *_, **__: True)
    result = solve(generate(family, 60), eps=0.5, search="lp", workers=1, max_guesses=100_000)
    assert result.status == "exhausted"


def test_a_fine_grid_on_a_few_planes_has_a_table_too():
    planes = planes_of(generate("classic", 4))
    assert (
        search(planes, Fraction(1, 12), True, 10**6, log=False)[1]
        == search(planes, Fraction(1, 12), log=False)[1]
    )


@kernel
def least_headroom(items, timeline):
    """Over all crossings: how far the least e of a part ends up above that of the next, as a share of it."""
    headroom, grid = np.inf, items.grid
    for start in range(items.last_part // grid * grid):
        before = reach_range(items, timeline, start)[0] if start else 0.0
        last_end = crossing_ends(items, -1, start)[1]
        for k in range(len(items.sizes)):
            last_end = max(last_end, end_parts(items, k, start)[1])
        for end in range((start // grid + 1) * grid, last_end + 1 if start == 0 or start >= grid else 0):
            for next_start in range(end, min(items.last_part + 1, (end // grid + 1) * grid)):
                single, multi = capacities_of(items, start, end, next_start)
                least = reach_range(items, timeline, next_start)[0]
                headroom = min(headroom, (before + single + multi) / least - 1)
    return headroom


@pytest.mark.parametrize("seed", range(60))
def test_no_crossing_takes_a_parts_least_reach_below_the_next_parts(seed):
    items = items_of(random_planes(seed, 5 + seed), [*DELTAS, Fraction(1, 7), Fraction(1, 10)][seed % 11])
    assert least_headroom(items, timeline_of(items)) >= 0
