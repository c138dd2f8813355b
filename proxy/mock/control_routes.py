"""The routes under /mock/."""

from dataclasses import asdict, dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar, cast
from urllib.parse import parse_qsl

from proxy.mock.batch_routes import Batches
from proxy.mock.call import Json
from proxy.mock.errors import Refusal, whole_number
from proxy.mock.inference import parse
from proxy.mock.reply import Reply, json_reply
from proxy.mock.rules import Rules, RuleSpec, Strict
from proxy.mock.state import Settings, State
from proxy.mock.tally import Price
from proxy.mock.wire import Request

if TYPE_CHECKING:
    from pydantic import TypeAdapter

T = TypeVar("T")


@dataclass(frozen=True)
class Outage(Strict):
    on: bool
    model: str = "demo"


def control(request: Request, state: State, batches: Batches) -> Reply:
    try:
        return json_reply(_perform(request, state, batches))
    except Refusal as refusal:
        status, error = refusal.render("generic")
        return json_reply(error, status)


def _perform(request: Request, state: State, batches: Batches) -> Json:
    path, _, query = request.target.decode("latin-1").partition("?")
    match request.method.decode(), path.removeprefix("/mock/"):
        case "POST", "reset":
            state.reset()
            batches.reset()
        case "POST", "rules":
            state.rules.add(_checked(RuleSpec, parse(request.body)))
        case "DELETE", "rules":
            state.rules = Rules()
        case "GET", "requests":
            last = dict(parse_qsl(query)).get("last", "500")
            report = state.journal.report(whole_number(int(last) if last.isdecimal() else last, "last", 0))
            return report | {"connections": state.connections.accepted, "open": len(state.connections.open)}
        case "GET", "tally":
            batches.end_those_due()
            return state.tally.report()
        case "POST", "prices":
            state.tally.prices |= {
                model: _checked(Price, price) for model, price in parse(request.body).items()
            }
        case "POST", "settings":
            settings = _checked(Settings, asdict(state.settings) | parse(request.body))
            batches.end_those_due()
            state.configure(settings)
            return asdict(settings)
        case "POST", "outage":
            outage = _checked(Outage, parse(request.body))
            (state.outages.add if outage.on else state.outages.discard)(outage.model)
            return _outages(state)
        case "GET", "outage":
            return _outages(state)
        case method, _:
            raise Refusal(f"There is no control route {method} {path}.", kind="not_found")
    return {"ok": True}


def _outages(state: State) -> Json:
    return {"on": bool(state.outages), "models": sorted(state.outages)}


@cache
def _adapter(shape: type) -> "TypeAdapter[Any]":
    from pydantic import TypeAdapter  # not needed until the first control request

    return TypeAdapter(shape)


def _checked(shape: type[T], value: object) -> T:
    from pydantic import ValidationError

    try:
        return cast(T, _adapter(cast(type, shape)).validate_python(value))
    except ValidationError as error:
        problems = (f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
        raise Refusal("; ".join(problems)) from None
