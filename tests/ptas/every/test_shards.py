"""How `every` counts its guesses, cuts them into shards, and says how far it is."""

import pyarrow.parquet as pq
import pytest

from refuel_dist import generate, solve
from refuel_dist.engine.protocol import Task
from refuel_dist.ptas.estimate import counted_size
from refuel_dist.ptas.every.job import EveryJob
from refuel_dist.ptas.grid import grid_for
from refuel_dist.ptas.guess import NO_GUESS
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import TreeAdvice
from refuel_dist.ptas.space.counting import equal_ranges
from refuel_dist.ptas.space.repeats import empty_repeat_check, is_first_of_its_guess
from refuel_dist.ptas.space.tree import LEAF, root_path, take, undo
from refuel_dist.support.clock import Clock
from refuel_dist.support.numba.jit import kernel
from tests.fleets import delta_of, random_planes
from tests.ptas.by_hand import crowded_planes, identity, problem_of, rows_of

EVERY = {"eps": "1/2", "search": "every", "workers": 1}


def case(seed):
    if seed % 5 == 4:
        return crowded_planes(seed), delta_of(seed, 2)
    return random_planes(seed, 9 - grid_for(delta_of(seed))), delta_of(seed)


def job_of(planes, delta):
    problem = problem_of(planes, delta)
    problem._first_guesses[0] = NO_GUESS
    return EveryJob(problem, logs=True)


def guesses_in(job, shard, quota=10**9, parts=1):
    report = job.run(Task(shard, TreeAdvice(quota=quota), parts=parts))
    later = (each for piece in reversed(report.rest) for each in guesses_in(job, piece, quota, parts))
    return [*map(identity, rows_of(report)), *later]


@kernel
def count_plainly(items, path, repeats):
    """Every choice goes through the filter, and repeats are told at the leaves."""
    depth = count = 0
    while depth >= 0:
        undo(items, path, depth)
        path.nodes[depth].choice += 1
        if path.nodes[depth].choice > path.nodes[depth].last_choice:
            depth -= 1
        elif take(items, path, depth):
            if path.nodes[depth + 1].kind == LEAF:
                count += is_first_of_its_guess(items, path, depth + 1, repeats)
            else:
                depth += 1
    return count


@pytest.mark.parametrize("seed", range(70))
def test_the_shortcuts_lose_NO_GUESS_and_equal_ranges_have_each_once(seed):
    job = job_of(*case(seed))
    items, whole = job.problem.items(0), guesses_in(job, Range(0))
    size, path = counted_size(items, 20, Clock()), root_path(items)
    assert (
        len(set(whole)) == len(whole) == size.guesses == count_plainly(items, path, empty_repeat_check(path))
    )

    ranges = equal_ranges(size.counter, 0, size.guesses, 7, Clock())
    pieces = [guesses_in(job, each) for each in ranges]
    assert [guess for piece in pieces for guess in piece] == whole
    assert max(map(len, pieces)) - min(map(len, pieces)) <= 1
    assert len(pieces) == min(7, len(whole))
    assert guesses_in(job, ranges[len(ranges) // 2], 1 + len(whole) // 30, 3) == pieces[len(ranges) // 2]


def test_progress_is_solved_out_of_the_total_and_the_first_shards_are_alike(tmp_path, monkeypatch):
    monkeypatch.setattr("refuel_dist.engine.tuning.SLICES.alone", 60)  # No slow machine cuts one short.
    seen, path = [], tmp_path / "shards.parquet"
    scheme = solve(generate("classic", 10, 0), progress=seen.append, shards=path, **EVERY).ptas
    assert (scheme.guess_space, scheme.guess_space_kind) == (scheme.guesses_solved, "exact")
    counted = [now for now in seen if now.step == "every guess"]
    assert {now.guesses for now in counted} == {scheme.guess_space}
    assert [now.share for now in counted] == [now.guesses_solved / now.guesses for now in counted]
    sizes = sorted(pq.read_table(path)["guesses_solved"].to_pylist())
    assert len(sizes) > 5
    assert sizes[-1] <= 50_000 <= 1.2 * sizes[len(sizes) // 2]


def test_a_space_that_would_take_years_gets_a_warning():
    with pytest.warns(
        RuntimeWarning, match=r"about 1e[1-9]\d guesses.*years.*search='best'.*search='sample'"
    ):
        result = solve(generate("classic", 60), max_guesses=10, **EVERY)
    assert result.ptas.guesses_solved == 10
