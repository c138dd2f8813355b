"""Where a simple noun phrase, or a name, starts and ends in a sentence."""

from collections.abc import Set

from proxy.semantic.rules.grammar import FUNCTION_WORDS, POSSESSIVES, REQUEST_VERBS
from proxy.semantic.rules.reading import Sentence


def phrase_end(sentence: Sentence, start: int) -> int:
    """Where the simple noun phrase at `start` ends."""
    end = start + (start < len(sentence) and sentence[start] in POSSESSIVES)
    while end < len(sentence) and sentence[end] not in FUNCTION_WORDS:
        end += 1
    return end


def phrase_start(sentence: Sentence, end: int) -> int:
    start = end
    while start > (sentence[0] in REQUEST_VERBS) and sentence[start - 1] not in FUNCTION_WORDS:
        start -= 1
    return start - (start > 0 and sentence[start - 1] in POSSESSIVES)


def name_start(sentence: Sentence, end: int, names: Set[str]) -> int:
    while end > 0 and sentence[end - 1] in names:
        end -= 1
    return end


def name_end(sentence: Sentence, start: int, names: Set[str]) -> int:
    while start < len(sentence) and sentence[start] in names:
        start += 1
    return start
