"""The sequence in which guesses are traced, on a chain whose every node has a best way in and a detour."""

from itertools import product

import numpy as np
import pytest

from refuel_dist.ptas.best.paths import Paths
from refuel_dist.ptas.best.tracing import Tracer, whole_ending

NODES, FARTHEST, LOSS = 5, 100.0, 1.0
BEST_WAY, DETOUR, LAST_MARK = range(3)


def traced(cut, is_sample):
    paths = Paths(
        first_arc=np.array([0, *range(0, 2 * NODES + 1, 2), 2 * NODES + 1]),
        parents=np.array([*np.repeat(range(NODES), 2), NODES]),
        mark_numbers=np.array([BEST_WAY, DETOUR] * NODES + [LAST_MARK]),
        losses=np.array([0.0, LOSS] * NODES + [-FARTHEST]),
        marks=np.zeros((3, 0), int),
    )
    marks, _ = Tracer(paths, [whole_ending(paths)], is_sample).next_guesses(cut, 1000)
    return [tuple(guess[:-1]) for guess in marks.reshape(-1, NODES + 1).tolist()]


@pytest.mark.parametrize("is_sample", [False, True])
@pytest.mark.parametrize("most_detours", [0, 2, NODES])
def test_each_guess_above_the_cut_comes_once(most_detours, is_sample):
    every = product((BEST_WAY, DETOUR), repeat=NODES)
    expected = [ways for ways in every if ways.count(DETOUR) <= most_detours]
    assert sorted(traced(FARTHEST - LOSS * (most_detours + 0.5), is_sample)) == expected


def test_a_sample_takes_the_guesses_with_fewer_detours_first():
    detours = [ways.count(DETOUR) for ways in traced(0.0, is_sample=True)]
    assert len(detours) == 2**NODES
    assert detours == sorted(detours)
