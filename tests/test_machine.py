import os

import pytest

from mdaqap import machine

VERSION_2 = {
    "membership": "0::/jobs/ours\n",
    "jobs/memory.max": "900000",
    "jobs/memory.current": "500000",
    "jobs/memory.stat": "anon 1\ninactive_file 200000\n",
    "jobs/cpu.max": "350000 100000",
    "jobs/ours/memory.max": "max",
    "jobs/ours/cpu.max": "max 100000",
}
VERSION_1 = {
    "membership": "4:memory:/ours\n3:cpu,cpuacct:/ours\n",
    "memory/ours/memory.limit_in_bytes": "900000",
    "memory/ours/memory.usage_in_bytes": "300000",
    "cpu,cpuacct/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/ours/cpu.cfs_quota_us": "300000",
    "cpu,cpuacct/ours/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_limits_hold(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert (machine.available_memory(), machine.available_cores()) == (600_000, 3)


@pytest.mark.parametrize(
    ("given", "cores"),
    [
        ({}, 64),
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "16"}, 4),
        ({"CPUS_ON_NODE": "16"}, 16),
        ({"CPUS_ON_NODE": "16", "STEP_NUM_TASKS": "8"}, 2),
        ({"CPUS_ON_NODE": "16", "STEP_NUM_TASKS": "32"}, 1),
        ({"CPUS_PER_TASK": "128"}, 64),
        ({"CPUS_PER_TASK": "many"}, 64),
    ],
)
def test_a_slurm_allocation_holds(tmp_path, monkeypatch, given, cores):
    monkeypatch.setattr(os, "environ", {f"SLURM_{key}": own for key, own in given.items()})
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "none")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert machine.available_cores() == cores
