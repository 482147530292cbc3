"""Other decays, a base consumption, a plane that must be last, and an order to start from."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import refuel_dist as rd
from refuel_dist.bounds.bound import bound_of_order, free_bound
from refuel_dist.exact.frontier import Frontier
from refuel_dist.exact.rules import rules_of
from refuel_dist.fleet import planes_of
from refuel_dist.heuristics.greedy import by_slope
from refuel_dist.model.objective import Objective
from refuel_dist.ptas.blocks import blocks_of, merge
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.grid import grid_for, theorem_ratio
from refuel_dist.ptas.guess import guess_of_order
from refuel_dist.ptas.lp.candidate import solve_guess, solve_guess_plainly
from refuel_dist.support.clock import Clock
from tests import oracles
from tests.fleets import HALF, random_fleet, write_fleet
from tests.processes import refuel
from tests.ptas.by_hand import crowded_planes

DECAYS = (0.25, 0.5, 1, 1.5, 2, 4)


def case(seed, count):
    chance, fleet = np.random.default_rng(seed), random_fleet(seed + (seed % 14 == 12), count)
    base = float(chance.choice([0, 0, 0.3, 5]) * fleet.consumptions.mean())
    return fleet, {"decay": float(chance.choice(DECAYS)), "base_consumption": base}


def planes_for(fleet, options):
    return planes_of(fleet).under(Objective(options["base_consumption"], options["decay"]))


def optimum_of(fleet, options):
    planes = planes_for(fleet, options)
    if "last" not in options or len(fleet) == 1:
        return oracles.subset_optimum(planes)[0]
    k = fleet.names.index(options["last"])
    rest = np.delete(np.arange(len(fleet)), k)
    loaded = planes.take(rest).under(Objective(planes.objective.base + planes.rates[k], options["decay"]))
    return oracles.distance(planes, [k, *rest[oracles.subset_optimum(loaded)[1]]])


@pytest.mark.parametrize("seed", range(84))
def test_every_method_agrees_with_the_subset_program_and_the_check_proves_it(seed):
    fleet, options = case(seed, 1 + seed % 11)
    options |= {"last": fleet.names[seed % len(fleet)]} if seed % 3 == 0 else {}
    optimum = optimum_of(fleet, options)
    for more in ({}, {"method": "greedy", "polish": seed % 2}, {"eps": 0.02}):
        result = rd.solve(fleet, **options, **more, workers=1)
        assert result.upper_bound >= optimum * (1 - 1e-14) >= result.distance * (1 - 1e-12)
        assert result.distance >= optimum * (1 - (more.get("eps", 1) if more else 1e-9))
        assert result.distance == fleet.distance(
            result.dropout_order, **{k: options[k] for k in options.keys() - {"last"}}
        )
        assert result.dropout_order[-1] == options.get("last", result.dropout_order[-1])
        report = rd.check(fleet, result, strict=True)
        assert (report.problems, report.upper_bound >= optimum * (1 - 1e-14)) == ([], True)


@pytest.mark.parametrize("seed", range(140))
def test_the_rules_alone_find_the_optimum_without_a_first_order(seed):
    planes = planes_for(*case(seed, 12))
    planes = planes.take(by_slope(planes))
    optimum, best = oracles.subset_optimum(planes)
    bound, known = (
        free_bound(planes) if seed % 2 else bound_of_order(planes, best, Clock()),
        optimum * (1 - 1e-8),
    )
    frontier = Frontier(rules_of(planes, bound, known), 2000, known, bound.value, beam=False)
    assert frontier.run(Clock())
    assert oracles.distance(planes, frontier.best_schedule()) == pytest.approx(optimum, rel=1e-10)


@pytest.mark.parametrize("seed", range(40))
def test_the_check_refutes_a_bound_just_below_the_optimum(seed):
    fleet, options = case(seed, 9)
    optimum, result = optimum_of(fleet, options), rd.solve(fleet, **options)
    order = result.dropout_order[::-1]
    rows, distance, bound = (
        [fleet.names.index(name) for name in order],
        fleet.distance(order, **options),
        optimum * (1 - 1e-11),
    )
    numbers = {"volumes": fleet.volumes[rows].tolist(), "consumptions": fleet.consumptions[rows].tolist()}
    claims = {
        "distance": distance,
        "upper_bound": bound,
        "guarantee": distance / bound,
        "status": "limit",
        "bound_from": "search",
    }
    report = rd.check(fleet, replace(result, dropout_order=order, **numbers, **claims))
    assert fleet.distance(report.better_order, **options) > bound


@pytest.mark.parametrize("seed", range(56))
def test_pruning_keeps_the_lp_value_and_the_best_order(seed):
    fleet, options = case(seed, 8 - seed % 2)
    fleet = rd.Fleet(*crowded_planes(seed, 20_000)) if seed % 4 == 0 else fleet
    options |= {
        "eps": 1 / (2 + seed % 2),
        "workers": 1,
        "split": ("auto", "always")[seed % 5 == 0],
    }
    options |= {"last": fleet.names[0]} if seed % 3 == 0 else {}
    every, pruned = (
        rd.solve(fleet, search="every", **options),
        rd.solve(fleet, search="best+lp", unaided=True, **options),
    )
    assert (pruned.distance, pruned.ptas.lp_value) == pytest.approx(
        (every.distance, every.ptas.lp_value), rel=1e-10
    )
    assert pruned.ptas.order_bound >= every.distance
    assert rd.check(fleet, pruned).problems == []


@pytest.mark.parametrize(
    ("seed", "delta"), list(itertools.product(range(28), (HALF, Fraction(1), Fraction(1, 7))))
)
def test_each_lemma_loses_its_delay_to_the_power_b(seed, delta):
    planes = planes_for(*case(seed, 10))
    (optimum, schedule), decay = oracles.subset_optimum(planes), planes.objective.decay
    items = items_of(planes, delta)
    candidate = solve_guess(items, guess := guess_of_order(items, schedule))
    assert candidate.lp_value == pytest.approx(solve_guess_plainly(items, guess).lp_value, rel=1e-7)
    assert candidate.lp_value >= optimum / ((1 + 4 / grid_for(delta)) * (1 + delta) ** 2) ** decay
    assert (
        candidate.distance
        >= candidate.lp_value / (1 + delta) ** decay
        >= optimum * theorem_ratio(delta, False, decay)
    )
    assert candidate.distance == pytest.approx(oracles.distance(planes, candidate.schedule), rel=1e-12)
    wide = planes_of(rd.generate("wide", 9, seed)).under(planes.objective)
    blocks, sums = blocks_of(wide, delta, "always"), []
    optima = [oracles.subset_optimum(wide.take(block)) for block in blocks.members]
    for shift in blocks.shifts:
        sums.append(sum(optima[b][0] for b in shift))
        merged = merge(wide, [blocks.members[b][optima[b][1]] for b in shift])
        assert oracles.distance(wide, merged) >= sums[-1] / (1 + delta) ** decay
    assert max(sums) >= (1 - 1 / grid_for(delta)) * oracles.subset_optimum(wide)[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"decay": decay}, "`decay") for decay in (0, 0.2, 5, "half", float("nan"), "1/0", None)),
        *(
            ({"base_consumption": base}, "`base_consumption")
            for base in (-1, float("inf"), float("nan"), "x")
        ),
        ({"decay": 4, "base_consumption": 1e40}, "must lie between"),
        ({"last": "P9"}, "no plane named 'P9'"),
        ({"method": "constant", "decay": 2}, "not proved"),
        ({"start": ["P1", "P2", "P3", "P1"]}, "'P1' 2 times"),
        ({"start": ["P1", "P2", "P3"], "last": "P1"}, "ends with 'P3'"),
        ({"start": ["P1", "P2", "P3"], "eps": 0.5, "unaided": True}, "`unaided"),
    ],
    ids=str,
)
def test_a_bad_question_is_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.solve(rd.generate("classic", 3), **options)


def test_a_fleets_distance_takes_the_objective_as_solve_does():
    fleet = rd.Fleet([8, 9], [3, 5])
    assert fleet.distance(["P2", "P1"], decay="1/2", base_consumption=1) == 8 / 2 + 9 / 3
    with pytest.raises(rd.InputError, match="`base_consumption"):
        fleet.distance(["P2", "P1"], base_consumption=-3)


def test_the_exact_method_never_returns_less_than_the_start(tmp_path):
    fleet = rd.generate("heavy", 300, 1)
    best = rd.solve(fleet)
    best.save(tmp_path / "best.json")
    (tmp_path / "names.txt").write_text("\ufeff" + "\r\n".join(best.dropout_order) + "\r\n\r\n")
    assert rd.solve(fleet, time_limit=1e-4).distance < best.distance
    for start in (best, best.dropout_order, tmp_path / "best.json", tmp_path / "names.txt"):
        result = rd.solve(fleet, time_limit=1e-4, start=start)
        assert result.distance >= result.start_distance == best.distance
    polished = rd.solve(fleet, method="greedy", polish=True, start=best)
    assert (polished.order_from, rd.check(fleet, polished).ok) == ("start+polish", True)


def test_the_command_line_plan_plot_sweeps_and_run_folders_follow_the_objective(tmp_path):
    path, output = write_fleet(tmp_path / "f.csv", fleet := rd.generate("classic", 5)), tmp_path / "r.json"
    out, _ = refuel("solve", path, "--decay", "1/2", "--base-consumption", 7, "--last", "P2", "-o", output)
    assert "decay 0.5, base consumption 7, 'P2' flies farthest" in out
    assert refuel("plan", path, output)[0].split()[:2] == ["position", "job"]
    assert "only the schedule" in refuel("plan", path, output, "--view", "flight", code=2)[1]
    for result in (rd.Result.load(output), rd.solve(fleet, base_consumption=7)):
        assert sum(rd.plan(result)["value_earned"].to_pylist()) == pytest.approx(result.distance)
        assert "base consumption 7" in rd.plot(result).axes[0].get_title("left")
    (row,) = rd.sweep(fleet, 0.5, decay=2, base_consumption=3, run_dir=tmp_path / "run").to_pylist()
    assert (row["decay"], row["base_consumption"]) == (2, 3)
    assert row["optimum"] == pytest.approx(optimum_of(fleet, {"decay": 2, "base_consumption": 3}))
    with pytest.raises(rd.InputError, match="another `decay"):
        rd.sweep(fleet, 0.5, base_consumption=3, run_dir=tmp_path / "run")
