import orjson
import pytest

from proxy.dialects import EMBEDDINGS


def read(given, **members):
    return EMBEDDINGS.read(orjson.dumps({"model": "m", "input": given, **members}), {})


def reply(*indexes):
    return orjson.dumps({"data": [{"index": index, "embedding": [index + 0.5]} for index in indexes]})


@pytest.mark.parametrize(
    ("given", "inputs"),
    [("a", ["a"]), (["a", "b"], ["a", "b"]), ([1, 2], [[1, 2]]), ([[1], [2]], [[1], [2]])],
)
def test_there_is_one_input_for_each_vector(given, inputs):
    assert EMBEDDINGS.inputs(read(given)) == inputs


def test_the_digest_is_shared_by_all_inputs_and_formats_but_not_dimensions():
    assert read("a").digest == read(["b"], encoding_format="base64", user="u").digest
    assert read("a").digest != read("a", dimensions=8).digest


def test_a_request_can_be_narrowed_to_some_inputs():
    narrowed = EMBEDDINGS.with_inputs(read([[1, 2, 3], [4, 5]], dimensions=8), [[4, 5]])
    assert orjson.loads(narrowed.raw) == narrowed.body == {"model": "m", "input": [[4, 5]], "dimensions": 8}
    assert narrowed.input_tokens == 2


def test_vectors_are_ordered_by_index():
    assert EMBEDDINGS.vectors(reply(1, 0)) == [b"[0.5]", b"[1.5]"]


@pytest.mark.parametrize(
    "body", [reply(0, 0), reply(1, 2), b"{}", b'{"data":[{"index":0,"embedding":null}]}']
)
def test_vectors_whose_order_is_in_doubt_are_refused(body):
    with pytest.raises(ValueError, match="embedding"):
        EMBEDDINGS.vectors(body)


@pytest.mark.parametrize(("encoding", "expected"), [("float", [1.0, -2.0]), ("base64", "AACAPwAAAMA=")])
def test_each_vector_leaves_in_the_encoding_asked_for(encoding, expected):
    request = read(["a", "b"], encoding_format=encoding)
    whole = orjson.loads(EMBEDDINGS.render(request, [b"[1.0,-2.0]", b'"AACAPwAAAMA="'], "m", 2))
    assert [(item["index"], item["embedding"]) for item in whole["data"]] == [(0, expected), (1, expected)]
