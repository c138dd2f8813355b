"""The threshold sweep as an SVG: one panel for each rate, one line for each method."""

from collections.abc import Callable, Iterator

from proxy.semantic.evaluation import Evaluation, Method, Score

_Rate = Callable[[Score], float | None]

_PANELS: dict[str, _Rate] = {
    "Precision": lambda score: score.precision,
    "Recall": lambda score: score.recall,
    "False-positive rate": lambda score: score.false_positive_rate,
}
# Colours that stay apart in the common kinds of colour blindness.
_SERIES = {
    Method.COSINE: ("Cosine alone", "#d55e00"),
    Method.GUARD: ("Guard", "#0072b2"),
    Method.JUDGE: ("Guard with judge", "#009e73"),
}
_WIDTH, _HEIGHT, _GAP, _TOP = 260, 220, 64, 100


def as_svg(evaluation: Evaluation) -> str:
    width, height = len(_PANELS) * (_WIDTH + _GAP) + _GAP // 2, _TOP + _HEIGHT + 60
    setting = f"guard {evaluation.guard}, threshold {evaluation.threshold:g} (dashed)"
    title = f"{len(evaluation.trials):,} pairs, {setting}"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" role="img" '
        'font-family="system-ui, sans-serif" font-size="12" fill="#333">',
        f'<title>{title}</title><rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="{_GAP}" y="28" font-size="16" font-weight="600">{title}</text>',
    ]
    for place, method in enumerate(evaluation.methods):
        name, colour = _SERIES[method]
        left = _GAP + place * 130
        parts.append(
            f'<circle cx="{left + 5}" cy="48" r="5" fill="{colour}"/>'
            f'<text x="{left + 16}" y="52">{name}</text>'
        )
    for place, (name, rate) in enumerate(_PANELS.items()):
        left = _GAP + place * (_WIDTH + _GAP)
        parts += [f'<g transform="translate({left} {_TOP})">', *_panel(evaluation, name, rate), "</g>"]
    return "\n".join([*parts, "</svg>\n"])


def _panel(evaluation: Evaluation, name: str, rate: _Rate) -> Iterator[str]:
    thresholds = evaluation.thresholds

    def x(threshold: float) -> float:
        return round((threshold - thresholds[0]) / (1 - thresholds[0]) * _WIDTH, 1)

    def y(share: float) -> float:
        return round((1 - share) * _HEIGHT, 1)

    yield f'<text y="-16" font-size="14" font-weight="600">{name}</text>'
    for share in (0, 0.25, 0.5, 0.75, 1):
        yield f'<path d="M0 {y(share)}H{_WIDTH}" stroke="#e2e2e2"/>'
        yield f'<text x="-8" y="{y(share) + 4}" text-anchor="end">{share:.0%}</text>'
    for tick in (tenths / 10 for tenths in range(11) if tenths / 10 >= thresholds[0]):
        yield f'<text x="{x(tick)}" y="{_HEIGHT + 20}" text-anchor="middle">{tick:.1f}</text>'
    yield f'<text x="{_WIDTH / 2}" y="{_HEIGHT + 42}" text-anchor="middle">Similarity threshold</text>'
    yield f'<path d="M{x(evaluation.threshold)} 0V{_HEIGHT}" stroke="#777" stroke-dasharray="4 4"/>'
    for method in evaluation.methods:
        colour = _SERIES[method][1]
        if method is not Method.JUDGE:
            shares = ((threshold, rate(evaluation.score(method, threshold))) for threshold in thresholds)
            points = " ".join(
                f"{x(threshold)},{y(share)}" for threshold, share in shares if share is not None
            )
            yield f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
        if (chosen := rate(evaluation.score(method))) is not None:
            yield (
                f'<circle cx="{x(evaluation.threshold)}" cy="{y(chosen)}" r="4.5" fill="{colour}">'
                f"<title>{_SERIES[method][0]}: {chosen:.2%}</title></circle>"
            )
