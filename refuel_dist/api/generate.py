"""`generate`: a random fleet of one of the families."""

from __future__ import annotations

from numbers import Integral

from refuel_dist.errors import InputError
from refuel_dist.fleet import Fleet
from refuel_dist.model.families import FAMILIES, check_sigma, draw
from refuel_dist.model.planes import check_size


def generate(family: str, n: int, seed: int = 0, *, sigma: float | None = None) -> Fleet:
    """Draw a random fleet. The same arguments always give the same fleet.

    Parameters
    ----------
    family
        How rates and volumes are drawn, such as "classic" or "heavy". docs/sweeps.md has them all.
    n
        The number of planes.
    seed
        A whole number, 0 or more.
    sigma
        The standard deviation of the family's noise, in place of its own.

    Returns
    -------
    Fleet
        Its planes are named P1, P2, and so on.

    Raises
    ------
    InputError
        If the family is unknown, or a number is out of range.
    """
    if family not in FAMILIES:
        raise InputError(f"family: {family!r} is unknown; choose from {', '.join(FAMILIES)}.")
    if not (isinstance(n, Integral) and isinstance(seed, Integral)):
        raise InputError(f"generate: the size and the seed must be whole numbers, not {n!r} and {seed!r}.")
    if n < 1:
        raise InputError(f"`n`: {n} planes make no fleet; it must be at least 1.")
    if seed < 0:
        raise InputError(f"`seed`: {seed} is negative; it must be 0 or more.")
    check_size(n, "`n`")
    if sigma is not None:
        check_sigma(family, sigma)
    return Fleet(*draw(family, n, seed, sigma))
