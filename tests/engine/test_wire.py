"""Tasks and reports as bytes."""

import numpy as np
import pytest

from refuel_dist.engine.wire import COMPRESSED_FROM, decode, encode
from tests.processes import python


@pytest.mark.parametrize("count", [0, 10, COMPRESSED_FROM // 8 - 30, COMPRESSED_FROM // 8, 10**6])
def test_arrays_come_back_whole_and_writable(count):
    """For a read-only array, every kernel would be compiled again."""
    sent = np.random.default_rng(count).integers(100, size=count)
    name, array = decode(encode(("rows", sent)))
    assert (name, array.tolist(), array.flags.writeable) == ("rows", sent.tolist(), True)


def test_only_a_large_message_costs_the_import_of_a_compressor():
    script = """
import sys
from refuel_dist.engine.wire import COMPRESSED_FROM, decode, encode
for size in (COMPRESSED_FROM // 2, COMPRESSED_FROM):
    print(len(decode(encode(bytes(size)))) == size, "pyarrow" in sys.modules)
"""
    assert python(script).stdout == "True False\nTrue True\n"
