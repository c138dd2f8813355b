"""Just enough morphology to see that two words are forms of one. It never shows two texts the same."""

from functools import lru_cache

_IRREGULAR = """
    become became; begin began begun; break broke broken; bring brought; build built; buy bought;
    catch caught; choose chose chosen; come came; do did done; draw drew drawn; drink drank drunk;
    drive drove driven; eat ate eaten; fall fell fallen; feel felt; fight fought; find found;
    fly flew flown; forbid forbade forbidden; forget forgot forgotten; freeze froze frozen;
    get got gotten; give gave given; go went gone; grow grew grown; have had; hear heard;
    hide hid hidden; hold held; keep kept; know knew known; lead led; leave left; lend lent; lose lost;
    make made; mean meant; meet met; pay paid; ride rode ridden; rise rose risen; run ran; say said;
    see saw seen; sell sold; send sent; show shown; sing sang sung; sit sat; sleep slept;
    speak spoke spoken; spend spent; stand stood; steal stole stolen; stick stuck; swim swam;
    take took taken; teach taught; tell told; think thought; throw threw thrown; understand understood;
    wake woke; wear wore worn; win won; withdraw withdrew withdrawn; write wrote written"""
_BASE_OF_PAST = {past: verb.split()[0] for verb in _IRREGULAR.split(";") for past in verb.split()[1:]}


def is_past(word: str) -> bool:
    return word in _BASE_OF_PAST or (len(word) > 3 and word.endswith("ed") and not word.endswith("eed"))


def singular(word: str) -> str:
    if word.endswith(("ches", "shes", "sses", "xes")):
        return word[:-2]
    if word.endswith("ies") and word[:-1] not in (
        "movie",
        "cookie",
        "calorie",
        "pie",
        "tie",
        "lie",
        "smoothie",
    ):
        return word[:-3] + "y"
    return word[:-1] if word.endswith("s") and not word.endswith(("ss", "us", "is", "ics")) else word


@lru_cache(maxsize=4096)
def stem(word: str) -> str:
    """Drops inflections only. A full stemmer would also join "universe" to "university"."""
    word = _BASE_OF_PAST.get(word, word)
    if len(word) > 4 and word.endswith(("ies", "ied")):
        word = word[:-3] + "y"
    elif len(word) > 3 and word.endswith("s") and not word.endswith(("ss", "us", "is")):
        word = word[:-1]
    if len(word) > 4 and word.endswith("ing"):
        word = word[:-3]
    elif len(word) > 3 and word.endswith("ed") and not word.endswith("eed"):
        word = word[:-2]
    if len(word) > 2 and word[-1] == "e":
        word = word[:-1]
    return word[:-1] if len(word) > 3 and word[-1] == word[-2] else word
