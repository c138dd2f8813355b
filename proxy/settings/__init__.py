"""Settings."""

from proxy.settings.schema import Settings

__all__ = ["Settings"]
