"""Drops the small words that a sentence means the same without."""

from collections.abc import Set

from proxy.semantic.rules import grammar
from proxy.semantic.rules.inflection import is_past, stem

_LABELLED = grammar.words(
    """vitamin type plan class grade hepatitis option series group section part point column appendix
    model size variable letter note key chord team"""
)
"""After these, "a" may be a label."""
_CHANGED_BY_ARTICLE = grammar.words("few little number second minor major lot couple next last")
_NOT_NOUNS = grammar.FUNCTION_WORDS | grammar.REQUEST_VERBS | {"know", "now", "such"}
_DONE_ONCE = grammar.words("born built founded established written published released created made invented")
"""A thing "which was built" and a thing "built" are the same; a user "who was banned" may be no longer."""
_REPEATABLE = grammar.words("in on at for from with by to of")
_AGREEING = {"are": "is", "does": "do", "has": "have"}
"""The noun already says whether there is one or several."""
_PLACINGS = ("in", "at", "on", "near", "")
_REPORTING = frozenset(
    map(
        stem,
        grammar.words(
            "say think believe know realize claim suggest argue announce notice discover reveal confirm"
        ),
    )
)
_STARTS_A_SUBJECT = grammar.ARTICLES | grammar.POSSESSIVES | grammar.words("it this there")
_OPERATORS = grammar.words("times plus minus divided multiplied squared cubed modulo mod equals factorial")
"""Before these, "a" is a variable."""
_RELATIVES = grammar.words("which that who")


def without_idle_words(tokens: list[str], names: Set[str]) -> list[str]:
    """Drops articles, and the "which is" of "a town which is known for"."""
    kept: list[str] = []
    for position, token in enumerate(tokens):
        before = tokens[position - 1] if position else ""
        after = tokens[position + 1] if position + 1 < len(tokens) else ""
        if token in grammar.ARTICLES and _is_idle_article(tokens, position, before, after):
            continue
        if token == "that" and _only_opens_a_clause(before, after, names):
            continue
        if before in ("and", "or") and token in _REPEATABLE and token == _last_preposition(kept):
            continue  # "In Italy and in Spain."
        if (
            before in ("and", "but")
            and token == tokens[0] in ("i", "he", "she", "it", "we", "they")
            and _is_verb(after)
            and _is_one_subject(tokens[:position])
        ):
            continue  # "It opened and it closed."
        is_relative = before in _RELATIVES and len(kept) > 1 and kept[-2] not in _NOT_NOUNS
        if is_relative and (
            (token in ("is", "are") and is_past(after)) or (token in ("was", "were") and after in _DONE_ONCE)
        ):
            kept.pop()
        elif not (token == "located" and kept and after in _PLACINGS):
            kept.append(_AGREEING.get(token, token))
    return kept


def _is_verb(word: str) -> bool:
    return word in grammar.AUXILIARIES or is_past(word)


def _is_one_subject(clause: list[str]) -> bool:
    return sum(map(is_past, clause)) <= 1 and (_RELATIVES | grammar.SUBORDINATORS).isdisjoint(clause)


def _last_preposition(tokens: list[str]) -> str | None:
    return next((token for token in reversed(tokens) if token in grammar.PREPOSITIONS), None)


def _only_opens_a_clause(before: str, after: str, names: Set[str]) -> bool:
    """As in "think that the" and "the book that you read"."""
    if before == "true" and after:
        return True
    if stem(before) in _REPORTING and (after in names or after in _STARTS_A_SUBJECT):
        return True
    return after in ("i", "you", "he", "she", "we", "they") and bool(before) and before not in _NOT_NOUNS


def _is_idle_article(tokens: list[str], position: int, before: str, after: str) -> bool:
    if not after or after in _OPERATORS or after in _CHANGED_BY_ARTICLE or after in grammar.FUNCTION_WORDS:
        return False
    if after == "most":  # "The most popular" can do without it, "the most votes" cannot.
        return tokens[position] == "the" and not "".join(tokens[position + 2 : position + 3]).endswith("s")
    if tokens[position] == "the":
        # "What is the Matrix?" is not "What is a matrix?"
        return not (len(tokens) == 4 and position == 2 and tokens[0] in ("what", "who"))
    return after[0].isalnum() and len(after) > 1 and not (position > 1 and before in _LABELLED)
