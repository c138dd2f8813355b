import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest


@pytest.mark.parametrize(
    "text", ["Hello", "", "?", "日本語 😀", "lone \ud800 surrogate", "<s>", "word " * 5000]
)
def test_any_text_gives_a_unit_vector(embedder, text):
    vector = embedder.embed(text)
    assert (vector.dtype, vector.shape) == (np.float32, (embedder.dimensions,))
    assert np.linalg.norm(vector) == pytest.approx(1, abs=1e-5)


def test_a_paraphrase_is_nearer_than_another_subject(embedder):
    asked = embedder.embed("How do I reset my password?")
    assert asked @ embedder.embed("I need a password reset") > 0.8
    assert asked @ embedder.embed("Which wine goes with fish?") < 0.3


def test_the_end_of_a_long_text_counts(embedder):
    start = "The committee met and talked. " * 400
    assert embedder.embed(start + "volcano " * 500) @ embedder.embed(start + "violin " * 500) < 0.95


def test_threads_get_the_same_vectors(embedder):
    texts = [f"question number {number} " * 200 for number in range(32)]
    with ThreadPoolExecutor(4) as threads:
        assert np.array_equal(
            list(threads.map(embedder.embed, texts)), [embedder.embed(text) for text in texts]
        )


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        (
            "import proxy.semantic.matcher, proxy.semantic.judge, proxy.cli.eval",
            "numpy faiss tokenizers aiohttp",
        ),
        ("from proxy.semantic.embedder import LocalEmbedder; LocalEmbedder().embed('x')", "wordllama faiss"),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    script = f"import sys; {code}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert set(loaded.split()).isdisjoint(unwanted.split())
