"""Brings the ways of asking one thing to one form: courtesy goes, and a question's frame is made plain.

Each rule works on one sentence, as lower-case tokens joined by spaces, and is tied to its start or end:
"please" in the middle of a sentence may be a verb.
"""

import re

from proxy.semantic.rules.grammar import AUXILIARIES, REQUEST_VERBS, words
from proxy.semantic.rules.things import SYSTEMS

_REQUEST = "|".join(sorted(REQUEST_VERBS))
_AUXILIARY = "|".join(sorted(AUXILIARIES))
_WH = "what|which|who|when|where|why|how"
_CLAUSE = rf"(?:{_WH}|{_AUXILIARY}|{_REQUEST}|i|my|please)\b"
_THANKS = r"(?:many )?(?:thanks|thank you)(?: so much| very much| a lot)?(?: in advance)?(?: for your help)?"
_HELLO = (
    r"(?:hi|hello|hey)(?: there| team| all| everyone)?|excuse me"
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
_CLOSING = re.compile(rf"(?: , (?:please|{_THANKS})|(?<! to)(?<! say)(?<! for)(?<! of)(?<! i) please)$")
_FRONTED = re.compile(
    r"((?:in|on|at|for|with|without|using|from|during|after|before|as|since|by|if|unless"
    rf"|when(?! (?:{_AUXILIARY})\b)) [^,]+) , ([^,]+|(?<=\d{{4}} , )(?!\d).+)"
)
_INDIRECT = re.compile(
    r"(?:tell me|let me know|show me|explain(?: to me)?|do you know|does any(?:one|body) know"
    r"|(?:can|could) (?:some|any)(?:one|body) (?:tell me|explain)"
    r"|i (?:want|need|would like) to know|i (?:was|am) wondering|i wonder)"
    rf"(?: ,)? (?=(?:{_WH})\b)"
)
_VERB_LAST = re.compile(rf"({_WH}) ((?!(?:{_AUXILIARY})\b)[^,]+) (is|are|was|were)")
# "How do you boil an egg?" means anyone. With these verbs and nouns, it may mean whoever answers.
_NOT_YOUR_WAY = (
    "(?!(?:feel|think|know|like|work|do|look|see|handle|rate|use|store|collect|protect|process|decide|generate"
    r"|answer|respond|remember|deliver|ship|spend|define|describe)\b)"
)
_YOURS = (
    r"(?:\S+ )?(?:rates?|prices?|fees?|polic\w+|customers|users|data|products?|services?|models?|answers"
    "|day|name)"
)
_ADDRESSED = rf"(?!.*\b(?:you|your|yours|yourself)\b){_NOT_YOUR_WAY}"
_SYSTEM = "|".join(sorted(SYSTEMS))
_GOOD = "best|good|great"
_PLEASING = "interesting|inspiring|inspirational|amazing|beautiful|useful|effective|common|popular|famous"
_RECOMMENDED = "books|places|movies|songs|websites|apps|resources|courses|tools|exercises|tips"
_PLAIN_SUBJECT = r"((?:(?!(?:all|every\w*|some\w*|many|most|both|who|that|which)\b)\S+ ){0,2}\S+)"
_PEOPLE = "wife|husband|partner|girlfriend|boyfriend|mother|father|son|daughter|child|boss|friend|name|age"

_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^(what|which|who) do you think (is|are) ", r"\1 \2 "),
        (r"^how much time (?=do|will|would|should)", "how long "),
        # Asking for a thing.
        (r"^(?:tell me|let me know) (?=the \S+(?: \S+)? of |your |\S+ 's )", "what is "),
        (r"^(?:what|which) (?:is|are) ", "what is "),
        (r"^(what is|give me|suggest|recommend|list|name) some (?:of (?=the |best ))?", r"\1 "),
        (r"^(?:what|which) ((?:\S+ ){1,2})(?:is|are) (?:the )?best (?=for |to )", r"what is the best \1"),
        (r"^what (colou?r|size|shape|age) (?:is|are) ", r"what is the \1 of "),
        (r"^(recommend|suggest|write|find) me ", r"\1 "),
        (r"^(?:may|can|could) i (?:please )?have (?=an? (?:list|recipe|summary|example) )", "give me "),
        (r"^(?:what is the (?:meaning|definition) of|what is meant by|define) (.+)", r"what does \1 mean"),
        (r"^what is (?:the )?(?:(?:best|good|great|common) )?(?=examples of )", "what is "),
        (r"^what is the concept of ", "what is "),
        (r"^what time (?=does |do )", "when "),
        (r"^(?:what is it|what does it feel|how does it feel)(?: like)? to ", "what is it like to "),
        (r"^what is it like (be|work|study|own)ing ", r"what is it like to \1 "),
        (r"^what is it like (hav|liv)ing ", r"what is it like to \1e "),
        (
            r"^what is (?:the )?(?:good|great|top|nice) (?=(?:[a-z]+ ){0,2}[a-z]+[^s ]s\b(?<! is))",
            "what is the best ",
        ),
        (rf"^what is (?=(?:{_RECOMMENDED}) (?:to|for|on|about|in) )", "what is the best "),
        (rf"^what is (?:the )?most (?=(?:{_PLEASING}) (?:[a-z]+ )?[a-z]+[^s ]s\b)", "what is "),
        (r"^what is (?:the )?(?:main|major|key|basic) (?=differences? between)", "what is the "),
        (r"^what (?:will happen|happens) (?:if|when) (?=i |you )", "what happens if "),
        (r"^(why (?:is|are) (?:\S+ ){1,4})so (?!much|many|that|few|little)", r"\1"),
        (r"^how is it like ", "what is it like "),
        # What a thing is for goes without saying.
        (r"^(what is .*\b(?:books?|novels?)) to read(?= for| in| on| about|$)", r"\1"),
        (r"^(what is .*\b(?:movies?|films?|shows?|series)) to watch(?= for| in| on| about|$)", r"\1"),
        (r"^(what is .*\b(?:places?|beach(?:es)?|cities|museums?)) to (?:visit|see)(?= in|$)", r"\1"),
        (r"^(what is .*\bbest [^,]+) to buy(?= for| in| under|$)", r"\1"),
        (r"^(what is .*\bbest (?:\S+ )?books?) (?:for|of)(?= (?!\d|the |all |this |my |me\b))", r"\1 on"),
        (rf"^which (?!(?:of|one|ones|{_AUXILIARY})\b)", "what "),
        (r"^what is your (?:opinions?|views?|thoughts|take) (?:on|of|about) ", "what do you think of "),
        (
            r"^how (?:is|are) (.+) different (?:from|to|than) (.+)",
            r"what is the difference between \1 and \2",
        ),
        (r"^how (?:do|does) (.+) differ from (.+)", r"what is the difference between \1 and \2"),
        (r"^what is the causes? of ", "what causes "),
        (r"^how much (?:do|does) (?!it )(.+) cost$", r"what is the price of \1"),
        (r"^what is the cost of (?!living)", "what is the price of "),
        (r"^what would happen if ", "what if "),
        (r"^(is|are) there any ", r"\1 there "),
        # Asking how.
        (
            rf"^what is (?:the |a )?(?:(?:{_GOOD}) )?(?:ways?|steps|methods?|procedure) (?:to|i can) ",
            "how to ",
        ),
        (r"^what (?:should|can|do) (?:i|one) (?:have to |need to )?do to (?!my |the |an? )", "how to "),
        (r"^what is (?:the )?(?:fastest|quickest) ways? to (.+)", r"how to \1 quickly"),
        (r"^what is (?:the |an )?(?:easiest|easy|simplest) ways? to (.+)", r"how to \1 easily"),
        (r"^what is (?:(?:the best|good) )?tips (?:to|on how to) ", "how to "),
        (r"^is there (?:a )?way (?:to|i can) ", "how to "),
        (r"^how (?:do|does|can|would|should) (?:a person|someone|somebody) (?!not\b)", "how to "),
        (
            rf"^how (?:do|can) you {_NOT_YOUR_WAY}(\S+(?: up| out| of| rid of)?) your (?!{_YOURS}\b)",
            r"how to \1 my ",
        ),
        (rf"^how (?:do|can) we {_NOT_YOUR_WAY}(\S+) our ", r"how to \1 my "),
        (r"^(how|where) (?:(?:do|can|could|would) i|(?:do|does|can|would) one|i can) (?!not\b)", r"\1 to "),
        (r"^how should (?:i|one) (?!not\b)", "how to "),
        (rf"^how (?:(?:do|can) (?:you|we)|should we|we can|you can) {_ADDRESSED}(?=\S+ \S)", "how to "),
        (rf"^where can (?:you|we) {_ADDRESSED}(?=\S+ \S)", "where to "),
        (rf"^(how to \S+(?: up| out| of| rid of)?) my (?!(?:own|\S+ 's|{_PEOPLE})\b)", r"\1 the "),
        (r"^how to become ", "how to be "),
        (r"^how to (?:know|tell|find out) (?:if|whether) ", "how to know if "),
        (r"^(how to .+) (?:fast|rapidly)$", r"\1 quickly"),
        (
            rf"^(how to (?!.*\b(?:his|her|their|another|else)\b).* (?:in|on|from|for|of|with))"
            rf" my (?!own|{_PEOPLE})",
            r"\1 the ",
        ),
        (r"^what (?:should|do|can) (?:i|one) do (?=if|when|about|after|before)", "what to do "),
        # Asking whether.
        (r"^(?:could i|may i|am i able to|is it possible for me to) ", "can i "),
        (r"^(?:is it possible to|can one) ", "can i "),
        # The auxiliary of a direct question, which an indirect one lacks.
        (rf"^why ({_AUXILIARY}) not (.+)", r"why not \1 \2"),
        (rf"^why (is|are|was|were) {_PLAIN_SUBJECT} not ", r"why not \1 \2 "),
        (rf"^why ({_AUXILIARY}) {_PLAIN_SUBJECT} not (?!\w+ing\b)", r"why not \1 \2 "),
        (r"^(why|how|where) do ", r"\1 "),
        (r"^how does (.+) work$", r"how \1 works"),
        (r"^what does ((?:\S+ )+)do$", r"what \1does"),
        # Odd ends.
        (r"^(briefly|quickly|simply) (.+)", r"\2 \1"),
        (r"^i would like ", "i want "),
        (r"^(what is the (?:\w+est|most) (?:\S+ ){1,2})of (?=the world$|my life$|your life$)", r"\1in "),
    )
]

# These may match anywhere, which is slow to rule out, so each is tried only if one of its words is there.
_PHRASES = [
    (words(triggers), re.compile(pattern), replacement)
    for triggers, pattern, replacement in (
        ("really actually", r"(?<!not )(?<!never )\b(?:really|actually) ", ""),
        ("exactly", r"^(what|how|why) exactly ", r"\1 "),
        (
            "time history ever",
            r"(\b(?:\w+est|most|worst) [^,]+) (?:of all time|in history|ever made)$",
            r"\1 ever",
        ),
        ("time history ever", r"(\b(?:greatest|favorite|worst) [^,]+) ever$", r"\1"),
        ("far", r"(\b(?:\w+est|most|worst) [^,]+ (?:my|your) life) so far$", r"\1"),
        ("ever", r"\b(you|i) have ever\b", r"\1 have"),
        ("learn", r"\blearn how to\b", "learn to"),
        ("all both half", r"\b(all|both|half) of (?=the |my |your )", r"\1 "),
        ("below", r"\bbelow (?=[\d$€£])", "under "),
        ("about around", r"\b(is|are|was|were|of|has|had|for|by) (?:about|around) (?=\d)", r"\1 roughly "),
        ("at", r"\b(born|educated|buried) at (?=(?!home|sea|night|the )[a-z])", r"\1 in "),
        (" ".join(SYSTEMS), rf"\bin (?=(?:{_SYSTEM})(?:$| (?:to|for|with|without|using|and|if)\b))", "on "),
    )
]

_RAW_OPENING = re.compile(rf"(?:(?:hi|hello|hey)[,!] )?{_ASKING}", re.IGNORECASE)
_RAW_HOW_TO = re.compile(r"how (?:do i|can i|to) ", re.IGNORECASE)
_RAW_WHAT_IS = re.compile(r"what(?:['’]?s| is) ", re.IGNORECASE)


def is_courtesy(sentence: str) -> bool:
    return _ONLY_COURTESY.fullmatch(sentence) is not None


def plain_form(sentence: str) -> str:
    sentence = _without_courtesy(sentence)
    present = set(sentence.split())
    for triggers, pattern, replacement in _PHRASES:
        if not triggers.isdisjoint(present):
            sentence = pattern.sub(replacement, sentence)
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
