import pytest

from proxy.semantic.embedder import LocalEmbedder


@pytest.fixture(scope="session")
def embedder():
    return LocalEmbedder()
