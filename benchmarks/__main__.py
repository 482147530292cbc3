"""Print the tables of docs/performance.md."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks import exact, guesses, parallel, scale
from benchmarks.harness import Bench

SECTIONS = {
    "exact": exact.against_the_baseline,
    "peer": exact.against_didp,
    "anytime": exact.at_the_limit,
    "linear": scale.near_linear_methods,
    "promise": scale.large_promises,
    "startup": scale.start_up,
    "guesses": guesses.against_the_plain_form,
    "large-guess": guesses.one_large_guess,
    "frontier": guesses.frontier,
    "parallel": parallel.scaling,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "baseline", nargs="?", type=Path, help="the compiled pivot.cpp, for the section `exact`"
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="default: all")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.only:
            print(f"\n## {name}\n", flush=True)
            SECTIONS[name](Bench(Path(folder), arguments.baseline and arguments.baseline.resolve()))
