"""Each vendor's status and body for each kind of error."""

from collections.abc import Container, Iterable
from typing import Literal, TypeAlias

import orjson

from proxy.mock.call import Json

Kind: TypeAlias = Literal[
    "invalid",
    "bad_key",
    "forbidden",
    "not_found",
    "retired_model",
    "context_too_long",
    "too_large",
    "rate_limit",
    "out_of_credit",
    "server_error",
    "overloaded",
]

# The usual status, OpenAI's type and code, Anthropic's type, Google's status.
_KINDS: dict[Kind, tuple[int, str, str | None, str, str]] = {
    "invalid": (400, "invalid_request_error", None, "invalid_request_error", "INVALID_ARGUMENT"),
    "bad_key": (401, "invalid_request_error", "invalid_api_key", "authentication_error", "INVALID_ARGUMENT"),
    "forbidden": (403, "invalid_request_error", None, "permission_error", "PERMISSION_DENIED"),
    "not_found": (404, "invalid_request_error", None, "not_found_error", "NOT_FOUND"),
    "retired_model": (404, "invalid_request_error", "model_not_found", "not_found_error", "NOT_FOUND"),
    "context_too_long": (
        400,
        "invalid_request_error",
        "context_length_exceeded",
        "invalid_request_error",
        "INVALID_ARGUMENT",
    ),
    "too_large": (413, "invalid_request_error", "request_too_large", "request_too_large", "INVALID_ARGUMENT"),
    "rate_limit": (429, "requests", "rate_limit_exceeded", "rate_limit_error", "RESOURCE_EXHAUSTED"),
    "out_of_credit": (429, "insufficient_quota", "insufficient_quota", "billing_error", "RESOURCE_EXHAUSTED"),
    "server_error": (500, "server_error", None, "api_error", "INTERNAL"),
    "overloaded": (503, "server_error", "server_is_overloaded", "overloaded_error", "UNAVAILABLE"),
}
_ODD_STATUSES = {
    ("anthropic", "overloaded"): 529,
    ("anthropic", "out_of_credit"): 402,
    ("deepseek", "out_of_credit"): 402,
    ("together", "out_of_credit"): 402,
    ("together", "context_too_long"): 403,
    ("google", "bad_key"): 400,
}
_KIND_OF_STATUS: dict[int, Kind] = {
    401: "bad_key",
    402: "out_of_credit",
    403: "forbidden",
    404: "retired_model",
    413: "too_large",
    429: "rate_limit",
    498: "overloaded",
    503: "overloaded",
    529: "overloaded",
}
_MESSAGES: dict[Kind | tuple[str, Kind], str] = {
    "invalid": "The request is invalid.",
    "bad_key": "Incorrect API key provided: {key}.",
    "forbidden": "This key may not use this resource.",
    "not_found": "Not found.",
    "retired_model": "The model `{model}` does not exist or has been retired.",
    "context_too_long": "The input exceeds this model's maximum context length.",
    "too_large": "The request is too large.",
    "rate_limit": "Rate limit reached for {model}.",
    "out_of_credit": "Insufficient balance: the account has no credit left.",
    "server_error": "The server had an error while processing the request.",
    "overloaded": "The server is overloaded.",
    ("anthropic", "context_too_long"): "prompt is too long: 250000 tokens > 200000 maximum",
    ("anthropic", "retired_model"): "model: {model}",
    ("google", "bad_key"): "API key not valid: {key}.",
    ("google", "context_too_long"): "The input token count exceeds the maximum number of tokens allowed.",
    # Google words a per-minute limit and an empty daily quota alike; only the details differ.
    ("google", "rate_limit"): "Quota exceeded: check your plan and billing details.",
    ("google", "out_of_credit"): "Quota exceeded: check your plan and billing details.",
}
_GOOGLE_RPC = "type.googleapis.com/google.rpc."


class Refusal(Exception):
    """An error reply, not yet in any vendor's shape."""

    def __init__(
        self,
        message: str | None = None,
        param: str | None = None,
        *,
        kind: Kind = "invalid",
        status: int | None = None,
        retry_delay: float | None = None,
        error_code: str | None = None,
    ) -> None:
        self.message = message
        self.param = param
        self.kind = kind
        self.status = status
        self.retry_delay = retry_delay
        self.error_code = error_code
        """Anthropic's `details.error_code`."""

    def render(self, vendor: str, model: str = "", key: str = "") -> tuple[int, Json]:
        usual_status, openai_type, code, anthropic_type, google_status = _KINDS[self.kind]
        status = self.status or _ODD_STATUSES.get((vendor, self.kind), usual_status)
        template = _MESSAGES.get((vendor, self.kind)) or _MESSAGES[self.kind]
        message = self.message or template.format(model=model, key=key)
        error: Json
        if vendor == "anthropic":
            error = {"type": anthropic_type, "message": message}
            if self.kind == "out_of_credit" and status == 429:
                error |= {
                    "type": "rate_limit_error",
                    "details": {"error_code": "enforced_spend_limit_reached"},
                }
            if self.error_code:
                error["details"] = {"error_code": self.error_code}
            return status, {"type": "error", "error": error, "request_id": "req_mock"}
        if vendor == "google":
            error = {"code": status, "message": message, "status": google_status, "details": self._details()}
            return status, {"error": error}
        error = {"message": message, "type": openai_type, "param": self.param, "code": code}
        if vendor == "groq":
            del error["param"]
        elif vendor == "deepseek" and status < 429:
            error |= {"type": "invalid_request_error", "code": "invalid_request_error"}
        return status, {"error": error}

    def as_event(self, vendor: str, route: str, model: str, key: str) -> bytes:
        """The error as it arrives inside a stream that began with 200."""
        status, body = self.render(vendor, model, key)
        error = body["error"]
        if vendor == "google":
            return orjson.dumps(body, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
        if route == "responses":
            code = error["code"] or error["type"]
            body = {"type": "error", "code": code, "message": error["message"], "param": None}
        elif vendor == "groq":
            error["status_code"] = status
        elif vendor != "anthropic":
            return b"data: %b\n\n" % orjson.dumps(body)
        return b"event: error\ndata: %b\n\n" % orjson.dumps(body)

    def _details(self) -> list[Json]:
        details: list[Json] = []
        if self.kind == "bad_key":
            details.append({"@type": _GOOGLE_RPC + "ErrorInfo", "reason": "API_KEY_INVALID"})
        elif self.kind in ("rate_limit", "out_of_credit"):
            period = "Minute" if self.kind == "rate_limit" else "Day"
            violation = {"quotaId": f"GenerateRequestsPer{period}PerProjectPerModel"}
            details.append({"@type": _GOOGLE_RPC + "QuotaFailure", "violations": [violation]})
        if self.retry_delay is not None:
            details.append({"@type": _GOOGLE_RPC + "RetryInfo", "retryDelay": f"{self.retry_delay:g}s"})
        return details


def kind_of(status: int) -> Kind:
    return _KIND_OF_STATUS.get(status, "invalid" if status < 500 else "server_error")


def refuse_unknown(members: Iterable[str], known: Container[str], where: str = "") -> None:
    for name in members:
        if name not in known:
            raise Refusal(f"{where}{name}: unknown member; extra inputs are not permitted", where + name)


def whole_number(value: object, name: str, least: int = 1, most: int = 1 << 31) -> int:
    if type(value) is not int or not least <= value <= most:
        raise Refusal(f"{name}: must be an integer from {least} to {most}", name)
    return value
