"""How a layer is lined up and cut into pieces."""

import numpy as np
import pytest

from refuel_dist.engine.teams import FEWEST_TEAMS, Teams
from refuel_dist.ptas.best.passes.dealing import Dealer, PieceSize, by_key, in_runs, rows_for, weights_of
from refuel_dist.ptas.best.states.keys import CROSSING_BITS, PART_BITS, WORD_BITS


@pytest.mark.parametrize("seed", range(5))
def test_rows_are_sorted_as_the_strings_of_their_items_bits(seed):
    random = np.random.default_rng(seed)
    item_bits = np.sort(random.choice(np.arange(PART_BITS + CROSSING_BITS, 3 * WORD_BITS), 30, replace=False))
    bits = np.tile(random.integers(2, size=3 * WORD_BITS), (900, 1))
    bits[:, item_bits] = random.integers(2, size=(900, 30))
    bits[:, :PART_BITS] = random.integers(2, size=(900, PART_BITS))
    keys = (bits.reshape(900, 3, WORD_BITS) << np.arange(WORD_BITS)).sum(axis=2)
    rows = random.permutation(900)[:700]
    assert by_key(keys, rows).tolist() == sorted(rows, key=lambda row: bits[row, item_bits].tolist())


def test_rows_that_differ_in_nothing_keep_their_sequence():
    rows = np.arange(500)[::-1]
    assert by_key(np.ones((500, 2), np.int64), rows).tolist() == rows.tolist()


@pytest.mark.parametrize("bounds", [np.linspace(1, 2, 500), np.ones(500), np.append(np.ones(500), np.inf)])
def test_weights_rise_with_the_bound_and_have_the_mean_1(bounds):
    weights = weights_of(bounds)
    assert weights.mean() == pytest.approx(1)
    assert weights[0] > 0
    assert (np.diff(weights) >= 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_pieces_have_equal_weight_and_runs_from_all_over(seed):
    weights = weights_of(np.sort(np.random.default_rng(seed).random(5000)))
    left, pieces = in_runs(np.arange(5000), weights, 48), []
    while len(left):
        piece, left = np.split(left, [rows_for(PieceSize(5000 / 8, 0), weights[left])])
        pieces.append(piece)
    assert sorted(np.concatenate(pieces)) == list(range(5000))
    assert [weights[piece].sum() for piece in pieces] == pytest.approx([5000 / 8] * 8, rel=0.05)
    before = np.cumsum(weights)
    assert all(np.ptp(before[piece]) > 2500 and (np.diff(piece) != 1).sum() <= 7 for piece in pieces)


def test_a_layer_goes_to_more_teams_only_if_the_driver_can_merge_what_they_send():
    def pieces(sent_rows):
        share = Dealer(work=20_000, sent_rows=sent_rows).next_share(50_000, 50_000, Teams(64, 16))
        return round(50_000 / share.weight)

    assert FEWEST_TEAMS == pieces(200) < pieces(20) < pieces(2)
