"""Real processes, disturbed. Nodes that die and disks that fill are in tests/hosts."""

import json
import os
import random
import signal
import threading
import time

import psutil
import pytest

from refuel_dist import InputError, Result, RunError, check, generate, solve
from tests.fleets import write_fleet
from tests.processes import finish, is_running, journalled, ray_daemons, refuel, solved, start, wait_for
from tests.searches import EXACT, SCHEME, Search

searches = pytest.mark.parametrize("search", [SCHEME, EXACT], ids=["scheme", "exact"])


def arguments_of(search, folder):
    return [write_fleet(folder / "fleet.csv", search.fleet), *search.options, "--run-dir", folder / "run"]


def start_until_it_progresses(arguments, *more):
    folder = arguments[-1]
    before = journalled(folder)[0]
    process = start("solve", *arguments, *more, "--json", start_new_session=True)
    wait_for(lambda: journalled(folder)[0] > before or process.poll() is not None)
    return process


def kill_the_workers_that_have_served(process, folder):
    """The driver runs brief shards itself, so it may take a while until a worker has had one."""

    def workers():
        served = {int(worker.rsplit(":", 1)[1]) for worker in journalled(folder)[1]}
        return [each for each in psutil.Process(process.pid).children(recursive=True) if each.pid in served]

    for victim in wait_for(workers):
        victim.kill()


@pytest.mark.long
@pytest.mark.parametrize("search", [SCHEME, EXACT], ids=["scheme", "exact"])
def test_one_search_survives_every_way_of_stopping_its_driver(tmp_path, search):
    arguments, chance = arguments_of(search, tmp_path), random.Random(1)
    for number, code in ((signal.SIGINT, 130), (signal.SIGTERM, 143)):
        process = start_until_it_progresses(arguments, "--workers", "1", "-o", tmp_path / "best.json")
        os.killpg(process.pid, number)
        assert json.loads(finish(process, code)[0])["status"] == "interrupted"
        assert check(search.fleet, tmp_path / "best.json", time_limit=0.5).ok
    for _ in range(3):
        process = start_until_it_progresses(arguments, "--workers", "1")
        time.sleep(chance.uniform(0, 0.3))
        process.kill()
        finish(process, -signal.SIGKILL)
        for path in (tmp_path / "run").glob("*.journal"):
            os.truncate(path, path.stat().st_size - chance.randrange(1, 40))
    done_before = journalled(tmp_path / "run")[0]
    result = solved(*arguments, "--workers", "1")
    search.assert_undisturbed(result)
    assert result.get("ptas", result.get("exact"))["shards"] > done_before > 0


@searches
@pytest.mark.long
def test_killed_workers_and_a_killed_driver_lose_nothing_and_leave_nothing(tmp_path, search):
    arguments = arguments_of(search, tmp_path)
    process = start_until_it_progresses(arguments, "--workers", "2")
    process.send_signal(signal.SIGSTOP)  # Or it might finish meanwhile.
    assert "in use by a live run" in refuel("solve", *arguments, code=2)[1]
    family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    finish(process, -signal.SIGKILL)
    wait_for(lambda: not any(map(is_running, family)))

    process = start_until_it_progresses(arguments, "--workers", "2")
    kill_the_workers_that_have_served(process, tmp_path / "run")
    search.assert_undisturbed(json.loads(finish(process)[0]))


@pytest.mark.long
def test_the_passes_for_the_best_order_survive_a_stop_and_killed_workers(tmp_path):
    fleet = generate("heavy", 40, 9)
    arguments = arguments_of(Search(fleet, ["--eps", "1/3", "--search", "best"]), tmp_path)
    undisturbed = solve(fleet, eps="1/3", search="best", workers=1).distance
    journal = tmp_path / "run/grid3-passes.journal"

    def start_until_pieces_are_done(count):
        process = start("solve", *arguments, "--workers", "2", "--json", start_new_session=True)
        wait_for(lambda: journal.exists() and journalled(journal.parent)[0] > count)
        return process

    process = start_until_pieces_are_done(70)
    process.send_signal(signal.SIGINT)
    stopped = json.loads(finish(process, 130)[0])
    assert (tmp_path / "run/grid3-pass0.npz").exists()

    process = start_until_pieces_are_done(journalled(journal.parent)[0] + 10)
    kill_the_workers_that_have_served(process, journal.parent)
    result = json.loads(finish(process)[0])
    assert (result["status"], result["distance"]) == ("exhausted", pytest.approx(undisturbed, rel=2e-12))
    assert stopped["distance"] <= result["distance"] <= stopped["ptas"]["order_bound"]
    assert not (tmp_path / "run/grid3-pass0.npz").exists()


@pytest.mark.parametrize(
    ("job", "search", "options"),
    [
        ("ptas.lp_value.job.LpValueJob._walk", SCHEME, {"eps": 0.5, "search": "lp"}),
        ("exact.search.ExactJob.run", EXACT, {"memory_limit": 0.1}),
    ],
)
def test_a_shard_that_keeps_failing_gives_its_cause_and_the_best_result(monkeypatch, job, search, options):
    monkeypatch.setattr("refuel_dist.engine.tuning.PATIENCE.first_retry", 0)
    monkeypatch.setattr("refuel_dist.exact.tuning.STEPS.correction_nodes", ())
    monkeypatch.setattr(f"refuel_dist.{job}", lambda *_: 1 / 0)
    with pytest.raises(RunError, match="ZeroDivisionError") as failure:
        solve(search.fleet, workers=1, **options)
    assert failure.value.result.status == "limit"
    assert check(search.fleet, failure.value.result, time_limit=0.5).ok


def test_a_run_folder_takes_other_limits_but_no_other_fleet_or_options(tmp_path):
    fleet, options = generate("classic", 8), {"eps": 0.5, "search": "every", "workers": 1}
    assert solve(fleet, **options, run_dir=tmp_path, max_guesses=100).status == "limit"
    for change in ({"eps": 0.3}, {"search": "lp"}, {"split": "always"}):
        with pytest.raises(InputError, match="belongs to a run with another `"):
            solve(fleet, **options | change, run_dir=tmp_path)
    with pytest.raises(InputError, match="another fleet"):
        solve(generate("classic", 8, 1), **options, run_dir=tmp_path)
    whole = solve(fleet, **options).ptas
    for _ in range(2):
        resumed = solve(fleet, **options, run_dir=tmp_path, time_limit=99).ptas
        assert (resumed.guesses_solved, resumed.lp_value) == (whole.guesses_solved, whole.lp_value)


def raylet_of(process):
    (raylet,) = (each.process for each in ray_daemons(process.pid) if each.name == "raylet")
    return raylet


@pytest.mark.long
def test_a_killed_raylet_ends_the_run_with_its_best_result(tmp_path):
    arguments = arguments_of(Search(generate("classic", 20), SCHEME.options), tmp_path)
    process = start_until_it_progresses(arguments, "--workers", "2", "-o", tmp_path / "best.json")
    raylet_of(process).kill()
    assert "Ray" in finish(process, 1)[1]
    assert Result.load(tmp_path / "best.json").status == "limit"


@pytest.mark.long
def test_a_run_goes_on_without_a_ray_that_it_did_not_ask_for(tmp_path):
    if len(psutil.Process().cpu_affinity()) < 2:
        pytest.skip("one core never moves to Ray")
    fleet = write_fleet(tmp_path / "fleet.csv", generate("classic", 20))
    process = start("solve", fleet, *SCHEME.options, "--run-dir", tmp_path / "run", "--json", "--quiet")
    here = f":{process.pid}"
    wait_for(lambda: len(journalled(tmp_path / "run")[1]) >= 3)
    assert any(worker.endswith(here) for worker in journalled(tmp_path / "run")[1])
    family = psutil.Process(process.pid).children(recursive=True)
    raylet_of(process).kill()
    assert "Going on with one process" in process.stderr.readline()
    before = journalled(tmp_path / "run")[0]
    wait_for(lambda: journalled(tmp_path / "run")[0] > before)
    process.terminate()
    assert json.loads(finish(process, 143)[0])["status"] == "interrupted"
    assert not any(map(is_running, family))


def test_ctrl_c_cancels_an_lp_that_is_running(monkeypatch):
    """The signal comes once the kernel has been entered, and the LP would run for a minute."""
    from refuel_dist.ptas.lp import candidate

    kernel, statuses = candidate.solve_and_round, []

    def signalled(*arguments):
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        statuses.append(kernel(*arguments))
        return statuses[-1]

    monkeypatch.setattr(candidate, "solve_and_round", signalled)
    monkeypatch.setattr("refuel_dist.exact.steps.Steps.tighten", lambda *_: None)
    monkeypatch.setattr("refuel_dist.ptas.grid_search.LAST_CHANCE_SECONDS", 0)
    result = solve(generate("heavy", 20_000), eps=1e-4, workers=1)
    assert (result.status, result.order_from, statuses[0][0]) == (
        "interrupted",
        "heuristic",
        candidate.TIMED_OUT,
    )


@pytest.mark.long
def test_a_run_goes_on_in_one_process_when_ray_runs_out_of_memory(tmp_path):
    if len(psutil.Process().cpu_affinity()) < 2:
        pytest.skip("one core never moves to Ray")
    fleet = write_fleet(tmp_path / "fleet.csv", generate("classic", 20))
    options = *SCHEME.options, "--run-dir", tmp_path / "run", "--json", "--quiet"
    process = start("solve", fleet, *options, env=os.environ | {"RAY_memory_usage_threshold": "0.01"})
    warning = process.stderr.readline()
    assert "nearly out of memory. Going on with one process" in warning
    assert (len(warning) < 200, ray_daemons(process.pid)) == (True, [])
    before = journalled(tmp_path / "run")[0]
    wait_for(lambda: journalled(tmp_path / "run")[0] > before)
    process.terminate()
    assert json.loads(finish(process, 143)[0])["status"] == "interrupted"
