"""Tracing, on made-up graphs. The first is a chain whose every node has a best way in and a sidetrack."""

from itertools import pairwise, product

import numpy as np
import pytest

from refuel_dist.ptas.best.tracing.paths import Paths
from refuel_dist.ptas.best.tracing.tracer import Tracer, whole_suffix

NODES, FARTHEST, LOSS = 5, 100.0, 1.0
BEST_WAY, SIDETRACK, LAST_MARK = range(3)


def traced(cut, is_sample):
    paths = Paths(
        first_arc=np.array([0, *range(0, 2 * NODES + 1, 2), 2 * NODES + 1]),
        parents=np.array([*np.repeat(range(NODES), 2), NODES]),
        mark_numbers=np.array([BEST_WAY, SIDETRACK] * NODES + [LAST_MARK]),
        losses=np.array([0.0, LOSS] * NODES + [-FARTHEST]),
        marks=np.zeros((3, 0), int),
    )
    marks, _ = Tracer(paths, [whole_suffix(paths)], is_sample).next_guesses(cut, 1000)
    return [tuple(guess[:-1]) for guess in marks.reshape(-1, NODES + 1).tolist()]


@pytest.mark.parametrize("is_sample", [False, True])
@pytest.mark.parametrize("most_sidetracks", [0, 2, NODES])
def test_each_guess_above_the_cut_comes_once(most_sidetracks, is_sample):
    every = product((BEST_WAY, SIDETRACK), repeat=NODES)
    expected = [ways for ways in every if ways.count(SIDETRACK) <= most_sidetracks]
    assert sorted(traced(FARTHEST - LOSS * (most_sidetracks + 0.5), is_sample)) == expected


def test_a_sample_takes_the_guesses_with_fewer_sidetracks_first():
    sidetracks = [ways.count(SIDETRACK) for ways in traced(0.0, is_sample=True)]
    assert len(sidetracks) == 2**NODES
    assert sidetracks == sorted(sidetracks)


def random_paths(random):
    """Arcs may pass over a layer. The nodes of a layer share a few marks, so paths meet in their guesses."""
    layers = np.array([0, *np.sort(random.integers(1, 6, 14)), 6])
    arcs = [
        (node, parent, 3 * layers[parent] + random.integers(3), random.random() - FARTHEST * (layer == 6))
        for node, layer in enumerate(layers)
        for parent in (random.choice(np.flatnonzero(layers < layer)[-6:], 4) if node else ())
    ]
    nodes, parents, marks, losses = map(np.array, zip(*arcs, strict=True))
    return Paths(
        np.searchsorted(nodes, range(len(layers) + 1)), parents, marks, losses, np.zeros((18, 0), int)
    )


def every_path(paths, node, distance):
    if node == 0:
        yield (), distance
    for arc in range(paths.first_arc[node], paths.first_arc[node + 1]):
        for marks, through in every_path(paths, paths.parents[arc], distance - paths.losses[arc]):
            yield (*marks, paths.mark_numbers[arc]), through


@pytest.mark.parametrize("is_sample", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_tracers_that_take_over_from_each_other_give_each_guess_once(seed, is_sample, monkeypatch):
    monkeypatch.setattr("refuel_dist.ptas.best.tracing.tracer.USUAL_MARKS", seed % 2)  # Room runs out.
    random = np.random.default_rng(seed)
    paths = random_paths(random)
    listed = list(every_path(paths, paths.end, 0.0))
    cut = np.median([distance for _, distance in listed])
    suffixes, guesses = [whole_suffix(paths)], []
    while suffixes:
        tracer = Tracer(paths, suffixes[::2], is_sample)
        for most in random.integers(1, 9, 2).tolist():
            lot = tracer.next_guesses(cut, most)
            assert lot.size == most or (lot.size < most and tracer.is_over)
            guesses += [tuple(lot.marks[first:stop]) for first, stop in pairwise(lot.first)]
        suffixes = suffixes[1::2] + tracer.give_up()
    assert len(guesses) > 10
    assert sorted(guesses) == sorted({marks for marks, distance in listed if distance > cut})
