"""Bar charts side by side, as SVG."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

from bench.tables import written

_MARGIN, _NAMES, _PANEL, _LONGEST_BAR = 20, 80, 260, 170
_TOP, _LINE, _BAR = 66, 30, 18
_INK, _FAINT, _ACCENT, _PLAIN = "#1f2328", "#59636e", "#b4531a", "#a8b1bb"


class Panel(NamedTuple):
    title: str
    subtitle: str
    values: Mapping[str, float | None]


def _text(x: float, y: float, text: str, colour: str = _INK, size: int = 13, bold: bool = False) -> str:
    weight = ' font-weight="600"' if bold else ""
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{colour}" font-size="{size}"{weight}>{escape(text)}</text>'


def draw(panels: Sequence[Panel], highlighted: str, captions: Sequence[str]) -> str:
    """Each panel has its own linear scale, from zero."""
    tops = {name: _TOP + _LINE * place for place, name in enumerate(panels[0].values)}
    bottom = _TOP + _LINE * len(tops)
    shapes = [_text(_MARGIN, top + 14, name, bold=name == highlighted) for name, top in tops.items()]
    for place, panel in enumerate(panels):
        left = _MARGIN + _NAMES + _PANEL * place
        shapes += [
            _text(left, 30, panel.title, size=14, bold=True),
            _text(left, 48, panel.subtitle, _FAINT, 12),
        ]
        shapes.append(f'<path d="M{left} {_TOP - 6}V{bottom - 6}" stroke="{_PLAIN}"/>')
        most = max((value for value in panel.values.values() if value and value > 0), default=1)
        for name, top in tops.items():
            value, ours = panel.values[name], name == highlighted
            length = max(value or 0, 0) / most * _LONGEST_BAR
            colour = _ACCENT if ours else _PLAIN
            shapes.append(
                f'<rect x="{left}" y="{top}" width="{length:.1f}" height="{_BAR}" fill="{colour}"/>'
            )
            shapes.append(_text(left + length + 6, top + 14, written(value) or "not measured", bold=ours))
    shapes += [
        _text(_MARGIN, bottom + 18 + 16 * line, text, _FAINT, 11) for line, text in enumerate(captions)
    ]
    width, height = _MARGIN + _NAMES + _PANEL * len(panels), bottom + 20 + 16 * len(captions)
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="system-ui, sans-serif" role="img">',
            f"<title>{escape('; '.join(panel.title for panel in panels))}</title>",
            '<rect width="100%" height="100%" fill="#fff"/>',
            *shapes,
            "</svg>\n",
        ]
    )
