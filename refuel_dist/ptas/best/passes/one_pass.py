"""One pass of the dynamic program over a block: which rows are open, and what its pieces have reached.

The rows of the lowest open layer are cut into pieces for the workers. Equal states that the pieces reach meet
here before their layer opens, so each is expanded once. If they fill their share of the memory, the layer
pauses, and what it has reached so far goes on to the end first.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from refuel_dist.engine.teams import ONE_CORE, Team, Teams
from refuel_dist.ptas.best.dominance.assignment import ranks_of
from refuel_dist.ptas.best.expansion.expander import Expanded, Expansion, last_layer
from refuel_dist.ptas.best.expansion.row_loops import Turn
from refuel_dist.ptas.best.expansion.teamwork import Limits
from refuel_dist.ptas.best.passes.allotment import Allotment, is_worth_merging
from refuel_dist.ptas.best.passes.dealing import (
    Dealer,
    Undealt,
    heavy_first,
    own_guesses,
    own_width,
    rows_for,
    take_suffixes,
)
from refuel_dist.ptas.best.passes.position import Narrowing, OpenBatch, PassPosition, Plan, Waiting
from refuel_dist.ptas.best.states.rows import Reached
from refuel_dist.ptas.best.states.union import Union
from refuel_dist.ptas.best.tracing.paths import LayerBatch, ancestors, parent_rows, paths_above
from refuel_dist.ptas.best.tracing.tracer import Traced, Tracing, whole_suffix
from refuel_dist.ptas.classes import Items
from refuel_dist.support.arrays import Ints

Piece = Expansion | Tracing
Outcome = Expanded | Traced


class Pass:
    """One run of the dynamic program over a block. It issues pieces, and takes their outcomes."""

    def __init__(self, block: int, items: Items, plan: Plan, memory: float, start: PassPosition) -> None:
        self.block, self.plan, self.progress = block, plan, replace(start.progress)
        self.history, self.stack = list(start.history), [each.copy() for each in start.stack]
        self.waiting, self.paths, self.suffixes = dict(start.waiting), start.paths, list(start.suffixes)
        self.out: dict[int, Piece] = {}
        """By number: the pieces that have not reported."""
        self.restart: PassPosition | None = None
        """Where it stood before it first left anything out. A wider pass can begin there."""
        self._items, self._last_layer, self._pieces = items, last_layer(items), 0
        self._narrowing, self._dealer = Narrowing(plan, self.progress), Dealer()
        self._allotment = Allotment(memory, self._last_layer)
        self._take_stock()

    @property
    def is_over(self) -> bool:
        """Whether no layer is open or waiting."""
        return not (self.stack or self.waiting)

    @property
    def bound(self) -> float:
        """A distance that no guess rounds beyond, by what this pass has done so far."""
        return self._narrowing.bound(self._open_bound)

    def _leave_out(self, bound: float) -> None:
        """This comes before anything is dropped."""
        if bound > self._narrowing.cut and not self.progress.was_too_narrow:
            position = self.position()
            may_be_kept = self._allotment.has_room_for(position) and not self.progress.has_paused
            self.restart = position if may_be_kept else None
            self.progress.was_too_narrow = True
            self.progress.layers_to_dive = self._last_layer - self.history[-1].layer - 1
        self.progress.left_out = max(self.progress.left_out, bound)

    def issue(self, incumbent: float, teams: Teams, own_team: Team = ONE_CORE) -> list[Piece]:
        """Give the pieces that can begin now. With none out, that is some, unless the pass is over.

        `own_team` merges what has been reached.
        """
        self.progress.incumbent = max(self.progress.incumbent, incumbent)
        for layer in self._crowded_layers():
            self._merge(layer, own_team)
        while not self.out and not self._can_go_on() and self._move_on(teams, own_team):
            pass
        pieces: list[Piece] = []
        while self._can_go_on() and self._is_wanted(teams):
            pieces.append(self._next_tracing(teams.cores) if self.suffixes else self._next_expansion(teams))
            self.out[self._pieces], self._pieces = pieces[-1], self._pieces + 1
        return pieces

    def _is_wanted(self, teams: Teams) -> bool:
        """A piece of tracing has one core."""
        return len(self.out) < (teams.cores if self.suffixes else teams.number)

    def take(self, outcome: Outcome) -> None:
        """Take the outcome of a piece."""
        if isinstance(outcome, Traced):
            del self.out[outcome.number]
            self._take_suffixes(outcome)
            return
        self._leave_out(outcome.left_out)
        piece, top = self.out.pop(outcome.number), self.stack[-1]
        assert isinstance(piece, Expansion)
        top.undealt.give_back(outcome.undone)
        self._dealer.learn(outcome, top.weight_of(piece.numbers) - top.weight_of(outcome.undone))
        for layer, reached in outcome.reached.items():
            self.waiting[layer] = self.waiting.get(layer, Waiting()).plus(reached)

    def _crowded_layers(self) -> list[int]:
        """List those to merge before more rows are dealt: to raise the cut, or to free memory."""
        if not self._has_rows_to_deal():
            return []
        lacks_memory = self._lacks_memory()
        return [
            layer
            for layer, waiting in self.waiting.items()
            if waiting.rows >= 2 * self._narrowing.width or (lacks_memory and is_worth_merging(waiting))
        ]

    def _merge(self, layer: int, own_team: Team) -> None:
        union, kept = self._best_rows(layer, own_team)
        best, top = union.take(kept, self._narrowing.slack_with_ties), self.stack[-1]
        self.waiting[layer] = Waiting().plus(best)
        if layer == top.batch.layer + 1 and len(kept) >= self._narrowing.width:
            least_kept = float(best.rows.bounds.min())
            self._leave_out(least_kept)
            top.cut = least_kept

    def _take_suffixes(self, traced: Traced) -> None:
        self.progress.guesses += traced.guesses
        self.suffixes += traced.suffixes
        if self._narrowing.guesses_left <= 0:
            self._leave_out(max((suffix.distance for suffix in self.suffixes), default=0.0))
            self.suffixes = []

    def position(self) -> PassPosition:
        """Say where the pass would stand if no piece were out."""
        stack, suffixes = [each.copy() for each in self.stack], list(self.suffixes)
        for piece in self.out.values():
            if isinstance(piece, Expansion):
                stack[-1].undealt.give_back(piece.numbers)
            else:
                suffixes += piece.suffixes
        history, waiting = list(self.history), dict(self.waiting)
        return PassPosition(replace(self.progress), history, stack, waiting, self.paths, suffixes)

    def _waiting_parts(self) -> list[Reached]:
        return [part for waiting in self.waiting.values() for part in waiting.parts]

    def forget_dead_ends(self) -> None:
        """Drop the rows of the history that lead to no open or waiting state."""
        wanted = [parent_rows(self._items, part) for part in self._waiting_parts()]
        wanted += [each.batch.numbers for each in self.stack]
        self.history = ancestors(self._items, self.history, np.concatenate(wanted)) if wanted else []
        self._allotment.note_what_is_left(self.history)

    def _lacks_memory(self) -> bool:
        return self._allotment.is_used_up(self.waiting.values())

    def _has_rows_to_deal(self) -> bool:
        return bool(self.stack and self.stack[-1].undealt.runs)

    def _can_go_on(self) -> bool:
        return bool(self.suffixes) or (self._has_rows_to_deal() and not self._lacks_memory())

    def _move_on(self, teams: Teams, own_team: Team) -> bool:
        """Open the lowest layer that waits, or else go back to the last that paused. False at the end."""
        if self.stack and not self.stack[-1].undealt.runs:
            self.stack.pop()
        elif self.stack:
            self.progress.threshold, self.progress.has_paused = self.plan.threshold, True
        if self._allotment.is_overgrown(self.history):
            self.forget_dead_ends()
        self.paths = None
        if self.waiting:
            self._open(min(self.waiting), teams, own_team)
        self._take_stock()
        return not self.is_over

    def _take_stock(self) -> None:
        """Work out what follows from the open rows, whenever another batch comes to the top."""
        self._allotment.allot(self.history, self.waiting.values(), len(self.stack), self.restart)
        open_rows = [each.batch.reached.rows for each in self.stack]
        open_rows += [part.rows for part in self._waiting_parts()]
        self._open_bound = max((float(rows.bounds.max(initial=0.0)) for rows in open_rows), default=0.0)

    def _open(self, layer: int, teams: Teams, own_team: Team) -> None:
        union, kept = self._best_rows(layer, own_team)
        del self.waiting[layer]
        if not len(kept):
            return
        is_last = layer == self._last_layer
        in_order = kept if is_last else self._dealer.lined_up(union.pile.rows, kept, teams)
        reached = union.take(in_order, self._narrowing.slack_with_ties)
        self._dealer.begin_layer()
        batch = LayerBatch(layer, self.progress.rows + np.arange(reached.rows.size), reached)
        self.history.append(batch)
        self.progress.rows += reached.rows.size
        self.stack.append(OpenBatch(batch, Undealt([] if is_last else [batch.numbers])))
        if is_last:
            self.paths = paths_above(self._items, ranks_of(self._items), self.history, self._narrowing.cut)
            self.suffixes = [whole_suffix(self.paths)]
            self.progress.farthest = max(self.progress.farthest, self.suffixes[0].distance)

    def _best_rows(self, layer: int, own_team: Team) -> tuple[Union, Ints]:
        """Merge a layer that waits, and list the rows that the cut and the width leave."""
        union = Union(self.waiting[layer].parts, own_team)
        kept, left_out = union.above(self._narrowing.cut, self._narrowing.width)
        self._leave_out(left_out)
        return union, kept

    def _next_expansion(self, teams: Teams) -> Expansion:
        top = self.stack[-1]
        layer, _, reached = top.batch
        weights = top.weights[top.undealt.all() - top.batch.first]
        weight_left, is_too_narrow = float(weights.sum()), self._narrowing.must_be_done_again
        share = self._dealer.next_share(weight_left, reached.rows.size, teams, is_too_narrow)
        numbers = top.undealt.take(rows_for(share, weights))
        if teams.size > 1:
            numbers = numbers[heavy_first(reached.rows.bounds[numbers - top.batch.first])]
        weight = top.weight_of(numbers)
        most_rows = self._allotment.rows_for_a_core(self.waiting.values(), reached, teams)
        return Expansion(
            block=self.block,
            number=self._pieces,
            layer=layer,
            rows=reached.rows.take(numbers - top.batch.first),
            numbers=numbers,
            limits=self._limits(weight / reached.rows.size, teams),
            turn=Turn(share.most_work, most_rows, self._dealer.crossing_work),
            row_work=self._dealer.row_work * weight / len(numbers),
        )

    def _limits(self, part: float, teams: Teams) -> Limits:
        """For a piece that has this part of the open layer."""
        width = core_width = min(self.plan.width, self._allotment.widest_table(self.stack[-1].batch.reached))
        if self.progress.was_too_narrow:
            part = max(part, 1 / teams.number)
            width, core_width = own_width(width, part), own_width(width, part / teams.size)
        cut = max(self._narrowing.cut, self.stack[-1].cut)
        width, core_width = min(width, self._narrowing.width), min(core_width, self._narrowing.width)
        return Limits(
            cut, self._narrowing.slack_with_ties, width, core_width, most_row_work=self.plan.row_work
        )

    def _next_tracing(self, cores: int) -> Tracing:
        assert self.paths
        own = take_suffixes(self.suffixes, free_cores=cores - len(self.out))
        narrowing = self._narrowing
        most_guesses, is_sample = own_guesses(narrowing.guesses_left, cores), narrowing.must_be_done_again
        return Tracing(self.block, self._pieces, self.paths, own, narrowing.cut, most_guesses, is_sample)
