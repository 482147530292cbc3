"""The scheme on one grid: what all its searches share, and what a result reads off any of them."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from refuel_dist.engine.driver import Driver
from refuel_dist.options import SearchKind
from refuel_dist.progress import Forecast, Progress
from refuel_dist.ptas.blocks import blocks_of
from refuel_dist.ptas.estimate import Total
from refuel_dist.ptas.grid import grid_for, theorem_ratio
from refuel_dist.ptas.lp.own_rounding import OwnRounding
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.budget import GuessBudget
from refuel_dist.ptas.search.incumbents import Solution
from refuel_dist.ptas.search.merger import Merged, Merger, farthest
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Reduction, TreeJob, is_first_guess
from refuel_dist.question import Question
from refuel_dist.run import Run
from refuel_dist.support.arrays import Ints

LAST_CHANCE_SECONDS = 0.4
"""What the first guesses get in this process, if the time limit ran out before any was solved."""


class Hint(NamedTuple):
    """What is known before a grid is searched."""

    schedule: Ints | None
    source: str | None
    """The schedule that the first guess is read off, if any, and where it came from."""
    upper_bound: float = math.inf
    """No order flies farther."""


class GridSearch(Reduction):
    """One search of a fleet at one δ.

    By default it proves nothing. Each kind of search says what it has proved, and makes the `driver` of its
    walk over the guess tree once it is ready to take up a journal.
    """

    driver: Driver[Any, Any, Any]

    def __init__(
        self,
        question: Question,
        run: Run,
        hint: Hint,
        delta: Fraction | None = None,
        coarser: GridSearch | None = None,
    ) -> None:
        """By default, δ is that of the options. A search that follows a `coarser` one adds to it."""
        options, planes = run.options, question.planes
        self.run, self.options, self.upper_bound = run, options, hint.upper_bound
        self.delta = delta = delta or options.delta
        self.grid = grid_for(delta)
        self.name = f"grid{self.grid}"
        self.searches: list[GridSearch] = [*(coarser.searches if coarser else []), self]
        blocks = replace(blocks_of(planes, delta, options.split), is_plain=options.rounding.is_the_papers)
        problem = Problem(
            planes,
            blocks.members,
            hint.schedule,
            delta,
            hint.source,
            sorts_knapsacks=options.rounding.is_the_default,
            own_rounding=OwnRounding.of(options, question, blocks.members),
        )
        budget = GuessBudget(None if options.search == SearchKind.SAMPLE else options.max_guesses)
        super().__init__(
            TreeJob(problem, options.logs), Merger(planes, blocks), coarser.budget if coarser else budget
        )
        self.space: Total | None = None
        """The size of the guess space, if it was worked out."""
        self.is_finished = False
        """Whether all that was asked for has run to its end."""
        self._forecast = Forecast()

    def drivers(self) -> list[Driver[Any, Any, Any]]:
        """List the drivers of this grid. Each one's search counts the guesses `solved` and `pruned`."""
        return [self.driver]

    def candidates(self, block: int) -> list[Solution]:
        """List the block's solutions that may go into the answer."""
        return list(filter(None, [self.firsts[block], *(kept.solution for kept in self.incumbents(block))]))

    @property
    def is_proved(self) -> bool:
        """Whether no guess, and no merge of guesses, flies farther than the best order."""
        return False

    @property
    def is_lp_value_proved(self) -> bool:
        """Whether no guess has a larger LP value than the largest found."""
        return self.driver.is_exhausted

    def bound_on_the_guesses(self) -> float:
        """Bound the distance of any merge of any guesses, by what this search has proved."""
        return math.inf

    def largest_lp_values(self) -> list[float]:
        """List the largest LP value that has been found in each block; −1 where there is none to report."""
        return [kept.value for kept in self.by_lp]

    def sample_figures(self) -> dict[str, Any]:
        """Give the keys of a result that only a sample has."""
        return {}

    def announce(self) -> None:
        """Report the progress of the walk over the guess tree."""
        self.report("best order")

    def solve_first_guesses(self) -> None:
        """Solve the first guess of each block, if need be a little past the time limit."""
        self.driver.run(self.run.clock, announce=self.announce, only=is_first_guess)
        if not (self.has_first_guesses or self.best() or self.failure):
            self.driver.run_a_last_chance(LAST_CHANCE_SECONDS, only=is_first_guess)

    @property
    def has_first_guesses(self) -> bool:
        """Whether each block's first guess is solved."""
        return not any(map(is_first_guess, self.driver.open_shards))

    def share_of_the_trees_done(self) -> float:
        """Estimate how much of the blocks' trees has been walked."""
        trees = [shard for shard in self.driver.open_shards if not is_first_guess(shard)]
        return 1 - sum(shard.share if isinstance(shard, Range) else 1.0 for shard in trees) / len(self.blocks)

    @property
    def theorem_ratio(self) -> float:
        """What the theorem proves on this grid, once it is earned."""
        return theorem_ratio(self.delta, self.merger.blocks.is_split, self.options.decay)

    @property
    def has_earned_the_theorem(self) -> bool:
        """The theorem's guess has at most the largest LP value, and rounds no farther than the best."""
        return self.problem.own_rounding is None and (self.is_lp_value_proved or self.is_proved)

    @property
    def failure(self) -> str | None:
        """Why the search could not go on."""
        return next(filter(None, (driver.failure for driver in self.drivers())), None)

    def all_drivers(self) -> list[Driver[Any, Any, Any]]:
        """List the drivers of this grid and of the coarser ones."""
        return [driver for search in self.searches for driver in search.drivers()]

    def counts(self) -> tuple[int, int]:
        """Count the guesses solved and the subtrees pruned, on this grid and the coarser ones."""
        searches: list[Any] = [driver.search for driver in self.all_drivers()]
        return sum(each.solved for each in searches), sum(each.pruned for each in searches)

    def best_by_shift(self) -> list[Merged | None]:
        """Merge the blocks' candidates under each shift of this grid."""
        return self.merger.best_by_shift([self.candidates(block) for block in self.blocks])

    def best(self) -> Merged | None:
        """Return the order that flies farthest, of any shift on this grid or a coarser one."""
        return farthest(merged for search in self.searches for merged in search.best_by_shift())

    def missing_distance(self) -> float:
        """Measure the distance that the best order lacks to be within eps of the bound."""
        best, share = self.best(), 1 - float(self.options.eps or 0)
        return share * self.upper_bound - best.distance if best and best.is_whole else math.inf

    def order_bound(self, best: Merged | None) -> float:
        """Give the least distance known that no guess rounds beyond. `best` is the best order."""
        bound = min(self.upper_bound, self.bound_on_the_guesses())
        return max(best.distance if best and best.is_whole else 0.0, bound)

    def report(self, step: str, share: float | None = None, **more: Any) -> None:
        """Tell the run's progress. `more` are further fields of `Progress`."""
        best, stage = self.best(), f"grid {self.grid}"
        now = Progress(
            stage,
            self.run.clock.elapsed(),
            best.distance if best else 0.0,
            self.upper_bound,
            *self.counts(),
            step=step,
            share=share and min(1.0, max(0.0, share)),
            seconds_left=self._forecast.seconds_left((step, self.run.engine.pool.is_remote), share),
            order_bound=self.order_bound(best),
        )
        self.run.tell(replace(now, **more))


UNAIDED = Hint(None, "tree")
