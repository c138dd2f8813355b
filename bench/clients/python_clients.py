"""Run by `python -m bench.clients`, in an environment of its own. Each check runs live, then cached."""

import asyncio
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import agents
import anthropic
import openai
from langchain.agents import create_agent
from langchain_anthropic import ChatAnthropic
from langchain_openai import ChatOpenAI, OpenAIEmbeddings

URL, MODELS = sys.argv[1], sys.argv[2].split(",")
QUESTION = "What is the weather in Oslo? Look it up in parallel."
SCHEMA = {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}
cities: list[str] = []


def weather(city: str) -> str:
    """The weather in a city."""
    cities.append(city)
    return "sunny"


def openai_sdk(model: str, key: str) -> str:
    client = openai.OpenAI(base_url=f"{URL}/v1", api_key=key, max_retries=0)
    tools: Any = [{"type": "function", "function": {"name": "weather", "parameters": SCHEMA}}]
    messages: Any = [{"role": "user", "content": QUESTION}]
    while True:
        with client.chat.completions.stream(model=model, messages=messages, tools=tools) as stream:
            message = stream.get_final_completion().choices[0].message
        if not message.tool_calls:
            return message.content or ""
        messages.append(message)
        for call in message.tool_calls:
            messages.append(
                {"role": "tool", "tool_call_id": call.id, "content": weather(call.function.arguments)}
            )


def anthropic_sdk(model: str, key: str) -> str:
    client = anthropic.Anthropic(base_url=URL, api_key=key, max_retries=0)
    runner = client.beta.messages.tool_runner(
        model=model,
        max_tokens=1000,
        tools=[anthropic.beta_tool(weather)],
        messages=[{"role": "user", "content": QUESTION}],
        stream=True,
    )
    return "".join(block.text for block in runner.until_done().content if block.type == "text")


def _langchain_agent(chat: Any) -> str:
    events = create_agent(chat, [weather]).stream({"messages": [("user", QUESTION)]}, stream_mode="messages")
    return "".join(chunk.text for chunk, source in events if source["langgraph_node"] == "model")


def langchain_openai(model: str, key: str) -> str:
    return _langchain_agent(ChatOpenAI(model=model, base_url=f"{URL}/v1", api_key=key, max_retries=0))


def langchain_anthropic(model: str, key: str) -> str:
    return _langchain_agent(ChatAnthropic(model=model, base_url=URL, api_key=key, max_retries=0))


def langchain_embeddings(model: str, key: str) -> str:
    # The length check would download a tokenizer.
    embedder = OpenAIEmbeddings(
        model=model, base_url=f"{URL}/v1", api_key=key, check_embedding_ctx_length=False
    )
    return str([[round(value, 5) for value in vector] for vector in embedder.embed_documents(["one", "two"])])


def _openai_agent(model_class: Any, model: str, key: str) -> str:
    async def run() -> str:
        async with openai.AsyncOpenAI(base_url=f"{URL}/v1", api_key=key, max_retries=0) as client:
            agent = agents.Agent(
                "forecaster", model=model_class(model, client), tools=[agents.function_tool(weather)]
            )
            result = agents.Runner.run_streamed(agent, QUESTION)
            async for _ in result.stream_events():
                pass
            return str(result.final_output)

    agents.set_tracing_disabled(True)
    return asyncio.run(run())


def agents_responses(model: str, key: str) -> str:
    return _openai_agent(agents.OpenAIResponsesModel, model, key)


def agents_chat(model: str, key: str) -> str:
    return _openai_agent(agents.OpenAIChatCompletionsModel, model, key)


CHECKS: list[tuple[str, Callable[[str, str], str], list[str]]] = [
    ("openai", openai_sdk, MODELS),
    ("anthropic", anthropic_sdk, MODELS[1:2]),
    ("langchain-openai", langchain_openai, MODELS),
    ("langchain-anthropic", langchain_anthropic, MODELS[1:2]),
    ("langchain-openai", langchain_embeddings, ["text-embedding-3-small", "gemini-embedding-001"]),
    ("openai-agents", agents_responses, MODELS[:1]),
    ("openai-agents", agents_chat, MODELS),
]


def verdict(check: Callable[[str, str], str], model: str) -> str:
    cities.clear()
    try:
        live, cached = check(model, check.__name__), check(model, check.__name__)
    except Exception as error:
        return f"FAILED: {error!r}"[:400]
    used_tools = len(cities) == 4 or check is langchain_embeddings
    return "ok" if live and live == cached and used_tools else f"FAILED: {live!r}, {cached!r}, {cities}"


failed = False
for package, check, models in CHECKS:
    for model in models:
        outcome = verdict(check, model)
        failed |= outcome != "ok"
        print(f"{package + ' ' + version(package):28} {check.__name__:22} {model:24} {outcome}", flush=True)
raise SystemExit(failed)
