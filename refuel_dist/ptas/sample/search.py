"""The driver's side of a sample: number the draws, hand them out, and keep the best."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from refuel_dist.engine.driver import Driver
from refuel_dist.engine.protocol import Form
from refuel_dist.ptas.estimate import THOROUGH_SECONDS, most_draws
from refuel_dist.ptas.grid_search import GridSearch, Hint
from refuel_dist.ptas.sample.job import Draws, SampleJob
from refuel_dist.ptas.search.incumbents import Standing
from refuel_dist.ptas.search.reduction import Findings, TreeState
from refuel_dist.ptas.sizes import Sizes
from refuel_dist.question import Question
from refuel_dist.run import Run

SHARDS_PER_WORKER, FEWEST_DRAWS = 2, 10
NO_WEIGHT = -math.inf, -math.inf


def solve_a_sample(question: Question, run: Run, hint: Hint) -> SampleSearch:
    """Solve and round random guesses of each block. A resumed run may ask for more of them."""
    search = SampleSearch(question, run, Hint(None, None, hint.upper_bound))
    shards = SHARDS_PER_WORKER * run.engine.pool.expected_slots()
    for block, size in enumerate(search.sizes.blocks):
        first = search.issued[block]
        stop = search.issued[block] = max(first, most_draws(size, run.options.draws))
        search.driver.ledger.add(
            Draws(block, first, stop).cut(min(shards, 1 + (stop - first) // FEWEST_DRAWS))
        )
    search.driver.run(run.clock, announce=search.announce)
    search.is_finished = search.driver.is_exhausted
    return search


class SampleSearch(GridSearch):
    """The search whose shards are numbered random draws."""

    kind, form = "sample", Form((Draws,), Findings, TreeState)
    takes_turns = scores_delays = True

    def __init__(self, question: Question, run: Run, hint: Hint) -> None:
        super().__init__(question, run, hint)
        self.sizes = Sizes(self)
        if not self.sizes.counted_for:  # A resumed run must draw as the first did.
            self.sizes.count_thoroughly()
        self.space = self.sizes.total
        self.tree_job = SampleJob(self.problem, run.options.logs, run.options.random_seed, self.sizes.blocks)
        self.may_overrun += THOROUGH_SECONDS  # A worker counts its block again.
        self.issued = [0 for _ in self.blocks]
        """How many draws each block has been given."""
        self._weights, self._has_all_weights = [NO_WEIGHT for _ in self.blocks], True
        """By block, as in `Findings`."""
        self._fractional: int | None = 0
        """None if a journal does not say it of all draws."""
        for block, members in enumerate(self.problem.members):
            # There is no first guess to break ties against, so any value that no timing affects will do.
            for kept in self.incumbents(block):
                kept.standing = Standing(self.problem.planes.distance(members) or 1.0, value=-1.0)
        self.driver = Driver(run.engine, self.name, self)

    def absorb(self, findings: Findings) -> None:
        super().absorb(findings)
        self._has_all_weights &= findings.weights is not None or not findings.solved
        if findings.solved and self._fractional is not None:
            self._fractional = None if findings.fractional is None else self._fractional + findings.fractional
        total, squares = np.logaddexp(self._weights[findings.block], findings.weights or NO_WEIGHT).tolist()
        self._weights[findings.block] = total, squares

    def state(self) -> TreeState:
        state = super().state()
        counts, *best = state.findings
        counts = replace(
            counts, weights=NO_WEIGHT if self._has_all_weights else None, fractional=self._fractional
        )
        weights = [Findings(block, weights=each) for block, each in enumerate(self._weights)]
        return replace(state, findings=[counts, *best, *weights], issued=self.issued)

    def restore(self, state: TreeState) -> None:
        super().restore(state)
        self.issued = state.issued

    def announce(self) -> None:
        self.report("sample", self.solved / max(1, sum(self.issued)), guesses=sum(self.issued))

    @property
    def is_lp_value_proved(self) -> bool:
        return False

    def sample_figures(self) -> dict[str, Any]:
        """Its worth is Kish's effective sample size, (Σ w)² / Σ w², summed over the blocks."""
        worth = sum(math.exp(2 * total - squares) for total, squares in self._weights if total > -math.inf)
        is_known = self._has_all_weights and worth
        return {"sample_worth": round(worth, 1) if is_known else None, "guesses_fractional": self._fractional}
