from concurrent.futures import ThreadPoolExecutor

import pytest
from tiktoken import Encoding
from tiktoken_ext import openai_public

from proxy.pricing.exact_tokens import _encoding, count_tokens

MIXED = "They'RE here:  naïve 12345 猫が好き!\n\n  def f(x):\r\n\treturn x/2 <|endoftext|> 🎉 "


def test_counts_from_many_threads_match_tiktokens_own_definition(monkeypatch):
    texts = ["", "hello world", MIXED, MIXED * 700]
    with ThreadPoolExecutor(4) as threads:
        counts = list(threads.map(count_tokens, texts))
    monkeypatch.setattr(openai_public, "load_tiktoken_bpe", lambda *_, **__: _encoding()._mergeable_ranks)
    official = Encoding(**openai_public.o200k_base())
    assert counts == [len(official.encode_ordinary(text)) for text in texts]
    assert counts[:2] == [0, 2]


@pytest.mark.parametrize("character", ["a", " ", "\n"])
def test_a_very_long_run_is_counted(character):
    assert 1000 < count_tokens(character * 1_100_000) < 600_000


def test_a_lone_surrogate_counts_as_a_replacement_character():
    assert count_tokens("a\ud800b") == count_tokens("a\ufffdb")
