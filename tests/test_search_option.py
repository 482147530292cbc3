"""`search` names the scheme's search. Its earlier spellings keep working, and are shown nowhere."""

import inspect
import json
import re
import warnings

import pyarrow.parquet as pq
import pytest

from refuel_dist import InputError, Result, generate, solve, summary, sweep
from tests.fleets import ROOT, write_fleet
from tests.processes import refuel

FLEET = generate("heavy", 7, 1)
ALONE = {"eps": "1/2", "workers": 1}
SPELLINGS = [
    ("target", {}, []),
    ("lp", {"exhaustive": True}, ["--exhaustive"]),
    ("best", {"order_only": True}, ["--order-only"]),
    ("best", {"order_only": True, "best_order": True}, ["--order-only", "--best-order"]),
    ("best+lp", {"best_order": True, "exhaustive": True}, ["--best-order", "--exhaustive"]),
    ("every", {"exhaustive": True, "prune": False}, ["--exhaustive", "--no-prune"]),
    ("every", {"prune": False}, ["--no-prune"]),
]
OLD_NAMES = re.compile(
    r"--(exhaustive|order-only|best-order|no-prune)|\b(exhaustive|order_only|best_order|prune)="
)


def answer(result):
    return result.status, result.dropout_order, result.ptas.search, result.ptas.lp_value_proved


@pytest.mark.parametrize(("search", "keywords", "flags"), SPELLINGS)
@pytest.mark.first_cases(2)
def test_an_earlier_spelling_runs_the_same_search_without_a_word(tmp_path, search, keywords, flags):
    with warnings.catch_warnings(action="error"):
        expected = answer(solve(FLEET, search=search, **ALONE))
        assert answer(solve(FLEET, **keywords, **ALONE)) == expected
    assert expected[2] == search
    out, err = refuel(
        "solve", write_fleet(tmp_path / "fleet.csv", FLEET), "--eps", "1/2", "--json", "-q", *flags
    )
    assert (json.loads(out)["ptas"]["search"], err) == (search, "")


@pytest.mark.parametrize("search", ["every", "best", "lp", "best+lp", "target", None])
def test_a_sweep_has_the_search_as_a_column(search):
    scheme, greedy = sweep(FLEET, method="ptas,greedy", search=search, **ALONE).to_pylist()
    assert (scheme["search"], greedy["search"]) == (search or "lp", None)
    assert (scheme["prune"], scheme["order_only"]) == (search != "every", search == "best")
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
        ({"search": "every", "order_only": True, "eps": 0.5}, "`order_only`: is the earlier spelling"),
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


def test_the_earlier_spellings_stand_only_in_one_table_of_the_manual():
    texts = {name: refuel(name, "--help")[0] for name in ("solve", "sweep", "worst")}
    texts |= {each.__name__ + "()": f"{inspect.signature(each)} {each.__doc__}" for each in (solve, sweep)}
    texts |= {page.name: page.read_text() for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))}
    assert [name for name, text in texts.items() if OLD_NAMES.search(text)] == ["cli.md"]
    assert all(line.startswith("|") for line in texts["cli.md"].splitlines() if OLD_NAMES.search(line))
