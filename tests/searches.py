"""Two searches that take a few seconds and many shards, for tests that disturb them."""

from dataclasses import dataclass
from functools import cached_property

import pytest

from refuel_dist import Fleet, generate, solve


@dataclass(frozen=True)
class Search:
    fleet: Fleet
    options: tuple

    @cached_property
    def undisturbed(self):
        if "--search" in self.options:
            return solve(self.fleet, eps="1/2", search="every", workers=1)
        return solve(self.fleet, workers=1)

    def assert_undisturbed(self, result):
        expected = self.undisturbed
        assert result["status"] == expected.status
        assert result["distance"] == pytest.approx(expected.distance, rel=1e-9)
        if expected.ptas:
            # Without pruning, a shard lost or counted twice would show in the count.
            assert result["ptas"]["guesses_solved"] == expected.ptas.guesses_solved
            assert result["ptas"]["lp_value"] == expected.ptas.lp_value


SCHEME = Search(generate("classic", 12, 1), ("--eps", "1/2", "--search", "every"))
# The small memory limit keeps the beams from proving it, and evicts prefixes into shards.
EXACT = Search(generate("crossing", 350, 1), ("--memory-limit", "0.7", "--time-limit", "600"))
