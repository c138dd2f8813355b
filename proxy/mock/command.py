"""`farthing mock`."""

import socket
import ssl

import click

_SECONDS = click.FloatRange(min=0)
_FILE = click.Path(exists=True, dir_okay=False)


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="Address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8090, show_default=True, help="0 picks a free port."
)
@click.option("--delay", type=_SECONDS, default=0.0, help="Seconds before each reply starts.")
@click.option("--event-gap", type=_SECONDS, default=0.0, help="Seconds between stream events.")
@click.option("--tls-cert", type=_FILE, help="Serve HTTPS with this PEM certificate.")
@click.option("--tls-key", type=_FILE, help="Its private key, if that is a separate file.")
def mock(
    host: str, port: int, delay: float, event_gap: float, tls_cert: str | None, tls_key: str | None
) -> None:
    """Run a mock provider that speaks the OpenAI, Anthropic and Gemini APIs."""
    from proxy.mock.server import serve  # here, so that other commands start quickly

    if tls_key and not tls_cert:
        raise click.UsageError("--tls-key needs --tls-cert")
    tls = _load_tls(tls_cert, tls_key) if tls_cert else None
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=socket.SOMAXCONN)
    except OSError as error:
        raise click.ClickException(f"cannot listen on {host}:{port}: {error.strerror}") from error
    name = f"[{host}]" if family == socket.AF_INET6 else host
    click.echo(f"listening on {'https' if tls else 'http'}://{name}:{listener.getsockname()[1]}")
    serve(listener, delay=delay, event_gap=event_gap, tls=tls)


def _load_tls(certificate: str, key: str | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key)
    except OSError as error:
        raise click.UsageError(f"cannot load the certificate and its key: {error}") from error
    return context
