"""A row is what the user's function would return now: no stale rows, and none that depend on others."""

import importlib
import json
import sys
import threading

import pytest

import refuel_dist as rd
from tests.processes import refuel

FLEET = rd.Fleet([60, 150, 90, 260], [1, 2.2, 1.7, 4.6], ["A", "B", "C", "D"])
BY_POWER = "sorted(range(len(fleet)), key=lambda j: fleet.volumes[j] / fleet.consumptions[j] ** ({}))"
BEFORE, AFTER = (FLEET.distance(eval(BY_POWER.format(power), {"fleet": FLEET})) for power in (0, 2))


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        importlib.invalidate_caches()

    yield write
    sys.modules.pop("rule", None)


def method(power, head=""):
    imports = "import os, sys, importlib\nHERE = os.path.dirname(__file__)"
    return f"{imports}\n{head}\ndef order(fleet):\n    return {BY_POWER.format(power)}\n"


def swept(methods, **options):
    table = rd.sweep(FLEET, method=methods, workers=1, **options)
    assert table["error"].null_count == len(table), table["error"]
    return table["distance"].to_pylist(), sum(json.loads(table.schema.metadata[b"reused"]).values())


@pytest.mark.parametrize(
    ("source", "change"),
    [
        (method("POWER", "import threading; LOCK = threading.Lock(); POWER = 0"), "rule.POWER = 2"),
        (method("Config.power", "class Config:\n    power = 0"), "rule.Config.power = 2"),
        (method("order.power") + "order.power = 0", "rule.order.power = 2"),
        (method("power()", "def power(): return 0"), "rule.power = lambda: 2"),
    ],
    ids=["variable", "class", "attribute", "function"],
)
@pytest.mark.first_cases(1)
def test_what_the_caller_has_changed_counts_and_makes_rows_stale(write, source, change):
    write("rule.py", source)
    rule = importlib.import_module("rule")
    assert swept(rule.order, run_dir="run") == ([pytest.approx(BEFORE)], 0)
    exec(change)
    assert swept(rule.order, run_dir="run") == ([pytest.approx(AFTER)], 0)
    assert swept(rule.order, run_dir="run") == ([pytest.approx(AFTER)], 1)


def test_what_cannot_be_sent_is_refused_and_the_fleet_is_read_only(write):
    write("rule.py", method("0", "GUARD = None\ndef spoil(fleet):\n    fleet.volumes[0] = 1"))
    rule = importlib.import_module("rule")
    assert "read-only" in rd.sweep(FLEET, method=rule.spoil, workers=1)["error"][0].as_py()
    rule.GUARD = threading.Lock()
    with pytest.raises(rd.InputError, match=r"rule\.GUARD is a lock"):
        rd.sweep(FLEET, method=rule.order, workers=1)


@pytest.mark.parametrize(
    ("source", "name", "text"),
    [
        (
            method("scoring.P", "sys.path.insert(0, HERE + '/../src'); import scoring"),
            "src/scoring.py",
            "P = {}",
        ),
        (method("importlib.import_module('scor' + 'ing').P"), "mine/scoring.py", "P = {}"),
        (method("int(open(HERE + '/power.txt').read())"), "mine/power.txt", "{}"),
        (method("len(os.listdir(HERE + '/../marks')) * 2 - 2"), "marks/{}", ""),
    ],
    ids=["path", "importlib", "data", "folder"],
)
@pytest.mark.first_cases(1)
def test_rows_are_stale_once_what_the_method_read_has_changed(write, source, name, text):
    write("mine/mine.py", source)
    write(name.format(0), text.format(0))
    assert swept("mine/mine.py:order,greedy", run_dir="run")[0][0] == pytest.approx(BEFORE)
    assert swept("mine/mine.py:order,greedy", run_dir="run")[1] == 2
    write(name.format(2), text.format("+2"))
    distances, reused = swept("mine/mine.py:order,greedy", run_dir="run")
    assert (distances[0], reused) == (pytest.approx(AFTER), 1)


def test_one_source_with_two_data_files_is_two_methods_and_rerun_redoes_one(write):
    for folder, power in (("up", 0), ("down", 2)):
        write(f"{folder}/mine.py", method("int(open(HERE + '/power.txt').read())"))
        write(f"{folder}/power.txt", str(power))
    both = "up/mine.py:order,down/mine.py:order"
    assert swept(both, run_dir="run") == (pytest.approx([BEFORE, AFTER]), 0)
    assert swept(both, run_dir="run", rerun="up/mine.py:order") == (pytest.approx([BEFORE, AFTER]), 1)
    with pytest.raises(rd.InputError, match="`rerun`"):
        swept(both, run_dir="run", rerun="greedy")


RANDOM = """
import random, numpy as np
OWN, NUMPYS = random.Random(1), np.random.default_rng(1)
def by_global(fleet): return random.sample(fleet.names, len(fleet))
def by_numpy(fleet): return np.random.permutation(len(fleet))
def by_own(fleet): return OWN.sample(fleet.names, len(fleet))
def by_generator(fleet): return NUMPYS.permutation(len(fleet))
def by_seed(fleet, seed): return np.random.default_rng(seed).permutation(len(fleet))
"""


@pytest.mark.long
@pytest.mark.parametrize("workers", [1, 2])
def test_a_random_row_depends_only_on_its_method_fleet_and_repeat(write, workers):
    write("mine.py", RANDOM)
    methods = {name: f"mine.py:by_{name}" for name in ("global", "numpy", "own", "generator", "seed")}
    options = {
        "method": methods | {"twin": methods["own"]},
        "family": "classic",
        "planes": 12,
        "orders": True,
    }

    def orders(**more):
        rows = rd.sweep(**options, **more).to_pylist()
        return {(row["method"], row["seed"], row["repeat"]): tuple(row["dropout_order"]) for row in rows}

    orders(seeds=[2], run_dir="run", workers=1)
    grown = orders(seeds=3, repeats=2, run_dir="run", workers=workers)
    assert grown == orders(seeds=[2, 1, 0], repeats=2, workers=1)
    assert len(set(grown.values())) == len(grown) == 36


@pytest.mark.long
def test_importing_and_compiling_in_a_first_call_are_not_charged(write):
    write("slow.py", "import time; time.sleep(0.6)")
    source = "def order(fleet):\n    import slow, numba\n    global f\n"
    source += "    f = f or numba.njit(lambda v: v.argsort())\n    return f(fleet.volumes)\nf = None"
    write("mine.py", source)
    rows = rd.sweep(method="mine.py:order", family="classic", planes=5, seeds=2, time_limit=0.5, workers=1)
    assert rows["status"].to_pylist() == ["done"] * 2


def test_parameters_and_options_stand_in_brackets(write):
    write("mine.py", f"def order(fleet, power, note=None):\n    return {BY_POWER.format('power')}")
    text = "mine.py:order(power=0),mine.py:order(power=2, note='a,b'),"
    text += "ptas(rounding=paper),ptas(search=sample,max_guesses=3)"
    rows = rd.sweep(FLEET, "1/2", method=text, repeats=2, workers=1).to_pylist()
    assert [row["distance"] for row in rows[:4]] == pytest.approx([BEFORE] * 2 + [AFTER] * 2)
    assert rows[2]["method"] == "mine.py:order(power=2, note='a,b')"
    assert [(row["rounding"], row["search"], row["sample_seed"]) for row in rows[4:]] == [
        ("paper", "lp", None),
        ("sorted", "sample", 0),
        ("sorted", "sample", 1),
    ]
    for bad in (
        "mine.py:order(power=open('x','w'))",
        "mine.py:order(2)",
        "mine.py:order(size=1)",
        "log(eps=2)",
        "log(a=1",
    ):
        with pytest.raises(rd.InputError, match="`method`"):
            rd.sweep(FLEET, method=bad)


def test_odd_bytes_lose_no_table_and_the_command_says_what_it_reused(write, tmp_path):
    write("bad\udcff.csv", "v,c\n1,2\n3,4\n")
    write("mine.py", "def order(fleet): raise ValueError('\\udcff')")
    command = "sweep", "bad\udcff.csv", "--method", "log,mine.py:order", "-o", "t.parquet", "--run-dir", "run"
    refuel(*command)
    assert "1 of 1 for log; 0 of 1 for mine.py:order" in refuel(*command)[1]
    assert rd.summary("t.parquet")["errors"].to_pylist() == [0, 1]


def test_an_interrupted_sweep_leaves_a_finished_table_and_its_rows_are_no_errors(write, tmp_path):
    write(
        "mine.py",
        "import os, time\ndef order(fleet):\n    os.kill(os.getppid(), 2)\n    time.sleep(9)",
    )
    command = (
        "sweep",
        "--family",
        "classic",
        "--planes",
        5,
        "--seeds",
        4,
        "-o",
        "t.csv",
        "--workers",
        1,
        "--method",
    )
    refuel(*command, "greedy")
    finished = (tmp_path / "t.csv").read_bytes()
    assert "t.interrupted.csv" in refuel(*command, "mine.py:order", code=130)[1]
    [line] = rd.summary("t.interrupted.csv").to_pylist()
    assert ((tmp_path / "t.csv").read_bytes(), line["errors"], line["not_run"]) == (finished, 0, 4)


@pytest.mark.parametrize(
    "lists",
    [
        {"seeds": "0-9999999"},
        {"planes": "1:1e7:1"},
        {"sigma": "0:1:1e-7"},
        {"sigma": "1e9999999"},
        {"seeds": [2**63]},
    ],
)
def test_a_list_that_is_too_long_or_large_is_refused_without_being_written_out(lists, monkeypatch):
    monkeypatch.setattr(
        "refuel_dist.studies.sweep.lists.NumberRange.numbers",
        lambda span: [span.first] if span.length == 1 else 1 / 0,
    )
    with pytest.raises(rd.InputError, match=f"`{next(iter(lists))}`"):
        rd.sweep(**{"method": "log", "family": "classic", "planes": 3} | lists)


def test_any_single_number_of_seeds_is_a_count():
    assert rd.sweep(method="log", family="classic", planes=2, seeds="1e1", workers=1)["seed"].to_pylist() == [
        *range(10)
    ]
