"""The memo, and sharing it between processes."""

import multiprocessing
import sys

import numpy as np
import pytest

from refuel_dist.ptas.best.shared_memo import SharedMemo, no_costly_entries
from refuel_dist.support.memo import empty_memo, recall, remember
from refuel_dist.support.numba.jit import kernel
from refuel_dist.support.shared_words import SharedWords

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere each process keeps its own memory")


@kernel
def look_up(memo, key, value):
    if value >= 0:
        return float(remember(memo, key, value))
    return recall(memo, key, -1.0)


def test_an_entry_that_is_half_written_is_taken_for_none():
    memo, key = empty_memo(2, 1e3), np.array([3, 4])
    slot = int(look_up(memo, key, 7.0))
    assert look_up(memo, key, -1.0) == 7
    memo.values[slot] = 2.0
    assert look_up(memo, key, -1.0) == -1


@pytest.mark.parametrize(("sent", "heard"), [(7.0, 7.0), (2.0, -1.0)])
def test_news_of_a_half_written_entry_is_ignored(sent, heard):
    sender, hearer, key = SharedMemo("one", 0, 2, 1e3), SharedMemo("another", 0, 2, 1e3), np.array([3, 4])
    lessons, slot = no_costly_entries(), int(look_up(sender.memo, key, 7.0))
    lessons[0].slot, lessons[0].work = slot, 1000
    sender.memo.values[slot] = sent
    hearer.take_in([sender.new_entries(lessons, 1000)])
    assert look_up(hearer.memo, key, -1.0) == heard


def join_and_write(name, address):
    own = SharedWords(name, 8)
    own.address = own.address._replace(process=address.process + 1)  # Process numbers can wrap round.
    own.join(address)
    own.words[3] = 5


@on_linux
@pytest.mark.parametrize(("name", "seen"), [("search", 5), ("another search", 0)])
def test_processes_share_words_only_under_one_name(name, seen):
    shared = SharedWords("search", 8)
    process = multiprocessing.get_context("spawn").Process(target=join_and_write, args=(name, shared.address))
    process.start()
    process.join()
    assert (process.exitcode, shared.words[3]) == (0, seen)
