"""Slow, plain answers that share no code with the product."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog


def distance(planes, schedule):
    time = total = 0.0
    for j in schedule:
        time += planes.rates[j]
        total += planes.volumes[j] / (planes.objective.base + time) ** planes.objective.decay
    return total


def exact_distance(volumes, rates, base=0):
    ends = itertools.accumulate(map(Fraction, rates))
    return sum(Fraction(v) / (Fraction(base) + end) for v, end in zip(volumes, ends, strict=True))


def brute_force(planes):
    return max(distance(planes, order) for order in itertools.permutations(range(len(planes.rates))))


def subset_optimum(planes):
    """The optimum and an optimal schedule, by a dynamic program over all subsets."""
    count, (base, decay) = len(planes.rates), planes.objective
    masks = np.arange(1 << count)
    members = [(masks >> j) & 1 == 1 for j in range(count)]
    times = sum(member * rate for member, rate in zip(members, planes.rates, strict=True))
    sizes = sum(member.astype(int) for member in members)
    best, last = np.where(masks == 0, 0.0, -1.0), np.zeros(len(masks), int)
    for size in range(1, count + 1):
        layer = masks[sizes == size]
        for j in range(count):
            sets = layer[members[j][layer]]
            value = best[sets ^ (1 << j)] + planes.volumes[j] / (base + times[sets]) ** decay
            better = value > best[sets]
            best[sets[better]], last[sets[better]] = value[better], j
    schedule, mask = [], masks[-1]
    while mask:
        schedule.append(last[mask])
        mask ^= 1 << last[mask]
    return best[-1], np.array(schedule[::-1])


class PaperGuess:
    """The guess of an order in exact arithmetic, and its LP, straight from the paper and the manual."""

    def __init__(self, planes, schedule, delta):
        unit = Fraction(min(planes.rates))
        self.grid = grid = max(2, math.ceil(1 / delta))
        self.g = 1 + delta
        self.volumes = [Fraction(v) / unit for v in planes.volumes]
        rates = [Fraction(c) / unit for c in planes.rates]
        self.classes = [self.part(c) // grid for c in rates]
        self.sizes = [self.g**k for k in self.classes]
        self.q = 2 * next(m for m in itertools.count() if self.g**m >= 1 / delta) + 3

        times = [0, *itertools.accumulate(rates[j] for j in schedule)]
        crossings, home = [], {}
        for j, (start, end) in zip(schedule, itertools.pairwise(map(self.part, times)), strict=True):
            crosses = start // grid != end // grid
            crossings += [(start, end)] * crosses
            home[j] = 2 * len(crossings) - 1 - crosses
        self.capacities, self.buckets = [], []
        following = [start for start, _ in crossings[1:]] + [self.part(times[-1])]
        for (start, end), next_start in zip(crossings, following, strict=True):
            width = self.edge(end + 1) - self.edge(end)
            self.capacities += [
                self.edge(end + 1) - self.edge(start),
                (max(0, next_start - end - 1) + 2) * width,
            ]
            self.buckets += [end // grid] * 2
        self.capacities = [self.g * capacity for capacity in self.capacities]
        self.reach = list(itertools.accumulate(self.capacities))

        self.guessed = {}
        for k in set(self.classes):
            members = [j for j in range(len(rates)) if self.classes[j] == k]
            ranked = sorted(members, key=lambda j: -self.volumes[j])
            for j, i in zip(ranked, sorted(home[j] for j in members), strict=True):
                if self.group(j, i) == "medium":
                    self.guessed[j] = i

    def edge(self, part):
        bucket, step = divmod(part, self.grid)
        low = self.g ** (bucket - 1) if bucket else 0
        return low + (self.g**bucket - low) * Fraction(step, self.grid)

    def part(self, time):
        bucket = next(i for i in itertools.count() if time < self.g**i)
        return max(p for p in range(bucket * self.grid, (bucket + 1) * self.grid) if self.edge(p) <= time)

    def group(self, j, i):
        low = self.g ** (self.classes[j] - 1)
        p = next(p for p in itertools.count(-1) if low <= self.g ** (p + 1) * (self.g - 1))
        return "small" if self.buckets[i] <= p else "medium" if self.buckets[i] <= p + self.q else "big"

    def lp_value(self):
        items, knapsacks = range(len(self.sizes)), range(len(self.capacities))
        pairs = [
            (j, i)
            for j in items
            for i in knapsacks
            if self.sizes[j] <= self.capacities[i]
            and (self.guessed[j] == i if j in self.guessed else self.group(j, i) != "medium")
        ]
        values = np.array([float(self.volumes[j] / self.reach[i]) for j, i in pairs])
        once = [[a == j for a, _ in pairs] for j in items] + [
            [b == i for _, b in pairs] for i in knapsacks[::2]
        ]
        room = [[float(self.sizes[a] / self.capacities[b]) * (b == i) for a, b in pairs] for i in knapsacks]
        solution = linprog(
            -values / (values.max() or 1),
            room,
            np.ones(len(room)),
            np.array(once, float),
            np.ones(len(once)),
            options={"dual_feasibility_tolerance": 1e-10},
        )
        return values @ solution.x


def harmonic(count):
    return math.fsum(1 / k for k in range(1, count + 1))
