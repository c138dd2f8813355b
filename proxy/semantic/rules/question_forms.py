"""One question in two grammatical forms, where a verb changes its place or its ending."""

from proxy.semantic.rules.grammar import AUXILIARIES, FUNCTION_WORDS, NEGATIONS, POSSESSIVES, PRONOUNS, words
from proxy.semantic.rules.inflection import is_past, stem
from proxy.semantic.rules.reading import Reading, Sentence

_ADVERBIAL = ("why", "how", "when", "where")
"""After "who" or "what", the place of the auxiliary says who does what."""
_MADE_BY_DEFINING = words("function class method variable constant macro type struct interface schema route")
"""To define one of these is to write it."""
_DEFINING = (("define",), ("what", "is", "meant", "by"), ("what", "is", "the", "definition", "of"))


def is_another_form_of(first: Reading, second: Reading) -> bool:
    """One way round only: the caller asks both ways."""
    if (
        len(first.sentences) != 1
        or len(second.sentences) != 1
        or min(map(len, first.sentences + second.sentences)) < 3
    ):
        return False
    ours, theirs = first.tokens, second.tokens
    if any(first.typed[: len(opening)] == opening for opening in _DEFINING):
        return ours[-1] == "mean" and theirs == ("what", "is", *ours[2:-1]) and _is_a_term(ours[2:-1])
    if ours[:2] == theirs[:2] == ("how", "to"):  # From "ways of saving" and "go about saving".
        return ours[3:] == theirs[3:] and ours[2].endswith("ing") and _is_base_of(theirs[2], ours[2])
    return ours[0] == theirs[0] and ours[0] in _ADVERBIAL and _is_inversion_of(ours, theirs)


def _is_a_term(tokens: Sentence) -> bool:
    return (FUNCTION_WORDS | _MADE_BY_DEFINING).isdisjoint(tokens) and all(map(str.isalpha, tokens))


def _is_base_of(base: str, inflected: str) -> bool:
    return base != inflected and stem(base) == stem(inflected) and not is_past(base)


def _is_inversion_of(direct: Sentence, indirect: Sentence) -> bool:
    """Why is the sky blue: why the sky is blue. How long does it take: how long it takes."""
    place = next((place for place, token in enumerate(direct[:4]) if token in AUXILIARIES), 0)
    if not place or direct[:place] != indirect[:place] or not NEGATIONS.isdisjoint(direct):
        return False
    auxiliary, ours, theirs = direct[place], direct[place + 1 :], indirect[place:]
    if len(ours) == len(theirs):
        changed = [pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1]]
        if len(changed) != 1 or ours[0] != theirs[0] or not _is_base_of(*changed[0]):
            return False
        verb = changed[0][1]
        return (
            is_past(verb)
            if auxiliary == "did"
            else auxiliary == "do" and _is_third_person(verb, ours, theirs)
        )
    if auxiliary not in theirs[1:]:
        return False
    end = theirs.index(auxiliary, 1)
    is_subject = (FUNCTION_WORDS - PRONOUNS - POSSESSIVES).isdisjoint(theirs[:end])
    return is_subject and ours == theirs[:end] + theirs[end + 1 :]


def _is_third_person(verb: str, direct: Sentence, indirect: Sentence) -> bool:
    """Whether the added "s" is on a verb straight after its subject, and not on a later noun."""
    return verb.endswith("s") and (FUNCTION_WORDS - PRONOUNS - POSSESSIVES).isdisjoint(
        direct[: indirect.index(verb)]
    )
