"""The LP of a guess, as a file that other solvers read without being told anything."""

import re
import shutil
import subprocess

import pytest

import refuel_dist as rd

FLEETS = [rd.Fleet([60, 90, 150, 7], [1, 1.7, 2.2, 30], ["a-b", "a b", "é", "e1"]), rd.generate("wide", 25)]


def by_highs(path):
    import highspy

    (solver := highspy.Highs()).silent()
    solver.readModel(str(path))
    solver.run()
    return solver.getObjectiveValue()


def by_glpk(path):
    command = ["glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "-o", "/dev/stdout"]
    return float(re.search(r"Objective: +value = (\S+)", subprocess.check_output(command, text=True))[1])


def by_cbc(path):
    return float(
        re.search(r"Optimal objective (\S+)", subprocess.check_output(["cbc", path, "solve"], text=True))[1]
    )


@pytest.mark.parametrize(("solver", "program"), [(by_highs, None), (by_glpk, "glpsol"), (by_cbc, "cbc")])
@pytest.mark.parametrize(("ending", "sign"), [(".mps", -1), (".lp", 1)])
def test_each_solver_finds_the_lp_value(solver, program, ending, sign, tmp_path):
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    for fleet in FLEETS:
        explanation = rd.explain(fleet, "1/2", lp=(path := tmp_path / f"guess{ending}"))
        assert solver(path) == pytest.approx(sign * explanation.lp_value, rel=1e-6)
