from xml.etree import ElementTree

import pytest

from bench.peers.plot import Panel, draw


def test_bars_are_to_scale_and_text_stays_text():
    panel = Panel("CPU <µs>", "a & b", {"one": 50.0, "two": 200.0, "faster": -1.0, "gone": None})
    drawing = ElementTree.fromstring(draw([panel], "one", ["</svg>"]))
    _, *bars = [rect.get("width") for rect in drawing.iterfind("{*}rect")]
    assert [float(bar) / float(bars[1]) for bar in bars] == pytest.approx([0.25, 1, 0, 0])
    assert {"CPU <µs>", "a & b", "</svg>", "not measured"} <= {
        text.text for text in drawing.iterfind("{*}text")
    }
