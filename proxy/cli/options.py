"""Options that several subcommands share."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The settings file. By default, the one that FARTHING_CONFIG names.",
)
url_option = click.option(
    "--url",
    envvar="FARTHING_URL",
    show_envvar=True,
    metavar="URL",
    help="The running proxy's address. By default, from the settings.",
)
key_option = click.option(
    "--key", envvar="FARTHING_KEY", show_envvar=True, metavar="KEY", help="A caller's key for that proxy."
)
admin_key_option = click.option(
    "--admin-key",
    "key",
    envvar="FARTHING_ADMIN_KEY",
    show_envvar=True,
    metavar="KEY",
    help="That proxy's admin key. By default, from the settings.",
)
