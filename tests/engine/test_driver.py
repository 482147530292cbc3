"""The driver and its journal, on a toy search that sums a range of numbers."""

import errno
import fcntl
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refuel_dist import InputError
from refuel_dist.engine import journal
from refuel_dist.engine.dispatch import run_side_by_side
from refuel_dist.engine.driver import Driver, Engine
from refuel_dist.engine.folder import claim
from refuel_dist.engine.pool import Pool
from refuel_dist.support.clock import Clock
from tests.engine.toys import Numbers, Summing


def driver_of(search, engine, name="sum"):
    return Driver(engine, name, search)


def drive(search, folder=None):
    driver = driver_of(search, Engine(folder=folder))
    driver.run(Clock())
    return driver


def test_open_shards_grow_with_the_depth_and_not_with_the_work(monkeypatch):
    monkeypatch.setattr("refuel_dist.engine.dispatch.ANNOUNCE_SECONDS", -1)
    driver, counts = driver_of(Summing(4096), Engine()), []
    driver.run(Clock(), announce=lambda: counts.append(len(driver.open_shards)))
    assert (driver.is_exhausted, driver.search.total, max(counts)) == (True, sum(range(4096)), 13)


DAMAGE = st.tuples(st.floats(0, 1, exclude_max=True), st.booleans())
"""Where in the file, and whether one byte is spoilt there or the rest is cut off."""


def test_a_journal_cut_or_spoilt_anywhere_resumes_to_the_same_sum_and_log(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(journal, "SLACK_BYTES", 3000)

    @settings(max_examples=settings().max_examples // 40)
    @given(st.tuples(DAMAGE, DAMAGE, DAMAGE))
    def damage_and_resume(damages):
        folder = tmp_path_factory.mktemp("run")
        path = folder / "sum.journal"
        for stop_after, (place, keeps_the_rest) in zip((500, 1500, 3000), damages, strict=True):
            drive(Summing(100, stop_after), folder)
            content = path.read_bytes()
            cut = int(place * len(content))
            path.write_bytes(content[:cut] + (b"\0" + content[cut + 1 :] if keeps_the_rest else b""))
        search = Summing(100)
        assert drive(search, folder).ledger.shards == 199
        assert search.total == sum(range(100))
        assert sorted(json.loads(f"[{(folder / 'sum.log').read_text()[:-1]}]")) == list(range(100))
        assert path.stat().st_size < 5000

    damage_and_resume()


def test_a_shard_that_keeps_failing_ends_the_search_with_its_cause(monkeypatch, tmp_path):
    monkeypatch.setattr("refuel_dist.engine.tuning.PATIENCE.first_retry", 0)
    driver = drive(Summing(8, poison=3), tmp_path)
    assert "ArithmeticError: bad number" in driver.failure
    assert not driver.is_exhausted
    mended = Summing(8)
    assert (drive(mended, tmp_path).is_exhausted, mended.total) == (True, 28)


class SlowPost(Pool):
    """Loses the first task, and holds back every third report until its shard has been dispatched again."""

    def __init__(self):
        super().__init__()
        self.count, self.held = 0, []

    def collect(self, patience):
        outcomes = super().collect(0)
        self.count += len(outcomes)
        if outcomes and (self.count == 1 or self.count % 3 == 0):
            self.held += outcomes * (self.count > 1)
            return []
        late, self.held = (self.held, []) if outcomes else ([], self.held)
        return late + outcomes


def test_a_silent_shard_is_dealt_out_again_and_counted_once(monkeypatch):
    for name in ("PATIENCE.silent_shard", "PATIENCE.first_retry", "SLICES.alone"):
        monkeypatch.setattr(f"refuel_dist.engine.tuning.{name}", 0.001)
    search, pool = Summing(50), SlowPost()
    driver = Driver(Engine(pool), "sum", search)
    driver.run(Clock())
    assert (search.total, driver.ledger.shards) == (sum(range(50)), 99)
    assert pool.count > 130


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def test_a_folder_in_use_or_of_another_run_is_refused_and_untouched(tmp_path):
    with claim(tmp_path, {"fleet": "a"}):
        before = contents(tmp_path)
        with pytest.raises(InputError, match="in use"), claim(tmp_path, {"fleet": "a"}):
            pass
    with pytest.raises(InputError, match="another fleet"), claim(tmp_path, {"fleet": "b"}):
        pass
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("notes.txt", "mine", "other files"),
        ("run.json", "{", "damaged"),
        ("run.json", '{"format": 3}', "format 3"),
    ],
)
def test_a_folder_that_is_not_ours_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message), claim(tmp_path, {}):
        pass
    assert contents(tmp_path) == before


def test_the_lock_is_on_a_file_and_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    with claim(tmp_path, {}), (tmp_path / "run.lock").open("w") as file, pytest.raises(BlockingIOError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with claim(tmp_path, {}):  # `lockf` takes its place, without a word.
        pass
    monkeypatch.setattr(fcntl, "lockf", refuse)
    with pytest.warns(RuntimeWarning, match="has no locks"), claim(tmp_path, {}):
        pass


def test_searches_side_by_side_get_workers_by_priority_and_keep_their_own_journals(tmp_path):
    engine, sizes = Engine(Pool(), tmp_path), {"first": 9, "second": 20}
    first, second = (driver_of(Summing(size), engine, name) for name, size in sizes.items())
    run_side_by_side([first, second], Clock(), lambda: second.is_exhausted, lambda: [second, first])
    assert (first.ledger.shards, second.search.total) == (0, sum(range(20)))
    first.add([Numbers(3, 5)])
    run_side_by_side([first, second], Clock(), lambda: first.is_exhausted, lambda: [second, first])
    assert [driver_of(Summing(0), engine, name).search.total for name in sizes] == [
        sum(range(9)) + 7,
        sum(range(20)),
    ]
