"""Options that several subcommands share."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The settings file. By default, the one that FARTHING_CONFIG names.",
)
