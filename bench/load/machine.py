"""Cores, CPU time and memory, from /proc."""

import os
import platform
import re
import resource
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Cores(NamedTuple):
    harness: frozenset[int]
    """For the generator, the provider, the store and the supervisor."""
    subject: frozenset[int]

    @property
    def both(self) -> frozenset[int]:
        return self.harness | self.subject


@contextmanager
def divided_cores() -> Iterator[Cores]:
    """Keeps this process, and all that it starts, on the first core. Subjects are moved to the last."""
    if platform.system() != "Linux":
        raise RuntimeError("the benchmarks need Linux: they pin processes to cores and read /proc")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    usable = os.sched_getaffinity(0)
    cores = Cores(frozenset({min(usable)}), frozenset({max(usable)}))
    with running_on(cores.harness):
        yield cores


@contextmanager
def running_on(cores: Set[int]) -> Iterator[None]:
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _threads(pids: Iterable[int]) -> list[Path]:
    return [thread for pid in pids for thread in Path(f"/proc/{pid}/task").glob("*")]


def pin(pids: Iterable[int], cores: Set[int]) -> None:
    for thread in _threads(pids):
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), cores)


def cpu_seconds(pids: Iterable[int]) -> float:
    """User and system time of all living threads. The scheduler counts it exactly; clock ticks sample it."""
    nanoseconds = 0
    for thread in _threads(pids):
        with suppress(FileNotFoundError, ProcessLookupError):
            nanoseconds += int((thread / "schedstat").read_text().split()[0])
    return nanoseconds / 1e9


def _status_bytes(pids: Iterable[int], field: str) -> int:
    kibibytes = 0
    for pid in pids:
        with suppress(FileNotFoundError, ProcessLookupError):
            kibibytes += sum(
                map(int, re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()))
            )
    return kibibytes * 1024


def resident_bytes(pids: Iterable[int]) -> int:
    return _status_bytes(pids, "VmRSS")


def peak_bytes(pids: Iterable[int]) -> int:
    return _status_bytes(pids, "VmHWM")


def forget_peak(pids: Iterable[int]) -> None:
    for pid in pids:
        Path(f"/proc/{pid}/clear_refs").write_text("5")


def hardware() -> str:
    model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Linux {platform.release()}, "
        f"load average {os.getloadavg()[0]:.1f} at the start"
    )
