"""The passes of the dynamic program, against solving every guess."""

import math
from dataclasses import replace

import numpy as np
import pytest

from refuel_dist import generate, solve
from refuel_dist.engine.protocol import Task
from refuel_dist.engine.teams import Team, Teams
from refuel_dist.exact.steps import steady_bounds
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.best.bound.pricing import root_bound
from refuel_dist.ptas.best.expansion.crossing import approaches_of
from refuel_dist.ptas.best.expansion.expander import Expansion
from refuel_dist.ptas.best.expansion.row_loops import Turn
from refuel_dist.ptas.best.job import OrderJob
from refuel_dist.ptas.best.passes.checkpoint import load_pass, save_pass
from refuel_dist.ptas.best.passes.position import Plan
from refuel_dist.ptas.best.passes.widening import Widening
from refuel_dist.ptas.best.tuning import WIDTHS
from refuel_dist.ptas.grid import grid_for
from refuel_dist.ptas.search.ranges import UNLIMITED
from tests.fleets import HALF, KINDS, delta_of, random_planes
from tests.ptas.by_hand import against, crowded_planes, identity, problem_of, rows_of, search

TEAMS = Teams(1), Teams(2), Teams(3, 2), Teams(8, 5), Teams(40)


@pytest.fixture(autouse=True)
def small_passes_act_like_large_ones(monkeypatch):
    monkeypatch.setattr("refuel_dist.ptas.best.tuning.WIDTHS.width_without_a_dive", 4)
    monkeypatch.setattr("refuel_dist.ptas.best.states.union.ROWS_WORTH_A_TEAM", 20)
    monkeypatch.setattr("refuel_dist.ptas.best.tuning.DEALING.few_rows", 4)


def case(seed):
    """One fleet of each kind, then as many crowded ones, and so on."""
    turn, kind = divmod(seed, len(KINDS))
    number = turn // 2 * len(KINDS) + kind
    if turn % 2:
        return crowded_planes(number), delta_of(number, 2) if turn % 4 == 3 else HALF
    delta = delta_of(seed)
    return random_planes(number, 8 - grid_for(delta) - (kind in (4, 12))), delta


def widening_of(job, memory=1e9, width=1):
    items = job.problem.items(0)
    return Widening(0, items, memory, root_bound(items, job.expander(0).bounding.chain_pricing), width)


def run_an_unlimited_pass(job, incumbent, slack):
    """Hold the incumbent still. Gives the pass at its end, and the guesses that it solved."""
    passes, solved = widening_of(job), set()
    passes.begin_pass(Plan(UNLIMITED // 4, UNLIMITED, slack=slack), passes.root)
    one_pass = passes.present
    while pieces := one_pass.issue(incumbent, Teams(1)):
        report = job.run(Task(pieces[0], against(incumbent)))
        one_pass.take(report.findings.outcome)
        solved |= set(map(identity, rows_of(report)))
    return one_pass, solved


@pytest.mark.parametrize("seed", range(112))
def test_every_guess_that_rounds_farther_than_the_incumbent_is_solved(seed, monkeypatch):
    """The incumbent is held still, so that a rule which loses any good guess shows, not only the best."""
    planes, delta = case(seed)
    every_row = search(planes, delta)[0]
    guesses = set(map(identity, every_row))
    first, *rows = [row for row in every_row if row["distance"]] or [None]
    for module in ("job", "tracing.sieve"):
        monkeypatch.setattr(f"refuel_dist.ptas.best.{module}.cut_of", lambda _: floor)
    job = OrderJob(problem_of(planes, delta), True)
    for quantile in (0.5, 0.9, 1) if rows else ():
        floor = np.quantile([row["distance"] for row in rows], quantile) * (1 - 1e-10)
        _, solved = run_an_unlimited_pass(job, floor, slack=math.inf)
        better = {identity(row) for row in rows if row["distance"] > floor * (1 + 2e-12)}
        assert better
        assert better <= solved <= guesses
        assert identity(first) not in solved


def test_a_pass_without_slack_solves_every_guess_that_ties_with_its_farthest_path(monkeypatch):
    for module in ("job", "tracing.sieve"):
        monkeypatch.setattr(f"refuel_dist.ptas.best.{module}.cut_of", lambda _: floor)
    fleets_with_ties = 0
    for planes, delta in map(case, range(28)):
        first, *rows = [row for row in search(planes, delta)[0] if row["distance"]]
        best = max(row["distance"] for row in (first, *rows))
        floor, job = best * (1 - 1e-10), OrderJob(problem_of(planes, delta), True)
        one_pass, solved = run_an_unlimited_pass(job, floor, slack=0.0)
        if one_pass.progress.farthest <= best * (1 + 1e-14):
            ties = {identity(row) for row in rows if row["distance"] >= best * (1 - 1e-14)}
            assert ties <= solved
            fleets_with_ties += len(ties) > 1
    assert fleets_with_ties > 5


def run_to_the_end(job, passes, incumbent, random, teams, after_each=lambda passes: passes):
    """Run the pieces in any order, a row or a guess at a time. Yields each incumbent and bound."""
    pieces = passes.issue(incumbent, teams)
    while passes.bound > incumbent:
        piece = pieces.pop(random.integers(len(pieces)))
        seconds = random.choice([0.0, math.inf], p=[0.2, 0.8])
        if seconds == 0 and isinstance(piece, Expansion):
            piece = replace(piece, turn=Turn(work=0))
        findings = job.run(Task(piece, against(incumbent), seconds, team=Team(teams.size))).findings
        incumbent = findings.best.distance if findings.best else incumbent
        passes.take(findings.outcome)
        if (replaced := after_each(passes)) is not passes:
            passes, pieces = replaced, []
        pieces += passes.issue(incumbent, teams, Team(teams.size))
        yield incumbent, passes


@pytest.mark.parametrize("seed", range(0, 112, 3))
def test_the_bound_is_true_at_every_step_with_any_workers_and_memory(seed):
    planes, delta = case(seed)
    distances = [row["distance"] for row in search(planes, delta)[0] if row["distance"] is not None]
    job, random = OrderJob(problem_of(planes, delta), False), np.random.default_rng(seed)
    passes, incumbent = widening_of(job, memory=(1e9, 2e4)[seed % 2]), distances[0]
    for incumbent, _ in run_to_the_end(job, passes, distances[0], random, TEAMS[seed % 5]):
        assert max(incumbent, passes.bound) >= max(distances) * (1 - 2e-12)
    assert incumbent == pytest.approx(max(distances), rel=2e-12)


def searched(family, count, seed):
    """A job, an incumbent a little short of the best order, and that."""
    best = solve(fleet := generate(family, count, seed), eps=0.5, search="best", workers=1).distance
    problem = problem_of(planes := planes_of(fleet), HALF)
    problem.hint = steady_bounds(planes).schedule  # As in a run: the prices are those of this order.
    return OrderJob(problem, False), best * 0.997, best


@pytest.mark.parametrize(
    ("family", "count", "number"), [("heavy", 28, 2), ("classic", 46, 1), ("heavy", 30, 3)]
)
def test_layers_that_do_not_fit_pause_and_keep_to_the_memory(family, count, number):
    (job, start, best), memory = searched(family, count, number), 150e3
    passes, most_bytes, paused, bounds = widening_of(job, memory), 0, 0, set()
    for step in run_to_the_end(job, passes, start, np.random.default_rng(number), Teams(2)):
        incumbent = step[0]
        present = passes.present
        held = [batch.reached for batch in present.history] + [
            part for each in present.waiting.values() for part in each.parts
        ]
        most_bytes = max(most_bytes, sum(each.nbytes for each in held))
        paused = max(paused, len(present.stack) - 1)
        bounds |= {passes.bound} if present.progress.threshold else set()
    assert incumbent == pytest.approx(best, rel=2e-12)
    assert paused
    assert len(bounds) > 1
    assert most_bytes <= memory


@pytest.mark.parametrize("seed", range(4))
def test_a_pass_goes_on_from_a_checkpoint_made_at_any_time(seed, tmp_path):
    (job, incumbent, best), memory = searched(("heavy", "classic")[seed % 2], 16, seed), (1e9, 1e5)[seed // 2]
    random, path, resumes = np.random.default_rng(seed), tmp_path / "pass.npz", []

    def sometimes_resumed(passes):
        if random.random() < 0.7:
            return passes
        save_pass(path, passes)
        resumed = widening_of(job, memory)
        load_pass(path, resumed)
        assert resumed.present.progress == passes.present.progress
        resumes.append(resumed)
        return resumed

    steps = list(
        run_to_the_end(job, widening_of(job, memory), incumbent, random, Teams(3), sometimes_resumed)
    )
    assert min(max(incumbent, passes.bound) for incumbent, passes in steps) >= best * (1 - 2e-12)
    assert steps[-1][0] == pytest.approx(best, rel=2e-12)
    assert len(resumes) > 5


def test_a_damaged_checkpoint_is_passed_over(tmp_path):
    job, incumbent, _ = searched("heavy", 16, 0)
    passes, path = widening_of(job, width=100), tmp_path / "pass.npz"
    passes.issue(incumbent, Teams(1))
    save_pass(path, passes)
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for place in random.integers(len(whole), size=60).tolist():
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            load_pass(path, resumed := widening_of(job, width=100))
            assert (
                resumed.issue(incumbent, Teams(1))[0].rows.keys.tolist()
                == passes.root.waiting[0].parts[0].rows.keys.tolist()
            )


@pytest.mark.parametrize("teams", [Teams(1), Teams(7), Teams(100), Teams(8, 3)])
def test_a_pass_expands_each_state_once_on_any_number_of_workers(teams):
    job, _, best = searched("heavy", 34, 1)
    passes, expanded = widening_of(job, width=10**5), []
    pieces = passes.issue(best, teams)
    while pieces:
        piece = pieces.pop()
        passes.take(outcome := job.run(Task(piece, against(best), team=Team(teams.size))).findings.outcome)
        if isinstance(piece, Expansion) and passes.bound_before == widening_of(job).bound:
            expanded += [
                (piece.layer, key.tobytes())
                for key in piece.rows.keys[~np.isin(piece.numbers, outcome.undone)]
            ]
        pieces += passes.issue(best, teams)
    assert len(expanded) == len(set(expanded)) > 500


@pytest.mark.parametrize(("family", "count", "number"), [("heavy", 30, 3), ("classic", 46, 1)])
@pytest.mark.parametrize("teams", [Teams(1), Teams(30), Teams(8, 3)])
def test_a_wider_pass_begins_where_the_last_one_narrowed_and_loses_no_state(family, count, number, teams):
    """The incumbent is held still, so it must open the states of a pass that was wide from the start."""
    job, _, best = searched(family, count, number)

    def states_and_starts(width):
        passes, opened, starts = widening_of(job, width=width), {}, {}
        pieces = passes.issue(best * 1.0001, teams)
        while pieces:
            starts.setdefault(passes.present.plan.width, pieces[0].layer)
            for batch in passes.present.history:
                opened[batch.layer] = {key.tobytes() for key in batch.reached.rows.keys}
            passes.take(
                job.run(Task(pieces.pop(), against(best * 1.0001), team=Team(teams.size))).findings.outcome
            )
            pieces += passes.issue(best * 1.0001, teams)
        return opened, list(starts.values())

    (at_once, _), (widened, starts) = states_and_starts(10**5), states_and_starts(1)
    assert starts[0] == 0 < starts[-1]
    assert starts == sorted(starts)
    assert all(states <= widened[layer] for layer, states in at_once.items())


@pytest.mark.parametrize(("family", "count", "number"), [("heavy", 28, 2), ("classic", 46, 1)])
@pytest.mark.parametrize("range_seconds", [math.inf, 0.0])
def test_a_team_reaches_the_states_and_ways_of_one_core(family, count, number, range_seconds, monkeypatch):
    """With no seconds for a range, a core leaves its other rows to the team whenever it pauses."""
    monkeypatch.setattr("refuel_dist.ptas.best.expansion.teamwork.RANGE_SECONDS", range_seconds)
    monkeypatch.setattr("refuel_dist.ptas.best.expansion.teamwork.RANGE_SHARE", 0.0)

    def ways_into_states(piece, cores):
        by_layer = job.run(Task(piece, against(start), team=Team(cores))).findings.outcome.reached
        return {layer: ways_of(reached) for layer, reached in by_layer.items()}

    def ways_of(reached):
        approaches, columns = approaches_of(reached), reached.rows.columns
        states = np.repeat(np.arange(len(approaches.first) - 1), np.diff(approaches.first))
        keys = [key.tobytes() for key in reached.rows.keys[states // columns]]
        return set(zip(keys, states % columns, approaches.ways, approaches.distances, strict=True))

    job, start, _ = searched(family, count, number)
    start, passes, most = start * 1.0028, widening_of(job), 0
    passes.begin_pass(Plan(10**6, UNLIMITED, slack=math.inf), passes.root)
    while isinstance(piece := passes.present.issue(start, Teams(1))[0], Expansion):
        whole = replace(piece, turn=Turn(), row_work=1e6)
        assert ways_into_states(whole, 5) == ways_into_states(whole, 1)
        passes.take(job.run(Task(piece, against(start))).findings.outcome)
        most = max(most, piece.rows.size)
    assert most > 20


@pytest.mark.parametrize(("family", "count", "number"), [("heavy", 30, 3), ("classic", 46, 1)])
def test_a_dive_is_the_narrower_the_more_layers_it_has_before_it(family, count, number):
    job, start, _ = searched(family, count, number)
    for width in (40, 200):
        passes = widening_of(job)
        passes.begin_pass(Plan(width, UNLIMITED, slack=0.0), passes.root)
        one_pass = passes.present
        while isinstance(piece := next(iter(one_pass.issue(start * 0.99, Teams(1))), None), Expansion):
            one_pass.take(job.run(Task(piece, against(start * 0.99))).findings.outcome)
        dived = [batch.numbers for batch in one_pass.history[len(one_pass.restart.history) + 1 : -1]]
        share = max(WIDTHS.dive_rows / one_pass.progress.layers_to_dive, WIDTHS.least_dive_share)
        assert max(map(len, dived)) == pytest.approx(min(1, share) * width, abs=1)
        assert len(dived) <= one_pass.progress.layers_to_dive
