import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.semantic.guard import Decision, Guard, Reason

both_guards = pytest.mark.parametrize("guard", [Guard("strict"), Guard("faq")], ids=["strict", "faq"])


@both_guards
@pytest.mark.parametrize(
    ("reason", "cached", "asked"),
    [
        ("negation", "Why is my build cached?", "Why isn't my build cached?"),
        ("negation", "If it rains, do not go", "If it does not rain, go"),
        ("antonym", "How do I enable alerts?", "How do I disable alerts?"),
        ("antonym", "How do I mount a drive?", "How do I unmount a drive?"),
        ("antonym", "Can I swim before lunch?", "Can I swim after lunch?"),
        ("number", "Give me six tips", "Give me seven tips"),
        ("unit", "Is 8 GB enough?", "Is 8 Gb enough?"),
        ("date", "Are you open on Friday?", "Are you open on Monday?"),
        ("tense", "Where is the summit?", "Where was the summit?"),
        ("name", "Who is the mayor of Ghent?", "Who is the mayor of Bruges?"),
        ("name", "do you ship to norway", "do you ship to sweden"),
        ("order", "Find trains from Oslo to Bergen", "Find trains from Bergen to Oslo"),
        ("order", "Do owls hunt bats?", "Do bats hunt owls?"),
        ("order", "Who funded the school?", "Who was funded by the school?"),
        ("order", "My landlord owes me money", "I owe my landlord money"),
        ("order", "Who did Brutus kill?", "Who killed Brutus?"),
        ("tense", "Has my order shipped?", "Will my order ship?"),
        ("logic", "You must not sign the form", "You don't have to sign the form"),
        ("format", "Explain tides in Dutch", "Explain tides in Danish"),
        ("code", "What does tar -x do?", "What does tar -X do?"),
        ("code", "Explain `a + b`", "Explain `a - b`"),
        ("code", "Fix this:\n```\nx = 1\n```", "Fix this:\n```\nx  = 1\n```"),
        ("code", "Show users who are (new and paid) or old", "Show users who are new and (paid or old)"),
        ("quote", 'Who sang "Hello"?', 'Who sang "hello"?'),
        ("quote", "Summarize: The cat sat.", "Summarize: A cat sat."),
        ("language", "Veo a la doctora", "Veo la doctora"),
        ("question", "When is my parcel sent?", "Where is my parcel sent?"),
        ("person", "Where is his office?", "Where is her office?"),
        ("logic", "Must I sign the form?", "Should I sign the form?"),
    ],
)
def test_a_changed_meaning_is_rejected_with_its_reason(guard, reason, cached, asked):
    assert guard.compare(cached, asked) == guard.compare(asked, cached) == (Decision.REJECT, reason)


@both_guards
@pytest.mark.parametrize(
    ("cached", "asked"),
    [
        ("what is the dose of warfarin", "what is the dose of heparin"),
        ("How do I prune a tree?", "How do I prune a young tree?"),
        ("What is the past tense of begin?", "What is the past tense of start?"),
        ("What is CO used for?", "What is Co used for?"),
        ("When was The Suicide Squad released?", "When was Suicide Squad released?"),
        ("What is the largest city in Peru?", "What are the largest cities in Peru?"),
        ("How do I merge a list?", "How do I merge lists?"),
        ("How do I pick a lock?", "How do I choose a lock?"),
        ("Can you write code?", "Write code"),
        ("How do I find my IP address?", "How do I find an IP address?"),
        ("Where can I buy a paper?", "Where can I buy paper?"),
        ("What is a small-business loan?", "What is a small business-loan?"),
        ("How do you store my data?", "How do I store my data?"),
        ("Don't stop. Go.", "Don't. Stop. Go."),
        ("Why do all birds not fly?", "Why do not all birds fly?"),
        ("What is the total - tax?", "What is the total tax?"),
        ("What is x²?", "What is x2?"),
        ("Está abierto.", "Está abierto?"),
        ("Did Ann Lee really sell the farm to Bo?", "Did Bo sell the farm over to Ann Lee?"),
        ("Where is the shop? Located", "Where is the big shop? Located"),
    ],
)
def test_a_difference_that_no_rule_names_is_still_no_hit(guard, cached, asked):
    assert guard.compare(cached, asked).decision is not Decision.ACCEPT


@both_guards
@pytest.mark.parametrize(
    ("cached", "asked"),
    [
        ("How do I prune roses?", "Hi! Could you tell me how to prune roses, please?"),
        ("What's Kenya's currency?", "what is the currency of Kenya"),
        ("How do I delete a file?", "How can I remove files?"),
        ("On Linux, how do I list ports?", "How do I list ports on Linux?"),
        ("Do you ship to Peru, Chile and Brazil?", "Do you ship to Brazil, Peru, and Chile?"),
        ("Context:\nIt opened in 1990.\nWhat's the year?", "Context:\nIt opened in 1990.\nWhat is the year?"),
        ("How long does delivery take?", "I was wondering how long delivery takes"),
        ("How do I permanently delete my account?", "How can I delete my account permanently?"),
        ("Can you write a poem about rain?", "Write a poem about rain"),
        ("Où est la gare ?", "où est la gare"),
    ],
)
def test_a_rewording_is_shown_to_be_the_same(guard, cached, asked):
    assert guard.compare(cached, asked) == guard.compare(asked, cached) == (Decision.ACCEPT, Reason.SAME)


def test_only_faq_trusts_a_pair_that_no_rule_objects_to():
    pair = "My card has not arrived", "I am still waiting, my card did not come"
    assert Guard("faq").compare(*pair) == (Decision.ACCEPT, Reason.SIMILAR)
    assert Guard("strict").compare(*pair) == (Decision.UNSURE, Reason.WORDING)


@both_guards
@pytest.mark.parametrize("place", [0, 1000, 2000])
def test_a_change_anywhere_in_a_long_text_is_seen(guard, place):
    def text(sentence):
        return "The report goes on. " * place + sentence + " The report goes on." * (2000 - place)

    assert guard.compare(text("It's signed."), text("It is signed.")).decision is Decision.ACCEPT
    assert guard.compare(text("It is signed."), text("It is not signed.")) == (
        Decision.REJECT,
        Reason.NEGATION,
    )


_PIECES = [
    "how",
    "to",
    "do",
    "I",
    "what",
    "is",
    "the",
    "a",
    "of",
    "'s",
    "and",
    "or",
    "not",
    "in",
    "on",
    "from",
    "please",
    ",",
    ".",
    "?",
    "!",
    ":",
    "\n",
    '"',
    "'",
    "`",
    "(",
    ")",
    "-",
    "--",
    "1",
    "twenty",
    "one\n",
    "",
    "",
    "",
    "May",
    "Paris",
    "Rome",
    "river",
    "best",
    "books",
    "for",
    "between",
    "later",
    "turn",
    "on",
    "é",
    "日",
    "￼",
    "if",
    "which",
    "are",
    "known",
    "hi",
    "thanks",
]
_TEXTS = st.lists(st.sampled_from(_PIECES), max_size=10).map(" ".join) | st.text(max_size=20)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(_TEXTS, _TEXTS, _TEXTS)
def test_any_texts_get_a_verdict_and_faq_accepts_all_that_strict_does(shared, first, second):
    for cached, asked in (
        (f"{shared} {first}", f"{shared} {second}"),
        (f"{first} {second}", f"{second} {first}"),
    ):
        strict, faq = Guard("strict").compare(cached, asked), Guard("faq").compare(cached, asked)
        assert strict == faq or (strict.decision, faq.decision) == (Decision.UNSURE, Decision.ACCEPT)


def test_an_unknown_mode_is_refused():
    with pytest.raises(ValueError, match="'strict' or 'faq'"):
        Guard("loose")
