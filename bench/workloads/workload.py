"""What every workload is made of."""

import json
from dataclasses import dataclass, field
from typing import Any

from proxy.core.request import Json

MODELS = {
    "openai": "gpt-4o",
    "anthropic": "claude-sonnet-4-6",
    "google": "gemini-2.5-flash",
    "deepseek": "deepseek-flash",
    "groq": "openai/gpt-oss-120b",
    "together": "zai-org/GLM-5.3-Flash",
}


@dataclass(frozen=True)
class Workload:
    name: str
    description: str
    requests: list[Json]
    """Chat completion bodies, in the order in which they are sent."""
    guard: str = "strict"
    answers: dict[str, str] = field(default_factory=dict)
    """What the mock says to a question. To any other it says something that depends on the prompt alone."""

    @property
    def repeat_rate(self) -> float:
        """The share of requests that an earlier one matches word for word."""
        distinct = {json.dumps((request["model"], request["messages"])) for request in self.requests}
        return 1 - len(distinct) / len(self.requests)


def question(model: str, text: str, **members: Any) -> Json:
    return {"model": model, "messages": [{"role": "user", "content": text}], "temperature": 0, **members}
