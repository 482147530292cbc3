"""Without `--long`, a test gets only its first seeds or its `first_cases`, and none marked `long` runs."""

from collections import defaultdict

import pytest
from hypothesis import HealthCheck, settings

from tests.fleets import KINDS
from tests.processes import STARTED

SEEDS = ("seed", "number")
SHARE, FEWEST = 1 / 20, len(KINDS)
"""Tests choose the kind of fleet by a seed's remainder, so the first seeds have every kind."""


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run every seed, and the tests marked long")


def pytest_configure(config):
    """Hypothesis draws the same cases on every run, and never looks at the clock."""
    settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
        max_examples=2400 if config.getoption("--long") else 400,
    )
    settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_command_outlasts_its_test():
    yield
    while STARTED:
        STARTED.pop().kill()


def _seed_of(item):
    parameters = getattr(getattr(item, "callspec", None), "params", {})
    return next((parameters[name] for name in SEEDS if isinstance(parameters.get(name), int)), None)


def pytest_collection_modifyitems(config, items):
    if config.getoption("--long"):
        return
    seeds, cases = defaultdict(set), defaultdict(list)
    for item in items:
        seeds[item.function].add(_seed_of(item))
        cases[item.function].append(item)

    def is_long(item):
        if item.get_closest_marker("long"):
            return True
        if first_cases := item.get_closest_marker("first_cases"):
            return cases[item.function].index(item) >= first_cases.args[0]
        if (seed := _seed_of(item)) is None:
            return False
        own = sorted(seeds[item.function])
        return own.index(seed) >= max(FEWEST, SHARE * len(own))

    config.hook.pytest_deselected(items=[item for item in items if is_long(item)])
    items[:] = [item for item in items if not is_long(item)]
