"""The committed ratios, and the verdict against them."""

import json
import platform
from collections.abc import Mapping
from pathlib import Path

from bench.load.report import Check, Result
from bench.tables import Cell

BASELINE = Path(__file__).resolve().parent.parent / "perf_baseline.json"
ALLOWED_PERCENT = 10


def _platform() -> str:
    return f"Python {'.'.join(platform.python_version_tuple()[:2])} on {platform.machine()}"


def save(path: Path, ours: Mapping[str, int], reference: Mapping[str, int]) -> None:
    ratios = {case: round(ours[case] / reference[case], 3) for case in ours}
    path.write_text(json.dumps({"platform": _platform(), "ratios": ratios}, indent=2) + "\n")


def judge(path: Path, ours: Mapping[str, int], reference: Mapping[str, int]) -> Result:
    baseline = json.loads(path.read_bytes())
    table: list[dict[str, Cell]] = []
    checks = []
    for case in ours:
        ratio, before = ours[case] / reference[case], baseline["ratios"][case]
        counts = {"instructions": ours[case], "reference relay": reference[case]}
        table.append({"request": case, **counts, "ratio": ratio, "baseline": before})
        checks.append(Check(f"the rise for a {case} in %", (ratio / before - 1) * 100, ALLOWED_PERCENT))
    note = f"The baseline is from {baseline['platform']} and this is {_platform()}, which moves the ratios."
    return Result(table, checks, note=note if baseline["platform"] != _platform() else "")
