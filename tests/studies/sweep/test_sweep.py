import signal

import pytest

from refuel_dist import InputError, generate, solve, sweep
from refuel_dist.cli.sweep_text import pooled
from refuel_dist.fleet import planes_of
from tests import oracles
from tests.fleets import write_fleet

FLEETS = {"a": generate("classic", 8), "b": generate("heavy", 9)}


def test_each_row_is_the_exhaustive_scheme_beside_the_optimum():
    rows = sweep(FLEETS, ["1/2", 1 / 3], search="lp", workers=1).to_pylist()
    assert [(row["fleet"], row["grid"]) for row in rows] == [("a", 2), ("a", 3), ("b", 2), ("b", 3)]
    for row in rows:
        fleet = FLEETS[row["fleet"]]
        alone = solve(fleet, eps=row["eps"], search="lp", workers=1)
        assert (row["status"], row["lp_value"], row["optimum_proved"]) == (
            "exhausted",
            alone.ptas.lp_value,
            True,
        )
        assert row["optimum"] == pytest.approx(oracles.subset_optimum(planes_of(fleet))[0], rel=1e-9)
        assert (
            row["theorem_ratio"] <= row["guarantee"] <= row["true_ratio"] == row["distance"] / row["optimum"]
        )
        assert row["guesses_pruned"] > 0
        assert row["guess_space"] == alone.ptas.guess_space


def test_an_optimum_that_was_not_proved_is_marked():
    (row,) = sweep(generate("crossing", 400), 0.5, time_limit=0.05, workers=1).to_pylist()
    assert (row["status"], row["optimum_proved"], row["theorem_earned"]) == ("limit", False, False)


def test_a_bad_fleet_gets_its_error_and_can_be_mended_between_runs(tmp_path):
    good, bad = write_fleet(tmp_path / "good.csv", FLEETS["a"]), tmp_path / "bad.csv"
    bad.write_text("v,c\n1,0\n")
    first = sweep([bad, good], "1/2", run_dir=tmp_path / "run", workers=1).to_pylist()
    assert [row["status"] for row in first] == ["error", "exhausted"]
    assert "line 2: consumption is 0" in first[0]["error"]
    bad.write_text("v,c\n1,1\n")
    second = sweep([bad, good], "1/2", run_dir=tmp_path / "run", workers=1).to_pylist()
    assert (second[0]["status"], second[1]) == ("exhausted", first[1])
    bad.write_text("v,c\n2,1\n")
    with pytest.raises(InputError, match=r"another .*bad\.csv"):
        sweep([bad, good], "1/2", run_dir=tmp_path / "run", workers=1)


def test_an_interrupted_sweep_keeps_its_rows_and_resumes(tmp_path):
    def interrupt(now):
        if now.stage.startswith("b, optimum"):
            signal.raise_signal(signal.SIGINT)

    options = {"search": "every", "run_dir": tmp_path, "workers": 1}
    first = sweep(FLEETS, "1/2", progress=interrupt, max_guesses=500, **options)
    assert first["status"].to_pylist() == ["limit", "interrupted"]
    resumed = sweep(FLEETS, "1/2", **options)
    assert resumed["guesses_solved"] == sweep(FLEETS, "1/2", search="every", workers=1)["guesses_solved"]


def test_generated_rows_are_those_of_generate_and_follow_the_given_ones():
    seen = []
    table = sweep(
        FLEETS["a"], "1/2", family="classic,heavy", planes=[5, 6], seeds=2, workers=1, progress=seen.append
    )
    given, *rows = table.to_pylist()
    assert (given["group"], given["family"], given["seed"]) == ("fleet 1", None, None)
    assert [(row["group"], row["seed"]) for row in rows[:3]] == [
        ("classic-5", 0),
        ("classic-5", 1),
        ("classic-6", 0),
    ]
    for row in rows:
        alone = solve(generate(row["family"], row["planes"], row["seed"]), eps=0.5, search="lp", workers=1)
        assert (row["distance"], row["first_distance"], row["best_order_proved"]) == (
            alone.distance,
            alone.ptas.first_distance,
            True,
        )
    assert [now.rows_done for now in seen] == sorted(now.rows_done for now in seen)
    assert (seen[-1].rows_done, seen[-1].rows, seen[-1].share) == (9, 9, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "a fleet or `family"),
        ({"family": "classic"}, "needs `planes"),
        ({"planes": 5}, "needs `family"),
        ({"family": "odd", "planes": 5}, "'odd' is unknown"),
        ({"family": "heavy", "planes": "5,x"}, "`planes`: 'x'"),
        ({"family": "heavy", "planes": 5, "seeds": 0}, "`seeds`: 0"),
    ],
)
def test_a_bad_experiment_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        sweep(eps="1/2", **options)


def test_many_fleets_are_pooled_into_few_groups():
    rows = sweep(family="classic,heavy", planes=range(2, 8), eps="1/2", workers=1).to_pylist()
    assert len({row["group"] for row in pooled(rows)}) == 12
    given = [row | {"family": None} for row in rows]
    assert {row["group"] for row in pooled(given)} == {f"{count} planes" for count in range(2, 8)}
