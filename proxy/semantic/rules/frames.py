"""Brings the ways of asking one thing to one form: courtesy goes, and a question's frame is made plain.

Each rule works on one sentence, as lower-case tokens joined by spaces, and is tied to its start or end:
"please" in the middle of a sentence may be a verb.
"""

import re

from proxy.semantic.rules.grammar import AUXILIARIES, REQUEST_VERBS

_REQUEST = "|".join(sorted(REQUEST_VERBS))
_AUXILIARY = "|".join(sorted(AUXILIARIES))
_WH = "what|which|who|when|where|why|how"
_CLAUSE = rf"(?:{_WH}|{_AUXILIARY}|{_REQUEST}|i|my|please)\b"
_THANKS = r"(?:many )?(?:thanks|thank you)(?: so much| very much| a lot)?(?: in advance)?(?: for your help)?"
_HELLO = (
    r"(?:hi|hello|hey)(?: there| team| all| everyone)?|good (?:morning|afternoon|evening)|excuse me"
    r"|sorry to bother you(?: ,)?(?: but)?|(?:i have a |a |one )?(?:quick )?question"
    r"|just (?:wondering|curious)|out of curiosity"
)
_ONLY_COURTESY = re.compile(
    rf"{_HELLO}|{_THANKS}|please|cheers|(?:please |(?:can|could) you (?:please )?)help(?: me)?(?: please)?"
)
_ASKING = (
    r"(?:(?:please|kindly)(?: ,)? )?"
    r"(?:(?:(?:can|could|would|will) you(?: please| kindly)?|i(?: want| need| would like|'d like) you to)"
    rf" (?=(?:{_REQUEST})\b))?"
)
_OPENING = re.compile(rf"(?:(?:{_HELLO})(?: ,)? (?={_CLAUSE})|(?:so|ok|okay|well) , )*{_ASKING}")
_CLOSING = re.compile(rf"(?: , (?:please|{_THANKS})|(?<! to)(?<! say)(?<! for)(?<! of) please)$")
_FRONTED = re.compile(
    r"((?:in|on|at|for|with|without|using|from|during|after|before|as|since|by|if|unless"
    rf"|when(?! (?:{_AUXILIARY})\b)) [^,]+) , ([^,]+)"
)
_INDIRECT = re.compile(
    r"(?:tell me|let me know|show me|explain(?: to me)?|do you know|does any(?:one|body) know"
    r"|(?:can|could) (?:some|any)(?:one|body) (?:tell me|explain)"
    r"|i (?:want|need|would like) to know|i (?:was|am) wondering|i wonder)"
    rf"(?: ,)? (?=(?:{_WH})\b)"
)
_VERB_LAST = re.compile(rf"({_WH}) ((?!(?:{_AUXILIARY})\b)[^,]+) (is|are|was|were)")
_ADDRESSED = (
    r"(?!.*\b(?:you|your|yours|yourself)\b)(?!(?:feel|think|know|like|work|do|look|see|handle|rate)\b)"
)

_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^(?:tell me|let me know) (?=the \S+(?: \S+)? of |your |\S+ 's )", "what is "),
        (r"^(?:what|which) (?:is|are) ", "what is "),
        (r"^(what is|give me|suggest|recommend|list|name) some (?:of (?=the ))?", r"\1 "),
        (r"^(recommend|suggest|write|find) me ", r"\1 "),
        (r"^(?:may|can|could) i (?:please )?have (?=an? (?:list|recipe|summary|example) )", "give me "),
        (r"^(?:what is the (?:meaning|definition) of|what is meant by|define) (.+)", r"what does \1 mean"),
        (r"^what is the steps to ", "how to "),
        (r"^(how|where) (?:(?:do|can|could|would) i|(?:does|can|would) one|i can) (?!not\b)", r"\1 to "),
        (rf"^how (?:do|can) (?:you|we) {_ADDRESSED}(?=\S+ \S)", "how to "),
        (r"^what (?:should|do) i do (?=if|when|about)", "what to do "),
        (r"^(?:could i|may i|am i able to|is it possible for me to) ", "can i "),
        (r"^(?:is it possible|is there (?:a|any) way) to (?=.*\bmy\b)", "can i "),
        (r"^is there (?:a|any) way to ", "is it possible to "),
        (r"^why (do|does|did|is|are|was|were|can|will|has|have) not (.+)", r"why not \1 \2"),
        (r"^why (do|does|did|is|are|was|were|can|will|has|have) (\S+(?: \S+){0,2}) not ", r"why not \1 \2 "),
        (r"^(why|how|where) do (?!i |you |we )", r"\1 "),
        (r"^how does (.+) work$", r"how \1 works"),
        (r"^what does ((?:\S+ )+)do$", r"what \1does"),
        (r"^(briefly|quickly|simply) (.+)", r"\2 \1"),
        (r"\bi would like\b", "i want"),
    )
]

_RAW_OPENING = re.compile(rf"(?:(?:hi|hello|hey)[,!] )?{_ASKING}", re.IGNORECASE)
_RAW_HOW_TO = re.compile(r"how (?:do i|can i|to) ", re.IGNORECASE)
_RAW_WHAT_IS = re.compile(r"what(?:['’]?s| is) ", re.IGNORECASE)


def is_courtesy(sentence: str) -> bool:
    return _ONLY_COURTESY.fullmatch(sentence) is not None


def plain_form(sentence: str) -> str:
    sentence = _without_courtesy(sentence)
    if fronted := _FRONTED.fullmatch(sentence):
        sentence = f"{_without_courtesy(fronted[2])} {fronted[1]}"
    if indirect := _INDIRECT.match(sentence):
        sentence = sentence[indirect.end() :]
        if verb_last := _VERB_LAST.fullmatch(sentence):
            sentence = verb_last.expand(r"\1 \3 \2")
    for pattern, replacement in _REWRITES:
        if pattern.search(sentence):  # Cheaper than a substitution that finds nothing.
            sentence = pattern.sub(replacement, sentence)
    return sentence


def with_plain_opening(prose: str) -> str:
    """For prose as typed, whose every later word may matter: only the opening is made plain."""
    prose = _RAW_OPENING.sub("", prose, count=1)
    for pattern, form in ((_RAW_HOW_TO, "how to "), (_RAW_WHAT_IS, "what is ")):
        if opening := pattern.match(prose):
            return form + prose[opening.end() :]
    first, space, rest = prose.partition(" ")
    return first.lower() + space + rest if first.istitle() and len(first) > 2 else prose


def _without_courtesy(sentence: str) -> str:
    bare = _CLOSING.sub("", _OPENING.sub("", sentence, count=1))
    return bare if " " in bare else sentence
