"""What the official SDKs' stream readers make of some bytes. No socket is opened."""

import anthropic
import httpx2
import openai
import orjson
from openai.lib.streaming.chat import ChatCompletionStreamState
from openai.types.chat import ChatCompletionChunk

ASK = [{"role": "user", "content": "Hi"}]


def _client(sdk, events):
    reply = httpx2.Response(200, content=events, headers={"content-type": "text/event-stream"})
    http = httpx2.Client(transport=httpx2.MockTransport(lambda _: reply))
    return sdk(api_key="unused", base_url="http://127.0.0.1", http_client=http, max_retries=0)


def payloads(events):
    lines = (line.removeprefix(b"data: ") for line in events.splitlines() if line.startswith(b"data: "))
    return [orjson.loads(line) for line in lines if line != b"[DONE]"]


def chat(events):
    state = ChatCompletionStreamState()
    for chunk in _client(openai.OpenAI, events).chat.completions.create(model="m", messages=ASK, stream=True):
        ChatCompletionChunk.model_validate(chunk.to_dict() | {"service_tier": None})  # Groq has its own.
        state.handle_chunk(chunk)
    return state.current_completion_snapshot


def message(events):
    client = _client(anthropic.Anthropic, events)
    with client.messages.stream(model="m", max_tokens=1, messages=ASK) as stream:
        return stream.get_final_message()


def response(events):
    with _client(openai.OpenAI, events).responses.stream(model="m", input="Hi") as stream:
        return stream.get_final_response()
