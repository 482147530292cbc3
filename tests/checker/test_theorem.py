"""Each step of the manual's proof that local precedence is global, in exact fractions."""

import random
from fractions import Fraction
from itertools import accumulate

import pytest

from tests.oracles import exact_distance


@pytest.mark.parametrize("seed", range(60))
def test_the_identities_of_the_proof(seed):
    chance = random.Random(seed)
    t, a, b, rho_i, rho_j, *numbers = (Fraction(chance.randint(1, 60), 7) for _ in range(5 + 2 * (seed % 4)))
    volumes, rates = numbers[::2], numbers[1::2]
    block, i, j = list(zip(volumes, rates, strict=True)), (rho_i * b, b), (rho_j * a, a)
    p = sum(rates)
    u, end = t + p, t + p + a + b

    def gain(order):
        return exact_distance(*zip(*order, strict=True), t) - exact_distance(
            *zip(j, *block, i, strict=True), t
        )

    def s(x):
        return sum(v / ((t + c + a) * (t + c + x)) for v, c in zip(volumes, accumulate(rates), strict=True))

    assert u * s(0) >= (u + b) * s(b) >= end * s(a + b)
    assert gain([*block, j, i]) == a * (s(0) - rho_j * p / ((t + a) * (u + a)))
    assert gain([j, i, *block]) == b * (rho_i * p / ((t + a + b) * end) - s(a + b))

    def exchange(of_i, of_j, s_of_b):
        return (of_i * b * (a + p) / (t + b) - of_j * a * (b + p) / (t + a)) / end + (a - b) * s_of_b

    assert gain([i, *block, j]) == exchange(rho_i, rho_j, s(b))
    assert exchange(u + b, u + a, p / (t + a + b)) == p * a * b * (a - b) / ((t + a) * (t + b) * (t + a + b))
    assert exchange(t + b, t + a, p * u / ((u + a) * (u + b))) == p * a * b * (b - a) / (
        end * (u + a) * (u + b)
    )
