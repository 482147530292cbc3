"""Whatever a file holds, the check ends, and what it accepts is true."""

import json

import numpy as np
import pytest

from refuel_dist import InputError, check, solve
from refuel_dist.fleet import planes_of
from refuel_dist.model.objective import PLAIN, Objective
from tests import oracles
from tests.checker.forging import forged_curve, with_a_lower_bound, with_an_odd_field
from tests.fleets import random_fleet

OPTIONS = [{}, {"method": "greedy"}, {"method": "log"}, {"eps": 0.1}, {"eps": 0.5, "search": "lp"}]


@pytest.mark.parametrize("seed", range(70))
def test_no_forgery_passes_with_a_bound_below_the_optimum(seed, tmp_path):
    fleet, chance, path = random_fleet(seed, 3 + seed % 6), np.random.default_rng(seed), tmp_path / "r.json"
    optimum, honest = oracles.subset_optimum(planes_of(fleet))[0], solve(fleet, **OPTIONS[seed % 5]).to_dict()
    assert check(fleet, solve(fleet, **OPTIONS[seed % 5]), strict=True).problems == []
    for trial in range(12):
        data = honest
        if trial % 3 == 0 and optimum:
            data = with_a_lower_bound(data, optimum * (1 - 10 ** chance.uniform(-13, -1)), chance)
            curve = (column.tolist() for column in forged_curve(fleet, chance))
            data["certificate"] |= dict(zip(("times", "values", "bends"), curve, strict=True))
        for _ in range(trial % 3):
            data = with_an_odd_field(data, chance)
        path.write_text(json.dumps(data))
        try:
            report = check(fleet, path)
        except InputError:
            continue
        if report.upper_bound is None:
            assert not report.ok
            continue
        # A forgery may ask another question, and then the verdict must say so.
        objective = Objective(float(data["base_consumption"]), float(data["decay"]))
        assert ("given" in report.verdict) == (objective != PLAIN)
        best = oracles.subset_optimum(planes_of(fleet).under(objective))[0]
        assert report.upper_bound >= best * (1 - 1e-15)
        if report.ok:
            assert data["upper_bound"] >= best * (1 - 1e-15)
            assert data["distance"] >= data["guarantee"] * best * (1 - 1e-11)
