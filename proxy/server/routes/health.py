"""Alive, able to serve, and how much one worker is holding."""

import asyncio
import os

from proxy.server.routes.visit import Access, Route, Visit


async def health(visit: Visit) -> None:
    visit.reply({"status": "ok"})


async def ready(visit: Visit) -> None:
    """Without the store a proxy still serves, uncached, unless budgets then refuse every call."""
    budget = visit.policy.settings.budget
    store_up = not visit.services.store.problem
    if visit.exchange.connection.listener.draining:
        status = "draining"
    elif store_up:
        status = "ok"
    else:
        status = "unavailable" if budget.enabled and budget.on_store_error == "refuse" else "degraded"
    body = {"status": status, "store": "up" if store_up else "down"}
    visit.reply(body, 200 if status in ("ok", "degraded") else 503)


async def worker(visit: Visit) -> None:
    """Of whichever worker took the connection. The counts include this request."""
    listener = visit.exchange.connection.listener
    visit.reply(
        {
            "pid": os.getpid(),
            "tasks": len(asyncio.all_tasks()),
            "connections": len(listener.connections),
            "in_flight": listener.in_flight,
        }
    )


ROUTES = [
    Route("GET", "/health", Access.ANYONE, health),
    Route("GET", "/ready", Access.ANYONE, ready),
    Route("GET", "/admin/worker", Access.ADMIN, worker),
]
