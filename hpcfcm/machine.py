"""What this process may use, under the limits of a batch job or a container too."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def own_cpus() -> frozenset[int]:
    """Those that this thread may run on."""
    known = hasattr(os, "sched_getaffinity")
    return frozenset(os.sched_getaffinity(0) if known else range(os.cpu_count() or 1))


def cpus_of_a_rank() -> int:
    """How many the job has for each rank. A rank that is not bound to its own may see more."""
    return min(available_cpus(), _number("SLURM_CPUS_PER_TASK") or 1)


def available_cpus() -> int:
    limits = [len(own_cpus())]
    for text in _cgroup_settings("cpu", "cpu.max"):
        quota, period = text.split()
        if quota.isdigit():
            limits.append(math.ceil(int(quota) / int(period)))
    # A cluster that does not pin jobs to cores still expects them to keep to their share.
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        limits.append(_number(name) or limits[0])
    return max(min(limits), 1)


def available_memory() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        free = re.search(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text())
        limits += [int(free[1]) << 10] if free else []
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [int(text) for text in _cgroup_settings("memory", name) if text.isdigit()]
    return min(*limits, job_memory() or limits[0])


def job_memory() -> int | None:
    """What SLURM gave this job on this node. A site may enforce it without a control group."""
    by_cpus = _number("SLURM_MEM_PER_CPU") * _number("SLURM_CPUS_ON_NODE")
    megabytes = (_number("SLURM_MEM_PER_NODE"), by_cpus)
    return min((amount << 20 for amount in megabytes if amount), default=None)  # 0 means all


def host_identity() -> str:
    """Equal for two processes only if each can see the other's process id."""
    parts = [os.uname().nodename]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(os.readlink("/proc/self/ns/pid"))
    return " ".join(parts)


def process_identity(pid: int) -> str | None:
    """None if the process has ended. A later process with the same id gives another answer."""
    if Path("/proc/self/stat").exists():
        try:
            state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        except (OSError, ValueError):
            return None
        start_time = fields[18].decode()
        return None if state in (b"Z", b"X") else f"{pid} {start_time}"
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return None
    except PermissionError:
        pass
    return str(pid)


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _cgroup_settings(controller: str, name: str) -> Iterator[str]:
    """The setting in this process's control group, and in each group above it."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    with suppress(OSError):
                        yield (_CGROUPS / controllers / folder / name).read_text().strip()
