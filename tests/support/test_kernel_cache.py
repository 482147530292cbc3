"""A small kernel in a process of its own, with a cache that is spoilt in one way or another."""

import json
import os
import re
import subprocess
import sys

import pytest

from refuel_dist import generate, solve
from refuel_dist.support.numba import shortcuts
from tests.fleets import ROOT, write_fleet
from tests.processes import python, refuel

OTHER_RELEASE = "import numba; numba.__version__ = '0.99.0'\n"
SCRIPT = """
import numpy as np
from refuel_dist.support.numba.compiling import listening
from refuel_dist.exact.layers import trace
used = np.zeros(2, bool)
with listening(lambda: print("compiled")):
    trace(np.array([-1, 0], np.int32), np.array([1]), used)
assert used.all()
"""


def compiles(folder, first="", **more):
    return (
        "compiled" in python(first + SCRIPT, env=os.environ | {"NUMBA_CACHE_DIR": str(folder)} | more).stdout
    )


@pytest.mark.long
def test_a_cache_is_mended_when_damaged_kept_apart_by_processor_and_read_where_it_is_read_only(tmp_path):
    cache = tmp_path / "cache"
    assert [compiles(cache), compiles(cache)] == [True, False]
    for pattern in ("*.nbi", "*.nbc"):
        for path in cache.rglob(pattern):
            path.write_bytes(b"")
        assert [compiles(cache), compiles(cache)] == [True, False]
    # File modes do not bind root, so the refusal is staged. tests/hosts has a real read-only mount.
    refuse = f"""
import tempfile
plain = tempfile.TemporaryFile
def refusing(*a, dir=None, **k):
    if str(dir).startswith({str(cache)!r}):
        raise PermissionError
    return plain(*a, dir=dir, **k)
tempfile.TemporaryFile = refusing
"""
    assert not compiles(cache, refuse, XDG_CACHE_HOME=str(tmp_path / "home"))
    assert compiles(cache, NUMBA_CPU_NAME="generic")
    assert len(list(cache.iterdir())) == 2


def test_everything_runs_without_the_compiler(tmp_path):
    fleet, options = generate("heavy", 5), {"env": os.environ | {"NUMBA_DISABLE_JIT": "1"}}
    path, output = write_fleet(tmp_path / "fleet.csv", fleet), tmp_path / "result.json"
    for more, expected in (
        ([], solve(fleet)),
        (["--eps", "1/2", "--search", "lp"], solve(fleet, eps=0.5, search="lp")),
    ):
        out, _ = refuel("solve", path, *more, "--json", "-o", output, **options)
        assert json.loads(out)["dropout_order"] == expected.dropout_order
    refuel("check", path, output, **options)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("from sample.numbers import FACTOR", "FACTOR"),
        ("from .derived import (\n    DERIVED,\n)", "DERIVED"),
        ("from sample import numbers", "numbers.FACTOR"),
        ("import sample.numbers as imported", "imported.FACTOR"),
    ],
)
@pytest.mark.first_cases(1)
def test_a_kernel_is_compiled_again_when_a_constant_changes_in_another_module(tmp_path, line, name):
    package = tmp_path / "sample"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "derived.py").write_text("from sample.numbers import FACTOR\nDERIVED = FACTOR + 0\n")
    (package / "kernels.py").write_text(
        f"from refuel_dist.support.numba.jit import kernel\n{line}\n"
        f"@kernel\ndef scaled(x):\n    return x * {name}\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    for factor in (2, 3):
        (package / "numbers.py").write_text(f"FACTOR = {factor}\n")
        done = python("from sample.kernels import scaled; print(scaled(10))", cwd=tmp_path, env=environment)
        assert int(done.stdout) == 10 * factor
    assert len(list((tmp_path / "cache").rglob("*.nbi"))) == 2


SAMPLE_KERNELS = """
import os, pathlib
from numba.core import event
from refuel_dist.support.numba.jit import inner, kernel

class Noting(event.Listener):
    def on_start(self, started):
        if started.data["module"] == __name__ and "nopython_type_inference" in started.data["name"]:
            with open("compiled", "a") as log:
                print(started.data["qualname"], os.getpid(), file=log)
    def on_end(self, _):
        pass
event.register("numba:run_pass", Noting())

@inner
def half(x):
    return x // 2
@kernel
def first(x):
    return x + 1
@kernel
def second(x):
    return half(x)
@inner
def sum_of(numbers):
    return numbers.sum()
@kernel
def total(numbers):
    return half(sum_of(numbers[1:3]) + 1)
def step():
    second(2)
    pathlib.Path("stepped").touch()
"""


def sample_in(folder):
    (folder / "sample").mkdir()
    (folder / "sample/__init__.py").touch()
    (folder / "sample/kernels.py").write_text(SAMPLE_KERNELS)
    (folder / "work").mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": f"{folder}:{ROOT}"}
    return {"cwd": folder / "work", "env": environment}


def compilers(folder):
    return [tuple(line.split()) for line in (folder / "work/compiled").read_text().splitlines()]


@pytest.mark.parametrize("release", [OTHER_RELEASE, ""], ids=["other", "locked"])
@pytest.mark.first_cases(1)
def test_processes_that_miss_a_kernel_at_once_compile_it_only_once(tmp_path, release):
    options = sample_in(tmp_path)
    command = [sys.executable, "-c", release + "from sample.kernels import second; assert second(10) == 5"]
    processes = [subprocess.Popen(command, **options) for _ in range(3)]
    assert [each.wait() for each in processes] == [0, 0, 0]
    assert [name for name, _ in compilers(tmp_path)] == ["second", "half"]


def test_a_helper_compiles_ahead_but_only_once_something_has_to_be_compiled(tmp_path):
    options, script = (
        sample_in(tmp_path),
        """
import os, sys, time, psutil
from refuel_dist.support.numba.compile_ahead import compiling_ahead
from sample.kernels import first, second, step
with compiling_ahead([step], 2):
    first(1)
    helpers = len(psutil.Process().children())
    while helpers and not os.path.exists("stepped"):
        time.sleep(0.05)
    print(second(10), helpers, os.getpid())
assert not psutil.Process().children()
""",
    )
    answer, helpers, own = python(script, **options).stdout.split()
    by_kernel = dict(compilers(tmp_path))
    assert (answer, helpers) == ("5", "1")
    assert by_kernel["first"] == own != by_kernel["second"]
    assert python(script, **options).stdout.split()[:2] == ["5", "0"]


@pytest.mark.long
def test_a_command_compiles_only_what_it_needs_and_says_so(tmp_path):
    path = write_fleet(tmp_path / "fleet.csv", generate("classic", 30))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert refuel("solve", path, env=environment)[1].count("compiling the kernels") == 1
    compiled = {index.name.split(".")[0] for index in (tmp_path / "cache").rglob("*.nbi")}
    assert compiled == {"recursion", "profit"}
    assert refuel("solve", path, env=environment)[1] == ""


LOOK_AT_A_KERNEL = """
import json, numpy as np
from refuel_dist.support.numba import shortcuts
from sample.kernels import half, second, total
assert (second(10), total(np.arange(4))) == (5, 2)
print(json.dumps({
    "counts_references": total.overloads[total.signatures[0]].target_context.enable_nrt,
    "shortcuts": [
        type(half.overloads[half.signatures[0]].library) is shortcuts._OnlyLinked,
        type(second.overloads[second.signatures[0]].library) is shortcuts._OptimisedOnce,
        "get_call_template" in vars(half),
    ],
}))
"""


@pytest.mark.parametrize("release", ["", OTHER_RELEASE], ids=["locked", "other"])
def test_no_release_counts_references_and_only_the_locked_one_takes_the_shortcuts(tmp_path, release):
    seen = json.loads(python(release + LOOK_AT_A_KERNEL, **sample_in(tmp_path)).stdout)
    assert seen == {"counts_references": False, "shortcuts": [not release] * 3}


def test_the_tested_release_is_the_locked_one_and_no_other_file_uses_private_parts():
    assert f"numba=={shortcuts.TESTED_RELEASE}\n" in (ROOT / "locks/run.txt").read_text()
    private = re.compile(r"numba\.core(?! import event\n|\.event\b)|\b_cache\b|pipeline_class")
    users = [path.name for path in ROOT.glob("refuel_dist/**/*.py") if private.search(path.read_text())]
    assert users == ["shortcuts.py"]


def test_the_checker_takes_no_shortcut():
    code = (
        "import sys; from refuel_dist.checker import proof\n"
        "assert 'load_overload' not in vars(proof.extend._cache) and proof.extend.stats.cache_path\n"
        "print([name for name in sys.modules if name.endswith(('numba.shortcuts', 'numba.jit'))])"
    )
    assert python(code).stdout.strip() == "[]"


@pytest.mark.long
def test_any_release_survives_a_cache_file_that_was_cut_short(tmp_path):
    options = sample_in(tmp_path)
    for pattern in ("*.nbi", "*.nbc", "nothing", "nothing"):
        python(OTHER_RELEASE + "from sample.kernels import first; assert first(1) == 2", **options)
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:40])
    assert len(compilers(tmp_path)) == 3
