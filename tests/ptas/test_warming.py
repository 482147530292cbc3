"""A worker that compiles within a shard is silent for so long that the driver goes on without it."""

import json

import pytest

from tests.processes import python

SCRIPT = """
import gc, json
from numba.core.dispatcher import Dispatcher
from refuel_dist import generate, solve
from refuel_dist.ptas.method import warming_steps
from refuel_dist.ptas.best.warming import compile_tuning
from refuel_dist.options import SearchKind

def loaded():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {{
        (kernel.py_func.__module__, kernel.py_func.__name__, str(signature))
        for kernel in kernels
        for signature in kernel.signatures
    }}

for step in warming_steps(SearchKind({search!r}), {planes}):
    step()
if {search!r} == "best":  # Only long searches need these few, so they are left until then.
    compile_tuning()
warm = loaded()
solve(generate({family!r}, {planes}), eps="1/2", search={search!r}, workers=1, **{options!r})
print(json.dumps([len(warm), sorted(kernel[:2] for kernel in loaded() - warm)]))
"""


@pytest.mark.parametrize(
    ("search", "family", "planes", "options"),
    [
        ("best", "classic", 50, {}),
        pytest.param("best", "heavy", 30, {}, marks=pytest.mark.long),
        pytest.param("lp", "classic", 12, {}, marks=pytest.mark.long),
        pytest.param("every", "classic", 8, {}, marks=pytest.mark.long),
        pytest.param("sample", "classic", 20, {"max_guesses": 200}, marks=pytest.mark.long),
    ],
)
def test_the_warm_up_loads_every_kernel_of_a_searchs_shards(search, family, planes, options):
    script = SCRIPT.format(search=search, family=family, planes=planes, options=options)
    warm, late = json.loads(python(script).stdout)
    assert warm > 0
    # Only the driver counts the guesses.
    assert [(module, name) for module, name in late if not module.startswith("refuel_dist.ptas.space.")] == []
