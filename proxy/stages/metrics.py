"""Counts every call in this worker's metrics file. No label is a key, a tag or free text of a caller's."""

from bisect import bisect_left

from proxy.core.errors import Fault, ProviderError
from proxy.core.target import Target
from proxy.semantic.verdict import Reason
from proxy.settings import Settings
from proxy.stages.base import Stage
from proxy.stages.call import Call
from proxy.stages.catalog import DEMO_BACKUP, Catalog
from proxy.stages.services import Services
from proxy.telemetry import families
from proxy.telemetry.families import BUCKETS, SUM
from proxy.telemetry.instruments import OTHER, observe

MAX_REMEMBERED = 4096
NONE = "none"
_REFUSALS = frozenset({*map(str, Reason), "judge"})
_TOKEN_TYPES = ("input", "output", "cache_read", "cache_write")
_FAULTS = frozenset(map(str, Fault)) - {str(Fault.CALLER)}

_Cells = memoryview


class Metrics(Stage):
    name = "metrics"

    def __init__(self, settings: Settings, catalog: Catalog, services: Services) -> None:
        self._instruments = services.instruments
        self._series = series = services.instruments.series
        self._breakers = services.breakers
        chained = [name for chain in settings.fallback.chains for name in (chain.primary, *chain.fallback)]
        targets = [*catalog.listing().values(), *map(catalog.find_if_served, [*chained, DEMO_BACKUP])]
        self._configured = {target.model: target for target in targets if target}
        """Names that the operator chose, which are safe as labels from the start."""
        # The cells of the series that nearly every call touches, so that it costs two look-ups to find them.
        self._by_outcome: dict[object, tuple[_Cells, _Cells, _Cells, _Cells | None]] = {}
        self._by_charge: dict[object, tuple[_Cells, ...]] = {}
        self._credits: dict[str, tuple[_Cells, _Cells]] = {}
        self._saw_trouble = False
        self._overhead = series(families.OVERHEAD)
        self._tokens_saved = series(families.TOKENS_SAVED)

    def finish(self, call: Call) -> None:
        purpose = call.purpose
        for target, usage, cost in call.charges:
            cells = self._by_charge.get((target, purpose)) or self._charge_cells(call, target)
            cells[0][0] += usage.fresh_input
            cells[1][0] += usage.output
            if usage.cache_read or usage.cache_write or usage.cache_write_long:
                cells[2][0] += usage.cache_read
                cells[3][0] += usage.cache_write + usage.cache_write_long
            if cost is None:
                self._series(families.UNPRICED, *self._labels(target))[0] += 1
            else:
                cells[4][0] += cost
        if purpose:
            return

        outcome = (call.served_by or (call.routed and call.target), call.dialect, call.status, call.hit)
        requests, durations, first_tokens, hits = self._by_outcome.get(outcome) or self._cells(call, outcome)
        requests[0] += 1
        # `observe`, written out: the two calls would be a tenth of this method's time.
        duration, overheads = call.duration, self._overhead
        durations[bisect_left(BUCKETS, duration)] += 1
        durations[SUM] += int(duration * 1e9)
        overhead = duration - call.waited if duration > call.waited else 0.0
        overheads[bisect_left(BUCKETS, overhead)] += 1
        overheads[SUM] += int(overhead * 1e9)
        if call.first_output is not None:
            observe(first_tokens, call.first_output)
        if hits is not None:
            hits[0] += 1
            if call.first_output is None and call.request.stream:  # Replayed, all at once.
                observe(first_tokens, duration)
        elif (reason := call.reply_headers.get("X-Cache-Reason")) in _REFUSALS:
            self._series(families.REFUSALS, str(reason))[0] += 1
        if call.saved:
            self._count_savings(call)
        if call.attempts > 1 or call.status != 200 or call.fallback_reason:
            self._count_trouble(call)

    def flush(self) -> None:
        """A breaker opens only when a call fails, and closes only when one succeeds."""
        raised = self._instruments.open_breakers
        if not raised and not self._saw_trouble:
            return
        self._saw_trouble = False
        now_open = {
            (provider, self._model_label(model))
            for label in filter(self._breakers.is_open, self._breakers.troubled)
            for provider, _, model in [label.partition("/")]
        }
        gauges = [self._series(families.BREAKERS, *labels) for labels in now_open]
        for gauge in raised:
            if not any(gauge is other for other in gauges):
                gauge[0] = 0
        for gauge in gauges:
            gauge[0] = 1
        raised[:] = gauges

    def _count_savings(self, call: Call) -> None:
        self._tokens_saved[0] += call.tokens_saved
        for technique, amount in call.saved.items():
            if technique not in self._credits:
                series = self._series
                self._credits[technique] = (
                    series(families.SAVED, technique),
                    series(families.SURCHARGE, technique),
                )
            self._credits[technique][amount < 0][0] += abs(amount)  # A counter must never fall.

    def _count_trouble(self, call: Call) -> None:
        error, self._saw_trouble = call.error, True
        if call.attempts > 1 and not call.fallback_reason:
            self._series(families.RETRIES, *self._labels(call.target))[0] += call.attempts - 1
        if call.fallback_reason and call.fell_back and call.answer is not None:
            self._series(families.RESCUES, call.fallback_reason)[0] += 1
        headers = error.headers if error and "X-Fallback-Attempts" in error.headers else call.reply_headers
        failures = []
        for position, step in enumerate(headers.get("X-Fallback-Attempts", "").split(", ")):
            model, _, ending = step.rpartition("=")
            if ending in _FAULTS and (target := self._configured.get(model) if position else call.target):
                failures.append((target, ending))
        if isinstance(error, ProviderError) and call.served_by is not None and error.fault in _FAULTS:
            failures.append((call.served_by, str(error.fault)))
        for target, fault in failures:
            self._series(families.FAILURES, *self._labels(target), fault)[0] += 1

    def _model_label(self, model: str, answered: bool = False) -> str:
        return model if model in self._configured else self._instruments.model_label(model, answered)

    def _labels(self, target: Target, answered: bool = False) -> tuple[str, str]:
        return target.provider.name, self._model_label(target.model, answered)

    def _charge_cells(self, call: Call, target: Target) -> tuple[_Cells, ...]:
        labels = self._labels(target, answered=call.answer is not None or call.transcript is not None)
        tokens = (self._series(families.TOKENS, *labels, kind) for kind in _TOKEN_TYPES)
        cells = (*tokens, self._series(families.COST, *labels, call.purpose or "request"))
        if labels[1] != OTHER and len(self._by_charge) < MAX_REMEMBERED:
            self._by_charge[target, call.purpose] = cells
        return cells

    def _cells(self, call: Call, outcome: object) -> tuple[_Cells, _Cells, _Cells, _Cells | None]:
        provider = model = NONE
        if call.routed:
            provider, model = self._labels(call.served_by or call.target, answered=call.answer is not None)
        source = "cache" if call.hit else "provider" if call.served_by else NONE
        provider = provider if source == "provider" else source
        cells = (
            self._series(families.REQUESTS, call.dialect.name, provider, model, str(call.status)),
            self._series(families.DURATION, source),
            self._series(families.FIRST_TOKEN, source),
            self._series(families.HITS, "exact" if call.hit == "cache" else call.hit) if call.hit else None,
        )
        if model != OTHER and len(self._by_outcome) < MAX_REMEMBERED:  # It may yet earn a label of its own.
            self._by_outcome[outcome] = cells
        return cells
