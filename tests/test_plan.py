import numpy as np
import pytest

from refuel_dist import solve
from refuel_dist.api.plan import flight_plan
from tests.fleets import random_fleet


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.parametrize("method", ["exact", "log"])
def test_the_plan_can_be_flown(seed, method):
    fleet = random_fleet(seed, 9)
    result = solve(fleet, method=method)
    tanks, flying, flown = fleet.volumes.copy(), np.ones(9, bool), 0.0
    for leg in flight_plan(result).to_pylist():
        giver = fleet.names.index(leg["drops_out"])
        assert leg["planes_flying"] == flying.sum()
        flying[giver] = False
        shares = fleet.consumptions * flying / (fleet.consumptions[flying].sum() or 1)
        slack = 1e-9 * (fleet.volumes + leg["leg_distance"] * fleet.consumptions)
        for _ in range(10):
            tanks += (
                leg["fuel_handed_over"] * shares - leg["leg_distance"] * fleet.consumptions * flying
            ) / 10
            tanks[giver] -= (leg["fuel_handed_over"] + leg["leg_distance"] * fleet.consumptions[giver]) / 10
            assert ((-slack <= tanks) & (tanks <= fleet.volumes + slack))[
                flying | (np.arange(9) == giver)
            ].all()
        flown += leg["leg_distance"]
        assert abs(tanks[giver]) <= slack[giver]
        assert leg["distance"] == pytest.approx(flown)
        assert leg["value_earned"] == pytest.approx(fleet.volumes[giver] / leg["completion"])
        assert leg["start"] == pytest.approx(fleet.consumptions[flying].sum())
    assert flown == pytest.approx(result.distance)
