import base64
import struct

import pytest

from tests.support.money import bill, cached
from tests.support.rig import nanos

EMBEDDER = "text-embedding-3-small"
FRESH = {"Cache-Control": "no-cache, no-store"}


def embed(rig, inputs, headers=None, key=None, **members):
    body = {"model": EMBEDDER, "input": inputs, **members}
    return cached(rig, rig.request("POST", "/v1/embeddings", key, headers, json=body))


def vectors(response):
    data = response.json()["data"]
    assert [item["index"] for item in data] == list(range(len(data)))
    return [item["embedding"] for item in data]


@pytest.mark.parametrize("model", [EMBEDDER, "gemini-embedding-001"])
def test_a_batch_sends_only_its_new_inputs_and_each_gets_its_own_vector(proxy, mock, model):
    expected = vectors(embed(proxy, ["bees", "ants", "cats"], FRESH, model=model))
    first = embed(proxy, "ants", model=model)
    mock.rule(out_of_order=True)
    batch = embed(proxy, ["bees", "ants", "cats"], model=model)
    assert vectors(batch) == expected
    assert [word in str(mock.last_request()["body"]) for word in ("bees", "ants", "cats")] == [
        True,
        False,
        True,
    ]
    assert (batch.headers["x-cache"], batch.headers["x-cost-saved"]) == (
        "MISS",
        first.headers["x-request-cost"],
    )
    hit = embed(proxy, ["cats", "bees"], model=model)
    assert (hit.headers["x-cache"], vectors(hit)) == ("HIT", [expected[2], expected[0]])
    assert hit.headers["x-cost-saved"] == batch.headers["x-request-cost"]
    assert mock.count() == 3


def test_a_repeated_input_is_paid_for_once(proxy, mock):
    same, other, again = vectors(embed(proxy, ["ants", "bees", "ants"]))
    assert same == again != other
    assert mock.last_request()["body"]["input"] == ["ants", "bees"]
    assert proxy.spent() == bill(mock)


def test_floats_and_base64_serve_each_other(proxy):
    (floats,) = vectors(embed(proxy, [[1, 2, 3]]))
    hit = embed(proxy, [1, 2, 3], encoding_format="base64")
    assert hit.headers["x-cache"] == "HIT"
    assert base64.b64decode(vectors(hit)[0]) == struct.pack(f"<{len(floats)}f", *floats)


def test_other_dimensions_models_keys_and_kinds_of_input_miss(proxy):
    variants = [{}, {"dimensions": 8}, {"model": "text-embedding-3-large"}, {"key": f"{proxy.key}-2"}]
    assert {embed(proxy, "[1]", **variant).headers["x-cache"] for variant in variants} == {"MISS"}
    assert embed(proxy, [1]).headers["x-cache"] == "MISS"


def test_a_batch_that_fails_claims_no_saving_and_keeps_what_was_cached(proxy, mock):
    cost = nanos(embed(proxy, "ants").headers["x-request-cost"])
    mock.rule(times=1, status=400)
    failed = embed(proxy, ["ants", "bees"])
    assert failed.status_code == 400
    assert "x-cost-saved" not in failed.headers
    assert "saved_usd" not in proxy.logged(failed)
    assert (embed(proxy, "ants").headers["x-cache"], proxy.spent()) == ("HIT", cost)
