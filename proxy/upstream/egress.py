"""Which outbound proxy, if any, the environment names for a URL."""

import ipaddress
import urllib.request
from urllib.parse import urlsplit


def proxy_for(url: str) -> str | None:
    parts = urlsplit(url)
    proxies = urllib.request.getproxies_environment()
    proxy = proxies.get(parts.scheme)
    host, port = parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)
    if not proxy or _exempt(host, port, proxies.get("no", "")):
        return None
    # A plain-HTTP server on this machine, such as the demo's mock, is never what a proxy is meant for.
    if parts.scheme == "http" and _exempt(host, port, "localhost,127.0.0.0/8,::1"):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _exempt(host: str, port: int, no_proxy: str) -> bool:
    for entry in no_proxy.lower().replace(",", " ").split():
        name = entry.removesuffix(f":{port}").removeprefix("*.").lstrip(".").strip("[]")
        if entry == "*" or name == host or host.endswith("." + name):
            return True
        try:
            if ipaddress.ip_address(host) in ipaddress.ip_network(entry.strip("[]"), strict=False):
                return True
        except ValueError:
            continue  # One of the two is a name.
    return False
