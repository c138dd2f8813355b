"""What the guard answers."""

from enum import StrEnum
from typing import NamedTuple


class Decision(StrEnum):
    ACCEPT = "accept"
    REJECT = "reject"
    """A rule objects, and no judge is asked."""
    UNSURE = "unsure"
    """A judge may decide. Without one, it is a miss."""


class Reason(StrEnum):
    """Goes into a header and a metric label, so it is never the caller's text."""

    SAME = "same"
    """Shown to be the same request."""
    SIMILAR = "similar"
    """No rule objects, which is enough for the `faq` guard."""

    NEGATION = "negation"
    ANTONYM = "antonym"
    NUMBER = "number"
    UNIT = "unit"
    DATE = "date"
    TENSE = "tense"
    NAME = "name"
    ORDER = "order"
    FORMAT = "format"
    """The language, form or length that the answer should take."""
    CODE = "code"
    QUOTE = "quote"
    """Quoted text, or text that the request is about word for word."""
    LANGUAGE = "language"
    """Not English, and more than trivially different."""
    QUESTION = "question"
    PERSON = "person"
    LOGIC = "logic"
    """A quantifier, a modal, a comparison or a conjunction."""

    WORDING = "wording"
    """Differs in a way that the rules can neither excuse nor fault."""
    BELOW_THRESHOLD = "below_threshold"
    NO_MATCH = "no_match"


class Verdict(NamedTuple):
    decision: Decision
    reason: Reason
