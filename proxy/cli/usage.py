"""`farthing usage`."""

import click

from proxy.cli.output import format_option, print_rows
from proxy.cli.remote import Remote, remote_options

_TOTALS = [
    "requests",
    "cache_hits",
    "input_tokens",
    "output_tokens",
    "cost_usd",
    "saved_usd",
    "estimated",
    "unpriced",
]


@click.command()
@click.option("--by", multiple=True, default=["key"], help="key, team, model, tag or day. Repeatable.")
@click.option("--since", metavar="YYYY-MM-DD", help="The first UTC day. By default, the first of this month.")
@click.option("--until", metavar="YYYY-MM-DD", help="The last UTC day. By default, today.")
@format_option
@remote_options(admin=True)
def usage(remote: Remote, by: tuple[str, ...], since: str | None, until: str | None, form: str) -> None:
    """Show what was spent and saved. A request with several tags counts under each."""
    query = {"by": ",".join(by), "since": since or "", "until": until or ""}
    report = remote.call("GET", "/admin/usage", query=query)
    print_rows([*report["by"], *_TOTALS], report["data"], form)
