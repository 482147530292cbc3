from fractions import Fraction

import numpy as np
import pytest

from refuel_dist import generate
from refuel_dist.fleet import planes_of
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import blocks_of, is_split, merge
from refuel_dist.ptas.grid import grid_for
from tests import oracles
from tests.fleets import HALF, delta_of

cases = pytest.mark.parametrize(
    ("seed", "delta"), [(seed, delta_of(seed) if seed % 7 else Fraction(1, 22)) for seed in range(30)]
)


def paper_shifts(planes, delta):
    count = len(planes.rates)
    levels = [1 + int(np.log(c / planes.rates.min()) / np.log(float(count / delta))) for c in planes.rates]
    for r in range(grid_for(delta)):
        blocks = [[]]
        for level in range(1, max(levels) + 1):
            if level % grid_for(delta) == r:
                blocks.append([])
            else:
                blocks[-1] += [j for j in range(count) if levels[j] == level]
        yield tuple(tuple(sorted(block)) for block in blocks if block)


@cases
def test_every_shift_is_covered_and_each_distinct_block_stands_once(seed, delta):
    planes = planes_of(generate("wide", 12, seed))
    blocks = blocks_of(planes, delta, "always")
    members = [tuple(block) for block in blocks.members]
    assert len(set(members)) == len(members)
    assert {tuple(members[b] for b in shift) for shift in blocks.shifts} == set(
        paper_shifts(planes, delta)
    ) - {()}
    assert all(
        np.ptp(np.log(planes.rates[block])) <= grid_for(delta) * np.log(float(12 / delta))
        for block in blocks.members
    )


@cases
def test_deleting_and_merging_lose_what_the_appendix_says(seed, delta):
    planes = planes_of(generate("wide", 12, seed))
    blocks, sums = blocks_of(planes, delta, "always"), []
    optima = [oracles.subset_optimum(planes.take(block)) for block in blocks.members]
    for shift in blocks.shifts:
        sums.append(sum(optima[b][0] for b in shift))
        merged = merge(planes, [blocks.members[b][optima[b][1]] for b in shift])
        assert sorted(merged) == list(range(12))
        assert oracles.distance(planes, merged) >= sums[-1] / (1 + delta)
    assert max(sums) >= (1 - 1 / grid_for(delta)) * oracles.subset_optimum(planes)[0]


def test_auto_splits_only_beyond_the_spread_of_one_block():
    assert [is_split(Planes(np.ones(2), np.array([1, top])), HALF, "auto") for top in (16.0, 16.1)] == [
        False,
        True,
    ]
