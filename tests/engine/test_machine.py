import math

import pytest

from refuel_dist.engine import machine
from refuel_dist.engine.ray.starter import RayStarter
from refuel_dist.options import Options


@pytest.mark.parametrize(
    ("own", "files", "cores", "memory"),
    [
        (
            "0::/a/b",
            {"a/cpu.max": "100000 100000", "a/b/cpu.max": "max 100000", "a/b/memory.max": "max"},
            1,
            math.inf,
        ),
        ("0::/", {"cpu.max": "250001 100000", "memory.max": str(1 << 30)}, 3, 1 << 30),
        (
            "4:cpu,cpuacct:/x\n5:memory:/x",
            {
                "cpu/cpu.cfs_quota_us": "30000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": str(3 << 30),
            },
            1,
            3 << 30,
        ),
        (
            "4:cpu:/\n5:memory:/",
            {
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "9223372036854771712",
            },
            8,
            math.inf,
        ),
    ],
)
def test_a_containers_quota_and_memory_limit_are_respected(tmp_path, monkeypatch, own, files, cores, memory):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_limits_of_the_groups", machine._limits_of_the_groups.__wrapped__)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8))
    assert (machine.usable_cores(), machine.memory_allowed()) == (cores, memory)
    assert Options().memory == min(2e9, memory / 4)
    assert RayStarter(None).may_come == (cores == 8)
