import pytest

from mdaqap._system import machine
from tests.helpers import refuse, succeed

VERSION_2 = {
    "membership": "0::/jobs/ours\n",
    "jobs/memory.max": "900000",
    "jobs/memory.current": "500000",
    "jobs/memory.stat": "anon 1\ninactive_file 200000\n",
    "jobs/ours/memory.max": "max",
}
VERSION_1 = {
    "membership": "4:memory:/ours\n3:cpu,cpuacct:/ours\n",
    "memory/ours/memory.limit_in_bytes": "900000",
    "memory/ours/memory.usage_in_bytes": "300000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_limits_hold(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    assert machine.available_memory() == 600_000


def test_slurm_s_allocation_is_the_default_number_of_jobs(project, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "0")
    refuse("run", "c.yaml", saying="at least 1")
    succeed("run", "c.yaml", "--jobs", 1, "--dry-run")
