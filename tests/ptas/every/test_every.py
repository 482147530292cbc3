"""Solving every guess, on its own short path."""

import json

import pyarrow.parquet as pq
import pytest

from refuel_dist import Fleet, generate, solve
from refuel_dist.ptas.every import job
from refuel_dist.ptas.lp.simplex import UNSTABLE
from tests.fleets import HALF, random_planes
from tests.processes import python
from tests.ptas.by_hand import essence, identity, reduce_by_hand

EVERY = {"eps": "1/2", "search": "every", "workers": 1}
DELAYS_MATTER = Fleet([10, 1005, 4010, 1500, 2900], [1, 100, 200, 130, 170])


def test_it_imports_neither_pruned_search():
    code = (
        "import json, sys, refuel_dist as rd\n"
        "assert rd.solve(rd.generate('wide', 8), eps=0.5, search='every', workers=1).status == 'exhausted'\n"
        "print(json.dumps(list(sys.modules)))"
    )
    modules = json.loads(python(code).stdout)
    assert "refuel_dist.ptas.every.walk" in modules
    assert [
        name for name in modules if name.startswith(("refuel_dist.ptas.best", "refuel_dist.ptas.lp_value"))
    ] == []


@pytest.mark.parametrize("seed", range(14))
def test_the_size_of_a_batch_changes_nothing(seed, monkeypatch):
    planes = random_planes(seed, 6)
    rows, whole = reduce_by_hand(planes, HALF)
    monkeypatch.setattr("refuel_dist.ptas.every.walk.BATCH_WORDS", 1)
    single_rows, singly = reduce_by_hand(planes, HALF)
    assert list(map(identity, single_rows)) == list(map(identity, rows))
    for kind in ("by_lp", "by_distance"):
        assert essence(getattr(singly, kind)[0].solution) == essence(getattr(whole, kind)[0].solution)
    assert whole.by_distance[0].value == pytest.approx(max(row["distance"] or 0 for row in rows), rel=2e-12)


def test_guesses_on_which_the_simplex_fails_go_to_highs(monkeypatch):
    planes, kernel = random_planes(0, 5), job.solve_next_guesses
    rows, expected = reduce_by_hand(planes, HALF)

    def failing(items, walk, *rest):
        is_done, count = kernel(items, walk, *rest), walk.batch.filling.rows
        walk.batch.solved.status[:count], walk.batch.solved.lp_value[:count] = UNSTABLE, -1
        walk.batch.orders[:count] = 0
        return is_done

    monkeypatch.setattr(job, "solve_next_guesses", failing)
    mended_rows, mended = reduce_by_hand(planes, HALF)
    assert [row["lp_value"] for row in mended_rows] == pytest.approx(
        [row["lp_value"] for row in rows], rel=1e-9
    )
    best = mended.by_distance[0].solution
    assert (mended.solved, planes.distance(best.rounded.schedule)) == (
        expected.solved,
        pytest.approx(best.distance),
    )


def test_a_split_search_that_is_resumed_after_every_few_guesses_keeps_the_best_for_each_delay(tmp_path):
    whole, guesses = solve(DELAYS_MATTER, **EVERY), 1
    assert whole.distance == pytest.approx(solve(DELAYS_MATTER, eps="1/2", search="best").distance, rel=2e-12)
    options = EVERY | {"run_dir": tmp_path / "run", "guesses": tmp_path / "guesses.parquet"}
    while (result := solve(DELAYS_MATTER, max_guesses=guesses, **options)).status == "limit":
        assert (result.ptas.guesses_solved, result.ptas.best_order_proved) == (guesses, False)
        guesses += 3
    assert (whole.ptas.shifts, guesses > 10) == (2, True)
    assert (result.dropout_order, result.ptas.lp_value) == (whole.dropout_order, whole.ptas.lp_value)
    assert len(pq.read_table(options["guesses"])) == result.ptas.guesses_solved == whole.ptas.guesses_solved


def test_a_shard_that_keeps_a_log_ends_before_its_report_grows_large(monkeypatch, tmp_path):
    monkeypatch.setattr(job, "LOGGED_PLACES", 7 * 100)
    scheme = solve(generate("classic", 7), guesses=tmp_path / "guesses.parquet", **EVERY).ptas
    assert scheme.shards > scheme.guesses_solved / 100 > 5
    assert len(pq.read_table(tmp_path / "guesses.parquet")) == scheme.guesses_solved
