"""Settings written back as a file that loads: in the user's units, with secrets hidden."""

import re
from typing import Any

import yaml

from proxy.settings.schema import Settings
from proxy.settings.values import HIDDEN


def as_yaml(settings: Settings) -> str:
    data = _escape(settings.model_dump(mode="json"))
    data["demo"] = settings.serves_demo
    for name, provider in settings.providers.items():
        if provider.missing_variable:
            data["providers"][name]["api_key"] = f"${{{provider.missing_variable}}}"
    for policy in data["budget"]["policies"]:
        if not re.search(r"[*?\[]", policy["key_pattern"]):  # With no wildcard, a pattern is a whole key.
            policy["key_pattern"] = HIDDEN
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True)


def _escape(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _escape(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_escape(item) for item in value]
    return value.replace("${", "$${") if isinstance(value, str) else value
