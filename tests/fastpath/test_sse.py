import json
import re
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastpath.sse import Framer, FramingError, Watch, split_events

seeded = settings(derandomize=True, deadline=None, max_examples=300)
BOM = b"\xef\xbb\xbf"
PIECES = [b"\n", b"\n\n", b"\r", b"\r\n", b"\r\n\r\n", b"data", b"data: ", b"event:", b":", b" ", BOM]
streams = st.lists(st.sampled_from([*PIECES, "é😀".encode(), b'{"a":"longer text"}']), max_size=20).map(
    b"".join
)


def reference_complete(stream):
    """Up to the last blank line, unless that is a final CR after an LF, which waits for its own LF."""
    end = at = 0
    for line in stream.splitlines(keepends=True):
        at += len(line)
        waits = line == b"\r" and at == len(stream) and not stream.endswith(b"\r\r")
        if not line.strip(b"\r\n") and not waits:
            end = at
    return stream[:end]


def reference_split(stream):
    events, name, data, raw = [], b"", [], b""
    for line in stream.splitlines(keepends=True):
        text = (line if raw else line.removeprefix(BOM)).rstrip(b"\r\n")
        raw += line
        field, _, value = text.partition(b":")
        if field == b"data":
            data.append(value.removeprefix(b" "))
        elif field == b"event":
            name = value.removeprefix(b" ")
        elif not text:
            events.append((name, b"\n".join(data), raw))
            name, data, raw = b"", [], b""
    return [*events, (name, b"\n".join(data), raw)] if raw else events


def meaning(events):
    return [(name, data) for name, data, _ in events if name or data]


@seeded
@given(streams)
def test_framing_matches_the_reference_at_every_cut(stream):
    for cut in range(len(stream) + 1):
        framer = Framer()
        first, second = framer.feed(stream[:cut]), framer.feed(stream[cut:])
        assert first == reference_complete(stream[:cut])
        assert first + second == reference_complete(stream)
        assert first + second + framer.rest() == stream
        assert meaning(split_events(first) + split_events(second)) == meaning(split_events(first + second))


@seeded
@given(streams)
def test_byte_by_byte_each_event_leaves_as_soon_as_it_is_complete(stream):
    framer, out = Framer(), b""
    for at in range(len(stream)):
        out += framer.feed(stream[at : at + 1])
        assert out == reference_complete(stream[: at + 1])


@seeded
@given(streams)
def test_splitting_matches_the_reference_at_every_cut(stream):
    for cut in range(len(stream) + 1):
        assert split_events(stream[:cut]) == reference_split(stream[:cut])


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_an_event_leaves_whole_on_its_last_byte(end):
    event = BOM + end.join(
        [b"event: delta", b": comment", "data: é".encode(), b"data:two", b"id: 1", b"", b""]
    )
    framer = Framer()
    assert [framer.feed(bytes([byte])) for byte in event] == [b""] * (len(event) - 1) + [event]
    assert split_events(event) == [(b"delta", "é\ntwo".encode(), event)]


def test_whole_events_are_not_copied():
    data = b"data: 1\n\ndata: 2\r\n\r\n"
    assert Framer().feed(data) is data


def test_text_that_is_not_sse_is_left_over():
    framer = Framer()
    assert framer.feed(b'{"error":\n"no"}\n') == b""
    assert framer.rest() == b'{"error":\n"no"}\n'


def test_the_limit_is_on_one_event_wherever_it_is_cut():
    fits, too_long = b"data: 12\n\n" * 3, b"data: 1\n\ndata: 123\n\n"
    for cut in range(len(too_long) + 1):
        framer = Framer(max_event=10)
        assert framer.feed(fits[:cut]) + framer.feed(fits[cut:]) == fits
        with pytest.raises(FramingError, match="longer than 10 bytes"):
            framer.feed(too_long[:cut])
            framer.feed(too_long[cut:])


def test_the_default_limit_is_32_mib():
    framer = Framer()
    assert framer.feed(b"x" * (32 << 20)) == b""
    with pytest.raises(FramingError):
        framer.feed(b"x")


def test_an_idle_framer_keeps_no_buffer():
    start = b"data: " + b"x" * 10_000
    tracemalloc.start()
    try:
        framers = [Framer() for _ in range(1000)]
        for framer in framers:
            framer.feed(start)
            framer.feed(b"\n\n")
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 200 * len(framers)


MEMBERS = ("usage", "finish_reason", "error")
sees = Watch(MEMBERS, (b"[DONE]",)).sees
words = st.sampled_from([*MEMBERS, "usages", "a_usage", "text", '"usage":1', "[DONE]", "[DONE", "é<"])
documents = st.recursive(
    st.none() | st.booleans() | st.integers(0, 9) | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=6,
)


def reference_sees(value):
    if isinstance(value, dict):
        named = any(value.get(name) is not None for name in MEMBERS)
        return named or reference_sees([*value, *value.values()])
    return any(map(reference_sees, value)) if isinstance(value, list) else value == "[DONE]"


@seeded
@given(documents, st.sampled_from([":", ": ", " \t: "]))
def test_the_watch_is_exact_on_one_line_of_json(document, colon):
    event = f"data: {json.dumps([document], separators=(',', colon))}\n\n".encode()
    assert sees(event) == reference_sees(document)


def test_the_watch_sees_a_member_from_its_name_on_wherever_the_input_is_cut():
    event = b'data: {"usage" : {"total":1}}\n\n'
    assert [sees(event[:cut]) for cut in range(len(event))] == [cut >= 14 for cut in range(len(event))]


@pytest.mark.parametrize(
    "event",
    [
        rb'data: {"\u0075sage":1}',
        rb'data: {"finish\u005Freas\u006fn":1}',
        b'data: {"usage"\ndata: :1}',
        b'data: {"usage":\r\ndata: 1}',
        b"data: [DONE]",
    ],
)
def test_the_watch_is_not_fooled_by_spelling(event):
    assert sees(event)


def test_the_watch_passes_over_ordinary_escapes():
    assert not sees(rb'data: {"text":"\u003cb\u003e \u00e9","usage":null}')


def test_a_literal_of_one_byte_is_seen_anywhere():
    assert [Watch((), (b"!",)).sees(data) for data in (b"!", b"!a", b"a!", b"a", b"")] == [1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("arguments", "cause"), [((("",),), "''"), ((("a/b",),), "'a/b'"), (((), (b"",)), "empty literal")]
)
def test_what_cannot_be_watched_for_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        Watch(*arguments)
