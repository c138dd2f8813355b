"""Seeded English prompts, no two alike.

Each keeps to a few topic words of its own, as a real question does. Drawn from the whole vocabulary, long
prompts would all embed to nearly the same vector.
"""

import random
from collections.abc import Iterator
from itertools import count

_NOUNS = """
    account airport album algorithm allergy antenna apartment archive artist audit bakery balcony ballot bank
    battery beach bicycle blanket boiler bonus border bottle bracket brewery bridge browser budget cabin
    cable calendar camera campaign canal candidate carpet castle ceiling cellar cheese chimney choir cinema
    circuit classroom climate clinic cluster coffee compiler concert container contract costume court crane
    crop currency curtain customer database dentist deposit desert diagram diet dividend doctor dog domain
    drone election elevator email engine essay estate exam factory farm fence ferry festival film firewall
    fleet flight flour football forecast forest freezer furnace galaxy gallery garage garden glacier glove
    grammar grant guitar harbor harvest headline helmet highway holiday horse hospital hotel insurance
    interview invoice island jacket journal jury kernel keyboard kitchen laboratory ladder laptop lawsuit
    lease lecture lens library licence loan locomotive magazine marathon market mattress medicine menu
    microscope mirror molecule mortgage motor mountain museum network newsletter novel nurse ocean opera
    orbit orchard oven painting parcel parliament passport password patent payroll pension pharmacy photo
    piano pilot pipeline planet playlist podcast poem portfolio poster prescription printer prison protein
    pump puzzle radio railway receipt recipe refund reservoir restaurant resume river robot rocket roof
    router salary satellite scholarship sculpture sensor sermon server shipment shoe soil soup spreadsheet
    stadium statute storm submarine subscription surgery survey tablet tariff tax taxi telescope tenant
    tennis textbook theatre thesis ticket timber tournament tractor treaty truck tunnel turbine uniform
    university vaccine valve village vineyard violin visa volcano wallet warehouse warranty wedding wheat
    window wine workshop yacht zoo
""".split()  # noqa: SIM905
_VERBS = """
    adjust approve assemble borrow calibrate cancel clean compare decorate deliver describe design document
    estimate expand export finance fix import improve inspect install insure label launch measure merge
    monitor move order organise paint plan protect publish rebuild record rent replace restore review
    schedule sell share simplify store test translate upgrade verify
""".split()  # noqa: SIM905
_ADJECTIVES = """
    ancient annual automatic broken busy cheap coastal crowded damaged digital electric empty expensive faulty
    foreign fragile frozen heavy historic hidden industrial late local manual missing mobile modern narrow
    noisy northern official organic portable private public quiet rare remote rural seasonal secure shared
    slow small spare temporary tropical urban urgent wooden
""".split()  # noqa: SIM905
_SENTENCES = (
    "We need to {verb} the {adjective} {a} before the {b} is ready.",
    "Our {a} depends on the {b}, and the {c} is {adjective}.",
    "Is it better to {verb} the {a} or the {b}?",
    "The {adjective} {a} was listed with the {b} and the {c}.",
    "Someone tried to {verb} the {a}, but the {b} was too {adjective}.",
    "Explain how the {a} affects the {adjective} {b}.",
    "If the {a} stays {adjective}, we will {verb} the {b} instead.",
    "My notes on the {a} mention a {b}, though not the {c}.",
    "What would it take to {verb} every {adjective} {a}?",
    "Nobody has checked the {a} since the {b} became {adjective}.",
    'The {a} is marked "{adjective}", unlike the {b}.',
    "Please {verb} the {a} first, then the {b}.\n",
    "About {number} people use the {a} or the {adjective} {b}.",
    "Why does the {adjective} {a} matter to the {b}?",
    "They asked us to {verb} the {a} along with the {b}.",
    "One {a} costs {number} dollars, not counting the {b}.\n\n",
)
_LONGEST_PASSAGE = 20_000
"""A longer prompt repeats its passage: megabytes of fresh sentences would take seconds to write."""


def prompts(size: int = 1024, seed: int = 0) -> Iterator[str]:
    """Endless prompts of `size` characters, or up to a sentence more."""
    chance = random.Random(seed)
    pick = chance.choice
    for serial in count(1):
        nouns, verbs = chance.sample(_NOUNS, 6), chance.sample(_VERBS, 3)
        adjectives = chance.sample(_ADJECTIVES, 3)
        sentences: list[str] = []
        opening = f"This is about case {serial}."
        length = len(opening)
        while length < min(size, _LONGEST_PASSAGE):
            a, b, c = chance.sample(nouns, 3)
            sentence = pick(_SENTENCES).format(
                a=a, b=b, c=c, verb=pick(verbs), adjective=pick(adjectives), number=chance.randrange(2, 900)
            )
            sentences.append(f" {sentence}")
            length += len(sentence) + 1
        passage = "".join(sentences)
        yield opening + passage if length >= size else (opening + passage * (size // len(passage) + 1))[:size]
