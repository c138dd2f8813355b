"""Where a proxy's metrics live: a file for each worker slot, kept across restarts so that counters go on."""

import fcntl
import itertools
import os
from pathlib import Path

import orjson

from proxy.telemetry.cells import CellFile, read_rows
from proxy.telemetry.families import FAMILIES, Family

Totals = dict[Family, dict[tuple[str, ...], list[int]]]
"""The cells of each series, by its labels' values."""


def claim_metrics_folder(data_dir: Path) -> Path:
    """The first folder that no running proxy has. It is ours until this process and its forks have ended."""
    for number in itertools.count():
        folder = data_dir / "metrics" / str(number)
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder / "lock", os.O_CREAT | os.O_RDWR, 0o600)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            os.close(lock)
    for path in folder.glob("*.cells"):  # The last run may have had more workers than this one.
        SlotFile(path)
    return folder


def slot_path(folder: Path, slot: int) -> Path:
    return folder / f"{slot}.cells"


class SlotFile:
    def __init__(self, path: Path) -> None:
        """Gauges describe a process that has ended, so they start from zero."""
        self._file = CellFile(path)
        self.inherited = [series for name, width in self._file.rows if (series := _series(name, width))]
        for family, labels in self.inherited:
            if family.kind == "gauge":
                self.series(family, *labels)[0] = 0

    def series(self, family: Family, *labels: str) -> memoryview:
        """Its cells. This takes half a microsecond, so the hot path keeps the result."""
        return self._file.row(orjson.dumps((family.name, *labels)), family.width)


def read_totals(folder: Path) -> Totals:
    """Summed over every slot."""
    totals: Totals = {family: {} for family in FAMILIES.values()}
    for path in folder.glob("*.cells"):
        for name, cells in read_rows(path):
            if series := _series(name, len(cells)):
                family, labels = series
                so_far = totals[family].get(labels)
                totals[family][labels] = [*map(int.__add__, so_far, cells)] if so_far else cells
    return totals


def _series(name: bytes, width: int) -> tuple[Family, tuple[str, ...]] | None:
    """None for a row that another version of the proxy left."""
    family_name, *labels = orjson.loads(name)
    family = FAMILIES.get(family_name)
    fits = family is not None and (family.width, len(family.labels)) == (width, len(labels))
    return (family, tuple(labels)) if family and fits else None
