"""The limits that a container, a cluster's scheduler or ``ulimit`` puts on this process. Only Linux has them."""

import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def cpu_quota() -> float:
    """How many cores' worth of time the control groups allow. Infinite if they set no limit."""
    quotas = [math.inf]
    for group in _control_groups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)


def memory_headroom() -> float:
    """The bytes that this process can still take before it meets a limit. Infinite if there is none."""
    return min([math.inf, *map(_group_headroom, _control_groups("memory")), *_ulimit_headroom()])


def _group_headroom(group: Path) -> float:
    """The group's limit, less what all its processes use. Cached files are not counted, since they give way."""
    for limit_file, usage_file, prefix in (
        ("memory.max", "memory.current", ""),  # Version 2.
        ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),  # Version 1.
    ):
        if (limit := _number(group / limit_file)) is not None:
            words = _words(group / "memory.stat")
            counts = dict(zip(words[::2], words[1::2], strict=False))
            cached = sum(int(counts.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
            return limit - max((_number(group / usage_file) or 0) - cached, 0)
    return math.inf


def _ulimit_headroom() -> Iterator[int]:
    """What ``ulimit -v`` and ``ulimit -d`` leave. They count memory that is reserved, whether used or not."""
    if sys.platform == "linux":
        import resource

        status = _words(_PROCESS / "status")
        for kind, field in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - (1024 * int(status[status.index(field) + 1]) if field in status else 0)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all those round it, whose limits hold as well."""
    member_of = {}
    for line in _text(_PROCESS / "cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        member_of.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    for line in _text(_PROCESS / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system[:1] == ["cgroup2"]:
            group = member_of.get("")
        elif system[:1] == ["cgroup"] and controller in system[-1].split(","):
            group = member_of.get(controller)
        else:
            continue
        if group is not None:
            # A container may be shown only its own part of the tree: from `root` down, mounted at `folder`.
            root, folder = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), each) for each in mount[3:5])
            visible = group.is_relative_to(root) and ".." not in group.parts
            below = group.relative_to(root).parts if visible else ()
            yield from (Path(folder, *below[:depth]) for depth in range(len(below) + 1))


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _number(path: Path) -> int | None:
    text = _text(path).strip()
    return int(text) if text.isdecimal() else None
