"""Every command, and the functions that have none, on a small input, a large one, and ten times that."""

from __future__ import annotations

from benchmarks.harness import Bench, header, row

FLEETS, FEW, ROWS, TRIES = (100, 10_000, 100_000), (12, 100, 1000), (2, 20, 200), (100, 1000, 10_000)
SWEEP = "sweep --family independent --planes 15 --eps 1,1/2 --workers 1"
SPACE = "rd.GuessSpace(rd.generate('independent', 12, 41), 0.5)"
COMMANDS = {
    "`generate`": ("planes", FLEETS, "generate independent -n {n} --seed 41 -o {n}.csv"),
    "`solve`": ("planes", FLEETS, "solve {n}.csv --time-limit 10 --workers 1 -o {n}.json"),
    "`solve --eps 0.01`": ("planes", FLEETS, "solve {n}.csv --eps 0.01 --workers 1"),
    "`solve --method greedy`": ("planes", FLEETS, "solve {n}.csv --method greedy"),
    "`check`": ("planes", FLEETS, "check {n}.csv {n}.json"),
    "`plan`": ("planes", FLEETS, "plan {n}.csv {n}.json -o plan.csv"),
    "`plot` of a result": ("planes", FLEETS, "plot {n}.json -o flight.png"),
    "`shifts`": ("planes", FLEETS, "rd.shifts('{n}.csv', 0.25, 'always')"),
    "`estimate`": ("planes", FEW, "estimate few{n}.csv --eps 1/2"),
    "`explain`": ("planes", FEW, "explain few{n}.csv --eps 1/2"),
    "`sweep`": ("seeds", ROWS, SWEEP + " --seeds {n} -o {n}.parquet"),
    "`summary`": ("seeds", ROWS, "summary {n}.parquet"),
    "`plot` of a sweep": ("seeds", ROWS, "plot {n}.parquet -o sweep.png"),
    "`worst`": ("fleets", TRIES, "worst --planes 4 --eps 1/2 --max-fleets {n} --workers 1"),
    "`GuessSpace.sample`": ("guesses", TRIES, SPACE + ".sample({n})"),
}


def every_command(bench: Bench) -> None:
    """Time whole processes on one worker. A command may read what an earlier one wrote."""
    for count in FEW:
        bench.run(f"generate independent -n {count} --seed 41 -o few{count}.csv")
    header("command", "sizes", "small s", "large s", "ten times, s", "its MB")
    for name, (unit, sizes, command) in COMMANDS.items():
        costs = [bench.run(command.format(n=size)) for size in sizes]
        listed = f"{' / '.join(f'{size:,}' for size in sizes)} {unit}"
        row(name, listed, *(f"{cost.seconds:.1f}" for cost in costs), costs[-1].megabytes)
