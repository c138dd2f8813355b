"""The six providers that need only a key."""

from typing import NamedTuple


class Vendor(NamedTuple):
    type: str
    base_url: str
    variables: tuple[str, ...]
    """Where its key is usually kept, best known first."""


VENDORS = {
    "openai": Vendor("openai", "https://api.openai.com/v1", ("OPENAI_API_KEY",)),
    "anthropic": Vendor("anthropic", "https://api.anthropic.com/v1", ("ANTHROPIC_API_KEY",)),
    "google": Vendor(
        "google", "https://generativelanguage.googleapis.com/v1beta", ("GOOGLE_API_KEY", "GEMINI_API_KEY")
    ),
    "deepseek": Vendor("openai", "https://api.deepseek.com/v1", ("DEEPSEEK_API_KEY",)),
    "groq": Vendor("openai", "https://api.groq.com/openai/v1", ("GROQ_API_KEY",)),
    "together": Vendor("openai", "https://api.together.xyz/v1", ("TOGETHER_API_KEY",)),
}
