"""Refuses unknown callers, before their body is read."""

from proxy.stages.base import Stage
from proxy.stages.call import Call
from proxy.stages.callers import Callers


class Authenticate(Stage):
    name = "authenticate"

    def __init__(self, callers: Callers) -> None:
        self._callers = callers

    async def handle(self, call: Call) -> None:
        call.caller = self._callers.remembered(call.headers) or await self._callers.identify(call.headers)
        call.identified = True
