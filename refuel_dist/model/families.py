"""The families of random fleets that experiments use. docs/sweeps.md defines them."""

from __future__ import annotations

from numbers import Real

import numpy as np

from refuel_dist.errors import InputError
from refuel_dist.model.planes import Planes
from refuel_dist.support.arrays import Floats

FAMILIES = (
    *("classic", "spread", "continuous", "independent", "wide", "heavy", "crossing", "identical"),
    *("narrow", "power", "near"),
)
SIGMAS = {
    "classic": 0.1,
    "spread": 1.0,
    "continuous": 0.1,
    "wide": 0.5,
    "heavy": 0.01,
    "crossing": 1e-4,
    "near": 1e-6,
}
"""The families that have a noise, with its default standard deviation."""
LARGEST_SIGMAS = {"crossing": 0.1, "near": 0.1}
"""Their noise is added, so more could make a number negative."""
LARGEST_SIGMA = 10.0


def check_sigma(family: str, sigma: float) -> None:
    """Refuse a noise that the family does not take."""
    if family not in SIGMAS:
        raise InputError(f"`sigma`: the family {family!r} has no noise; these have: {', '.join(SIGMAS)}.")
    largest = LARGEST_SIGMAS.get(family, LARGEST_SIGMA)
    if not (isinstance(sigma, Real) and 0 <= sigma <= largest):
        raise InputError(
            f"`sigma`: {sigma!r} must be a number from 0 to {largest:g} for the family {family!r}."
        )


def draw(family: str, n: int, seed: int, sigma: float | None = None) -> Planes:
    """Draw n planes of a family. With no `sigma`, the noise is the family's own."""
    random = np.random.default_rng(seed)

    def noise() -> Floats:
        return random.normal(0, SIGMAS[family] if sigma is None else sigma, n)

    match family:
        case "identical":
            return Planes(np.full(n, 100.0), np.ones(n))
        case "classic" | "spread":
            rates = random.integers(1, 101, n).astype(float)
            volumes = rates * 2 ** noise()
        case "continuous":
            rates = random.uniform(1, 100, n)
            volumes = rates * 2 ** noise()
        case "independent":
            rates = random.uniform(1, 10, n)
            volumes = random.uniform(1000, 10000, n)
        case "wide":
            rates = 10 ** random.uniform(0, 12, n)
            volumes = rates * 2 ** noise()
        case "heavy":
            rates = random.uniform(1, 100, n)
            volumes = rates**1.5 * 2 ** noise()
        case "narrow":
            rates = random.uniform(1, 1.01, n)
            volumes = rates**1.05
        case "power":
            rates = random.uniform(1, 100, n)
            volumes = rates**1.02
        case "near":
            rates = 1 + noise()
            volumes = 1 + noise()
        case _:
            rates = random.uniform(1, 100, n)
            crossing = 0.3 * rates.sum()
            volumes = rates * (rates + crossing) / crossing * (1 + noise())
    return Planes(volumes, rates)
