"""Parts a message into its prose and the material that must match to the letter: code, quotes, documents."""

import re
from typing import NamedTuple

from proxy.semantic.rules.grammar import words

PLACEHOLDER = "\ufffc"
"""Stands in the prose where a quotation was."""

# No span may hold its own opening mark, so an unclosed one is not scanned again from each later mark.
_QUOTED = re.compile(
    r'`([^`]+)`|"{1,3}([^"]+)"{1,3}|“([^“”]*)”|„([^„“”]*)[“”]|«([^«»]*)»|「([^「」]*)」'
    r"|(?<!\w)['‘]((?:[^'‘’]|(?<=\w)['’](?=\w))++)['’](?!\w)"
)
_GREETING = re.compile(
    r"(?:(?:hi|hello|hey)(?: there| team| all)?[,.!]*\n\s*|(?:(?:a |one )?quick )?question:\s+)",
    re.IGNORECASE,
)
_CHOICE = re.compile(
    r"^((?:[Ww]hich|[Ww]hat|[Ww]ho)(?: one)? is (?:better|best|worse))(?::| -) (?=[\w ]+ or [\w ]+\??$)"
)
"""This colon brings in two options, and not a document."""
_MATERIAL_STARTS = re.compile(r":(?=\s|[^\W\d])|\n|(?=```)")
_CODE = re.compile(
    r"[=<>{}\[\]|\\^~]|\w\(\)|&&|\+\+|(?<!\S)--?[A-Za-z]|(?<!\S)\.{1,2}(?= [a-z])"
    r"|\b(?:and|or|not) \(\w+ (?:and|or) |\b(?:and|or) \w+\) (?:and|or)\b"
    r"|\b(?:SELECT|INSERT|UPDATE|DELETE) (?=.{0,200}[a-z])"
    r"|\b(?i:select \S{1,80} from|def|elif|printf|regex)\b"
)
_WORD = re.compile(r"[a-z]+")
_ABOUT_WORDING = words(
    """translate translated translation translating proofread grammar grammatical grammatically spell
    spelled spelt spelling spellcheck punctuation punctuate capitalize capitalise capitalization
    uppercase lowercase rhyme rhymes rhyming synonym synonyms antonym antonyms anagram anagrams
    palindrome syllable syllables vowels consonants pronounce pronounced pronunciation etymology
    rephrase reword paraphrase rewrite verbatim echo transcribe conjugate plural typo typos base64 md5
    sha256 rot13 morse phrase idiom lyrics tense participle superlative adjective adverb noun verb
    slang hyphen hyphenate hyphenated apostrophe abbreviate abbreviation acronym"""
)
_MENTION = re.compile(
    r"\b(?:(?:you|to|i|one) say"
    r"|(?:the|this) (?:word|term|string|sentence|text) (?!of\b)|correct to"
    r"|make (?:this|it) (?:more|less|sound|polite|formal|casual|friendly|professional|shorter|longer|clearer)"
    r"|(?:many|count|count the|number of) (?:letters|characters|words))"
    r"|^(?:please |(?:can|could) you )?(?:say|repeat|print|type|output"
    r"|(?:reply|respond|answer) with|correct)\b"
)


class Message(NamedTuple):
    prose: tuple[str, ...]
    """The opening instruction, then the closing question if material comes between them."""
    quotes: tuple[str, ...]
    code: tuple[str, ...]
    material: str


def separate(text: str) -> Message:
    text = _CHOICE.sub(r"\1, ", _without_greeting(text))
    found = _MATERIAL_STARTS.search(text)
    prose, material = [text], ""
    if found and not _is_inside_quotes(text, found.start()):
        prose, material = [text[: found.start()]], text[found.end() :].lstrip(" ").lstrip("\n")
        body, _, last_line = material.rpartition("\n")
        asks = last_line.endswith("?") and last_line[0].isalpha() and body.count("```") % 2 == 0
        if body and asks and not is_about_wording(text):
            prose.append(_without_greeting(last_line))
            material = body
    quotes: list[str] = []
    code: list[str] = []

    def set_aside(span: re.Match[str]) -> str:
        (code if span.lastindex == 1 else quotes).append(span[span.lastindex or 0])
        return PLACEHOLDER * (2 if span.lastindex == 1 else 1)

    return Message(
        tuple(_QUOTED.sub(set_aside, part) for part in prose), tuple(quotes), tuple(code), material
    )


def has_code(text: str) -> bool:
    """Whether some of the words may be code that nothing marks as such."""
    return _CODE.search(text) is not None


def is_about_wording(prose: str) -> bool:
    """Whether the words are the subject: in "translate big" or "spell colour", no other will do."""
    lowered = prose.lower()
    return not _ABOUT_WORDING.isdisjoint(_WORD.findall(lowered)) or _MENTION.search(lowered) is not None


def _without_greeting(text: str) -> str:
    greeting = _GREETING.match(text)
    return text[greeting.end() :] if greeting else text


def _is_inside_quotes(text: str, position: int) -> bool:
    """Whether the message is one line, in which a quotation holds the colon at `position`."""
    if "\n" in text or "```" in text:
        return False
    return any(span.start() < position < span.end() for span in _QUOTED.finditer(text))
