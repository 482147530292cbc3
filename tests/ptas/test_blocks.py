import numpy as np
import pytest

from refuel_dist import generate
from refuel_dist.fleet import planes_of
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import blocks_of, is_split, merge
from tests import oracles

cases = pytest.mark.parametrize(
    ("seed", "grid"), [(seed, 2 + seed % 4 + 20 * (seed % 7 == 0)) for seed in range(30)]
)


def paper_shifts(planes, grid):
    count = len(planes.rates)
    levels = [1 + int(np.log(c / planes.rates.min()) / np.log(count * grid)) for c in planes.rates]
    for r in range(grid):
        blocks = [[]]
        for level in range(1, max(levels) + 1):
            if level % grid == r:
                blocks.append([])
            else:
                blocks[-1] += [j for j in range(count) if levels[j] == level]
        yield tuple(tuple(sorted(block)) for block in blocks if block)


@cases
def test_every_shift_is_covered_and_each_distinct_block_stands_once(seed, grid):
    planes = planes_of(generate("wide", 12, seed))
    blocks = blocks_of(planes, grid, "always")
    members = [tuple(block) for block in blocks.members]
    assert len(set(members)) == len(members)
    assert {tuple(members[b] for b in shift) for shift in blocks.shifts} == set(
        paper_shifts(planes, grid)
    ) - {()}
    assert all(np.ptp(np.log(planes.rates[block])) <= grid * np.log(12 * grid) for block in blocks.members)


@cases
def test_deleting_and_merging_lose_what_the_appendix_says(seed, grid):
    planes, delta = planes_of(generate("wide", 12, seed)), 1 / grid
    blocks, sums = blocks_of(planes, grid, "always"), []
    optima = [oracles.subset_optimum(planes.take(block)) for block in blocks.members]
    for shift in blocks.shifts:
        sums.append(sum(optima[b][0] for b in shift))
        merged = merge(planes, [blocks.members[b][optima[b][1]] for b in shift])
        assert sorted(merged) == list(range(12))
        assert oracles.distance(planes, merged) >= sums[-1] / (1 + delta)
    assert max(sums) >= (1 - delta) * oracles.subset_optimum(planes)[0]


def test_auto_splits_only_beyond_the_spread_of_one_block():
    assert [is_split(Planes(np.ones(2), np.array([1, top])), 2, "auto") for top in (16.0, 16.1)] == [
        False,
        True,
    ]
