"""Follow one guess's true rounding through the dynamic program, state by state."""

import math

import numpy as np

from refuel_dist.bounds.prices import Prices
from refuel_dist.engine.teams import Team
from refuel_dist.ptas.best.bound.chains import cell_at, windows_of
from refuel_dist.ptas.best.bound.pricing import cell_edges, pricing_with, root_bound
from refuel_dist.ptas.best.dominance.assignment import FLOWN, ranks_of
from refuel_dist.ptas.best.dominance.held import reaches_of
from refuel_dist.ptas.best.expansion.expander import Expander, Expansion, root_for
from refuel_dist.ptas.best.expansion.teamwork import Limits, Stepped
from refuel_dist.ptas.best.expansion.workspace import Bounding
from refuel_dist.ptas.best.states.keys import read_keys
from refuel_dist.ptas.best.states.rows import columns_for
from refuel_dist.ptas.guess import BIG, SMALL, GuessArrays, guess_of_order, trimmed
from refuel_dist.ptas.lp.candidate import _concatenate, solve_guess
from refuel_dist.ptas.lp.rounding import empty_rounding
from refuel_dist.ptas.space.descents import DEAD, LENIENCIES, Descender
from refuel_dist.support.clock import Clock


def true_rounding(items, guess):
    """Each item's knapsack, the order and its distance. Of free copies, the first flies first."""
    rounding = empty_rounding(items, guess)
    rounding.knapsack[:] = solve_guess(items, guess).knapsacks
    kinds = np.unique(np.c_[items.volumes, items.rates], axis=0, return_inverse=True)[1].ravel()
    for kind in np.flatnonzero(np.bincount(kinds) > 1):
        copies = (kinds == kind) & (guess.places < 0)
        rounding.knapsack[copies] = np.sort(rounding.knapsack[copies])
    distance = _concatenate(items, len(guess.capacities), rounding)
    return rounding.knapsack, rounding.order, distance


def distance_along(expander, guess, knapsacks, cut, forgets=None):
    """What the program makes of this guess with these knapsacks; None if a rule or a bound cuts it.

    A generator `forgets` random facts, as meeting other paths would.
    """
    items, ranks = expander.items, expander.bounding.ranks
    columns = columns_for(items.grid)

    def by_class(chosen):
        return np.bincount(items.classes[chosen], minlength=len(items.sizes))

    reached = root_for(items)
    for i in range(len(guess.capacities)):
        part = guess.starts[i // 2 + 1] if i % 2 else guess.ends[i // 2]
        bucket, column, rows = part // items.grid, part % items.grid % columns, reached.rows
        shard = Expansion(0, 0, bucket, rows, np.arange(rows.size), Limits(cut))
        if i % 2:
            reached = expander.fill(shard, Clock(), Team()).reached
        else:
            reached = expander.cross(shard, Stepped(reached, [], cut), Clock(), Team()).reached
        rows = reached.rows
        flags, used = read_keys(items, ranks, rows.keys)
        # A guess does not say which small crossing is of which class.
        guessed = by_class((guess.places >= 0) & (guess.places <= i))
        most = guessed + by_class(guess.places == SMALL)
        least = np.where(items.small_until <= bucket, most, guessed)
        if i == len(guess.capacities) - 1:
            least = by_class(guess.places != BIG)
        agrees = ((flags & FLOWN > 0) == (knapsacks <= i)).all(axis=1) & (rows.first_parts == part - column)
        agrees &= ((least <= used) & (used <= most)).all(axis=1) & (rows.distances[:, column] > -np.inf)
        if not agrees.any():
            return None
        reached = reached.take(np.flatnonzero(agrees))
        reached.rows.distances[:, np.arange(columns) != column] = -np.inf
        if forgets:
            reached.rows.facts[:] &= forgets.integers(1 << 62, size=rows.facts.shape[1])
    return reached.rows.distances.max()


def assert_no_bound_cuts(expander, guess):
    knapsacks, _, distance = true_rounding(expander.items, guess)
    found = distance_along(expander, guess, knapsacks, distance * (1 - 1e-12) - 1e-300)
    assert found is not None
    assert math.isclose(found, distance, rel_tol=1e-13)


class SharpTest:
    """A profit of 0 in each item's true start cell, and −1 elsewhere: any bound that errs at all is −1.

    The volumes are scaled down until they count for nothing beside that.
    """

    def __init__(self, items):
        self.items = items._replace(volumes=items.volumes * 2.0 ** -(30 + np.frexp(items.volumes.max())[1]))
        self.ranks, self.edges = ranks_of(self.items), cell_edges(items)
        self.windows = windows_of(self.items, self.ranks, self.edges)
        self.random = np.random.default_rng(0)
        self.level_prices = Prices(self.edges[[0, -1]], np.full(2, 1e3), np.zeros(1))

    def accepts(self, guess):
        items = self.items
        knapsacks, order, _ = true_rounding(items, guess)
        starts = np.append(0.0, np.cumsum(items.rates[order])[:-1])
        profits = np.full((len(cell_edges(items)) - 1, len(order)), -1.0)
        for slack in (1 - 1e-10, 1 + 1e-10):  # As real profits, these cover both sides of an edge.
            profits[cell_at(self.edges, starts * slack), order] = 0.0
        pricing = pricing_with(items, self.windows, self.level_prices, profits, 0.0)
        expander = Expander(items, Bounding(self.ranks, reaches_of(items), pricing, pricing))
        is_root_kept = root_bound(items, pricing) - pricing.constant > -0.5
        found = [distance_along(expander, guess, knapsacks, -0.5, each) for each in (None, self.random)]
        return is_root_kept and None not in found


def random_guesses(items, seed, count):
    """Half are read off random orders. The others descend the tree, and cram or starve their knapsacks."""
    random, descender = np.random.default_rng(seed), Descender(items)
    for number in range(count // 2):
        keys = random.uniform(-3, 3) * np.log(items.rates) + random.normal(size=len(items.rates))
        yield guess_of_order(items, items.planes[np.argsort(keys)])
        if descender.descend(seed * count + number, LENIENCIES[number % 2], Clock()) > DEAD:
            path = descender._descent.path
            guess = trimmed(path.guess, path.nodes[len(descender.choices)].crossings)
            yield GuessArrays(*(each.copy() for each in guess))
