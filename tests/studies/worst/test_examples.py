"""The manual's table of worst fleets, against the shipped files and exact fractions."""

import pytest

from refuel_dist import read_fleet, solve
from refuel_dist.fleet import planes_of
from refuel_dist.options import Options
from refuel_dist.studies.worst.judge import Judge
from tests import oracles
from tests.fleets import ROOT
from tests.studies.worst.test_worst import exact_optimum

ROWS = [
    [cell.strip(" `") for cell in line.strip("|").split("|")]
    for line in (ROOT / "docs/sweeps.md").read_text().splitlines()
    if ".csv` |" in line
]


def test_the_table_lists_every_shipped_fleet():
    assert sorted(row[0] for row in ROWS) == sorted(path.name for path in (ROOT / "examples/worst").iterdir())


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_row_of_the_table_is_true(row):
    name, method, eps, ratio, proved = row
    fleet = read_fleet(ROOT / "examples/worst" / name)

    options = {"method": method, "eps": eps or None, "search": "best" if eps else None}
    result, optimum = solve(fleet, **options, workers=1), exact_optimum(fleet)
    schedule = [list(fleet.names).index(plane) for plane in reversed(result.dropout_order)]
    flown = oracles.exact_distance(fleet.volumes[schedule].tolist(), fleet.consumptions[schedule].tolist())
    assert f"{float(flown / optimum):.4f}" == ratio

    promised = Judge(Options(**options)).proved_ratio(planes_of(fleet))
    assert (f"{promised:.3f}" if promised else "none") == proved
    assert promised < flown / optimum
    if eps:
        assert result.ptas.best_order_proved
        polished = solve(fleet, **options, polish=True, workers=1)
        assert polished.distance == pytest.approx(float(optimum), rel=1e-12)
