"""Where equal states meet, in a core's table and in a union, against a plain dictionary."""

import math
from collections import defaultdict
from functools import reduce
from operator import and_

import numpy as np
import pytest

from refuel_dist.engine.teams import Team
from refuel_dist.ptas.best.states.rows import NO_WAY, Reached, Rows, Sidetracks
from refuel_dist.ptas.best.states.table import add_way, empty_table, enlarged, has_room, narrow, row_of
from refuel_dist.ptas.best.states.union import Union
from refuel_dist.support.numba.jit import kernel

COLUMNS = 3
SLACKS = 0.0, 0.3, math.inf


def random_parts(random, count):
    """Keys often meet, bounds often tie, and no two ways have the same number or distance."""
    parts = []
    for number in range(count):
        size = int(random.integers(40))
        keys = np.c_[np.divmod(random.permutation(60)[:size], 7)]
        is_reached = random.random((size, COLUMNS)) < 0.7
        distances = np.where(is_reached, random.random((size, COLUMNS)), -np.inf)
        ways = np.where(is_reached, 1000 * number + np.arange(size * COLUMNS).reshape(size, COLUMNS), NO_WAY)
        states = np.repeat(np.flatnonzero(is_reached), random.integers(3, size=is_reached.sum()))
        losses = random.random(len(states)) / 2
        sidetracks = Sidetracks(
            states, 1000 * number + 500 + np.arange(len(states)), distances.flat[states] - losses
        )
        facts, bounds = random.integers(64, size=(size, 2)), random.integers(1, 9, size=size) / 4
        parts.append(Reached(Rows(keys, facts, distances, bounds), ways, sidetracks))
    return parts


def ways_into(reached, row):
    """Each as its column, distance and number. The best ones come first."""
    sidetracks, columns = reached.sidetracks, np.flatnonzero(reached.ways[row] != NO_WAY)
    own = sidetracks.take(sidetracks.states // COLUMNS == row)
    best = zip(columns, reached.rows.distances[row, columns], reached.ways[row, columns], strict=True)
    return list(best), list(zip(own.states % COLUMNS, own.distances, own.ways, strict=True))


def by_key(reached):
    return {
        tuple(key): (list(facts), bound, *map(sorted, ways_into(reached, row)))
        for row, (key, facts, _, bound) in enumerate(zip(*reached.rows, strict=True))
    }


def merged_by_hand(parts, slack):
    found = defaultdict(list)
    for part in parts:
        for key, row in by_key(part).items():
            found[key].append(row)
    merged = {}
    for key, rows in found.items():
        facts, bounds, best_ways, sidetracks = zip(*rows, strict=True)
        ways = sorted(way for some in best_ways + sidetracks for way in some)
        best = {way[0]: way for way in ways}
        near = [way for way in ways if best[way[0]][1] - slack < way[1] < best[way[0]][1]]
        merged[key] = list(reduce(and_, map(np.array, facts))), max(bounds), list(best.values()), near
    return merged


@pytest.mark.parametrize("seed", range(24))
def test_a_union_keeps_the_best_ways_the_near_ones_and_the_facts_that_all_have(seed, monkeypatch):
    monkeypatch.setattr("refuel_dist.ptas.best.states.union.ROWS_WORTH_A_TEAM", 0)
    random, slack = np.random.default_rng(seed), SLACKS[seed % 3]
    parts = random_parts(random, 1 + seed // 3)
    before, expected = list(map(by_key, parts)), merged_by_hand(parts, slack)
    union = Union(parts, Team((1, 2, 5, 16)[seed % 4]))
    assert list(by_key(union.take(union.distinct, slack)).items()) == list(expected.items())
    some = random.permutation(union.distinct)[::2]
    keys = map(tuple, union.pile.rows.keys[some])
    assert list(by_key(union.take(some, slack)).items()) == [(key, expected[key]) for key in keys]
    assert list(map(by_key, parts)) == before


@pytest.mark.parametrize(("cut", "width"), [(0.0, 1), (0.0, 20), (1.5, 10), (1.5, 60), (2.0, 5)])
def test_a_union_names_the_highest_bound_that_the_width_leaves_out(cut, width):
    parts = random_parts(np.random.default_rng(width), 4)
    bounds = sorted((row[1] for row in merged_by_hand(parts, 0.0).values() if row[1] > cut), reverse=True)
    union = Union(parts)
    kept, left_out = union.above(cut, width)
    assert sorted(union.take(kept, 0.0).rows.bounds, reverse=True) == bounds[:width]
    assert left_out == max(bounds[width:], default=0.0)


@kernel
def add(table, key, facts, bound, column, way, distance):
    if not has_room(table, 1):
        return False
    add_way(table, row_of(table, key, facts, bound), column, way, distance)
    return True


@kernel
def narrowed(table):
    return narrow(table)


def with_all_of(table, parts):
    for part in parts:
        for key, (facts, bound, best, sidetracks) in by_key(part).items():
            for column, distance, way in best + sidetracks or [(0, -np.inf, NO_WAY)]:
                while not add(table, np.array(key), np.array(facts), bound, column, way, distance):
                    table = enlarged(table, 1)
    return table


@pytest.mark.parametrize("seed", range(18))
def test_a_table_grows_and_is_narrowed_without_losing_a_way_of_what_it_keeps(seed):
    random, slack, width = np.random.default_rng(seed), SLACKS[seed % 3], 1 + seed
    parts, later = random_parts(random, 7)[:5], random_parts(random, 2)
    expected = merged_by_hand(parts, slack)
    table = with_all_of(empty_table(parts[0].rows, 1, 1, slack, width), parts)
    assert merged_by_hand([table.content()], slack) == expected

    bounds = sorted((row[1] for row in expected.values()), reverse=True)
    assert narrowed(table) == bounds[width]
    kept = by_key(table.content())
    assert sorted((row[1] for row in kept.values()), reverse=True) == bounds[:width]
    assert kept == {key: expected[key] for key in kept}

    expected = merged_by_hand([table.content(), *later], slack)
    content = with_all_of(table, later).content()
    assert content.rows.size == len(expected)
    assert merged_by_hand([content], slack) == expected
