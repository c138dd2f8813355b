"""Finds each provider's keys, and switches off a provider that has none."""

from collections.abc import Mapping
from typing import Any

from proxy.settings.mistakes import Findings, Place, Unreadable
from proxy.settings.vendors import VENDORS


def supply_keys(
    name: str, provider: dict[str, Any], environ: Mapping[str, str], findings: Findings, *, quiet: bool
) -> None:
    address = ("providers", name, "api_key")
    given = provider.get("api_key", [])
    if not isinstance(given, list):
        return
    unset = [key.variable for key in given if isinstance(key, Unreadable) and key.variable]
    provider["api_key"] = [key for key in given if not (isinstance(key, Unreadable) and key.variable)]
    if provider["api_key"]:
        for variable in unset:
            findings.warn(address, f"{variable} is not set, so one key fewer is in use")
        return
    if str(provider.get("forward_client_key")).lower() in ("true", "yes", "on", "y", "t", "1"):
        return

    usual = _usual_variables(name, provider)
    if set(unset) <= set(usual):
        for variable in usual:
            if key := environ.get(variable, "").strip():
                provider["api_key"] = [key]
                findings.places[address] = Place(variable)
                return
    if missing := next(iter((*unset, *usual)), ""):
        provider["missing_variable"] = missing
        if not quiet:
            findings.warn(address, f"{missing} is not set, so {name} is off")


def _usual_variables(name: str, provider: dict[str, Any]) -> tuple[str, ...]:
    vendor = VENDORS.get(provider.get("vendor", name.lower()))
    # Another server may borrow a vendor's prices and quirks, but must not be sent its key unasked.
    if vendor is None or (name.lower() not in VENDORS and "base_url" in provider):
        return ()
    return vendor.variables
