"""The closed word classes of English."""


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


ARTICLES = words("a an the")
POSSESSIVES = words("my your his her its our their")
PRONOUNS = words(
    """i me mine myself you yours yourself he him himself she hers herself it itself we us ours ourselves
    they them theirs themselves this that these those there here"""
)
PREPOSITIONS = words(
    """about above across after against along among around as at before behind below beside between beyond
    by despite down during except for from in inside into like near of off on onto out outside over per
    since than through throughout to toward towards under until up upon using versus via with within
    without"""
)
SUBORDINATORS = words("if unless because although though while whether whereas when whenever once")
QUESTION_WORDS = words("what which who whom whose when where why how")
MODALS = words("can could may might must shall should will would ought")
AUXILIARIES = MODALS | words("am is are was were be been being do does did have has had")
NEGATIONS = words("not no never none nothing nobody nowhere neither nor without hardly barely scarcely non")
FUNCTION_WORDS = (
    ARTICLES
    | POSSESSIVES
    | PRONOUNS
    | PREPOSITIONS
    | SUBORDINATORS
    | QUESTION_WORDS
    | AUXILIARIES
    | NEGATIONS
    | words("and or but so then 's some any ,")
)

REQUEST_VERBS = words(
    """analyse analyze answer book build calculate cancel change check classify clarify compare compose
    compute convert correct count create debug define delete describe design draft draw edit estimate
    evaluate explain extract find fix format generate give help identify implement improve let list
    make name outline paraphrase plan prepare proofread propose provide recommend refactor remind
    remove rephrase reset review rewrite search send share shorten show simplify solve sort spell
    suggest summarise summarize teach tell translate update write"""
)
"""After "can you", these are asked for. Any other verb may be a real question about ability."""

ORDER_MATTERS = words(
    """respectively order ordered sort sorted then 1st former latter ratio rate subtract divide
    concatenate join append merge swap convert sequence route flight flights train trains time diff
    plot graph chart regress percent change rank visit next first last"""
)
"""With one of these about, "A and B" may not be "B and A"."""

ENGLISH_SIGNS = (FUNCTION_WORDS | REQUEST_VERBS | words("please need want get best")) - words(
    "a an in me no so do was will on as or he i am her to for non per via us by has had is of at we ,"
)
"""Words that are English and little else. Those taken out are as common in other languages."""
FOREIGN_SIGNS = words(
    """el la los las un una que qué cómo como cuál dónde por para con del es mi se y en de le les une des
    du est je tu il nous vous pas ne et avec pour sur dans qui quel quelle der das ein eine einen ist
    ich nicht und wie mit für auf kann mein meine zu von warum wer che di della sono è um uma não você
    é em het een ik niet hoe wat van och är jag inte att og er jeg ikke hvad hva jak nie się jest czy
    bir ve nasıl apa yang dan saya kya hai ka ki ke mein kaise"""
)

CONTRACTIONS = {
    "can't": "can not", "cannot": "can not", "cant": "can not", "won't": "will not", "wont": "will not",
    "shan't": "shall not", "let's": "let us", "im": "i am", "ive": "i have", "youre": "you are",
    "theyre": "they are", "wanna": "want to", "gonna": "going to", "u": "you", "pls": "please",
    "plz": "please", "thx": "thanks",
    **{f"{verb}{ending}": f"{verb} not" for ending in ("n't", "nt")
       for verb in words("do does did is are was were has have had could should would must need")},
    **{f"{word}{ending}": f"{word} is" for ending in ("'s", "s")
       for word in words("what where who how when that there here")},
    **{f"{word}'s": f"{word} is" for word in words("it he she why")},
    **{f"{word}'{short}": f"{word} {full}" for short, full in (("re", "are"), ("ve", "have"), ("ll", "will"))
       for word in words("i you he she it we they what who that there")},
    **{f"{word}'d": f"{word} would" for word in words("i you he she we they")},
    **{f"{word}'ve": f"{word} have" for word in words("would could should must might")},
    "i'm": "i am",
}  # fmt: skip

_SMALL = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen
    sixteen seventeen eighteen nineteen"""
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
CARDINALS = {word: value for value, word in enumerate(_SMALL.split())} | {
    word: 10 * value for value, word in enumerate(_TENS.split(), 2)
}
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
ORDINALS = {
    word: f"{value}{ {1: 'st', 2: 'nd', 3: 'rd'}.get(value, 'th') }"
    for value, word in enumerate(_ORDINALS.split(), 1)
}
OTHER_NUMBER_WORDS = words(
    """hundred hundreds thousand thousands million millions billion billions trillion lakh crore dozen
    half twice thrice double triple thirteenth fourteenth fifteenth sixteenth seventeenth eighteenth
    nineteenth twentieth thirtieth hundredth ii iii iv vi vii viii ix xi xii xiii xiv xv xvi xvii xviii
    xix xx plus minus divided multiplied squared cubed modulo"""
)
