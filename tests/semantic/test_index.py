import gc
import random

import numpy as np
import pytest

from proxy.semantic import sign_codes
from proxy.semantic.index import VectorIndex


def unit_vectors(count, dimensions=64, seed=0):
    vectors = np.random.default_rng(seed).standard_normal((count, dimensions))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def found(index, scope, vector, now=0, floor=0.8):
    return [match.entry_id for match in index.search(scope, vector, now, floor)]


@pytest.mark.parametrize("dimensions", [20, 256, 3072])
@pytest.mark.parametrize("size", [5, 400])
def test_the_nearest_entry_comes_first_with_its_cosine(dimensions, size):
    index, vectors = VectorIndex(dimensions), unit_vectors(size, dimensions)
    for number, vector in enumerate(vectors):
        index.add(number, b"s", vector, f"text {number} é\ud800", 10)
    for number, noise in enumerate(unit_vectors(5, dimensions, seed=1)):
        query = vectors[number] + 0.4 * noise
        best = index.search(b"s", query, 0, 0.5)[0]
        assert (best.entry_id, best.text) == (number, f"text {number} é\ud800")
        assert best.similarity == pytest.approx(vectors[number] @ query / np.linalg.norm(query), abs=0.002)


def test_an_equal_vector_passes_a_threshold_of_one():
    index, (vector,) = VectorIndex(256), unit_vectors(1, 256)
    index.add(1, b"s", vector, "", 10)
    assert found(index, b"s", vector, floor=1) == [1]


def test_a_busy_scope_does_not_crowd_out_another():
    index, (vector, noise) = VectorIndex(64), unit_vectors(2)
    index.add(0, b"quiet", vector + 0.3 * noise, "", 10)
    for number in range(1, 500):
        index.add(number, b"busy", vector, "", 10)
    assert found(index, b"quiet", vector) == [0]
    assert found(index, b"other", vector) == []


@pytest.mark.parametrize("dead", [10, 1000])
def test_dead_entries_do_not_crowd_out_a_live_one(dead):
    index, (vector, noise) = VectorIndex(64), unit_vectors(2)
    for number in range(dead):
        index.add(number, b"s", vector, "", 5)
    index.add(dead, b"s", vector + 0.3 * noise, "", 10)
    assert found(index, b"s", vector, now=5) == [dead]
    index.remove_older_than(dead)
    assert found(index, b"s", vector, now=0) == [dead]


def test_expiry_works_in_steps_and_passes_a_long_lived_entry():
    index = VectorIndex(64)
    for number, vector in enumerate(unit_vectors(1000)):
        index.add(number, b"s", vector, "", 100 if number % 100 == 0 else 5)
    assert index.expire(5)
    assert len(index) > 900
    while index.expire(5):
        pass
    assert [number for number in range(1000) if number in index] == list(range(0, 1000, 100))


def test_clear_forgets_everything_at_once():
    index, (vector,) = VectorIndex(64), unit_vectors(1)
    index.add(7, b"s", vector, "", 10)
    index.remove_older_than(5)
    index.clear()
    assert (len(index), found(index, b"s", vector)) == (0, [])
    index.add(1, b"s", vector, "", 10)
    while index.expire(0):
        pass
    assert found(index, b"s", vector) == [1]


def test_under_churn_the_index_agrees_with_a_plain_dict(monkeypatch):
    monkeypatch.setattr(sign_codes, "_SEGMENT_ROWS", 40)
    chance, vectors = random.Random(0), unit_vectors(3000)
    index, model = VectorIndex(64), {}
    for now, vector in enumerate(vectors):
        model[now] = (
            chance.choice([b"a", b"a", b"b", bytes([now % 200])]),
            now + chance.choice([20, 400, 900]),
        )
        index.add(now, model[now][0], vector, "", model[now][1])
        victim = chance.randint(max(0, now - 600), now)
        if chance.random() < 0.3:
            index.remove(victim)
            model.pop(victim, None)
        while index.expire(now):
            pass
        model = {number: entry for number, entry in model.items() if entry[1] > now}
        index.trim(250)
        model = dict(list(model.items())[-250:])
        assert len(index) == len(model)
        probe = chance.randint(max(0, now - 600), now)
        scope = model.get(probe, (b"a",))[0]
        assert found(index, scope, vectors[probe], now) == [probe] * (probe in model)


def test_entries_give_the_garbage_collector_nothing_to_track():
    index, vectors = VectorIndex(64), unit_vectors(3000)
    before = len(gc.get_objects())
    for number, vector in enumerate(vectors):
        index.add(number, number.to_bytes(4), vector, "text", 10)
    assert len(gc.get_objects()) - before < 100


@pytest.mark.parametrize(
    ("vector", "cause"), [([1, 2], "3 dimensions"), ([0, 0, 0], "not zero"), ([1, float("nan"), 0], "finite")]
)
def test_a_bad_vector_is_refused_and_changes_nothing(vector, cause):
    index = VectorIndex(3)
    index.add(1, b"s", [1, 0, 0], "", 10)
    with pytest.raises(ValueError, match=cause):
        index.add(1, b"s", vector, "", 10)
    assert found(index, b"s", [1, 0, 0]) == [1]
