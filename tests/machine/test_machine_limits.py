import math

import psutil
import pytest

from pyinf.machine import cgroups, memory
from pyinf.machine import threads as threading


def fake_linux(folder, groups, mounts, files):
    """`mounts` has each tree's root, the folder that shows it, and its type and options."""
    files["cgroup"] = groups
    files["mountinfo"] = "".join(
        f"30 24 0:26 {root} {folder / place} rw shared:4 - {rest}\n" for root, place, rest in mounts
    )
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return sorted(cgroups.memory_limits(folder)), sorted(cgroups.cpu_quotas(folder))


def test_a_slurm_job_is_limited_above_its_own_group(tmp_path):
    files = {
        "v2/slurm/job_7/memory.max": "4000\n",
        "v2/slurm/job_7/cpu.max": "150000 100000\n",
        "v2/slurm/job_7/step_0/memory.max": "max\n",
        "v2/slurm/job_7/step_0/cpu.max": "max 100000\n",
        "v2/slurm/job_8/memory.max": "10\n",
    }
    mounts = [("/", "v2", "cgroup2 cgroup2 rw")]
    assert fake_linux(tmp_path, "0::/slurm/job_7/step_0\n", mounts, files) == ([4000], [1.5])


def test_a_container_sees_its_group_as_the_root_of_version_1(tmp_path):
    files = {
        "memory/memory.limit_in_bytes": "9000\n",
        "memory/inner/memory.limit_in_bytes": "5000\n",
        "cpu/cpu.cfs_quota_us": "200000\n",
        "cpu/cpu.cfs_period_us": "100000\n",
        "cpu/inner/cpu.cfs_quota_us": "-1\n",
        "cpu/inner/cpu.cfs_period_us": "100000\n",
    }
    groups = "4:memory:/docker/a/inner\n3:cpu,cpuacct:/docker/a/inner\n2:cpuset:/\n"
    mounts = [
        ("/docker/a", "memory", "cgroup cgroup rw,memory"),
        ("/docker/a", "cpu", "cgroup cgroup rw,cpu,cpuacct"),
    ]
    assert fake_linux(tmp_path, groups, mounts, files) == ([5000, 9000], [2])


def test_other_systems_have_no_groups(tmp_path):
    assert [*cgroups.memory_limits(tmp_path), *cgroups.cpu_quotas(tmp_path)] == []


def test_the_least_memory_limit_holds(monkeypatch):
    monkeypatch.setattr(memory, "memory_limits", lambda: [9000, 5000])
    assert memory.memory_limit.__wrapped__() == 5000


def test_windows_is_asked_for_its_memory(monkeypatch):
    monkeypatch.setattr(memory, "memory_limits", list)
    monkeypatch.delattr("os.sysconf", raising=False)
    assert memory.memory_limit.__wrapped__() == psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("quota", "variable", "threads"),
    [(99, "", 6), (2.5, "", 3), (0.2, "", 1), (99, "2", 2), (99, " 4,2", 4), (2, "64", 2)]
    + [(99, nonsense, 6) for nonsense in ("0", "-1", "many")],
)
def test_the_default_threads(quota, variable, threads, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.setattr(threading, "_least_quota", lambda: quota)
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert threading.Team(None).size == threads
    assert threading.Team(5).size == 5
    assert threading.usable_cores() == min(6, math.ceil(quota))
