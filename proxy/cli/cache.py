"""`farthing cache`."""

import click

from proxy.cli.remote import Remote, remote_options


@click.group()
def cache() -> None:
    """Manage the caches of a running proxy."""


@cache.command()
@remote_options(admin=True)
def clear(remote: Remote) -> None:
    """Delete every cached answer. Spend and keys are not touched."""
    cleared = remote.call("POST", "/admin/cache/clear")
    click.echo(f"Cleared {cleared['exact']} exact and {cleared['semantic']} semantic answers.")
