"""`farthing check`: validates the settings and prints them."""

from pathlib import Path

import click

from proxy.settings import SettingsError, load_settings
from proxy.settings.effective import as_yaml


@click.command()
@click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The settings file. By default, the one that FARTHING_CONFIG names.",
)
def check(config: Path | None) -> None:
    """Validate the settings, and print them with secrets hidden."""
    try:
        loaded = load_settings(config)
    except SettingsError as error:
        click.echo(error, err=True)
        raise SystemExit(2) from None
    for warning in loaded.warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(as_yaml(loaded.settings), nl=False)
