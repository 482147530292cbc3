"""The order in which a shard takes the choices of each frame.

Sibling subtrees often lead to the same states. Two workers that walked them in the same order would meet each
state at the same moment, and both search it. So a subtree that is split off begins each frame's choices
somewhere else, and goes round. Then each worker finds much of its subtree in the memo, done by the other.

A range's `rotations` are pairs of a depth and a seed, which holds from that depth until the next pair's.
"""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np

from refuel_dist.ptas.best.frames import JOIN, Frame
from refuel_dist.ptas.search.ranges import Range
from refuel_dist.support.arrays import Ints, ints
from refuel_dist.support.numba.jit import inlined


def rotations_of(shard: Range, frames: int) -> Ints:
    """Say for each depth by how many places the choices are rotated."""
    rotations = ints(frames)
    for depth, seed in shard.rotations:
        rotations[depth:] = (seed + np.arange(depth, frames)) ** 2 % 10007
    return rotations


def with_rotations(pieces: list[Range], shard: Range) -> list[Range]:
    """Rotate what is left of a shard. The last piece goes on where the walk stopped, and so is not turned."""
    rotated = []
    for piece in pieces[:-1]:
        depth, seed = len(piece.path), zlib.crc32(repr(list(piece.path)).encode()) % 10007
        inherited = [(level, old_seed) for level, old_seed in shard.rotations if level < depth]
        rotated.append(replace(piece, rotations=(*inherited, (depth, seed))))
    return rotated + [replace(piece, rotations=shard.rotations) for piece in pieces[-1:]]


@inlined
def rotated_choice(frame: Frame, rotation: int) -> int:
    """A JOIN is not rotated: whether its item can join tells what its waiting means."""
    if rotation == 0 or frame.kind == JOIN:
        return frame.turn
    count = frame.last_choice - frame.first_choice + 1
    return frame.first_choice + (frame.turn - frame.first_choice + rotation) % count
