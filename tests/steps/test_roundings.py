"""The paper's own rounding and the user's, inside the searches; and the steps that `explain` splits."""

import pyarrow.parquet as pq
import pytest

import refuel_dist as rd
from refuel_dist.fleet import planes_of
from tests import oracles
from tests.fleets import ROOT, random_fleet

FLEET = rd.generate("classic", 6, 1)
EVERY = {"eps": "1/2", "search": "every", "workers": 1}
AT_RANDOM, WITH_LOCAL_SEARCH = (
    f"{ROOT}/examples/roundings.py:{name}" for name in ("at_random", "with_local_search")
)


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.parametrize("search", ["every", "lp"])
def test_the_papers_rounding_keeps_the_fleets_order_and_earns_the_theorem(seed, search):
    fleet, split = random_fleet(seed, 7), ("auto", "always")[seed % 2]
    result = rd.solve(fleet, rounding="paper", split=split, **EVERY | {"search": search})
    scheme, place = result.ptas, fleet.names.index
    assert all(each["planes"] == sorted(each["planes"], key=place) for each in scheme.knapsacks)
    packed = [name for each in scheme.knapsacks for name in each["planes"]]
    assert result.dropout_order[::-1] == packed + [name for name in fleet.names if name not in packed]
    assert (scheme.rounding, scheme.theorem_earned) == ("paper", True)
    assert result.distance >= scheme.theorem_ratio * oracles.subset_optimum(planes_of(fleet))[0]
    assert scheme.best_order_proved == (search == "every") or not fleet.volumes.all()
    assert rd.check(fleet, result).ok


def test_a_users_rounding_sees_each_feasible_guess_and_earns_no_proof(tmp_path):
    def as_the_paper(lp):
        return lp.assignment.argsort(kind="stable")[::-1]

    paths = tmp_path / "own.parquet", tmp_path / "paper.parquet"
    own, paper = (
        rd.solve(FLEET, rounding=how, guesses=path, **EVERY)
        for how, path in zip((as_the_paper, "paper"), paths, strict=True)
    )
    own_distances, papers = (
        sorted(pq.read_table(path)["distance"].drop_null().to_pylist()) for path in paths
    )
    assert (own_distances, own.dropout_order) == (pytest.approx(papers), paper.dropout_order)
    scheme = own.ptas
    assert (own.status, own.order_from, scheme.rounding) == ("exhausted", "ptas+rounding", "as_the_paper")
    assert (scheme.theorem_earned, scheme.best_order_proved, scheme.lp_value_proved) == (False, False, True)
    assert (scheme.order_bound, rd.check(FLEET, own).ok) == (own.upper_bound, True)


@pytest.mark.long
def test_a_random_rounding_gives_the_same_on_two_workers_and_local_search_gains():
    fleet, options = rd.generate("wide", 30), {"eps": "1/3", "search": "sample", "max_guesses": 40}
    alone, spread = (rd.solve(fleet, rounding=AT_RANDOM, workers=count, **options) for count in (1, 2))
    assert (alone.dropout_order, alone.ptas.by_block) == (spread.dropout_order, spread.ptas.by_block)
    assert rd.solve(fleet, rounding=WITH_LOCAL_SEARCH, workers=1, **options).distance > alone.distance


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("1 / 0", "raised ZeroDivisionError"),
        ("[0]", "no permutation"),
        ("__import__('os')._exit(3)", "crashed"),
        ("__import__('time').sleep(99)", "took over 1 s"),
    ],
)
def test_a_rounding_that_fails_shows_a_guess_that_can_be_tried_again(body, words, tmp_path):
    (tmp_path / "bad.py").write_text(f"def f(lp):\n    return {body}\n")
    with pytest.raises(rd.RunError, match=words) as raised:
        rd.solve(FLEET, rounding=f"{tmp_path}/bad.py:f", time_limit=2 if "sleep" in body else None, **EVERY)
    space, row = rd.GuessSpace(FLEET, "1/2"), eval(str(raised.value).partition("on the guess ")[2])
    assert (space.solve(space.guess_of(row)).value > 0, raised.value.result.order_from) == (True, "heuristic")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rounding": "paper", "search": "best"}, "bounds that hold only for the default"),
        ({"rounding": AT_RANDOM, "search": "best+lp"}, "bounds that hold only for the default"),
        ({"rounding": AT_RANDOM, "search": "target"}, "needs `search='every'`"),
        ({"rounding": "nearest"}, "is unknown"),
        ({"rounding": "absent.py:f"}, "`rounding`: .* cannot be read"),
    ],
)
def test_a_rounding_that_cannot_serve_is_refused(options, words):
    with pytest.raises(rd.InputError, match=words):
        rd.solve(FLEET, **EVERY | options)


def test_a_folder_of_another_rounding_is_refused(tmp_path):
    rd.solve(FLEET, run_dir=tmp_path, **EVERY)
    with pytest.raises(rd.InputError, match="another `rounding`"):
        rd.solve(FLEET, run_dir=tmp_path, rounding="paper", **EVERY)


@pytest.mark.parametrize("seed", range(28))
def test_each_step_to_the_lp_value_keeps_what_the_paper_allows_in_every_shift(seed):
    fleet, eps = random_fleet(seed, 9), f"1/{2 + seed % 3}"
    whole = rd.explain(fleet, eps, split="always")
    assert max(row["distance"] for row in whole.shifts) == whole.distance
    for row in whole.shifts:
        shown = rd.explain(fleet, eps, split="always", shift=row["r"])
        assert (shown.shift, shown.distance, shown.deleted) == (row["r"], row["distance"], row["deleted"])
        _, *steps = shown.lp_losses
        assert [step["step"] for step in steps] == [
            "deleting",
            "padding",
            "rounding the sizes",
            "relaxing to the LP",
        ]
        assert all(step["factor"] >= step["allowed"] * (1 - 1e-9) for step in steps if step["applies"])
        assert steps[-1]["value"] == pytest.approx(shown.lp_value)
    with pytest.raises(rd.InputError, match="`shift`"):
        rd.explain(fleet, eps, split="always", shift=7)
