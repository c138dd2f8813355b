"""The paths and usage of the Gemini API."""

from urllib.parse import quote

from proxy.core.request import Json
from proxy.core.target import Target
from proxy.core.usage import Usage
from proxy.providers.counts import count


def model_name(target: Target) -> str:
    return "models/" + target.model.removeprefix("models/")


def path_to(target: Target, method: str) -> str:
    # The name may be a caller's, so it must not be able to leave its segment of the path.
    return f"/models/{quote(target.model.removeprefix('models/'), safe='')}:{method}"


def usage_of(counts: Json | None) -> Usage | None:
    prompt = count(counts, "promptTokenCount") + count(counts, "toolUsePromptTokenCount")
    thoughts = count(counts, "thoughtsTokenCount")
    output = count(counts, "candidatesTokenCount") + thoughts
    if not counts or not (prompt or output):
        return None
    cached = min(count(counts, "cachedContentTokenCount"), prompt)
    audio = _audio(counts, "promptTokensDetails") - _audio(counts, "cacheTokensDetails")
    tier = str(counts.get("serviceTier")).lower()
    return Usage(
        fresh_input=prompt - cached,
        output=output,
        cache_read=cached,
        reasoning=thoughts,
        audio_input=max(0, min(audio, prompt - cached)),
        audio_output=_audio(counts, "candidatesTokensDetails"),
        tier=tier if tier in ("flex", "priority") else "",
    )


def _audio(counts: Json, name: str) -> int:
    return sum(
        count(each, "tokenCount") for each in counts.get(name) or () if each.get("modality") == "AUDIO"
    )
