"""Print the tables of docs/performance.md."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks import clusters, commands, exact, guesses, loading, order, release, starting
from benchmarks.harness import Bench, built_baseline

SECTIONS = {
    "commands": commands.every_command,
    "guesses": guesses.against_the_plain_form,
    "best": order.what_closes,
    "exact": exact.large_set,
    "thousand": exact.a_thousand_planes,
    "clusters": clusters.more_workers,
    "study": clusters.the_study,
    "first-run": starting.first_run,
    "release": release.against_the_release,
    "loading": loading.against_the_release,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "baseline", nargs="?", type=Path, help="a compiled pivot.cpp; by default it is built here"
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="default: all")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        baseline = arguments.baseline.resolve() if arguments.baseline else built_baseline(Path(folder))
        for name in arguments.only:
            print(f"\n## {name}\n", flush=True)
            SECTIONS[name](Bench(Path(folder), baseline))
