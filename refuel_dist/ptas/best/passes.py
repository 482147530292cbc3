"""One pass of the dynamic program over a block: which rows are open, and what its pieces have reached.

The rows of the lowest open layer are cut into pieces for the workers. Equal states that the pieces reach meet
here, in one table for each layer, so each is expanded once. If the tables fill their share of the memory, the
layer pauses, and what it has reached so far goes on to the end first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from refuel_dist.ptas.best.expansion import ROOT_LAYER, Expanded, Expansion, highest, last_layer
from refuel_dist.ptas.best.history import Batch, History, ancestors, parent_rows
from refuel_dist.ptas.best.states import Reached, Rows, Table, merged, table_with
from refuel_dist.ptas.best.tracing import Ending, Traced, Tracing, whole_ending
from refuel_dist.ptas.classes import Items
from refuel_dist.ptas.search.incumbents import STEP
from refuel_dist.ptas.search.ranges import UNLIMITED
from refuel_dist.support.arrays import Ints

DISPATCH_WORK, LARGEST_PIECE = 60_000, 5_000_000
"""What a piece costs the driver, and the most work that one should be, in units of about 40 ns."""
FIRST_ROW_WORK = 500.0
"""Assumed until a piece has reported."""
GUESSES_PER_WIDTH, MOST_SHARES = 0.1, 4
LEAST_ROOM = 2000
"""One row may lead to so many others whatever the memory."""
TABLE_OVERHEAD = 4
"""A table has spare room, and is copied when it grows."""

Piece = Expansion | Tracing
Outcome = Expanded | Traced


class Plan(NamedTuple):
    """What a pass may leave out. It proves a bound on all of that."""

    width: int
    """The most rows of a layer."""
    row_work: int
    slack: float
    """As `Filled.slack`."""
    threshold: float = 0.0
    """Once a layer has paused, states whose bound is no higher are left out, even if they beat the incumbent.

    Pausing keeps the layers from overflowing. Without this, the pass would then prove nothing until its end.
    """


@dataclass
class OpenBatch:
    batch: Batch
    todo: list[range]
    """The rows that no piece has."""
    cut: float = 0.0
    """Once the next layer has overflowed: the least bound that it has kept."""


@dataclass
class Progress:
    """The numbers that a pass has come to."""

    rows: int = 0
    """Opened so far."""
    incumbent: float = 0.0
    left_out: float = 0.0
    """The highest bound of what the width or the work for a row has left out."""
    was_too_narrow: bool = False
    """Whether that beat the incumbent of the time."""
    farthest: float = 0.0
    """The distance of the farthest path to the last layer."""
    guesses: int = 0
    threshold: float = 0.0
    """The plan's, once it is in force."""
    row_work: list[float] = field(default_factory=lambda: [FIRST_ROW_WORK] * 2)
    """What a row took lately, in an even and in an odd layer."""


def cut_of(incumbent: float) -> float:
    """A guess within a step of the incumbent ties with it."""
    return incumbent * (1 + STEP)


class Pass:
    def __init__(self, block: int, items: Items, plan: Plan, memory: float) -> None:
        self.block, self.plan, self.progress = block, plan, Progress()
        self.history: History = []
        self.stack: list[OpenBatch] = []
        """The last is being worked on, and the others have paused."""
        self.waiting: dict[int, Table] = {}
        """By layer: the states that have been reached, and are not yet open."""
        self.out: dict[int, Piece] = {}
        """By number: the pieces that have not reported."""
        self.endings: list[Ending] = []
        """Of the last layer's paths: those that no piece has."""
        self._last_layer, self._memory, self._pieces = last_layer(items), memory, 0
        self._paths: History = []
        self._open_bound, self._pause_at, self._bytes_kept = math.inf, 0.0, 0

    def begin_at(self, root: Reached) -> None:
        self.waiting[ROOT_LAYER] = merged(None, root, self._slack)

    @property
    def is_over(self) -> bool:
        return not (self.stack or self.waiting)

    @property
    def bound(self) -> float:
        """No guess rounds farther, but for a step: each was solved, cut, left out, or has an open state.

        A path that the tracing lacks has a detour that loses the slack or more.
        """
        progress = self.progress
        untraced = progress.farthest - (0.0 if progress.was_too_narrow else self.plan.slack)
        bound = max(self._open_bound, progress.left_out, progress.threshold, untraced)
        return bound if bound > cut_of(progress.incumbent) else progress.incumbent

    @property
    def _cut(self) -> float:
        return max(cut_of(self.progress.incumbent), self.progress.threshold)

    @property
    def _slack(self) -> float:
        """Detours are most of what workers send, and a pass that will be done again has no use for them."""
        return 0.0 if self.progress.was_too_narrow else self.plan.slack

    def _leave_out(self, bound: float) -> None:
        self.progress.left_out = max(self.progress.left_out, bound)
        self.progress.was_too_narrow |= bound > self._cut

    def issue(self, incumbent: float, slots: int) -> list[Piece]:
        """Give the pieces that can begin now. With none out, that is some, unless the pass is over."""
        self.progress.incumbent = max(self.progress.incumbent, incumbent)
        while not self.out and not self._can_go_on() and self._move_on():
            pass
        pieces: list[Piece] = []
        while self._can_go_on() and len(self.out) < slots:
            pieces.append(self._next_tracing(slots) if self.endings else self._next_expansion(slots))
            self.out[self._pieces], self._pieces = pieces[-1], self._pieces + 1
        return pieces

    def take(self, outcome: Outcome) -> None:
        piece = self.out.pop(outcome.number)
        if isinstance(outcome, Traced):
            self._take_endings(outcome)
            return
        assert isinstance(piece, Expansion)
        if rest := self._rows_of(piece)[outcome.rows :]:
            self.stack[-1].todo.append(rest)
        self.progress.row_work[piece.layer % 2] = 1 + outcome.work / max(1, outcome.rows)
        self._leave_out(outcome.left_out)
        for layer, reached in outcome.by_layer.items():
            self.waiting[layer] = merged(self.waiting.get(layer), reached, self._slack)
            if self.waiting[layer].filled.rows >= 2 * self.plan.width:
                self._narrow(layer)

    def _narrow(self, layer: int) -> None:
        reached, width, top = self.waiting[layer].content(), self.plan.width, self.stack[-1]
        best = reached.take(self._best_rows(reached.rows))
        self.waiting[layer] = table_with(best, self._slack, 2 * width, len(reached.detours.states))
        is_the_only_next_layer = top.batch.layer % 2 == 0
        if is_the_only_next_layer and best.rows.size == width:
            top.cut = float(best.rows.bounds.min())
            self._leave_out(top.cut)

    def _take_endings(self, traced: Traced) -> None:
        self.progress.guesses += traced.guesses
        self.endings += traced.endings
        if self._guesses_left() <= 0:
            self._leave_out(max(map(Ending.distance, self.endings), default=0.0))
            self.endings = []

    def _guesses_left(self) -> int:
        """A pass that was too narrow will be done again, so it solves only a few, for a better incumbent."""
        if self.progress.left_out <= self._cut:
            return UNLIMITED
        return math.ceil(GUESSES_PER_WIDTH * self.plan.width) - self.progress.guesses

    def unfinished(self) -> tuple[list[OpenBatch], list[Ending]]:
        """Give the stack and the endings as they would be if no piece were out."""
        stack, endings = [replace(each, todo=list(each.todo)) for each in self.stack], list(self.endings)
        for piece in self.out.values():
            if isinstance(piece, Expansion):
                stack[-1].todo.append(self._rows_of(piece))
            else:
                endings += piece.endings
        return stack, endings

    def forget_dead_ends(self) -> None:
        wanted = [parent_rows(table.content()) for table in self.waiting.values()]
        wanted += [each.batch.numbers for each in self.stack]
        self.history = ancestors(self.history, np.concatenate(wanted)) if wanted else []
        self._bytes_kept = self._history_bytes()

    def _rows_of(self, piece: Expansion) -> range:
        first = piece.first_state // piece.rows.lanes - self.stack[-1].batch.first
        return range(first, first + piece.rows.size)

    def _history_bytes(self) -> int:
        return sum(batch.numbers.nbytes + batch.reached.nbytes for batch in self.history)

    def _waiting_bytes(self) -> int:
        return TABLE_OVERHEAD * sum(table.bytes_in_use for table in self.waiting.values())

    def _can_go_on(self) -> bool:
        has_rows = bool(self.stack and self.stack[-1].todo)
        return bool(self.endings) or (has_rows and self._waiting_bytes() < self._pause_at)

    def _move_on(self) -> bool:
        """Open the lowest layer that waits, or else go back to the last that paused. False at the end."""
        if self.stack and not self.stack[-1].todo:
            self.stack.pop()
        elif self.stack:
            self.progress.threshold = self.plan.threshold
        if self._history_bytes() > max(self._memory / 8, 1.5 * self._bytes_kept):
            self.forget_dead_ends()
        if self.waiting:
            self._open(min(self.waiting))
        self.take_stock()
        return not self.is_over

    def take_stock(self) -> None:
        """Work out what follows from the open rows, whenever another batch comes to the top."""
        # Layers that pause keep their rows, so those after them must do with less.
        free = (self._memory - self._history_bytes() - self._waiting_bytes()) / max(1, len(self.stack)) ** 2
        self._pause_at = self._waiting_bytes() + max(free, self._memory / (2 * self._last_layer))
        open_rows = [each.batch.reached.rows for each in self.stack]
        open_rows += [table.room.rows.take(slice(table.filled.rows)) for table in self.waiting.values()]
        self._open_bound = max((float(rows.bounds.max()) for rows in open_rows), default=0.0)
        self._paths = ancestors(self.history, self.stack[-1].batch.numbers) if self.endings else []

    def _open(self, layer: int) -> None:
        reached = self.waiting.pop(layer).content()
        kept = self._best_rows(reached.rows)
        if not len(kept):
            return
        reached = reached.take(kept)
        batch = Batch(layer, self.progress.rows + np.arange(reached.rows.size), reached)
        self.history.append(batch)
        self.progress.rows += reached.rows.size
        self.stack.append(OpenBatch(batch, [range(reached.rows.size)] if layer < self._last_layer else []))
        if layer == self._last_layer:
            self.endings = [whole_ending(batch)]
            self.progress.farthest = max(self.progress.farthest, self.endings[0].distance())

    def _best_rows(self, rows: Rows) -> Ints:
        """List those that beat the cut, as far as the width allows."""
        kept = np.flatnonzero(rows.bounds > self._cut)
        if len(kept) <= self.plan.width:
            return kept
        best, bound = highest(rows.bounds, self.plan.width)
        self._leave_out(bound)
        return best

    def _next_expansion(self, slots: int) -> Expansion:
        """A layer of work W ends soonest in about √(W/d) pieces, if each costs the driver d."""
        top, plan = self.stack[-1], self.plan
        (layer, _, reached), todo = top.batch, top.todo.pop()
        row_work = self.progress.row_work[layer % 2]
        work = row_work * (len(todo) + sum(map(len, top.todo)))
        piece_work = min(LARGEST_PIECE, max(work / slots, math.sqrt(work * DISPATCH_WORK)))
        size = math.ceil(piece_work / row_work)
        if len(todo) > size + size // 3:  # A small remainder is not worth a piece.
            top.todo.append(todo[size:])
            todo = todo[:size]
        row_bytes = TABLE_OVERHEAD * reached.nbytes / reached.rows.size
        most_rows = math.ceil((self._pause_at - self._waiting_bytes()) / row_bytes / slots)
        return Expansion(
            block=self.block,
            number=self._pieces,
            layer=layer,
            rows=reached.rows.take(slice(todo.start, todo.stop)),
            first_state=(top.batch.first + todo.start) * reached.rows.lanes,
            cut=max(self._cut, top.cut),
            slack=self._slack,
            width=min(plan.width, max(LEAST_ROOM, int(self._memory / row_bytes))),
            row_work=plan.row_work,
            most_rows=most_rows,
        )

    def _next_tracing(self, slots: int) -> Tracing:
        """Deal the endings out to free workers. Most are soon done, so a piece gets a good share of them."""
        shares = max(1, min(MOST_SHARES, slots - len(self.out)))
        own = self.endings[::shares]
        del self.endings[::shares]
        most_guesses = max(1, self._guesses_left() // slots)
        return Tracing(self.block, self._pieces, self._paths, own, self._cut, most_guesses)
