"""Annealing has a share of the time only while it gains, as the table of shards shows."""

import pyarrow.parquet as pq

from refuel_dist import generate, solve


def test_annealing_that_has_stalled_leaves_most_of_the_time_to_the_passes(tmp_path):
    """This fleet is not proved so soon. Its later seconds count, by when annealing finds little."""
    solve(
        generate("heavy", 60),
        eps="1/2",
        search="best",
        time_limit=5,
        workers=1,
        shards=tmp_path / "s.parquet",
    )
    shards = pq.read_table(tmp_path / "s.parquet").to_pandas()
    seconds = shards[shards.index > shards.index[shards.kind == "prices"].max()].groupby("kind").seconds.sum()
    assert 0 < seconds["annealing"] < seconds["proof"] + seconds.get("guesses", 0)
