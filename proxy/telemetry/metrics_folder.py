from pathlib import Path


def claim_metrics_folder(data_dir: Path) -> Path:
    return data_dir / "metrics"
