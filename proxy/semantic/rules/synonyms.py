"""Words that may stand for each other. In each group, the first is the form that the others become."""

import re
from functools import lru_cache

from proxy.semantic.rules.grammar import ARTICLES, FUNCTION_WORDS, POSSESSIVES
from proxy.semantic.rules.inflection import stem

# Safe for `strict`: wherever both read naturally, they mean the same. So "pick" is not "choose" (a lock),
# "application" is not "app" (for a job), and "turn off" is not "disable" (a phone).
_SAFE = """
    buy, purchase; buying, purchasing; bought, purchased; start, begin; starts, begins; started, began;
    starting, beginning; fix, repair; fixing, repairing; choose, select; choosing, selecting;
    help, assist; need, require; needs, requires; needed, required; happen, occur; happens, occurs;
    happened, occurred; use, utilize; get, obtain; getting, obtaining; reply, respond;
    recommend, suggest; try, attempt; lose weight, reduce weight; get rid of, eliminate;
    log in, login, sign in, log on; log out, logout, sign out;
    log in to, log into, sign in to, sign into, login to; set up, setup; make sure, ensure; big, large;
    bigger, larger; biggest, largest; fastest, quickest; faster, quicker; nearest, closest;
    whole, entire; wrong, incorrect; often, frequently; usually, normally, typically;
    mainly, primarily, chiefly; almost, nearly; maybe, perhaps; approximately, roughly; movie, film;
    movies, films; photo, photograph, picture, pic; photos, photographs, pictures, pics;
    children, kids; child, kid; doctor, physician; doctors, physicians; car, automobile;
    cars, automobiles; tv, television; information, info; advantages, benefits;
    disadvantages, drawbacks, downsides; math, maths, mathematics; ad, advert, advertisement;
    ads, adverts, advertisements; phone number, telephone number; mobile phone, cell phone, cellphone;
    email, e mail; emails, e mails; website, web site; wifi, wi fi; ok, okay; someone, somebody;
    anyone, anybody; everyone, everybody; versus, vs; until, till; while, whilst; among, amongst;
    toward, towards; although, even though; because of, due to; before, prior to; to, in order to;
    about, regarding, concerning; for example, for instance;
    usa, united states, united states of america, US; uk, united kingdom; percent, per cent, %; and, &;
    can not, am unable to, am not able to, are unable to, is unable to, are not able to;
    difference between, differences between; information about, information on, info on, info about;
    think of, think about; book about, book on; books about, books on; story about, story on;
    essay about, essay on; article about, article on; poem about, poem on; facts about, facts on;
    opinion on, opinion about, opinion of; advantages of, benefits of, benefits to, advantages to;
    tips for, tips on; reason for, reason behind; make money, earn money; teenager, teen;
    teenagers, teens; with, along with, together with; also, additionally;
    railway station, train station, railroad station; known as, referred to as;
    get up early, wake up early; android app, android application; web app, web application;
    mobile app, mobile application; websites, web sites; improve, enhance; difficult, tough;
    hardest, most difficult, toughest; easiest, simplest; famous, well known; rich, wealthy;
    richest, wealthiest; smart, intelligent; smartest, most intelligent; weird, strange;
    weirdest, strangest; scariest, most frightening; pointless, meaningless; sick, ill;
    enough, sufficient; exam, examination; exams, examinations; types of, kinds of, sorts of;
    type of, kind of; deal with, cope with; overcome, get over; stop smoking, quit smoking;
    gain weight, put on weight; take part in, participate in; consists of, comprises;
    a lot of, lots of; main, principal; pros and cons, advantages and disadvantages;
    nowadays, these days; right now, at the moment; currently, presently; instead of, rather than;
    online, on the internet; later, subsequently; originally, initially; near, close to;
    died, passed away; exactly, precisely; generally, in general; staff, personnel; author, writer;
    authors, writers; students, pupils; mostly, predominantly; previously, formerly;
    immediately, right away; finally, at last; on, upon; part of, a part of; is in, lies in;
    built, constructed; buried, interred; known for, famous for; also known as, aka; rupees, rs, inr;
    hang out, hangout; smartphone, smart phone; smartphones, smart phones; healthcare, health care;
    mobile phones, cell phones, cellphones; purpose of, purpose for; price of, price for;
    cost of, cost for; symptoms of, symptoms for; cure for, cure of;
    formula for, formula of; recipe for, recipe of; reason for, reason of;
    reasons for, reasons behind, reasons of; requirements for, requirements of;
    example of, example for; examples of, examples for; scope of, scope for; syllabus of, syllabus for;
    preparation for, preparation of; solution to, solution for;
    alternative to, alternative for; alternatives to, alternatives for; answer to, answer for;
    different from, different to, different than; compared to, compared with; talk to, speak to;
    advice on, advice about; questions about, questions on; effects of, impacts of;
    effect of, impact of; meet with, meet up with; located, situated; must i, do i have to, do i need to;
    km, kilometer, kilometers; kg, kilogram, kilograms; cm, centimeter, centimeters;
    mm, millimeter, millimeters; mg, milligram, milligrams; ml, milliliter, milliliters; gray, grey;
    program, programme; programs, programmes; license, licence; defense, defence; offense, offence;
    catalog, catalogue; aluminum, aluminium; jewelry, jewellery; tire, tyre; tires, tyres;
    canceled, cancelled; canceling, cancelling; traveled, travelled; traveling, travelling;
    contact, get in touch with; founded, established; ancestry, descent;
    publisher, publishing house; airfield, aerodrome; leveled, levelled; labeled, labelled;
    modeling, modelling; caused, brought about; other two, two other; is in, is found in;
    importance of, significance of; characteristics of, traits of; uses of, usages of;
    stop drinking, quit drinking, give up drinking; stop smoking, give up smoking; best gift, best present;
    help me, help me to;
    know if, know whether; known if, known whether; sure if, sure whether; check if, check whether;
    was charged, got charged; was billed, got billed; was declined, got declined; was hacked, got hacked;
    was rejected, got rejected; was stolen, got stolen; was banned, got banned; at age, at the age of;
    for free, free of charge, free of cost; every day, each day;
    belly fat, stomach fat, tummy fat; grow taller, get taller, become taller; through, via;
    start preparing, start preparation, begin preparing; favorite, all time favorite;
    learned, learnt; airplane, aeroplane; judgment, judgement; aging, ageing"""

# Also safe, but only before the objects after the colon: a bed that is made is not a bed that is built.
_SAFE_BEFORE = """
    create, make, build, develop: website app game blog bot chatbot; create, make, open: account;
    create, make: folder list table file playlist group poll video logo resume;
    delete, remove, erase: account file files folder post posts message messages comment comments
    history row rows column columns question answer branch photo photos duplicates cookies;
    disable, turn off, switch off: notifications alerts mode autocorrect autoplay bluetooth cookies
    javascript updates tracking sharing authentication subtitles ads;
    enable, turn on, switch on: notifications alerts mode autocorrect autoplay bluetooth cookies
    javascript updates tracking sharing authentication subtitles ads;
    improve, increase, boost: vocabulary memory concentration confidence stamina productivity focus
    performance efficiency speed iq;
    get rid of, remove: acne pimples stain stains scars dandruff rust mold virus malware smell
    wrinkles blackheads; get rid of, lose, reduce, burn: fat;
    reduce, lower, decrease: pressure cholesterol cost costs stress risk;
    prepare for, study for: exam exams test; change, update: address number email password;
    get, find: internship job girlfriend boyfriend"""

# In these, the first word has a sense that its synonyms lack.
_IDIOMS = """
    big: cat cats brother sister data bang toe apple tech pharma; large: intestine cap print;
    fix: cat dog pet puppy kitten dinner lunch breakfast match election prices rate;
    start: car engine motor fire; whole: number numbers milk grain grains wheat;
    smart: contract contracts casual; strange: quark attractor; principal: amount balance payment"""

# For `faq` only, by stem: near enough that a support desk would give one answer.
_LOOSE = """
    get receive obtain acquire; want need like wish require; make create do perform;
    change edit modify alter update amend; delete remove erase; close terminate; cancel revoke;
    fee charge cost price; money cash fund; problem issue trouble error; wrong incorrect mistaken;
    correct right proper accurate; show appear display see reflect; decline reject refuse deny;
    accept support take allow; arrive come deliver; send ship mail; find locate; check verify confirm;
    extra additional; fix solve resolve; work function; start begin; stop halt; help assistance;
    app application; phone mobile smartphone; buy order; finish complete; explain describe;
    reason cause; way method step process procedure; kind type sort; fast quick; store shop;
    item product; customer client; reset recover; talk speak contact; broken damaged faulty;
    strange odd weird; lose misplace; go travel; place location"""


def _groups(text: str, separator: str | None) -> list[list[str]]:
    return [[" ".join(member.split()) for member in group.split(separator)] for group in text.split(";")]


_SAFE_FORMS = {
    tuple(member.split()): tuple(group[0].split()) for group in _groups(_SAFE, ",") for member in group
}
_SAFE_BEFORE_OBJECT = {
    (tuple(verb.split()), noun): tuple(verbs.split(",")[0].split())
    for verbs, nouns in (group.split(":") for group in _SAFE_BEFORE.split(";"))
    for verb in verbs.split(",")
    for noun in nouns.split()
}
_IDIOM_OBJECTS = {word.strip(): frozenset(nouns.split()) for word, nouns in _groups(_IDIOMS, ":")}
_VERBS_WITH_OBJECTS = frozenset(verb for verb, _ in _SAFE_BEFORE_OBJECT)
SAFE_STARTS = frozenset(phrase[0] for phrase in (*_SAFE_FORMS, *_VERBS_WITH_OBJECTS))
_LONGEST_SAFE = max(map(len, _SAFE_FORMS))
_LOOSE_HEADS = {stem(member): stem(group[0]) for group in _groups(_LOOSE, None) for member in group}

_BRITISH = re.compile(
    r"(?P<our>(?:col|fav|flav|hon|hum|lab|neighb|behavi|harb|rum|vap|arm|od|tum)our)"
    r"|(?P<re>(?:cent|met|lit|theat|fib)re(?=s?$))"
    r"|(?P<ise>(?:(?<=..)(?:al|an|ar|gn|im|or|og|it|ic|on|rn|il|as)i|aly)s(?=(?:e|es|ed|ing|ation|ations)$))"
)


def safe_form(tokens: list[str], start: int) -> tuple[int, tuple[str, ...]]:
    """How many tokens the longest known phrase at `start` takes, and the form that its group goes by."""
    for end in range(min(start + _LONGEST_SAFE, len(tokens)), start, -1):
        phrase = tuple(tokens[start:end])
        form = _SAFE_FORMS.get(phrase)
        if phrase in _VERBS_WITH_OBJECTS:
            form = _SAFE_BEFORE_OBJECT.get((phrase, _object_at(tokens, end)), form)
        if form is not None and not (_is_idiom(form[0], tokens, end) or _is_idiom(phrase[0], tokens, end)):
            return end - start, form
    return 1, (tokens[start],)


def _is_idiom(word: str, tokens: list[str], rest: int) -> bool:
    nouns = _IDIOM_OBJECTS.get(word)
    return nouns is not None and not nouns.isdisjoint((_object_at(tokens, rest), *tokens[rest : rest + 1]))


def _object_at(tokens: list[str], start: int) -> str:
    """The last word of the noun phrase at `start`."""
    noun = ""
    for token in tokens[start:]:
        if token not in FUNCTION_WORDS:
            noun = token
        elif noun or token not in ARTICLES | POSSESSIVES:
            break
    return noun


@lru_cache(maxsize=4096)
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
