"""`python -m bench.perf_check`."""

import shutil
import tempfile
from pathlib import Path

import click

from bench.load.wire import BadReply
from bench.perf_check.baseline import BASELINE, judge, save
from bench.perf_check.counting import Callgrind, CannotCount
from bench.processes import Mock


@click.command()
@click.option("--update", is_flag=True, help="Make this run the baseline.")
@click.option("--slowdown", is_flag=True, help="Add needless work to each request, to see the check fail.")
@click.option(
    "--profiles",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep callgrind's files in this folder.",
)
def main(update: bool, slowdown: bool, profiles: Path | None) -> None:
    """Fail if a miss, a hit or a stream takes over 10% more instructions than its baseline."""
    if update and slowdown:
        raise click.UsageError("a run with --slowdown must not become the baseline")
    if missing := [tool for tool in ("valgrind", "cc") if shutil.which(tool) is None]:
        raise click.ClickException(f"install {' and '.join(missing)} first")
    with tempfile.TemporaryDirectory(prefix="perf-") as name, Mock(Path(name, "mock")) as mock:
        try:
            callgrind = Callgrind(Path(name), mock)
            reference, ours = callgrind.reference(), callgrind.farthing(slowdown)
        except (CannotCount, BadReply) as error:
            raise click.ClickException(f"nothing was counted: {error}") from None
        if profiles:
            profiles.mkdir(parents=True, exist_ok=True)
            for profile in Path(name).glob("*.callgrind"):
                shutil.copy(profile, profiles)
    if update:
        save(BASELINE, ours, reference)
    result = judge(BASELINE, ours, reference)
    print(result)
    if result.verdict == "FAIL":
        raise click.ClickException(
            "requests take more work than they did. If that is meant, run with --update."
        )


if __name__ == "__main__":
    main()
