"""This machine: its versions, its hardware and its memory."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from bnc.support.processes import largest_child_bytes, peak_bytes

_PACKAGES = ("bnc-location", "mip", "cbcbox", "numba", "numpy")
_MEMORY, _OWN = Path("/proc/meminfo"), Path("/proc/self")
_GROUPS, _LIMITS = _OWN / "cgroup", Path("/sys/fs/cgroup")
_VERSION_1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
_VERSION_2 = "memory.max", "memory.current", "inactive_file"


def versions(*more: str) -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    found = {"python": platform.python_version()}
    for package in (*_PACKAGES, *more):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def describe_machine() -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor,
        "cores": os.cpu_count(),
        "memory_gb": round(_memory()[0] / 1e9, 1),
        "versions": versions(),
    }


def peak_memory_mb() -> float:
    """Of this process and its largest child, in which CBC runs."""
    return (peak_bytes(os.getpid()) + largest_child_bytes()) / 1e6


def free_memory() -> float:
    """Bytes that this process and its children may still take."""
    return float(min([_memory()[1], *_room_in_address_space(), *_room_in_containers()]))


def _memory() -> tuple[int, int]:
    """In all, and available."""
    with suppress(OSError, IndexError):
        return _number(_MEMORY, "MemTotal:") * 1024, _number(_MEMORY, "MemAvailable:") * 1024
    import psutil

    return psutil.virtual_memory()[:2]


def _number(file: Path, key: str) -> int:
    return int(re.findall(rf"^{key}\s+(\d+)", file.read_text(), re.MULTILINE)[0])


def _room_in_address_space() -> Iterator[int]:
    with suppress(OSError, IndexError):
        yield _number(_OWN / "limits", "Max address space") - 1024 * _number(_OWN / "status", "VmSize:")


def _room_in_containers() -> Iterator[int]:
    """Under each limit of our control group and those above it. Files that are only cached can make way."""
    with suppress(OSError):
        for line in _GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            root, names = (
                (_LIMITS / "memory", _VERSION_1) if "memory" in controllers else (_LIMITS, _VERSION_2)
            )
            own = PurePosixPath(path.lstrip("/"))
            for group in (own, *own.parents) if "memory" in controllers or not controllers else ():
                with suppress(OSError, ValueError):
                    limit, used = (int((root / group / name).read_text()) for name in names[:2])
                    yield limit - used + _cached(root / group, names[2])


def _cached(group: Path, key: str) -> int:
    with suppress(OSError, IndexError):
        return _number(group / "memory.stat", key)
    return 0
