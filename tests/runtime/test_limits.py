import math
import subprocess
import sys

import pytest

from adatap.runtime import limits, memory, threads

GB = 10**9


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lay out the files that Linux shows. The space in the folder's name is escaped as the kernel does it."""

    def make(groups, mounts, files):
        top = str(tmp_path / "c groups").replace(" ", r"\040")
        lines = [f"3 2 0:9 {root} {top}/{folder} rw shared:4 - {kind}" for root, folder, kind in mounts]
        (tmp_path / "mountinfo").write_text("\n".join(["1 0 8:1 / / rw - ext4 /dev/sda rw", *lines]))
        (tmp_path / "cgroup").write_text(groups)
        for name, content in files.items():
            path = tmp_path / "c groups" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{content}\n")

    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    monkeypatch.setattr(limits, "_ulimit_headroom", tuple)
    return make


def test_version_2_takes_the_tightest_of_nested_groups(machine):
    files = {
        "job/cpu.max": "150000 100000",
        "job/memory.max": 4 * GB,
        "job/memory.current": 3 * GB,
        "job/memory.stat": f"anon {GB}\nfile {2 * GB}\nshmem {GB // 2}\nactive_file {GB}\ninactive_file {GB // 2}",
        "job/step/cpu.max": "max 100000",
        "job/step/memory.max": "max",
        "job/step/task/memory.max": 3 * GB,
        "other/memory.max": 1,
    }
    machine("0::/job/step/task\n", [("/", "", "cgroup2 cgroup2 rw")], files)
    assert (limits.cpu_quota(), limits.memory_headroom()) == (1.5, 2.5 * GB)


@pytest.mark.parametrize(("root", "inside"), [("/", "docker/abc/"), ("/docker/abc", "")])
def test_version_1_on_the_host_and_in_a_container(machine, root, inside):
    files = {
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        f"cpu/{inside}cpu.cfs_quota_us": 100000,
        f"cpu/{inside}cpu.cfs_period_us": 50000,
        f"memory/{inside}memory.limit_in_bytes": 200,
        f"memory/{inside}memory.usage_in_bytes": 190,
        f"memory/{inside}memory.stat": "inactive_file 1\ntotal_inactive_file 50",
    }
    mounts = [(root, "cpu", "cgroup cgroup rw,cpu,cpuacct"), (root, "memory", "cgroup cgroup rw,memory")]
    machine("4:memory:/docker/abc\n3:cpuset:/\n2:cpu,cpuacct:/docker/abc\n0::/\n", mounts, files)
    assert (limits.cpu_quota(), memory.available_memory()) == (2, 60)


@pytest.mark.usefixtures("machine")
def test_a_system_without_control_groups():
    assert limits.cpu_quota() == limits.memory_headroom() == math.inf


@pytest.mark.parametrize(("quota", "expected"), [(0.2, 1), (2.5, 3), (100, 8), (math.inf, 8)])
def test_the_quota_limits_the_cores(monkeypatch, quota, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: quota)
    assert threads.cores() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_ulimit_is_said_to_leave_can_be_had_and_no_more(kind):
    code = f"""
import mmap, resource
from adatap.runtime.limits import _ulimit_headroom
resource.setrlimit(resource.{kind}, (8 << 30, resource.getrlimit(resource.{kind})[1]))
resource.setrlimit(resource.{kind}, ((8 << 30) - min(_ulimit_headroom()) + (100 << 20),) * 2)
from adatap.runtime.limits import memory_headroom
room = memory_headroom()
mmap.mmap(-1, room - (5 << 20), mmap.MAP_PRIVATE).close()
try:
    mmap.mmap(-1, room + (5 << 20), mmap.MAP_PRIVATE)
except OSError:
    print("refused")
"""
    assert subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout == b"refused\n"
