"""Anthropic's threads: conversations that the server holds, so that a client sends only the new turn."""

from proxy.mock.call import Json
from proxy.mock.errors import Refusal

MOST_HELD = 500
_CREATE_ONLY = ("system", "tools")


class Threads:
    def __init__(self) -> None:
        self._held: dict[tuple[str, str], Json] = {}
        """By API key and the id of the last reply, oldest first."""

    def with_history(self, api_key: str, body: Json) -> Json:
        """The request as it would be without a thread."""
        thread = body["thread"]
        if thread["type"] == "create":
            return body
        if thread["type"] != "continue":
            raise Refusal("thread.type: must be create or continue")
        for name in _CREATE_ONLY:
            if name in body:
                raise Refusal(f"{name}: cannot be set when continuing a thread")
        held = self._held.get((api_key, thread["previous_message_id"]))
        if held is None:
            raise Refusal("thread: not found", kind="not_found", error_code="thread_not_found")
        return body | held | {"messages": held["messages"] + body["messages"]}

    def hold(self, api_key: str, body: Json, reply: Json) -> None:
        held = {name: body[name] for name in _CREATE_ONLY if name in body}
        held["messages"] = [*body["messages"], {"role": "assistant", "content": reply["content"]}]
        self._held[api_key, reply["id"]] = held
        if len(self._held) > MOST_HELD:
            del self._held[next(iter(self._held))]
