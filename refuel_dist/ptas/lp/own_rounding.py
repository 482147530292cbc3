"""Round a guess with the user's function. That runs in a process of its own, as a user's method does."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from refuel_dist.engine.protocol import HopelessShard
from refuel_dist.fleet import Fleet
from refuel_dist.model.planes import Planes
from refuel_dist.options import Options
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import GuessArrays
from refuel_dist.ptas.lp.shares import LpSolver
from refuel_dist.question import Question
from refuel_dist.support.arrays import Ints
from refuel_dist.support.clock import Clock
from refuel_dist.user_methods.chance import seed_of
from refuel_dist.user_methods.runner import MethodFailed, MethodTimedOut, Runner

CALL_SECONDS = 60.0
"""A call that takes longer, or over half of the time limit, is taken to hang."""


@dataclass
class OwnRounding:
    """Rounds guesses by calling the user's function."""

    runner: Runner
    planes: Planes
    fleets: list[Fleet]
    """By block."""
    seed: int
    call_seconds: float
    _solvers: dict[int, LpSolver] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Options, question: Question, blocks: list[Ints]) -> OwnRounding | None:
        """Prepare the user's rounding for these blocks; None if the rounding is a built-in one."""
        if options.rounding.runner is None:
            return None
        planes, names = question.planes, question.names
        fleets = [
            Fleet(planes.volumes[each], planes.rates[each], [names[j] for j in each]) for each in blocks
        ]
        call_seconds = options.seconds / 2 if math.isfinite(options.seconds) else CALL_SECONDS
        return cls(options.rounding.runner, planes, fleets, options.random_seed, call_seconds)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_solvers": {}}

    def round(self, block: int, items: Items, guess: GuessArrays, clock: Clock) -> tuple[Ints, float]:
        """Return a feasible guess's schedule and its distance. Raises TimeoutError if the clock expires."""
        fleet = self.fleets[block]
        if block not in self._solvers:
            self._solvers[block] = LpSolver(fleet, self.planes.objective, items)
        solver = self._solvers[block]
        row = {
            "grid": items.grid,
            "block": block,
            "starts": guess.starts[:-1].tolist(),
            "ends": guess.ends.tolist(),
            "places": guess.places[solver.item_of].tolist(),
        }
        call = clock.within(self.call_seconds)
        try:
            schedule = self.runner.run(fleet, call, seed_of(self.seed, row), solver.solve(guess)).schedule
        except MethodFailed as failure:
            if isinstance(failure, MethodTimedOut) and (
                call.seconds < self.call_seconds or clock.stop.is_set()
            ):
                raise TimeoutError from None
            what = f"took over {self.call_seconds:g} s" if isinstance(failure, MethodTimedOut) else failure
            raise HopelessShard(
                f"`rounding`: {self.runner.method.label} {what}, on the guess {row}"
            ) from None
        planes = Planes(fleet.volumes, fleet.consumptions).under(self.planes.objective)
        return schedule, planes.distance(schedule)
