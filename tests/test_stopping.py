"""Code can stop every long call, and no way of stopping loses the result."""

import signal
import threading
import warnings

import pytest

import refuel_dist as rd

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
