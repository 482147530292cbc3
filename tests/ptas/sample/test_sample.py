"""Random guesses: that they are fair, that they repeat, and that they claim nothing."""

import os
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.stats import chisquare

from refuel_dist import Fleet, InputError, check, generate, solve, sweep
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.estimate import counted_size
from refuel_dist.ptas.space import counting
from refuel_dist.ptas.space.descents import DEAD, Descender
from refuel_dist.ptas.space.sampling import shuffled
from refuel_dist.support.clock import Clock
from tests.fleets import HALF, ROOT, delta_of, random_fleet, random_planes
from tests.ptas.by_hand import identity

SAMPLE = {"eps": "1/2", "search": "sample", "workers": 1}


@pytest.fixture
def rows_of(tmp_path):
    def rows_of(fleet, **options):
        result = solve(fleet, guesses=tmp_path / "guesses.parquet", **SAMPLE | options)
        return result, pq.read_table(tmp_path / "guesses.parquet").to_pylist()

    return rows_of


def by_guess(rows):
    return {(row["block"], *identity(row)): (row["lp_value"], row["distance"]) for row in rows}


@pytest.mark.parametrize("seed", range(28))
def test_a_sample_larger_than_the_space_is_every_guess_once_and_still_claims_nothing(seed, rows_of):
    fleet = random_fleet(seed, 6)
    every, all_rows = rows_of(fleet, search="every")
    result, rows = rows_of(fleet, max_guesses=10**6)
    assert (len(rows), by_guess(rows)) == (len(all_rows), by_guess(all_rows))
    assert result.distance == pytest.approx(every.distance, rel=1e-11)
    scheme = result.ptas
    assert result.status == "done"
    assert not (scheme.best_order_proved or scheme.lp_value_proved or scheme.theorem_earned)
    assert check(fleet, result).ok
    assert not check(
        fleet, replace(result, ptas=replace(scheme, lp_value_proved=True, theorem_earned=True))
    ).ok


def test_the_first_draw_is_uniform_over_the_seeds():
    for count in (3, 50):
        assert chisquare(np.bincount([shuffled(0, count, key) for key in range(1000)])).pvalue > 1e-3
    assert sorted(shuffled(number, 1000, 7) for number in range(1000)) == list(range(1000))


def test_a_count_beyond_a_doubles_digits_still_gives_each_guess_its_chance(monkeypatch):
    items = items_of(random_planes(0, 5), HALF)
    size = counted_size(items, 20, Clock())
    assert size.guesses < counting.WHOLE_NUMBERS
    # Told that the count is too large, the counter draws the rank afresh within the root's child.
    ranks = np.random.default_rng(0).integers(size.guesses, size=40 * int(size.guesses))
    paths = Counter(size.counter.path_of(rank, 1e20, Clock(), seed << 32) for seed, rank in enumerate(ranks))
    assert len(paths) == size.guesses > 10
    assert chisquare(list(paths.values())).pvalue > 1e-3


@pytest.mark.parametrize("seed", range(14))
def test_each_guess_has_the_expected_weight_one_over_all_descents(seed):
    items, descents = items_of(random_planes(seed, 4), delta_of(seed, 3)), 3000
    size, descender, weights = counted_size(items, 20, Clock()), Descender(items), Counter()
    for number in range(descents):
        if (log_weight := descender.descend(number << 32, 1.0, Clock())) > DEAD:
            weights[descender.choices] += np.exp(log_weight) / descents
    assert set(weights) <= {
        size.counter.path_of(rank, size.guesses, Clock()) for rank in range(int(size.guesses))
    }
    assert sum(weights.values()) == pytest.approx(size.guesses, rel=0.15)
    assert np.median(list(weights.values())) == pytest.approx(1, rel=0.35)


def test_a_weighted_sample_has_the_mean_of_all_guesses(rows_of, monkeypatch):
    fleet = generate("classic", 8, 2)
    truth = np.mean([row["distance"] for row in rows_of(fleet, search="every")[1] if row["distance"]])
    monkeypatch.setattr("refuel_dist.ptas.estimate.COARSE_VECTORS_PER_SECOND", 0)
    result, rows = rows_of(fleet, max_guesses=3000)
    assert (result.ptas.guess_space_kind, len({row["weight"] for row in rows}) > 100) == (None, True)
    assert sum(row["weight"] * row["distance"] for row in rows) == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("seed", range(28))
def test_a_fleet_of_any_size_is_sampled_and_each_blocks_weights_add_up(seed, rows_of):
    fleet = random_fleet(seed, (60, 1500)[seed // 14])
    result, rows = rows_of(fleet, eps=f"1/{2 + seed % 4}", max_guesses=12, time_limit=1e4 if seed % 2 else 20)
    for block in result.ptas.by_block:
        weights = [row["weight"] for row in rows if row["block"] == block["block"]]
        assert (sum(weights), len(weights)) == (pytest.approx(1), block["guesses_solved"])
    assert result.status == "done"
    assert result.ptas.guesses_solved >= min(12, result.ptas.guess_space or 12)
    assert check(fleet, result, time_limit=0.1).ok


@pytest.mark.long
@pytest.mark.parametrize(
    "fleet", [ROOT / "examples/convoy.csv", generate("heavy", 90)], ids=["counted", "weighted"]
)
def test_a_seed_gives_the_same_guesses_on_two_workers_and_when_it_is_extended(fleet, rows_of, tmp_path):
    alone, rows = rows_of(fleet, max_guesses=300, seed=5)
    rows_of(fleet, max_guesses=70, seed=5, run_dir=tmp_path / "run")
    spread, spread_rows = rows_of(fleet, max_guesses=300, seed=5, workers=2, run_dir=tmp_path / "run")
    assert (by_guess(spread_rows), len(spread_rows)) == (by_guess(rows), len(rows))
    assert sorted(row["weight"] for row in spread_rows) == pytest.approx(
        sorted(row["weight"] for row in rows)
    )
    assert (spread.dropout_order, spread.ptas.workers) == (alone.dropout_order, 3)
    assert by_guess(rows_of(fleet, max_guesses=300, seed=6)[1]) != by_guess(rows)
    with pytest.raises(InputError, match="another `seed`"):
        rows_of(fleet, seed=6, run_dir=tmp_path / "run")


@pytest.mark.parametrize(
    "options", [{"seed": -1}, {"seed": 1.5}, {"seed": 2**63}, {"seed": 1, "search": "every"}]
)
def test_a_seed_that_cannot_be_used_is_refused(options):
    with pytest.raises(InputError, match="`seed`"):
        solve(Fleet([1, 2], [1, 2]), **SAMPLE | options)


def test_a_sweep_of_samples_grows_with_its_number_of_guesses(tmp_path):
    for guesses in (20, 50):
        [row] = sweep(generate("classic", 9), max_guesses=guesses, run_dir=tmp_path, **SAMPLE).to_pylist()
        assert (row["search"], row["status"], row["guesses_solved"]) == ("sample", "done", guesses)


@pytest.mark.long
def test_a_sample_is_drawn_on_the_workers():
    scheme = solve(generate("heavy", 10), eps="1/2", search="sample", max_guesses=3000, workers=2).ptas
    assert scheme.guesses_solved == 3000
    assert not any(row["worker"].endswith(f":{os.getpid()}") for row in scheme.by_worker)
