"""Support questions. The mock answers by intent, so a hit on another intent's answer shows."""

import json
import random
from pathlib import Path

from bench.workloads.workload import Workload, question

DRAWS = 120
_QUESTIONS = {
    "track_order": (
        "Where is my order?",
        "where's my order",
        "How can I track my parcel?",
        "Can you tell me where my order is?",
        "My package hasn't arrived yet, where is it?",
    ),
    "reset_password": (
        "How do I reset my password?",
        "How can I reset my password?",
        "I forgot my password.",
        "I need to reset my password, please.",
        "Can't log in, lost my password",
    ),
    "return_item": (
        "How do I return an item?",
        "How can I return an item?",
        "I want to send something back.",
        "What is your returns policy?",
        "Can I return something I bought last week?",
    ),
    "refund_status": (
        "When will I get my refund?",
        "When do I get my refund?",
        "My refund hasn't shown up.",
        "How long does a refund take?",
        "How long do refunds take?",
    ),
    "cancel_order": (
        "How do I cancel my order?",
        "I want to cancel my order.",
        "Please cancel my order",
        "Can I still cancel an order I placed today?",
        "I ordered by mistake, can you stop it?",
    ),
    "change_address": (
        "How do I change my delivery address?",
        "Can I change my delivery address?",
        "I entered the wrong address.",
        "I need to update my shipping address.",
        "I've moved, where do I put my new address?",
    ),
    "payment_declined": (
        "Why was my card declined?",
        "Why has my card been declined?",
        "My payment didn't go through.",
        "The checkout keeps refusing my card",
        "My card was declined, why?",
    ),
    "shipping_abroad": (
        "Do you ship abroad?",
        "Do you deliver internationally?",
        "Which countries do you ship to?",
        "What countries do you ship to?",
        "Can I order from overseas?",
    ),
    "damaged_item": (
        "My item arrived damaged.",
        "My order arrived broken, what now?",
        "The item arrived damaged",
        "What do I do if something is broken on arrival?",
        "The box was crushed and the contents are cracked.",
    ),
    "close_account": (
        "How do I delete my account?",
        "How can I delete my account?",
        "I want to close my account.",
        "Please remove my account and my data.",
        "Where is the option to close an account?",
    ),
}


def banking77(model: str, path: Path) -> Workload:
    """PolyAI's public set (Casanueva et al., 2020; CC BY 4.0), which is not shipped here."""
    rows = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    return _workload(model, "banking77 in file order", [(row["text"], row["intent"]) for row in rows])


def shop_questions(model: str) -> Workload:
    """The nth most common intent is asked 1/n as often as the first, in any of its wordings."""
    chance = random.Random(0)
    intents = chance.choices(list(_QUESTIONS), [1 / (n + 1) for n in range(len(_QUESTIONS))], k=DRAWS)
    asked = [(chance.choice(_QUESTIONS[intent]), intent) for intent in intents]
    return _workload(model, f"draws from {sum(map(len, _QUESTIONS.values()))} model-written questions", asked)


def _workload(model: str, source: str, asked: list[tuple[str, str]]) -> Workload:
    # The answer is the intent's name over and over: shared filler would make wrong answers look alike.
    answers = {text: " ".join((intent.split("_") * 40)[:40]) for text, intent in asked}
    requests = [question(model, text) for text, _ in asked]
    return Workload("support", f"{source}, `faq` guard", requests, guard="faq", answers=answers)
