"""`python -m refuel_dist.precompile` fills the kernel cache, so that no run has to wait for the compiler."""

from __future__ import annotations

import compileall
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from refuel_dist.bounds.optimise import optimise
from refuel_dist.clock import Clock
from refuel_dist.exact.prover import Prover
from refuel_dist.families import generate
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.counting import space_size
from refuel_dist.ptas.job import compile_kernels


def compile_exact() -> None:
    prover = Prover(planes_of(generate("heavy", 12)), 1e8, Clock())
    optimise(prover.planes, prover.order, prover.bound, 20, Clock())
    prover.tighten(1e-9, Clock())


def main() -> None:
    compileall.compile_dir(Path(__file__).parent, quiet=2)
    with ProcessPoolExecutor(1) as helper:
        scheme = helper.submit(compile_kernels)
        compile_exact()
        space_size(planes_of(generate("classic", 4)), 2, "never", seconds=1.0)
        scheme.result()


if __name__ == "__main__":
    main()
