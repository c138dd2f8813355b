"""How subcommands reach a running proxy."""

import asyncio
import functools
import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import aiohttp
import click

from proxy.cli.options import config_option
from proxy.settings import Settings, SettingsError, load_settings


def address_of(settings: Settings) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.server.host, settings.server.host)
    return f"http://{f'[{host}]' if ':' in host else host}:{settings.server.port}"


class Remote:
    def __init__(self, url: str, key: str) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/").removesuffix("/v1")
        self._headers = {"Authorization": f"Bearer {key}"} if key else {}

    @asynccontextmanager
    async def session(self) -> AsyncIterator[aiohttp.ClientSession]:
        """A failure to connect, inside it, becomes a message for the user."""
        timeout = aiohttp.ClientTimeout(total=None, connect=10, sock_read=600)
        try:
            async with aiohttp.ClientSession(headers=self._headers, timeout=timeout) as session:
                yield session
        except (aiohttp.ClientError, TimeoutError) as error:
            message = f"no proxy answered at {self.url} ({type(error).__name__}). Start one, or give --url."
            raise click.ClickException(message) from None

    def call(self, method: str, path: str, *, body: Any = None, query: dict[str, str] | None = None) -> Any:
        """The reply's JSON, with amounts as exact decimals."""

        async def exchange() -> Any:
            async with (
                self.session() as session,
                session.request(method, self.url + path, json=body, params=query) as response,
            ):
                await raise_for_error(response)
                return json.loads(await response.read(), parse_float=Decimal)

        return asyncio.run(exchange())


async def raise_for_error(response: aiohttp.ClientResponse) -> None:
    if not response.ok:
        try:
            message = json.loads(await response.read())["error"]["message"]
        except (ValueError, KeyError, TypeError):
            message = "its reply is not Farthing's"
        raise click.ClickException(f"the proxy answered {response.status}: {message}")


def remote_options(admin: bool) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command `--config`, `--url` and a key option, and passes it a `Remote` in their place."""
    flag, variable = ("--admin-key", "FARTHING_ADMIN_KEY") if admin else ("--key", "FARTHING_KEY")

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @config_option
        @click.option("--url", envvar="FARTHING_URL", help="The proxy's address. Else from the settings.")
        @click.option(flag, "key", envvar=variable, help=f"The key to send. Else {variable}.")
        @functools.wraps(command)
        def with_remote(config: Path | None, url: str | None, key: str | None, **arguments: Any) -> None:
            if not (url and key):
                try:
                    settings = load_settings(config).settings
                except SettingsError as error:
                    raise click.UsageError(str(error)) from None
                url = url or address_of(settings)
                if admin and not key and settings.admin_key:
                    key = settings.admin_key.get_secret_value()
            command(Remote(url, key or ""), **arguments)

        return with_remote

    return decorate
