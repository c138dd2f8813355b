"""Greetings, thanks and polite openings, which ask for nothing.

Each rule is tied to the start or the end of a sentence: "please" in the middle may be a verb.
"""

import re

from proxy.semantic.rules.grammar import AUXILIARIES, REQUEST_VERBS

_REQUEST = "|".join(sorted(REQUEST_VERBS))
_CLAUSE = rf"(?:what|which|who|when|where|why|how|{'|'.join(sorted(AUXILIARIES))}|{_REQUEST}|i|my|please)\b"
_THANKS = r"(?:many )?(?:thanks|thank you)(?: so much| very much| a lot)?(?: in advance)?(?: for your help)?"
_HELLO = (
    r"(?:hi|hello|hey)(?: there| team| all| everyone)?|excuse me|good (?:morning|afternoon|evening)"
    r"|sorry to bother you(?: ,)?(?: but)?|(?:i have a |a |one )?(?:quick )?question"
    r"|just (?:wondering|curious)|out of curiosity"
)
_ONLY_COURTESY = re.compile(
    rf"{_HELLO}|{_THANKS}|please|cheers|(?:please |(?:can|could) you (?:please )?)help(?: me)?(?: please)?"
)
# "Can you write code?" names no task, so it asks what can be done.
_ABILITY = (
    r"(?:write|generate|create|make|draw|build|edit|translate|solve|debug|search|send|design|analy[sz]e|book"
    r"|count|spell|compose|review|summari[sz]e|fix)"
    r"(?: the (?:web|internet)|(?: (?!(?:this|that|it|these|them|me|my|an?|the)\b)[a-z]+){0,2})\??$"
)
# "Can anyone explain" is a request, but "can anyone create an account" is a question.
_ADDRESSEE = r"you|(?:some|any)(?:one|body)(?= (?:please )?(?:explain|suggest|recommend|describe|clarify)\b)"
_ASKING = (
    r"(?:(?:please|kindly)(?: ,)? )?"
    rf"(?:(?:(?:can(?! you {_ABILITY})|could|would|will) (?:{_ADDRESSEE})(?: please| kindly)?"
    r"|i(?: want| need| would like|'d like) you to)"
    rf" (?=(?:{_REQUEST})\b))?"
)
_OPENING = re.compile(rf"(?:(?:{_HELLO})(?: ,)? (?={_CLAUSE})|(?:so|ok|okay|well) , )*{_ASKING}")
_CLOSING = re.compile(rf"(?: , (?:please|{_THANKS})|(?<! to)(?<! say)(?<! for)(?<! of)(?<! i) please)$")
_RAW_OPENING = re.compile(rf"(?:(?:hi|hello|hey)[,!] )?{_ASKING}", re.IGNORECASE)
_RAW_HOW_TO = re.compile(r"how (?:do i|can i|to) ", re.IGNORECASE)
_RAW_WHAT_IS = re.compile(r"what(?:['’]?s| is) ", re.IGNORECASE)


def is_courtesy(sentence: str) -> bool:
    return _ONLY_COURTESY.fullmatch(sentence) is not None


def with_plain_opening(prose: str) -> str:
    """For prose as typed, whose every later word may matter: only the opening is made plain."""
    prose = _RAW_OPENING.sub("", prose, count=1)
    for pattern, form in ((_RAW_HOW_TO, "how to "), (_RAW_WHAT_IS, "what is ")):
        if opening := pattern.match(prose):
            return form + prose[opening.end() :]
    first, space, rest = prose.partition(" ")
    return first.lower() + space + rest if first.istitle() and len(first) > 2 else prose


def without_courtesy(sentence: str) -> str:
    bare = _CLOSING.sub("", _OPENING.sub("", sentence, count=1))
    return bare if " " in bare else sentence
