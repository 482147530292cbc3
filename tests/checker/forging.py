"""Seeded forgeries of price curves and of results."""

import copy
import math

import numpy as np

from refuel_dist import solve

ODD_VALUES = [
    math.nan,
    math.inf,
    -math.inf,
    0,
    -1,
    2,
    1e-320,
    1e308,
    10**400,
    -(10**400),
    True,
    None,
    "",
    [],
    {},
]
WORDS = ["exact", "ptas", "greedy", "constant", "log", "optimal", "proven", "exhausted", "limit", "search"]


def forged_curve(fleet, chance):
    """An honest curve with notches one unit in the last place wide, wherever a plane can start or end."""
    honest = solve(fleet, method="greedy").certificate
    nodes, values, bends = (np.array(each) for each in (honest.times, honest.values, honest.bends))
    rates = fleet.consumptions[fleet.volumes > 0]
    for _ in range(chance.integers(0, 6) if len(rates) else 0):
        time = math.fsum(rates[chance.random(len(rates)) < chance.choice([0.3, 1])])
        new = np.setdiff1d([np.nextafter(time, 0), time, np.nextafter(time, np.inf)], nodes)
        new, level = new[new > 1e-60], np.interp(time, nodes, values)
        at = np.searchsorted(nodes, new)
        nodes, values = np.insert(nodes, at, new), np.insert(values, at, level)
        bends = np.insert(bends, np.minimum(at, len(bends)), 0.0)
        values[nodes == time] += chance.normal(0, 0.05) * values[-1]
    if len(bends) and chance.random() < 0.3:
        k = chance.integers(len(bends))
        bends[k] = chance.normal(0, 1) * values[-1] / (nodes[k + 1] - nodes[k]) ** 2
    return nodes, values * chance.choice([1, 1, 0.9, -1]), bends


def with_a_lower_bound(data, bound, chance):
    """Keeps the other numbers in step."""
    data = copy.deepcopy(data) | {"upper_bound": bound, "guarantee": data["distance"] / bound}
    if chance.random() < 0.5:
        data["certificate"]["bound"], data["bound_from"] = bound, "certificate"
        return data
    labels = {"method": "exact", "order_from": "exact", "status": "limit", "bound_from": "search"}
    return data | labels | {"ptas": None, "exact": {"prefixes": 1, "shards": 0, "workers": 0}}


def with_an_odd_field(data, chance):
    data = holder = copy.deepcopy(data)
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        key = keys[chance.integers(len(keys))]
        if not (isinstance(holder[key], dict | list) and holder[key] and chance.random() < 0.9):
            break
        holder = holder[key]
    choices = WORDS if isinstance(holder[key], str) and chance.random() < 0.7 else ODD_VALUES
    holder[key] = choices[chance.integers(len(choices))]
    return data
