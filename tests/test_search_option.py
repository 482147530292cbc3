"""`search` names the scheme's search."""

import json

import pyarrow.parquet as pq
import pytest

from refuel_dist import InputError, Result, generate, solve, summary, sweep
from tests.fleets import ROOT, write_fleet
from tests.processes import refuel

FLEET = generate("heavy", 7, 1)
ALONE = {"eps": "1/2", "workers": 1}


@pytest.mark.parametrize("search", ["target", "lp", "best", "best+lp", "every"])
@pytest.mark.first_cases(2)
def test_the_flag_and_the_keyword_run_the_same_search(tmp_path, search):
    result = solve(FLEET, search=search, **ALONE)
    path = write_fleet(tmp_path / "fleet.csv", FLEET)
    out, err = refuel("solve", path, "--eps", "1/2", "--json", "-q", "--search", search)
    assert (result.ptas.search, json.loads(out)["ptas"]["search"], err) == (search, search, "")
    assert json.loads(out)["distance"] == pytest.approx(result.distance, rel=2e-12)


@pytest.mark.parametrize("search", ["every", "best", "lp", "best+lp", "target", None])
def test_a_sweep_has_the_search_as_a_column(search):
    scheme, greedy = sweep(FLEET, method="ptas,greedy", search=search, **ALONE).to_pylist()
    assert (scheme["search"], greedy["search"]) == (search or "best", None)
    assert (scheme["guess_space"] is None) == (search == "target")


def test_tables_that_differ_only_in_their_search_are_told_apart_by_it_and_an_old_one_has_it_too():
    old = pq.read_table(ROOT / "tests/stored/format-1-79ccfd1/every-sweep.parquet")
    other = old.set_column(old.schema.get_field_index("prune"), "prune", [[True] * len(old)])
    assert set(summary([old, other])["method"].to_pylist()) == {"ptas (search=every)", "ptas (search=lp)"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": "all", "eps": 0.5}, "`search`.*every"),
        ({"search": "every"}, "applies only to the scheme"),
        ({"search": "every", "method": "ptas"}, "needs `eps`"),
    ],
)
def test_a_search_that_cannot_be_run_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(FLEET, **options)


def test_a_folder_of_another_search_is_refused_by_that_name(tmp_path):
    solve(FLEET, search="every", run_dir=tmp_path, **ALONE)
    with pytest.raises(InputError, match="another `search`; repeat"):
        solve(FLEET, run_dir=tmp_path, **ALONE)


def test_an_old_result_names_no_search():
    assert Result.load(ROOT / "tests/stored/format-1-79ccfd1/best.json").ptas.search is None
