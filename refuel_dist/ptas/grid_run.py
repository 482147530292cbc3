"""The scheme on one grid: what all its searches are given, and what a result reads off any of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.model.planes import Planes
from refuel_dist.ptas.blocks import blocks_of
from refuel_dist.ptas.estimate import Total
from refuel_dist.ptas.lp.own_rounding import OwnRounding
from refuel_dist.ptas.problem import Problem
from refuel_dist.ptas.search.budget import GuessBudget
from refuel_dist.ptas.search.merger import Merged, Merger, farthest
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.ptas.search.reduction import Reduction, is_first_guess
from refuel_dist.ptas.search.solutions import Solution
from refuel_dist.settings import Settings
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock

LP_DIGITS = 12
"""Guesses that tie differ in the last digits."""


class Hint(NamedTuple):
    """The schedule that the first guess is read off, if any, and where it came from."""

    schedule: Ints | None
    source: str | None


@dataclass(frozen=True)
class Stage:
    """What a run is doing, for its progress."""

    name: str
    share: float | None = None
    lp_gap: float | None = None
    guesses: int | None = None
    """How many the stage will solve in all."""


class Grid:
    """A fleet on the grid K = 1/δ, split into blocks, with the means to search it."""

    def __init__(
        self,
        planes: Planes,
        parts: int,
        hint: Hint,
        settings: Settings,
        engine: Engine,
        budget: GuessBudget | None = None,
        report: Callable[[Stage], object] = lambda _: None,
        clock: Clock | None = None,
        names: Sequence[str] = (),
    ) -> None:
        self.parts, self.name = parts, f"grid{parts}"
        self.settings, self.engine, self.report = settings, engine, report
        self.budget, self.clock = budget or GuessBudget(), clock or Clock()
        rounding = settings.rounding
        self.blocks = replace(blocks_of(planes, parts, settings.split), is_plain=rounding.is_the_papers)
        self.problem = Problem(
            planes,
            self.blocks.members,
            hint.schedule,
            parts,
            hint.source,
            sorts_knapsacks=rounding.is_the_default,
            own_rounding=OwnRounding.of(settings, planes, names, self.blocks.members),
        )
        self.merger = Merger(planes, self.blocks)


class GridRun(ABC):
    """One search of a grid. `main` drives the walk over the guess tree, and `search` reduces it."""

    def __init__(self, grid: Grid, search: Reduction, main: Driver[Any, Any, Any]) -> None:
        self.grid, self.search, self.main = grid, search, main
        self.drivers = [main]
        self.space: Total | None = None
        """The size of the guess space, if it was worked out."""

    @abstractmethod
    def exhaust(self, clock: Clock) -> None:
        """Search until all that was asked for is proved, or a limit is reached."""

    @abstractmethod
    def announce(self) -> None:
        """Report the progress of the main walk."""

    @abstractmethod
    def candidates(self, block: int) -> list[Solution]:
        """List the block's solutions that may go into the answer."""

    @property
    @abstractmethod
    def is_finished(self) -> bool:
        """Whether all that was asked for has run to its end."""

    @property
    @abstractmethod
    def is_proved(self) -> bool:
        """Whether no guess, and no merge of guesses, flies farther than the best order."""

    @abstractmethod
    def order_bound(self) -> float:
        """Bound the distance of any merge of any guesses."""

    def solve_first_guesses(self, clock: Clock) -> None:
        self.main.run(clock, announce=self.announce, only=is_first_guess)

    @property
    def has_first_guesses(self) -> bool:
        return not any(map(is_first_guess, self.main.open_shards))

    def share_of_the_trees_done(self) -> float:
        trees = [shard for shard in self.main.open_shards if not is_first_guess(shard)]
        left = sum(shard.share if isinstance(shard, Range) else 1.0 for shard in trees)
        return 1 - left / len(self.search.blocks)

    @property
    def has_earned_the_theorem(self) -> bool:
        """The theorem's guess has at most the largest LP value, and rounds no farther than the best."""
        is_the_papers_kind = self.grid.problem.own_rounding is None
        return is_the_papers_kind and (self.is_lp_value_proved or self.is_proved)

    @property
    def is_lp_value_proved(self) -> bool:
        return self.main.is_exhausted

    @property
    def failure(self) -> str | None:
        return next(filter(None, (driver.failure for driver in self.drivers)), None)

    @property
    def solved(self) -> int:
        return self.search.solved

    @property
    def pruned(self) -> int:
        return self.search.pruned

    def best(self) -> Merged | None:
        """Merge the blocks' candidates under every shift, and keep the order that flies farthest."""
        return farthest(self.best_by_shift())

    def best_by_shift(self) -> list[Merged | None]:
        return self.grid.merger.best_by_shift([self.candidates(block) for block in self.search.blocks])

    def largest_lp_values(self) -> list[float]:
        """List the largest LP value that has been found in each block; −1 where there is none to report."""
        return [kept.value for kept in self.search.by_lp]

    def sample_worth(self) -> float | None:
        """For a sample, give the number of equally weighted draws that it is worth."""
        return None

    def _lp_shift(self) -> tuple[float, tuple[int, ...]]:
        """Find the shift whose blocks' LP values have the largest sum."""
        values = [max(0.0, value) for value in self.largest_lp_values()]
        shifts = self.grid.blocks.shifts
        sums = [float(f"{sum(values[block] for block in shift):.{LP_DIGITS}g}") for shift in shifts]
        return max(sums), shifts[sums.index(max(sums))]

    def lp_value(self) -> float | None:
        return self._lp_shift()[0] if max(self.largest_lp_values()) >= 0 else None

    def first_distance(self) -> float | None:
        merged = self.grid.merger.best(self.search.firsts) if all(self.search.firsts) else None
        return merged.distance if merged else None

    def lp_order_distance(self) -> float | None:
        """Measure the order of the guesses with the largest LP values, if those guesses were kept."""
        largest = zip(self.search.by_lp, self.largest_lp_values(), strict=True)
        solutions = [kept.solution if kept.value == value else None for kept, value in largest]
        merged = self.grid.merger.of_shift(self._lp_shift()[1], solutions) if all(solutions) else None
        return merged.distance if merged else None
