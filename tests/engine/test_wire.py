"""Tasks and reports as bytes."""

import numpy as np
import pytest

from refuel_dist.engine.wire import COMPRESSED_FROM, decode, encode


@pytest.mark.parametrize("count", [0, 10, COMPRESSED_FROM // 8 - 30, COMPRESSED_FROM // 8, 10**6])
def test_arrays_come_back_whole_and_writable(count):
    """For a read-only array, every kernel would be compiled again."""
    sent = np.random.default_rng(count).integers(100, size=count)
    name, array = decode(encode(("rows", sent)))
    assert (name, array.tolist(), array.flags.writeable) == ("rows", sent.tolist(), True)


def test_a_large_message_shrinks():
    assert len(encode(np.arange(10**5) % 7)) < 10**5
