"""Every search against the last release: the same answers, and how its speed has changed."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmarks.harness import RELEASE_COMMIT, ROOT, Bench, header, row

SEEDS, REPEATS = (0, 1, 2), 3
EVERY = {"eps": "1/2", "search": "every"}
JOBS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "`every` at 1/2, a million guesses": ("classic", 12, EVERY | {"max_guesses": 1_000_000}),
    "`every` at 1/4": ("classic", 8, EVERY | {"eps": "1/4"}),
    "`every` at 1/3, split": ("wide", 22, EVERY | {"eps": "1/3"}),
    "`every` at 1/2, 100 planes": ("classic", 100, EVERY | {"max_guesses": 30_000}),
    "`best` at 1/2, 8 planes": ("heavy", 8, {"eps": "1/2", "search": "best"}),
    "`best` at 1/2, 15 planes": ("heavy", 15, {"eps": "1/2", "search": "best"}),
    "`best` at 1/4, 20 planes": ("heavy", 20, {"eps": "1/4", "search": "best"}),
    "`best` at 1/4": ("classic", 36, {"eps": "1/4", "search": "best"}),
    "`lp` at 1/3": ("classic", 24, {"eps": "1/3", "search": "lp"}),
    "`target` at 0.01": ("spread", 10_000, {"eps": 0.01}),
    "exact, by pivots": ("heavy", 500, {}),
    "exact, by layers": ("classic", 600, {"decay": 2}),
}
SWEEP = (
    "sweep --family classic,heavy --planes 10,15,20 --seeds 10 --eps 1/2,1/3,1/4 --search best --workers 1"
)
EVERY_GUESS = "solve twelve.csv --eps 1/2 --search every --max-guesses 3000000 --workers 1"
COMMANDS = [
    SWEEP,
    "solve few.csv --eps 0.1 --workers 2",
    "estimate few.csv --eps 1/2",
    f"{EVERY_GUESS} --guesses guesses.parquet",
    "check many.csv many.json --strict",
    "solve million.csv --method greedy -o million.json",
    "plan million.csv million.json -o plan.csv",
]

SERVER = """
import json, sys, refuel_dist
for line in sys.stdin:
    family, planes, seed, options = json.loads(line)
    result = refuel_dist.solve(refuel_dist.generate(family, planes, seed), workers=1, **options)
    print(json.dumps(result.to_dict()), flush=True)
"""


class _Version:
    """A process that has one version loaded, and solves what it is sent."""

    def __init__(self, folder: Path) -> None:
        environment = os.environ | {"PYTHONPATH": str(folder)}
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            [sys.executable, "-c", SERVER], stdin=pipe, stdout=pipe, text=True, cwd=folder, env=environment
        )

    def solve(self, *job: object) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        print(json.dumps(job), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def _require_the_same(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    if ours["status"] == theirs["status"] == "limit":  # They have not met the same guesses.
        return
    pairs = [(ours["distance"], theirs["distance"])]
    if "ptas" in ours and ours["ptas"]["lp_value_proved"]:
        pairs.append((ours["ptas"]["lp_value"], theirs["ptas"]["lp_value"]))
    if "ptas" in ours and ours["ptas"]["search"] == "every":
        pairs.append((ours["ptas"]["guesses_solved"], theirs["ptas"]["guesses_solved"]))
    if not all(math.isclose(*pair, rel_tol=1e-9) for pair in pairs):
        raise RuntimeError(f"the versions disagree: {pairs}")


def against_the_release(bench: Bench) -> None:
    """The two versions take turns, and each keeps its best of three."""
    for version in (ROOT, bench.clone(RELEASE_COMMIT)):
        subprocess.run([sys.executable, "-m", "refuel_dist.precompile"], cwd=version, check=True)
    ours, theirs = _Version(ROOT), _Version(bench.clone(RELEASE_COMMIT))
    header("search", "fleet", *(f"seed {seed}: s, now / then" for seed in SEEDS), "speed, geometric mean")
    with ours.process, theirs.process:
        for name, (family, planes, options) in JOBS.items():
            times = []
            for seed in SEEDS:
                job = family, planes, seed, options
                runs = [(ours.solve(*job), theirs.solve(*job)) for _ in range(REPEATS)]
                _require_the_same(*runs[0])
                times.append([min(run[version]["seconds"] for run in runs) for version in (0, 1)])
            cells = (f"{now:.3g} / {then:.3g}" for now, then in times)
            row(name, f"{planes:,} `{family}`", *cells, geometric_mean(then / now for now, then in times))
    for name, planes in {"twelve": 12, "few": 34, "many": 10_000, "million": 1_000_000}.items():
        bench.run(f"generate classic -n {planes} -o {name}.csv")
    bench.run("solve many.csv -o many.json")
    print()
    header("whole command", "s, now", "s, then", "speed")
    for command in COMMANDS:
        now, then = (bench.run(command, version).seconds for version in (ROOT, bench.clone(RELEASE_COMMIT)))
        row(f"`{command}`", now, then, then / now)
