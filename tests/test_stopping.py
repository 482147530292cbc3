"""Code can stop every long call, and no way of stopping loses the result."""

import io
import signal
import threading
import warnings
from fractions import Fraction

import pytest

import refuel_dist as rd
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.best import job
from refuel_dist.ptas.best.bound.pricing import BYTES_PER_ITEM
from refuel_dist.ptas.classes import items_of
from refuel_dist.ptas.every.walk import new_walk, solve_next_guesses
from refuel_dist.ptas.guess import NO_GUESS
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.space.descents import Descender
from refuel_dist.ptas.space.tree import MOST_TRIES
from refuel_dist.support.arrays import ints
from refuel_dist.support.clock import Clock

HARD = rd.generate("heavy", 100)
CALLS = {
    "solve": lambda **given: rd.solve(HARD, eps="1/2", search="best", workers=1, **given),
    "sweep": lambda **given: rd.sweep(HARD, "1/2", time_limit=600, workers=1, **given),
    "worst": lambda **given: rd.worst("greedy", time_limit=600, workers=1, **given),
}


def status_of(answer):
    return answer.status if hasattr(answer, "status") else answer["status"][0].as_py()


def once_under_way(act):
    """A callback that acts once."""
    done = []

    def callback(now):
        if now.seconds > 0.3 and not done:
            done.append(True)
            act()

    return callback


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("call", CALLS)
def test_an_event_from_another_thread_ends_the_call(call):
    stop = threading.Event()
    answer = CALLS[call](stop=stop, progress=once_under_way(threading.Thread(target=stop.set).start))
    assert status_of(answer) == "interrupted"


@pytest.mark.parametrize("method", ["exact", "ptas", "greedy", "constant", "log"])
def test_an_event_that_is_set_already_still_gives_a_sound_result(method):
    (stop := threading.Event()).set()
    assert rd.check(HARD, rd.solve(HARD, method=method, stop=stop)).ok


def test_a_stopped_check_says_so_and_calls_nothing_false():
    (stop := threading.Event()).set()
    result = rd.solve(HARD)
    report = rd.check(HARD, result, stop=stop)
    assert report.ok and "the check was stopped" in report.unverified[0]
    report = rd.check(HARD, result.dropout_order, stop=stop)
    assert report.ok and report.unverified and report.guarantee < 1


@pytest.mark.parametrize("call", CALLS)
def test_a_callback_that_raises_passes_on_its_own_exception_with_the_result(call):
    stop = threading.Event()
    with pytest.raises(ZeroDivisionError) as raised:
        CALLS[call](progress=once_under_way(lambda: 1 / 0), stop=stop)
    assert status_of(raised.value.result) == "interrupted"
    assert not stop.is_set()


@pytest.mark.parametrize("call", CALLS)
def test_ctrl_c_can_end_a_loop(call):
    with pytest.raises(KeyboardInterrupt) as raised:
        CALLS[call](progress=once_under_way(press_ctrl_c), on_interrupt="raise")
    assert status_of(raised.value.result) == "interrupted"


def test_each_interrupted_call_of_a_loop_warns_at_the_users_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(2):
            assert CALLS["solve"](progress=once_under_way(press_ctrl_c)).status == "interrupted"
    assert [(each.filename, "`on_interrupt" in str(each.message)) for each in caught] == [
        (__file__, True)
    ] * 2


@pytest.mark.parametrize("options", [{"stop": True}, {"on_interrupt": "ignore"}])
def test_bad_ways_to_stop_are_refused(options):
    with pytest.raises(rd.InputError, match=next(iter(options))):
        rd.solve(HARD, **options)


def test_a_search_for_the_worst_fleet_that_is_stopped_at_once_still_has_one():
    stop = threading.Event()
    stop.set()
    found = rd.worst(method="greedy", stop=stop)
    assert found.status == "interrupted"
    assert found.distance == pytest.approx(found.ratio * found.optimum)


def test_a_block_whose_tables_exceed_the_memory_limit_is_only_annealed():
    with pytest.warns(UserWarning, match="within `memory_limit`"):
        result = rd.solve(
            rd.generate("classic", 4000), eps="1/20", search="best", memory_limit=50, time_limit=2, workers=1
        )
    assert (result.status, result.ptas.guesses_pruned) == ("limit", 0)


def test_a_block_that_is_too_large_for_a_proof_says_that_it_needs_a_time_limit():
    with pytest.warns(UserWarning, match=r"5,001 planes, .*at most 5,000.*needs a `time_limit`"):
        rd.solve(rd.generate("classic", 5001), eps="1/2", search="best", time_limit=2, workers=1)


def test_the_bounds_of_all_blocks_share_the_memory_limit(monkeypatch):
    """Each block's bounds fit alone. The blocks take turns, and give the order that they give together."""
    fleet, options = (
        rd.generate("wide", 44, 3),
        {"eps": "1/3", "search": "best", "split": "always", "workers": 1},
    )
    expected, held, make = rd.solve(fleet, **options), [], job.OrderJob.expander

    def noting(self, *arguments, **keywords):
        expander = make(self, *arguments, **keywords)
        held.append(sum(map(self.planes_in, self._expanders)))
        return expander

    most = max(len(block["planes"]) for block in expected.ptas.by_block)
    monkeypatch.setattr(job.OrderJob, "expander", noting)
    monkeypatch.setattr(job, "SMALL_TABLE_BYTES", 0)
    monkeypatch.setattr("refuel_dist.ptas.best.tuning.ATTEMPTS.quick_work", 1)
    result = rd.solve(fleet, **options, memory_limit=(most + 0.5) * BYTES_PER_ITEM / 1e6)
    assert (result.status, result.distance) == ("exhausted", pytest.approx(expected.distance, rel=2e-12))
    assert 0 < max(held) <= most


def test_a_step_through_a_very_fine_grid_is_bounded():
    """A crossing has 1e10 choices here. Kernels look at the clock only between steps."""
    items = items_of(planes_of(rd.generate("classic", 200)), Fraction(1, 100_000))
    walk = new_walk(items, Range(0), max_work=1)
    for _ in range(200):
        walk.trail.at.work, depth = 0, walk.trail.at.depth
        before = walk.path.nodes[depth].choice
        solve_next_guesses(items, walk, NO_GUESS, ints(0), float("inf"), float("inf"))
        assert walk.path.nodes[depth].choice - before <= MOST_TRIES
    descender = Descender(items)
    assert descender.descend(0, 1.0, Clock(), most_steps=1000) is None
    assert descender.steps < 2000


def test_worst_that_is_stopped_while_it_simplifies_says_so():
    stop = threading.Event()

    def watch(now):
        if "simplifying" in now.step:
            stop.set()

    assert rd.worst("log", max_fleets=3, progress=watch, stop=stop, workers=1).status == "interrupted"


def test_worst_names_a_method_that_hangs(tmp_path):
    (tmp_path / "slow.py").write_text("import time\ndef order(fleet): time.sleep(99)")
    with pytest.raises(rd.RunError, match=r"slow\.py:order: .*hang"):
        rd.worst(f"{tmp_path}/slow.py:order", time_limit=1, workers=1)


def test_a_warning_names_the_line_that_called_the_library():
    text = "name,v,c\nCaf\xe9 cr\xe8me,80,9\n".encode("cp1252")
    with pytest.warns(UserWarning) as caught:
        rd.read_fleet(io.BytesIO(text))
        rd.solve(rd.generate("classic", 5), start=["P1", "P2"], workers=1)
    assert [each.filename for each in caught] == [__file__] * 2
