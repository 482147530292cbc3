"""The depth-first loop of both pruned searches. Each says how its tree branches, and bounds its nodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.guess import Guess
from refuel_dist.ptas.search.leaves import GO_ON
from refuel_dist.ptas.search.ranges import FINISHED, PAUSED, WORK_BETWEEN_LOOKS
from refuel_dist.support.arrays import Ints
from refuel_dist.support.numba.jit import now, pasted

NO_LEAF = -2


def depth_first(
    resume_at: Callable[[Any, int], None],
    next_choice: Callable[[Items, Any], bool],
    enters_child: Callable[[Items, Any, Any, bool, float], bool],
    solve_child: Callable[[Items, Any, Guess, float], int],
) -> Callable[..., int]:
    """Make the loop for one kind of walk. Each step works on the node at `walk.trail.at.depth`.

    - `resume_at(walk, choice)` makes that choice the node's next one.
    - `next_choice(items, walk)` moves on to the next choice. If there is none, it leaves the node: False.
    - `enters_child(items, tables, walk, is_retracing, deadline)` applies the choice, and says whether the
      child is feasible and survives its bound. `tables` is whatever the bounds need.
    - `solve_child(items, walk, first_guess, deadline)` returns as `solve_leaf` does, or NO_LEAF.
    """

    @pasted
    def loop(
        items: Items,
        tables: Any,
        walk: Any,
        first_guess: Guess,
        resume: Ints,
        seconds: float,
        lp_limit: float,
    ) -> int:
        """Follow the choices `resume`, and walk on for about `seconds`. No LP runs past `lp_limit` seconds.

        When the walk stops for a guess, that guess is still in its path.
        """
        at, started = walk.trail.at, now()
        work_at_last_look, retraced = at.work, 0
        while at.depth >= at.floor or retraced < len(resume):
            is_retracing = retraced < len(resume)
            if is_retracing:
                resume_at(walk, resume[retraced])
                retraced += 1
                if retraced == len(resume):
                    continue
            elif at.solved >= at.max_solved or at.work >= at.max_work:
                return PAUSED
            elif at.work > work_at_last_look + WORK_BETWEEN_LOOKS:
                work_at_last_look = at.work
                if now() > started + seconds:
                    return PAUSED
            if not next_choice(items, walk):
                continue
            if not enters_child(items, tables, walk, is_retracing, started + lp_limit):
                retraced = len(resume)  # The rest of the shard's path lies in a subtree that is now cut.
                continue
            status = solve_child(items, walk, first_guess, started + lp_limit)
            if status == NO_LEAF:
                at.depth += 1
            elif status != GO_ON:
                if status == PAUSED:  # The LP ran out of time, so its guess is still to be solved.
                    resume_at(walk, walk.trail.choices[at.depth])
                return status
        return FINISHED

    return loop
