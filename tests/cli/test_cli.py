import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from refuel_dist import Fleet, __version__, generate, read_fleet, solve, sweep
from refuel_dist.files.writers import write_table
from refuel_dist.model.families import FAMILIES
from refuel_dist.plots.plot import draw
from tests.fleets import ROOT, write_fleet
from tests.processes import on_a_terminal, refuel, solved

FLEET = ROOT / "examples/fleet.csv"


def test_json_has_the_fixed_keys_and_the_file_holds_the_same(tmp_path):
    result = solved("-", "--eps", "0.25", "-o", tmp_path / "result.json", given=FLEET.read_text())
    assert result == json.loads((tmp_path / "result.json").read_text())
    assert result.keys() >= {
        "format",
        "method",
        "seconds",
        "status",
        "dropout_order",
        "distance",
        "upper_bound",
    }
    fixed = {"grid", "lp_value", "theorem_ratio", "guesses_solved", "shards", "shifts", "blocks", "workers"}
    assert result["ptas"].keys() >= fixed | {"search_seconds"}
    assert result["distance"] == read_fleet(FLEET).distance(result["dropout_order"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(
            (["--eps", eps], "--eps")
            for eps in ("0", "1.01", "1e999999999", "inf", "-0.5", "1/0", "half", "nan", "1e-30")
        ),
        (["--search", "lp"], "--search"),
        (["--eps", "0.5", "--search", "all"], "--search"),
        (["--method", "magic"], "--method"),
        (["--workers", "0"], "--workers"),
        (["--time-limit", "nan"], "--time-limit"),
        (["-o", "no/such/folder.json"], "cannot be written"),
        (["-o", FLEET], "a result is JSON"),
    ],
)
@pytest.mark.first_cases(6)
def test_bad_options_get_one_line_and_exit_2(arguments, message):
    out, err = refuel("solve", FLEET, *arguments, code=2)
    assert (out, err.count("\n"), message in err) == ("", 1, True)


def test_check_and_plan_use_the_exit_codes(tmp_path):
    path, other = tmp_path / "result.json", write_fleet(tmp_path / "other.csv", generate("classic", 12))
    solve(FLEET).save(path)
    assert refuel("check", FLEET, path, "--strict")[0].startswith(
        "Verdict:      passed; the check proved this"
    )
    assert not json.loads(refuel("check", other, path, "--json", code=1)[0])["ok"]
    assert "is not a result for" in refuel("plan", other, path, code=2)[1]
    assert "no plane named 'name'" in refuel("check", FLEET, FLEET, code=2)[1]
    assert len(json.loads(refuel("plan", FLEET, path, "--json")[0])) == 12


def test_a_terminal_gets_progress_and_short_lists_of_harmless_names(tmp_path):
    names = [f"[red]\x1b[31m{k}" for k in range(200)]
    fleet = generate("classic", 200)
    path = write_fleet(tmp_path / "fleet.csv", Fleet(fleet.volumes, fleet.consumptions, names))
    shown = on_a_terminal(
        "solve", path, "--eps", "1/2", "--search", "lp", "--time-limit", 3, "-o", tmp_path / "r.json"
    )
    words = (" solved, ", " pruned, ", "/s", "best ", "gap ", "] 0.0%", "LP value", "[red]\\x1b[31m")
    assert [word for word in words if word not in shown] == [], shown
    assert "\x1b[31m" not in shown
    assert on_a_terminal("plan", path, tmp_path / "r.json", "--view", "schedule").count("\n") < 40
    assert refuel("plan", path, tmp_path / "r.json")[0].count("\n") == 201


def test_help_has_examples_and_loads_no_heavy_library():
    for command in ([], ["solve"], ["sweep"], ["plot"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "refuel_dist", *command, "--help"],
            capture_output=True,
            text=True,
        )
        imported = {line.rsplit("|", 1)[-1].strip() for line in done.stderr.splitlines()}
        assert "Example" in done.stdout
        assert "typer" in imported
        assert not imported & {"ray", "numba", "scipy", "matplotlib", "pyarrow"}


def test_version_and_completion():
    assert refuel("--version")[0] == f"refuel-dist {__version__}\n"
    completing = {"_REFUEL_COMPLETE": "complete_bash", "COMP_WORDS": "refuel solve --sea", "COMP_CWORD": "2"}
    assert refuel(env=os.environ | completing)[0].split() == ["--search"]


@pytest.mark.parametrize("family", FAMILIES)
def test_generated_fleets_follow_their_definitions(family):
    fleet = generate(family, 4000, 3)
    v, c = fleet.volumes, fleet.consumptions
    x = 0.3 * c.sum()
    noise, spread = {
        "independent": ((v - 5500) / 9000, 12**-0.5),
        "heavy": (np.log2(v / c**1.5), 0.01),
        "crossing": (v * x / c / (c + x) - 1, 1e-4),
        "narrow": (v - c**1.05, 0),
        "power": (v - c**1.02, 0),
        "near": ((v - c) / 2**0.5, 1e-6),
        "identical": (v - v[0] + c - c[0], 0),
    }.get(family, (np.log2(v / c), {"spread": 1, "wide": 0.5}.get(family, 0.1)))
    assert (noise.mean(), noise.std()) == pytest.approx((0, spread), abs=spread / 15)
    assert (
        1 - 1e-5 * (family == "near")
        <= c.min()
        <= c.max()
        <= {"wide": 1e12, "narrow": 1.01, "near": 1 + 1e-5, "independent": 10}.get(family, 100)
    )


def test_generate_writes_what_estimate_and_the_reader_read(tmp_path):
    text = refuel("generate", "wide", "-n", 6, "--seed", 4)[0]
    refuel("generate", "wide", "-n", 6, "--seed", 4, "-o", tmp_path / "fleet.parquet")
    assert read_fleet(tmp_path / "fleet.parquet").fingerprint == generate("wide", 6, 4).fingerprint
    size = json.loads(refuel("estimate", "-", "--eps", "1/2", "--json", given=text)[0])
    searched = solve(generate("wide", 6, 4), eps=0.5, search="every").ptas
    assert (size["kind"], size["guesses"], size["blocks"]) == (
        "exact",
        searched.guesses_solved,
        searched.blocks,
    )


def test_the_picture_of_a_flight_shows_each_plane_where_it_drops_out():
    axes = draw(solve(Fleet([9000, 3000], [3, 2], ["Scout", "$Tender"]))).axes[0]
    (points,) = (each for each in axes.collections if each.get_label() == "drops out")
    names = {label.get_position()[1]: label.get_text().lstrip("\\") for label in axes.get_yticklabels()}
    assert {names[rank]: x for x, rank in points.get_offsets()} == {"Scout": 3600, "$Tender": 600}


def is_a_picture(path):
    if path.suffix == ".svg":
        return len(list(ElementTree.parse(path).iterfind(".//{*}path"))) > 10
    if path.suffix == ".pdf":
        return path.read_bytes().count(b"/Type /Page ") == 1
    return (imread(path)[..., :3].min(axis=2) < 0.9).mean() > 0.01


@pytest.mark.parametrize("ending", ["png", "svg", "pdf"])
@pytest.mark.first_cases(1)
def test_pictures_of_results_and_sweeps(tmp_path, ending):
    odd = Fleet([0, 2, 3], [1, 2, 3], ["$\\notmath{$", "<b>&", "名前"])
    solve(odd, eps=0.5).save(tmp_path / "odd.json")
    solve(generate("classic", 500), eps=0.1).save(tmp_path / "crowd.json")
    write_table(sweep({"$x^$": odd, "bad": tmp_path / "none"}, "1/2,1/3"), tmp_path / "table.csv")
    for source in ("odd.json", "crowd.json", "table.csv"):
        draw(tmp_path / source, picture := tmp_path / f"{source}.{ending}")
        assert is_a_picture(picture)
