"""One pass of the dynamic program over a block: which rows are open, and what its pieces have reached.

The rows of the lowest open layer are cut into pieces for the workers. Equal states that the pieces reach meet
here before their layer opens, so each is expanded once. If they fill their share of the memory, the layer
pauses, and what it has reached so far goes on to the end first.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from refuel_dist.engine.teams import ONE_CORE, Team, Teams
from refuel_dist.ptas.best.assignment import ranks_of
from refuel_dist.ptas.best.dealing import Dealer, Undealt, dealing_order, order_within_a_team, own_width
from refuel_dist.ptas.best.expansion import Expanded, Expansion, last_layer
from refuel_dist.ptas.best.history import Batch, ancestors, parent_rows
from refuel_dist.ptas.best.paths import paths_above
from refuel_dist.ptas.best.position import OpenBatch, Plan, Position, Waiting
from refuel_dist.ptas.best.row_loops import Turn
from refuel_dist.ptas.best.states import Reached
from refuel_dist.ptas.best.teamwork import Limits
from refuel_dist.ptas.best.tracing import Traced, Tracing, whole_ending
from refuel_dist.ptas.best.union import Union
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.search.incumbents import cut_of
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.support.arrays import Ints

GUESSES_PER_WIDTH, GUESSES_WORTH_A_PIECE, MOST_SHARES = 0.1, 500, 4
DIVE_SHARE, WIDTH_WITHOUT_A_DIVE = 0.25, 1024
"""A wider pass keeps this share of its width while it must be done again."""
TIE = 1e-13
"""Ways whose distances differ by less than this share *tie*."""
LEAST_ROOM = 2000
"""One row may lead to so many others whatever the memory."""
OVERHEAD = 4
"""Rows take so many times their size: in a table with spare room, or while they are merged."""
WORTH_MERGING = 1.25
"""When memory is short, a layer is merged whenever it has grown so many times."""
RESTART_SHARE = 0.25
"""Of the memory: the most that a position for the next pass may take."""

Piece = Expansion | Tracing
Outcome = Expanded | Traced


class Pass:
    def __init__(self, block: int, items: Items, plan: Plan, memory: float, start: Position) -> None:
        self.block, self.plan, self.progress = block, plan, replace(start.progress)
        self.history, self.stack = list(start.history), [each.copy() for each in start.stack]
        self.waiting, self.paths, self.endings = dict(start.waiting), start.paths, list(start.endings)
        self.out: dict[int, Piece] = {}
        """By number: the pieces that have not reported."""
        self.restart: Position | None = None
        """Where it stood before it first left anything out. A wider pass can begin there."""
        self._items, self._last_layer, self._memory = items, last_layer(items), memory
        self._dealer, self._pieces, self._bytes_kept = Dealer(), 0, 0
        self._take_stock()

    @property
    def is_over(self) -> bool:
        return not (self.stack or self.waiting)

    @property
    def bound(self) -> float:
        """No guess rounds farther, but for a step: each was solved, cut, left out, or has an open state.

        A path that the tracing lacks has a detour that loses the slack or more.
        """
        progress = self.progress
        bound = max(self._open_bound, progress.left_out, progress.threshold, progress.farthest - self._slack)
        return bound if bound > cut_of(progress.incumbent) else progress.incumbent

    @property
    def _cut(self) -> float:
        return max(cut_of(self.progress.incumbent), self.progress.threshold)

    @property
    def _slack(self) -> float:
        """Detours are most of what workers send, and a pass that will be done again has no use for them."""
        return 0.0 if self.progress.was_too_narrow else self.plan.slack

    @property
    def _slack_with_ties(self) -> float:
        """Ties are always kept. Of the guesses that have the best order as a path, only some round to it."""
        return max(self._slack, TIE * self.progress.incumbent)

    @property
    def _must_be_done_again(self) -> bool:
        return self.progress.left_out > self._cut

    @property
    def _width(self) -> int:
        """A pass that will be done again *dives*: it goes on mainly for a better incumbent, so it hurries."""
        width = self.plan.width
        return int(DIVE_SHARE * width) if self._must_be_done_again and width > WIDTH_WITHOUT_A_DIVE else width

    def _leave_out(self, bound: float) -> None:
        """This comes before anything is dropped."""
        if bound > self._cut and not self.progress.was_too_narrow:
            position = self.position()
            is_small = position.nbytes < RESTART_SHARE * self._memory
            self.restart = position if is_small and not self.progress.has_paused else None
            self.progress.was_too_narrow = True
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
            pieces.append(self._next_tracing(teams.cores) if self.endings else self._next_expansion(teams))
            self.out[self._pieces], self._pieces = pieces[-1], self._pieces + 1
        return pieces

    def _is_wanted(self, teams: Teams) -> bool:
        """Tracing is mostly Python, so each of its pieces has one core."""
        return len(self.out) < (teams.cores if self.endings else teams.number)

    def take(self, outcome: Outcome) -> None:
        if isinstance(outcome, Traced):
            del self.out[outcome.number]
            self._take_endings(outcome)
            return
        self._leave_out(outcome.left_out)
        del self.out[outcome.number]
        top = self.stack[-1]
        top.undealt.give_back(outcome.undone)
        self._dealer.learn(outcome)
        for layer, reached in outcome.reached.items():
            self.waiting[layer] = self.waiting.get(layer, Waiting()).plus(reached)

    def _crowded_layers(self) -> list[int]:
        """List those to merge before more rows are dealt: to raise the cut, or to free memory."""
        if not self._has_rows_to_deal():
            return []
        lacks_memory = self._waiting_bytes() >= self._pause_at
        return [
            layer
            for layer, waiting in self.waiting.items()
            if waiting.rows >= 2 * self._width
            or (lacks_memory and waiting.nbytes > WORTH_MERGING * waiting.parts[0].nbytes)
        ]

    def _merge(self, layer: int, own_team: Team) -> None:
        union, kept = self._best_rows(layer, own_team)
        best, top = union.take(kept, self._slack_with_ties), self.stack[-1]
        self.waiting[layer] = Waiting().plus(best)
        if layer == top.batch.layer + 1 and len(kept) >= self._width:
            least_kept = float(best.rows.bounds.min())
            self._leave_out(least_kept)
            top.cut = least_kept

    def _take_endings(self, traced: Traced) -> None:
        self.progress.guesses += traced.guesses
        self.endings += traced.endings
        if self._guesses_left() <= 0:
            self._leave_out(max((ending.distance for ending in self.endings), default=0.0))
            self.endings = []

    def _guesses_left(self) -> int:
        """A pass that was too narrow will be done again, so it solves only a few, for a better incumbent."""
        if not self._must_be_done_again:
            return UNLIMITED
        return math.ceil(GUESSES_PER_WIDTH * self.plan.width) - self.progress.guesses

    def position(self) -> Position:
        """Say where the pass would stand if no piece were out."""
        stack, endings = [each.copy() for each in self.stack], list(self.endings)
        for piece in self.out.values():
            if isinstance(piece, Expansion):
                stack[-1].undealt.give_back(piece.numbers)
            else:
                endings += piece.endings
        history, waiting = list(self.history), dict(self.waiting)
        return Position(replace(self.progress), history, stack, waiting, self.paths, endings)

    def _waiting_parts(self) -> list[Reached]:
        return [part for waiting in self.waiting.values() for part in waiting.parts]

    def forget_dead_ends(self) -> None:
        wanted = [parent_rows(self._items, part) for part in self._waiting_parts()]
        wanted += [each.batch.numbers for each in self.stack]
        self.history = ancestors(self._items, self.history, np.concatenate(wanted)) if wanted else []
        self._bytes_kept = self._history_bytes()

    def _history_bytes(self) -> int:
        return sum(batch.nbytes for batch in self.history)

    def _waiting_bytes(self) -> int:
        return OVERHEAD * sum(waiting.nbytes for waiting in self.waiting.values())

    def _has_rows_to_deal(self) -> bool:
        return bool(self.stack and self.stack[-1].undealt.runs)

    def _can_go_on(self) -> bool:
        return bool(self.endings) or (self._has_rows_to_deal() and self._waiting_bytes() < self._pause_at)

    def _move_on(self, teams: Teams, own_team: Team) -> bool:
        """Open the lowest layer that waits, or else go back to the last that paused. False at the end."""
        if self.stack and not self.stack[-1].undealt.runs:
            self.stack.pop()
        elif self.stack:
            self.progress.threshold, self.progress.has_paused = self.plan.threshold, True
        if self._history_bytes() > max(self._memory / 8, 1.5 * self._bytes_kept):
            self.forget_dead_ends()
        self.paths = None
        if self.waiting:
            self._open(min(self.waiting), teams, own_team)
        self._take_stock()
        return not self.is_over

    def _take_stock(self) -> None:
        """Work out what follows from the open rows, whenever another batch comes to the top."""
        kept = self._history_bytes() + (self.restart.nbytes if self.restart else 0)
        # Layers that pause keep their rows, so those after them must do with less.
        free = (self._memory - kept - self._waiting_bytes()) / max(1, len(self.stack)) ** 2
        self._pause_at = self._waiting_bytes() + max(free, self._memory / (4 * self._last_layer))
        open_rows = [each.batch.reached.rows for each in self.stack]
        open_rows += [part.rows for part in self._waiting_parts()]
        self._open_bound = max((float(rows.bounds.max(initial=0.0)) for rows in open_rows), default=0.0)

    def _open(self, layer: int, teams: Teams, own_team: Team) -> None:
        union, kept = self._best_rows(layer, own_team)
        del self.waiting[layer]
        if not len(kept):
            return
        is_last = layer == self._last_layer
        in_order = kept if is_last else dealing_order(union.pile, kept, teams)
        reached = union.take(in_order, self._slack_with_ties)
        self._dealer.begin_layer()
        batch = Batch(layer, self.progress.rows + np.arange(reached.rows.size), reached)
        self.history.append(batch)
        self.progress.rows += reached.rows.size
        self.stack.append(OpenBatch(batch, Undealt([] if is_last else [batch.numbers])))
        if is_last:
            self.paths = paths_above(self._items, ranks_of(self._items), self.history, self._cut)
            self.endings = [whole_ending(self.paths)]
            self.progress.farthest = max(self.progress.farthest, self.endings[0].distance)

    def _best_rows(self, layer: int, own_team: Team) -> tuple[Union, Ints]:
        """Merge a layer that waits, and list the rows that the cut and the width leave."""
        union = Union(self.waiting[layer].parts, own_team)
        kept, left_out = union.above(self._cut, self._width)
        self._leave_out(left_out)
        return union, kept

    def _next_expansion(self, teams: Teams) -> Expansion:
        top = self.stack[-1]
        layer, _, reached = top.batch
        share = self._dealer.next_share(top.undealt.count, reached.rows.size, teams)
        numbers = top.undealt.take(share.rows)
        if teams.size > 1:
            numbers = numbers[order_within_a_team(reached.rows.bounds[numbers - top.batch.first])]
        row_bytes = OVERHEAD * reached.nbytes / reached.rows.size
        tables = teams.number * math.sqrt(teams.size)  # Those of one team's cores have much in common.
        most_rows = math.ceil((self._pause_at - self._waiting_bytes()) / row_bytes / tables)
        return Expansion(
            block=self.block,
            number=self._pieces,
            layer=layer,
            rows=reached.rows.take(numbers - top.batch.first),
            numbers=numbers,
            limits=self._limits(len(numbers) / reached.rows.size, row_bytes, teams),
            turn=Turn(share.most_work, most_rows, self._dealer.crossing_work),
            row_work=self._dealer.row_work,
        )

    def _limits(self, part: float, row_bytes: float, teams: Teams) -> Limits:
        """For a piece that has this part of the open layer."""
        width = core_width = min(self.plan.width, max(LEAST_ROOM, int(self._memory / row_bytes)))
        if self.progress.was_too_narrow:
            part = max(part, 1 / teams.number)
            width, core_width = own_width(width, part), own_width(width, part / teams.size)
        cut = max(self._cut, self.stack[-1].cut)
        width, core_width = min(width, self._width), min(core_width, self._width)
        return Limits(cut, self._slack_with_ties, width, core_width, most_row_work=self.plan.row_work)

    def _next_tracing(self, cores: int) -> Tracing:
        """Deal the endings out to free workers. Most are soon done, so a piece gets a good share of them."""
        assert self.paths
        shares = max(1, min(MOST_SHARES, cores - len(self.out)))
        own = self.endings[::shares]
        del self.endings[::shares]
        left = self._guesses_left()
        most_guesses = max(min(left, GUESSES_WORTH_A_PIECE), left // cores, 1)
        is_sample = self._must_be_done_again
        return Tracing(self.block, self._pieces, self.paths, own, self._cut, most_guesses, is_sample)
