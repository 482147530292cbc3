"""The shape of the project: the AWS config, the manual, and what earlier releases stored."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml

from refuel_dist import Result, check, read_fleet, solve, sweep
from refuel_dist.studies.sweep.table import SCHEMA
from tests.fleets import ROOT
from tests.tables import stored_table

STORED = ROOT / "tests/stored/format-1"


@pytest.mark.parametrize("name", ["aws.yaml", "ssh.yaml"])
def test_launcher_configs_fit_rays_schema(name):
    schema = json.loads((files("ray") / "autoscaler/ray-schema.json").read_text())
    config = yaml.safe_load((ROOT / "cluster" / name).read_text())
    jsonschema.validate(config, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"max_worker": 1}, schema)


PAGES = [
    "README.md",
    "CHANGELOG.md",
    *sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("docs/**/*.md")),
]
SLOW_PAGES = ("docs/sweeps.md", "docs/clusters.md")


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=pytest.mark.long) if page in SLOW_PAGES else page for page in PAGES]
)
def test_the_manuals_links_and_examples_work(tmp_path, page):
    """`sh` and `python` blocks run. `console` blocks need a cluster, root or many minutes."""
    text = (ROOT / page).read_text()
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists()
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
    if page == "docs/guide.md":  # Its blocks build on one another; test_guide.py runs them.
        return
    if page == "README.md":  # So does it the first command.
        text = re.sub(r"```sh\nscripts/refuel .*\n```", "", text)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    blocks = re.findall(r"```(sh|python)\n(.*?)```", text, re.S)
    scripts = [code for language, code in blocks if language == "python"]
    # A page's Python blocks may build on one another.
    for language, code in [each for each in blocks if each[0] == "sh"] + [
        ("python", "".join(scripts))
    ] * bool(scripts):
        code = re.sub(r"(?m)^scripts/test\b.*", "", code).replace("scripts/refuel", "refuel")
        command = (
            ["bash", "-euo", "pipefail", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        )
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, code + done.stderr


def test_files_of_format_1_still_open(tmp_path):
    """These files must never be rewritten: a change that breaks them needs a migration."""
    fleet = STORED / "fleet.csv"
    stored = Result.load(STORED / "result.json")
    assert check(fleet, stored).ok
    assert stored_table(STORED / "sweep.parquet", SCHEMA)["lp_value"][0].as_py() == stored.ptas.lp_value

    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    resumed = solve(fleet, eps=0.5, search="every", workers=1, run_dir=tmp_path / "scheme-run")
    assert (resumed.ptas.guesses_solved, resumed.ptas.lp_value) == (
        stored.ptas.guesses_solved,
        stored.ptas.lp_value,
    )
    hard = STORED / "hard.csv"
    resumed = solve(hard, workers=1, memory_limit=0.03, run_dir=tmp_path / "exact-run")
    assert (resumed.status, resumed.distance) == ("optimal", pytest.approx(solve(hard).distance, rel=1e-9))


def test_the_runtime_environment_has_the_projects_dependencies_but_ray():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    shipped = yaml.safe_load((ROOT / "cluster/runtime-env.yaml").read_text())["pip"]
    assert set(declared) - set(shipped) == {"ray>=2.52"}
    assert set(shipped) < set(declared)


def test_a_pruned_search_and_a_sweep_of_format_1_resume(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    fleet, options = read_fleet(STORED / "pruned.csv"), {"eps": 0.5, "search": "lp", "workers": 1}
    resumed, fresh = solve(fleet, **options, run_dir=tmp_path / "pruned-run"), solve(fleet, **options)
    assert (resumed.ptas.lp_value, resumed.distance) == (
        fresh.ptas.lp_value,
        pytest.approx(fresh.distance, rel=1e-11),
    )
    assert check(fleet, resumed).ok
    fleets = {"small": read_fleet(STORED / "fleet.csv"), "large": fleet}
    rows = sweep(fleets, "1/2", search="lp", run_dir=tmp_path / "sweep-run", workers=1).to_pylist()
    assert [(row["status"], row["best_order_proved"]) for row in rows] == [
        ("exhausted", None),
        ("exhausted", True),
    ]
    assert rows[1]["lp_value"] == fresh.ptas.lp_value
    for name in ("optimal", "proven", "constant"):
        assert check(fleet, STORED / f"{name}.json", strict=True).problems == []
