"""The local embedder: the mean of WordLlama's token vectors, read straight from its package."""

import importlib.util
import json
from collections import Counter
from functools import lru_cache
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tokenizers import Tokenizer

import proxy.semantic.single_thread  # noqa: F401  # isort: split

_WEIGHTS = "weights/l2_supercat_256.safetensors"
_TOKENIZER = "tokenizers/l2_supercat_tokenizer_config.json"
_PIECE_CHARACTERS = 2048
"""A long text is summed piece by piece, which bounds memory and lets other threads run in between."""
_LONGEST_WORD = 40
_PLAIN_MARKS = str.maketrans("‘’“”?!,.", "''\"\"    ")


class LocalEmbedder:
    """Needs no key and no network. `embed` may be called from several threads."""

    name = "local/wordllama-l2-supercat-256/v1"
    """Changes whenever `embed` would give other vectors, so that old and new never mix."""
    dimensions = 256

    def __init__(self) -> None:
        # Importing wordllama would load much that is not needed, and its loader goes to the network.
        package = importlib.util.find_spec("wordllama")
        if package is None or package.origin is None:
            raise ModuleNotFoundError("The local embedder needs the wordllama package", name="wordllama")
        folder = Path(package.origin).parent
        self._tokenizer = Tokenizer.from_file(str(folder / _TOKENIZER)).compile()
        self._weights = _map_weights(folder / _WEIGHTS)
        self._remembered = lru_cache(maxsize=20_000)(self._tokenise)

    def embed(self, text: str) -> NDArray[np.float32]:
        """A unit vector for the whole of `text`. Case and punctuation are left for the guard to weigh."""
        total = np.zeros(self.dimensions, np.float32)
        for start in range(0, len(text), _PIECE_CHARACTERS):
            piece = text[start : start + _PIECE_CHARACTERS].lower().translate(_PLAIN_MARKS)
            # JSON can carry a lone surrogate, which the tokenizer refuses.
            words = piece.encode(errors="replace").decode().split()
            # No token spans a space, so common words need not be tokenised again, nor their rows reread.
            short, long = self._remembered, self._tokenise
            counts = Counter(
                chain(*[short(word) if len(word) < _LONGEST_WORD else long(word) for word in words])
            )
            rows = self._weights[list(counts)].astype(np.float32)
            total += np.fromiter(counts.values(), np.float32) @ rows
        length = float(total @ total) ** 0.5
        if length == 0:
            total[0] = length = 1
        total /= length
        return total

    def _tokenise(self, word: str) -> tuple[int, ...]:
        return tuple(self._tokenizer.encode(word, add_special_tokens=False).ids)


def _map_weights(path: Path) -> NDArray[np.float16]:
    """Maps the safetensors file, where its library would copy it, so that all workers share its pages."""
    with path.open("rb") as file:
        header_size = int.from_bytes(file.read(8), "little")
        tensor = json.loads(file.read(header_size))["embedding.weight"]
    if tensor["dtype"] != "F16" or tensor["shape"][1] != LocalEmbedder.dimensions:
        raise ValueError(f"{path} does not hold {LocalEmbedder.dimensions}-dimensional float16 weights")
    offset = 8 + header_size + tensor["data_offsets"][0]
    return np.asarray(np.memmap(path, "<f2", "r", offset, tuple(tensor["shape"])))
