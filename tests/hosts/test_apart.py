"""Scenarios that each need a loopback and a process table of their own."""

import sys

import pytest

from tests.hosts.network import apart


@pytest.mark.parametrize("scenario", ["stores", "autoscaling"])
def test_scenario(work, scenario):
    assert "scenario passed" in apart(work / scenario, sys.executable, "-m", f"tests.hosts.{scenario}").stdout
