"""The families of random fleets that experiments use. docs/cli.md defines them."""

from __future__ import annotations

import numpy as np

from refuel_dist.model.planes import Planes

FAMILIES = (
    *("classic", "spread", "continuous", "independent", "wide", "heavy", "crossing", "identical"),
    *("narrow", "power", "near"),
)


def draw(family: str, n: int, seed: int) -> Planes:
    random = np.random.default_rng(seed)
    match family:
        case "identical":
            return Planes(np.full(n, 100.0), np.ones(n))
        case "classic" | "spread":
            rates = random.integers(1, 101, n).astype(float)
            volumes = rates * 2 ** random.normal(0, 0.1 if family == "classic" else 1, n)
        case "continuous":
            rates = random.uniform(1, 100, n)
            volumes = rates * 2 ** random.normal(0, 0.1, n)
        case "independent":
            rates = random.uniform(1, 10, n)
            volumes = random.uniform(1000, 10000, n)
        case "wide":
            rates = 10 ** random.uniform(0, 12, n)
            volumes = rates * 2 ** random.normal(0, 0.5, n)
        case "heavy":
            rates = random.uniform(1, 100, n)
            volumes = rates**1.5 * 2 ** random.normal(0, 0.01, n)
        case "narrow":
            rates = random.uniform(1, 1.01, n)
            volumes = rates**1.05
        case "power":
            rates = random.uniform(1, 100, n)
            volumes = rates**1.02
        case "near":
            rates = 1 + random.normal(0, 1e-6, n)
            volumes = 1 + random.normal(0, 1e-6, n)
        case _:
            rates = random.uniform(1, 100, n)
            crossing = 0.3 * rates.sum()
            volumes = rates * (rates + crossing) / crossing * (1 + random.normal(0, 1e-4, n))
    return Planes(volumes, rates)
