import asyncio
import json

import click
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.batches.account import without
from proxy.batches.splitting import listed_requests, numbered_lines
from proxy.cli.batch_file import read_batch_file
from proxy.core.errors import ApiError

TEXT = st.text('"\\[]{},é\n a', max_size=6)
VALUES = st.recursive(
    TEXT | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=6,
)


def run(splitter, data, size):
    async def pieces():
        for start in range(0, len(data), size):
            yield data[start : start + size]

    async def collect():
        return [item async for item in splitter(pieces())]

    return asyncio.run(collect())


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.dictionaries(TEXT, VALUES, max_size=3), max_size=4),
    st.integers(1, 9),
    st.sampled_from([None, 1]),
)
def test_requests_are_found_wherever_the_body_is_cut(requests, size, indent):
    body = json.dumps({"requests": requests}, indent=indent, ensure_ascii=False).encode()
    found = run(lambda pieces: listed_requests(pieces, 10**6), body, size)
    assert [(position, json.loads(raw)) for position, raw in found] == list(enumerate(requests))


@pytest.mark.parametrize(
    "body",
    [
        "",
        "[]",
        '{"requests": [{}',
        '{"requests": [{} {}]}',
        '{"requests": [1]}',
        '{"other": [{}], "requests": []}',
        '{"other": [{}], "requests": [{}]}',
        '{"requests": [{}], "requests": [{}]}',
        '{"requests": [{"a": "',
    ],
)
def test_a_body_of_any_other_shape_is_refused(body):
    with pytest.raises(ApiError):
        run(lambda pieces: listed_requests(pieces, 100), body.encode(), 3)


@pytest.mark.parametrize("size", [1, 2, 5, 100])
def test_lines_keep_their_numbers_and_secrets_are_removed_wherever_they_are_cut(size):
    assert run(lambda pieces: numbered_lines(pieces, 9), b"one\n\r\n \nfour", size) == [
        (1, b"one"),
        (4, b"four"),
    ]
    with pytest.raises(ApiError, match="Line 2"):
        run(lambda pieces: numbered_lines(pieces, 9), b"one\n" + b"x" * 10 + b"\n", size)
    cleaned = run(lambda pieces: without(b"secret", pieces), b"a secret, sec, secret", size)
    assert b"".join(cleaned) == b"a [redacted], sec, [redacted]"


@pytest.mark.parametrize(
    ("saved", "numbers"),
    [
        ('{"a": "é"}\r\n\r\n{"a": 2}'.encode("utf-16"), [1, 3]),
        ('{"a": "é"}\r{"a": 2}\r'.encode("cp1252"), [1, 2]),
        ('[{"a": "é"}, {"a": 2}]'.encode("utf-8-sig"), [1, 2]),
        ('[\n {\n  "a": "é"\n },\n {\n  "a": 2\n }\n]\n'.encode(), [2, 5]),
        ('{\n "a": "é"\n}\n{"a": 2},\n'.encode(), [1, 4]),
    ],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, saved, numbers):
    (tmp_path / "in").write_bytes(saved)
    lines = enumerate(read_batch_file(tmp_path / "in").split(b"\n"), 1)
    assert {number: json.loads(raw)["a"] for number, raw in lines if raw} == dict(
        zip(numbers, ["é", 2], strict=True)
    )


def test_a_file_that_is_not_text_is_named(tmp_path):
    (tmp_path / "in.xlsx").write_bytes(b"PK\x03\x04")
    with pytest.raises(click.ClickException, match=r"in\.xlsx.*zip"):
        read_batch_file(tmp_path / "in.xlsx")


def test_a_file_in_another_script_is_not_guessed_at(tmp_path):
    (tmp_path / "in").write_bytes('{"a": 1}\n{"a": "Привет"}'.encode("cp1251"))
    with pytest.raises(click.ClickException, match=r"line 2 .*--encoding"):
        read_batch_file(tmp_path / "in")
    assert "Привет" in read_batch_file(tmp_path / "in", "cp1251").decode()
