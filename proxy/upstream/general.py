"""Everything off the hot path goes through aiohttp: egress through a proxy, files and batches."""

import asyncio
import ssl
from collections.abc import AsyncIterable, AsyncIterator
from contextlib import asynccontextmanager

import aiohttp

from proxy.upstream.egress import proxy_for
from proxy.upstream.inflate import inflater_for
from proxy.upstream.transfer import COMMON_HEADERS, ConnectFailed, ConnectionBroken, HeaderPairs, Receiver


class GeneralClient:
    def __init__(self, tls: ssl.SSLContext, connect_timeout: float) -> None:
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls, limit=0),
            timeout=aiohttp.ClientTimeout(total=None, connect=2 * connect_timeout),
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    @asynccontextmanager
    async def request(
        self,
        method: str,
        url: str,
        headers: HeaderPairs,
        body: bytes | AsyncIterable[bytes] | aiohttp.FormData | None = None,
        *,
        inflate: bool = True,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """aiohttp's own messages are not passed on: they can quote the proxy's URL, password and all."""
        try:
            async with self._session.request(
                method,
                url,
                headers=headers,
                data=body,
                proxy=proxy_for(url),
                allow_redirects=False,
                auto_decompress=inflate,
            ) as response:
                yield response
        except aiohttp.ClientHttpProxyError as error:
            raise ConnectFailed(f"the egress proxy answered {error.status}") from None
        except aiohttp.ClientConnectorCertificateError:
            raise ConnectFailed("its TLS certificate was refused") from None
        except aiohttp.ClientProxyConnectionError:
            raise ConnectFailed("the egress proxy could not be reached") from None
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError):
            raise ConnectFailed("no connection could be made") from None
        except aiohttp.ClientError:
            raise ConnectionBroken("the connection closed before the reply was complete") from None


class ProxiedOrigin:
    def __init__(self, client: GeneralClient, base_url: str) -> None:
        self._client = client
        self._base_url = base_url

    def post(self, path: str, headers: HeaderPairs, body: bytes, receiver: Receiver) -> "ProxiedTransfer":
        return ProxiedTransfer(self._client, self._base_url + path, COMMON_HEADERS + headers, body, receiver)


class ProxiedTransfer:
    sent = True  # aiohttp does not say when, so assume the dearer case.

    def __init__(
        self, client: GeneralClient, url: str, headers: HeaderPairs, body: bytes, receiver: Receiver
    ) -> None:
        self._receiver: Receiver | None = receiver
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._task = asyncio.create_task(self._run(client, url, headers, body))

    def pause(self) -> None:
        self._flowing.clear()

    def resume(self) -> None:
        self._flowing.set()

    def abort(self) -> None:
        self._receiver = None
        self._task.cancel()

    def release(self) -> None:
        self._receiver = None
        self._flowing.set()
        asyncio.get_running_loop().call_later(1.0, self._task.cancel)

    async def _run(self, client: GeneralClient, url: str, headers: HeaderPairs, body: bytes) -> None:
        try:
            async with client.request("POST", url, headers, body, inflate=False) as response:
                received = {name.lower(): value for name, value in response.raw_headers}
                inflater = inflater_for(received.get(b"content-encoding", b""))
                if self._receiver:
                    self._receiver.on_head(response.status, received)
                async for data in response.content.iter_any():
                    if self._receiver:
                        self._receiver.on_data(inflater.feed(data) if inflater else data)
                    await self._flowing.wait()
            if self._receiver:
                self._receiver.on_end()
        except Exception as error:
            if self._receiver:
                self._receiver.on_error(error)
        finally:
            self._receiver = None
