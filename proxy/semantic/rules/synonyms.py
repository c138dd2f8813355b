"""Words that may stand for each other. In each group, the first is the form that the others become."""

import re

from proxy.semantic.rules.inflection import stem

# Safe for `strict`: wherever both read naturally, they mean the same. So "pick" is not "choose" (a lock),
# "application" is not "app" (for a job), and "turn off" is not "disable" (a phone).
_SAFE = """
    buy, purchase; buying, purchasing; bought, purchased; start, begin; starts, begins; started, began;
    starting, beginning; fix, repair; fixing, repairing; choose, select; choosing, selecting; help, assist;
    need, require; needs, requires; needed, required; happen, occur; happens, occurs; happened, occurred;
    use, utilize; get, obtain; getting, obtaining; reply, respond; recommend, suggest; try, attempt;
    lose weight, reduce weight; get rid of, eliminate; log in, login, sign in, log on; log out, logout, sign out;
    log in to, log into, sign in to, sign into, login to; set up, setup; make sure, ensure; big, large;
    bigger, larger; biggest, largest; fastest, quickest; faster, quicker; nearest, closest; whole, entire;
    wrong, incorrect; often, frequently; usually, normally, typically; mainly, primarily, chiefly;
    almost, nearly; maybe, perhaps; approximately, roughly; movie, film; movies, films;
    photo, photograph, picture, pic; photos, photographs, pictures, pics; children, kids; child, kid;
    doctor, physician; doctors, physicians; car, automobile; cars, automobiles; tv, television;
    information, info; advantages, benefits; disadvantages, drawbacks, downsides; math, maths, mathematics;
    ad, advert, advertisement; ads, adverts, advertisements; phone number, telephone number;
    mobile phone, cell phone, cellphone; email, e mail; emails, e mails; website, web site; wifi, wi fi;
    ok, okay; someone, somebody; anyone, anybody; everyone, everybody; versus, vs; until, till;
    while, whilst; among, amongst; toward, towards; although, even though; because of, due to;
    before, prior to; to, in order to; about, regarding, concerning; for example, for instance;
    usa, united states, united states of america, US; uk, united kingdom; percent, per cent, %; and, &;
    can not, am unable to, am not able to, are unable to, is unable to, are not able to;
    difference between, differences between; information about, information on, info on, info about;
    located, situated; km, kilometer, kilometers; kg, kilogram, kilograms; cm, centimeter, centimeters;
    mm, millimeter, millimeters; mg, milligram, milligrams; ml, milliliter, milliliters;
    gray, grey; program, programme; programs, programmes; license, licence; defense, defence;
    offense, offence; catalog, catalogue; aluminum, aluminium; jewelry, jewellery; tire, tyre; tires, tyres;
    canceled, cancelled; canceling, cancelling; traveled, travelled; traveling, travelling;
    learned, learnt; airplane, aeroplane; judgment, judgement; aging, ageing"""

# For `faq` only, by stem: near enough that a support desk would give one answer.
_LOOSE = """
    get receive obtain acquire; want need like wish require; make create do perform; change edit modify alter
    update amend; delete remove erase; close terminate; cancel revoke; fee charge cost price; money cash fund;
    problem issue trouble error; wrong incorrect mistaken; correct right proper accurate; show appear display see
    reflect; decline reject refuse deny; accept support take allow; arrive come deliver; send ship mail;
    find locate; check verify confirm; extra additional; fix solve resolve; work function; start begin; stop halt;
    help assistance; app application; phone mobile smartphone; buy order; choose pick; finish complete;
    explain describe; reason cause; way method step process procedure; kind type sort; fast quick; store shop;
    item product; customer client; reset recover; talk speak contact; broken damaged faulty; strange odd weird;
    lose misplace; go travel; place location"""


def _groups(text: str, separator: str | None) -> list[list[str]]:
    return [[" ".join(member.split()) for member in group.split(separator)] for group in text.split(";")]


SAFE = {tuple(member.split()): tuple(group[0].split()) for group in _groups(_SAFE, ",") for member in group}
SAFE_STARTS = frozenset(phrase[0] for phrase in SAFE)
LONGEST_SAFE = max(map(len, SAFE))
_LOOSE_HEADS = {stem(member): stem(group[0]) for group in _groups(_LOOSE, None) for member in group}

_BRITISH = re.compile(
    r"(?P<our>(?:col|fav|flav|hon|hum|lab|neighb|behavi|harb|rum|vap|arm|od|tum)our)"
    r"|(?P<re>(?:cent|met|lit|theat|fib)re(?=s?$))"
    r"|(?P<ise>(?:(?<=..)(?:al|an|ar|gn|im|or|og|it|ic|on|rn|il|as)i|aly)s(?=(?:e|es|ed|ing|ation|ations)$))"
)


def american_spelling(word: str) -> str:
    found = _BRITISH.search(word)
    if found is None:
        return word
    cut, ending = {"our": (2, "r"), "re": (2, "er"), "ise": (1, "z")}[found.lastgroup or ""]
    return word[: found.end() - cut] + ending + word[found.end() :]


def sense(word: str) -> str:
    """A key that the forms and the loose synonyms of a word share."""
    root = stem(word)
    return _LOOSE_HEADS.get(root, root)
