"""Seeded random fleets, the awkward kinds among them, and the reference fleets where they are present."""

import csv
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from refuel_dist import Fleet, generate
from refuel_dist.fleet import planes_of
from refuel_dist.model.families import FAMILIES

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT.parent / "shared" / "fleets"
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="the reference fleets are not here")

STALLING = ("narrow", "power", "near")
KINDS = (
    *(each for each in FAMILIES if each not in STALLING),
    "ties",
    "equal range",
    "empty tanks",
    "boundaries",
    "extreme",
    "tiny and large",
)


def random_fleet(seed, count):
    kind, random = KINDS[seed % len(KINDS)], np.random.default_rng(seed)
    if kind in FAMILIES:
        return generate(kind, count, seed)
    rates = random.integers(1, 5, count).astype(float)
    volumes = random.integers(1, 5, count).astype(float)
    if kind == "equal range":
        rates = random.uniform(1, 9, count)
        volumes = 3 * rates
    elif kind == "empty tanks":
        volumes *= random.random(count) < 0.6
    elif kind == "boundaries":
        rates = random.choice([1, 1.25, 1.5, 2.25, 3.375, 2, 4], count)
    elif kind == "extreme":
        rates = 10 ** random.uniform(-20, 20, count)
        volumes = rates * 10 ** random.uniform(-1, 1, count)
    elif kind == "tiny and large":
        rates = random.uniform(1, 2, count) * random.choice([1, 12, 60], count)
        volumes = rates * random.uniform(0.3, 3, count)
    return Fleet(volumes, rates)


def random_planes(seed, count):
    return planes_of(random_fleet(seed, count))


def reference_rows(name):
    if not REFERENCE.is_dir():
        return []
    with (REFERENCE / name).open() as file:
        return list(csv.DictReader(file))


def write_fleet(path, fleet):
    rows = zip(fleet.names, fleet.volumes.tolist(), fleet.consumptions.tolist(), strict=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("name", "volume", "consumption"), *rows])
    return path


def aircraft(count, seed):
    """Made-up airliners: a few types of each size, where larger ones have the longer range."""
    random = np.random.default_rng(seed)
    rates = np.round(random.choice([1.4, 3.2, 7.0, 12.0], count) * random.uniform(0.8, 1.25, count), 2)
    return Fleet(np.round(3000 * rates**1.6 * random.uniform(0.7, 1.4, count), -1), rates)


HALF = Fraction(1, 2)
DELTAS = [Fraction(each) for each in ("1/2", "1", "1/3", "0.9", "0.75", "1/4", "0.6", "0.4", "0.3")]
"""With each number of parts up to four, and with each p and q that those have."""


def delta_of(seed, most_parts=4):
    """Go round the deltas, which have nothing in common with the kinds of fleet."""
    allowed = [delta for delta in DELTAS if 1 / delta <= most_parts]
    return allowed[seed % len(allowed)]
