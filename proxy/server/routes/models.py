"""The models that a caller may use, in OpenAI's shape or, for its SDKs, Anthropic's."""

from proxy.core.errors import ApiError
from proxy.dialects import model_list
from proxy.server.routes.visit import Access, Route, Visit
from proxy.stages.route import AUTO


def _speaks_anthropic(visit: Visit) -> bool:
    return b"anthropic-version" in visit.exchange.headers


async def list_models(visit: Visit) -> None:
    anthropic = _speaks_anthropic(visit)
    targets = visit.policy.catalog.listing()
    if default := visit.policy.catalog.find_if_served(visit.policy.settings.routing.default or ""):
        targets[AUTO] = default
    entries = [
        (name, target.provider.name)
        for name, target in targets.items()
        if visit.caller.may_use(target, name) and (target.provider.type == "anthropic" or not anthropic)
    ]
    visit.reply(model_list.anthropic_models(entries) if anthropic else model_list.openai_models(entries))


async def show_model(visit: Visit) -> None:
    name = visit.path_values["model"]
    target = visit.policy.catalog.find(name)
    if not visit.caller.may_use(target, name):
        raise ApiError(404, "model_not_found", f"This key may not use the model `{name}`.", param="model")
    entry = (name, target.provider.name)
    visit.reply(
        model_list.anthropic_model(entry) if _speaks_anthropic(visit) else model_list.openai_model(entry)
    )


ROUTES = [
    Route("GET", "/v1/models", Access.CALLER, list_models),
    Route("GET", "/v1/models/{model*}", Access.CALLER, show_model),
]
