"""What the command does, from Python and in a notebook."""

import subprocess
import sys
import types

import pytest
from matplotlib.figure import Figure

import refuel_dist as rd
from tests.fleets import ROOT

FLEET = rd.Fleet([3, 5, 4], [1, 2, 3], ["<script>", "$x$", "a&b"])


@pytest.mark.long
def test_the_worked_study(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "examples/study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, "proved this order optimal" in done.stdout, "rows" in done.stderr) == (
        0,
        True,
        True,
    )
    assert {path.name for path in tmp_path.iterdir()} == {"optimum.json", "flight.png", "sweep.png"}


def test_plan_plot_and_estimate():
    result = rd.solve(FLEET, eps=0.5, search="every")
    assert rd.plan(result) == rd.plan(FLEET, result)
    assert rd.plan(result)["distance"][-1].as_py() == pytest.approx(result.distance)
    assert rd.estimate(FLEET, "1/2")["guesses"] == result.ptas.guesses_solved
    for figure in (rd.plot(result), rd.plot(rd.sweep(FLEET, 0.5))):
        assert isinstance(figure, Figure)
        assert figure._repr_png_().startswith(b"\x89PNG")
    for wrong in (
        lambda: rd.plan(FLEET),
        lambda: rd.plan(rd.generate("heavy", 3), result),
        lambda: rd.plot(FLEET),
        lambda: rd.generate("heavy", 2.5),
    ):
        with pytest.raises(rd.InputError):
            wrong()


@pytest.mark.parametrize(
    ("family", "planes", "eps", "verdicts"),
    [
        ("classic", 9, "1/3", ("likely", "likely")),
        ("independent", 20, "1/2", ("likely", "likely")),
        ("heavy", 60, "1/3", ("unknown", "unknown")),
        ("classic", 100, "1/3", ("unlikely", "unknown")),
        ("heavy", 100, "1/4", ("unlikely", "unlikely")),
    ],
)
@pytest.mark.long
def test_estimate_gives_each_search_its_verdict_and_what_is_likely_ends(
    family, planes, eps, verdicts, monkeypatch
):
    monkeypatch.setattr("refuel_dist.ptas.estimate.THOROUGH_SECONDS", 1.0)
    monkeypatch.setattr("refuel_dist.api.estimate.TRIAL_SECONDS", 4.0 if "likely" in verdicts else 0.5)
    fleet = rd.generate(family, planes)
    size = rd.estimate(fleet, eps)
    assert (size["best_order_verdict"], size["lp_value_verdict"]) == verdicts
    assert size["likely_to_close"] == (verdicts[1] == "likely")
    if size["likely_to_close"]:
        assert rd.solve(fleet, eps=eps, search="best+lp", workers=1).status == "exhausted"


def test_a_result_displays_as_a_short_table_with_harmless_names():
    shown = rd.solve(FLEET)._repr_html_()
    assert ("&lt;script&gt;" in shown, "a&amp;b" in shown, "$x$" in shown) == (True, True, False)
    assert len(rd.solve(rd.generate("spread", 5000), method="greedy")._repr_html_()) < 1000


def test_progress_true_draws_one_bar_in_a_notebook_and_clears_it(monkeypatch):
    updates = []
    handle = types.SimpleNamespace(update=lambda data, raw: updates.append(data["text/plain"]))
    monkeypatch.setitem(
        sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: types.SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(
        sys.modules, "IPython.display", types.SimpleNamespace(display=lambda *_, **__: handle)
    )
    rd.solve(FLEET, eps=0.5, search="lp", progress=True)
    assert ("%" in updates[0], updates[-1]) == (True, "")
