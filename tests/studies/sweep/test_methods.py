"""Every method side by side, the user's own among them."""

import json
import os
import time

import numpy as np
import pytest

from refuel_dist import InputError, generate, solve, sweep
from refuel_dist.fleet import planes_of
from refuel_dist.user_methods.user_method import method_of_function
from tests import oracles
from tests.processes import python, refuel

FLEETS = {"family": "heavy", "planes": 7, "seeds": 2, "workers": 1}


def test_each_of_our_methods_has_the_row_that_solve_gives():
    rows = sweep(eps="1/2,1/3", method="exact,ptas,greedy,constant,log", **FLEETS).to_pylist()
    assert [(row["method"], row["grid"]) for row in rows[:6]] == [
        *[("exact", None), ("ptas", 2), ("ptas", 3)],
        *[("greedy", None), ("constant", None), ("log", None)],
    ]
    assert len(rows) == 12
    for row in rows:
        fleet = generate("heavy", 7, row["seed"])
        alone = solve(fleet, method=row["method"], eps=row["eps"], search=row["search"], workers=1)
        optimum = oracles.subset_optimum(planes_of(fleet))[0]
        assert (row["distance"], row["status"], row["version"]) == (
            alone.distance,
            alone.status,
            alone.version,
        )
        assert (row["optimum"], row["fingerprint"]) == (pytest.approx(optimum, rel=1e-9), fleet.fingerprint)
        assert optimum <= row["upper_bound"] <= optimum * (1 + 1e-9)
        assert (row["theorem_ratio"] or 0) <= row["guarantee"] <= row["distance"] / optimum


def test_a_users_order_is_measured_by_us_in_any_form():
    def by_range(fleet):
        return np.argsort(fleet.volumes / fleet.consumptions)

    methods = {
        "indices": by_range,
        "names": lambda fleet: (fleet.names[j] for j in by_range(fleet)),
        "result": lambda fleet: solve(fleet, method="log"),
    }
    indices, names, result = sweep(generate("heavy", 7), method=methods, decay=2).to_pylist()
    fleet = generate("heavy", 7)
    flown = fleet.distance([fleet.names[j] for j in by_range(fleet)], decay=2)
    assert (indices["method"], indices["distance"], names["distance"]) == ("indices", flown, flown)
    assert result["distance"] == fleet.distance(solve(fleet, method="log").dropout_order, decay=2)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (lambda n: 1 / 0, "raised ZeroDivisionError: division by zero ("),
        (lambda n: exit(3), "raised SystemExit"),
        (lambda n: None, "returned None"),
        (lambda n: range(1, n + 1), "no plane 7; indices start at 0"),
        (lambda n: [-1, *range(n - 1)], "no plane -1"),
        (lambda n: [0] * n, "0 is repeated"),
        (lambda n: range(n - 1), "6 of the 7 planes"),
        (lambda n: [0.5] * n, "all names, or all indices"),
        (lambda n: os._exit(9), "crashed its process (exit code 9)"),
        (lambda n: os.kill(os.getpid(), 11), "crashed its process (Segmentation fault)"),
        (lambda n: time.sleep(60), "outlasted `time_limit`"),
    ],
)
@pytest.mark.first_cases(4)
def test_a_failing_method_costs_one_row(failure, message):
    def method(fleet):
        return failure(7) if len(fleet) == 7 else range(len(fleet))

    rows = sweep(
        method=["greedy", method], family="heavy", planes=[7, 8], time_limit=1.5, workers=1
    ).to_pylist()
    assert [row["status"] for row in rows] == ["done", "error", "done", "done"]
    assert message in rows[1]["error"]
    assert (rows[1]["distance"], rows[1]["planes"], rows[3]["error"]) == (None, 7, None)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("magic", "'magic' is unknown"),
        ("absent.py:order", "absent.py cannot be read"),
        ("no_such_module:order", "No module named"),
        ("math:no_such_function", "has no attribute"),
        ("math:pi", "no function"),
        ({"greedy": sorted}, "give yours another label"),
        ([lambda fleet: 1, lambda fleet: 2], "two methods have the label"),
        ("ptas", "needs at least one `eps`"),
    ],
)
def test_a_method_that_cannot_be_had_is_refused_before_any_work(tmp_path, method, message):
    with pytest.raises(InputError, match=message):
        sweep(method=method, **FLEETS, run_dir=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.long
def test_a_method_runs_on_workers_after_its_files_are_gone_and_prints_into_no_table(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/keys.py").write_text(
        "def key(fleet):\n    return fleet.volumes / fleet.consumptions\n"
    )
    (tmp_path / "mine.py").write_text(
        "import os, shutil\n"
        f"shutil.rmtree({str(tmp_path)!r}, ignore_errors=True)\n"
        "def order(fleet):\n"
        "    from parts.keys import key\n"
        "    print('chatter')\n"
        "    if len(fleet) == 8:\n"
        "        os._exit(1)\n"
        "    return key(fleet).argsort()\n"
    )
    arguments = "--family", "heavy", "--planes", "7-9", "--method", f"{tmp_path}/mine.py:order", "--json"
    out, err = refuel("sweep", *arguments, "--workers", 2)
    rows, fleet = json.loads(out), generate("heavy", 9)
    assert [row["status"] for row in rows] == ["done", "error", "done"]
    assert rows[2]["distance"] == fleet.distance(
        np.array(fleet.names)[(fleet.volumes / fleet.consumptions).argsort()]
    )
    assert ("on heavy-8-0: the method crashed" in err, tmp_path.exists()) == (True, False)


CELL = """
from refuel_dist.user_methods.user_method import method_of_function
{padding}
WORDS = {{"a", "b", "c"}}
class Rule:
    def key(self, x):
        return x * {factor} if "a" in {{"a", "x", "y"}} else WORDS
def order(fleet):
    return Rule().key(fleet.volumes).argsort()
print(method_of_function("mine", order).digest)
"""


def test_a_notebooks_function_has_the_same_digest_in_each_session_until_it_changes():
    first, moved, changed = (
        python(CELL.format(padding=padding, factor=factor)).stdout
        for padding, factor in (("", 1), ("# A comment moves every line.\n", 1), ("", -1))
    )
    assert first == moved != changed


def test_a_value_that_a_function_closes_over_is_part_of_it():
    def with_factor(factor):
        return method_of_function("mine", lambda fleet: np.argsort(factor * fleet.volumes)).digest

    assert with_factor(1) == with_factor(1) != with_factor(-1)
