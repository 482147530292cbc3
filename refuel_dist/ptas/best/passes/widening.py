"""The passes over one block, each wider than the one before, until one leaves nothing out that matters.

A narrow pass is a beam search, and finds good guesses soon. Every pass proves a bound on what it left out.
"""

from __future__ import annotations

import math

from refuel_dist.engine.teams import ONE_CORE, Team, Teams
from refuel_dist.model.objective import earning
from refuel_dist.ptas.best.expansion.expander import ROOT_LAYER, root_for
from refuel_dist.ptas.best.expansion.teamwork import WIDEST
from refuel_dist.ptas.best.passes.one_pass import Outcome, Pass, Piece
from refuel_dist.ptas.best.passes.position import PassPosition, Plan, Waiting
from refuel_dist.ptas.best.tuning import WIDTHS
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.search.incumbents import MARGIN, cut_of


class Widening:
    """Runs wider and wider passes over one block, and keeps the lowest bound."""

    def __init__(self, block: int, items: Items, memory: float, bound: float, first_width: int) -> None:
        self.block, self._items, self._memory = block, items, memory
        if_each_were_first = earning(items.objective, items.volumes, items.rates).sum()
        self.bound = min(bound, float(if_each_were_first) * MARGIN)
        self.root = PassPosition(waiting={ROOT_LAYER: Waiting().plus(root_for(items))})
        self._first_width, self._overstatements = first_width, 0
        self.bound_before = self.bound
        """When the present pass began."""
        self.present = Pass(block, items, Plan(width=0, row_work=0, slack=0.0), memory, PassPosition())
        """At first, one that is over and has proved nothing."""

    def begin_pass(self, plan: Plan, start: PassPosition) -> None:
        """Make a pass with this plan the present one."""
        self.present = Pass(self.block, self._items, plan, self._memory, start)
        self.bound_before = self.bound

    def issue(self, incumbent: float, teams: Teams, own_team: Team = ONE_CORE) -> list[Piece]:
        """Give the pieces that can begin now. With none out, that is some, unless the incumbent is proved."""
        while self.bound > incumbent:
            if self.present.is_over:
                last, plan = self.present, self._next_plan(incumbent, teams)
                has_the_sidetracks = plan.slack <= last.plan.slack
                self.begin_pass(plan, last.restart if last.restart and has_the_sidetracks else self.root)
            pieces = self.present.issue(incumbent, teams, own_team)
            self.bound = min(self.bound, self.present.bound)
            if not self.present.is_over:
                return pieces
        return []

    def take(self, outcome: Outcome) -> None:
        """Take the outcome of a piece of the present pass."""
        self.present.take(outcome)

    def _next_plan(self, incumbent: float, teams: Teams) -> Plan:
        last, progress, count = self.present.plan, self.present.progress, len(self._items.rates)
        gap, gain = self.bound - incumbent, self.bound_before - self.bound
        was_too_narrow = progress.left_out > max(cut_of(incumbent), progress.threshold)
        width = min(WIDEST, last.width * WIDTHS.growth) if was_too_narrow else last.width
        # Eight cores end the second pass as soon as they would the first, and 64 the third.
        skipped = min(WIDTHS.most_skipped, int(math.log(teams.cores + 0.5, WIDTHS.growth)))
        width = max(width, self._first_width * WIDTHS.growth**skipped)
        threshold = self.bound - max(gain, WIDTHS.threshold_step * gap)
        row_work = count * (WIDTHS.row_work_per_width * width + count)
        return Plan(width, row_work, self._next_slack(incumbent, was_too_narrow), threshold)

    def _next_slack(self, incumbent: float, was_too_narrow: bool) -> float:
        """There is none until paths have overstated what their guesses fly.

        Slack makes a pass slow, and a wider one may well find a true path that is farther. So one pass that
        was too narrow is no proof of the need.
        """
        slack, farthest, gap = self.present.plan.slack, self.present.progress.farthest, self.bound - incumbent
        has_overstated = farthest > cut_of(incumbent)
        self._overstatements += has_overstated
        is_needed = has_overstated and (self._overstatements > 1 or not was_too_narrow)
        if not is_needed or incumbent + slack / WIDTHS.enough_slack >= farthest:
            return min(slack, 2 * gap)
        return max(WIDTHS.slack_factor * (farthest - incumbent), WIDTHS.least_slack * gap)
