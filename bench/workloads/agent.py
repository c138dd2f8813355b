"""A coding agent: each turn resends the instructions, the tools and all that has happened so far.

No request repeats, so only the provider's prompt cache can help. The agent sets no markers of its own.
"""

import json
import random

from bench.workloads.prompts import PROMPTS
from bench.workloads.workload import MODELS, Workload
from proxy.core.request import Json

TASKS = 6
TURNS = 10
_AREAS = ("billing", "search", "accounts", "exports", "uploads", "reports", "alerts", "imports")
_RULES = (
    "Read the tests of the {} package before you change it, and run them afterwards.",
    "Keep the public functions of the {} package as they are unless the task says otherwise.",
    "A change to the {} tables needs a migration that can be rolled back.",
    "Errors raised in {} must say what went wrong and what the user can do about it.",
    "Do not log personal data from {}, even at debug level.",
    "When you finish work on {}, list the files that you changed and say why.",
)
_INSTRUCTIONS = "You maintain a web application.\n" + "\n".join(
    rule.format(area) for area in _AREAS for rule in _RULES
)
_TOOLS = [
    {
        "type": "function",
        "function": {
            "name": name,
            "description": description,
            "parameters": {
                "type": "object",
                "properties": {"path": {"type": "string"}},
                "required": ["path"],
            },
        },
    }
    for name, description in (
        ("read_file", "Return the text of one file."),
        ("list_folder", "List the files in one folder."),
        ("run_tests", "Run the tests under a path and return their output."),
    )
]


def agent() -> Workload:
    chance, requests = random.Random(0), []
    for task in PROMPTS[:TASKS]:
        messages: list[Json] = [
            {"role": "system", "content": _INSTRUCTIONS},
            {"role": "user", "content": task},
        ]
        for _ in range(TURNS):
            body = {"messages": messages, "tools": _TOOLS, "max_tokens": 1024, "temperature": 0}
            requests.append({"model": MODELS["anthropic"], **body})
            messages = [*messages, *_file_read(chance)]
    return Workload("agent", f"{TASKS} tasks of {TURNS} turns on Anthropic, each reading a file", requests)


def _file_read(chance: random.Random) -> list[Json]:
    area, call_id = chance.choice(_AREAS), f"call_{chance.getrandbits(48):x}"
    function = {"name": "read_file", "arguments": json.dumps({"path": f"{area}/steps.py"})}
    source = "\n".join(
        f"def {area}_step_{number}(rows):\n    return [r for r in rows if r.size > {chance.randrange(999)}]\n"
        for number in range(chance.randrange(5, 60))
    )
    return [
        {"role": "assistant", "tool_calls": [{"id": call_id, "type": "function", "function": function}]},
        {"role": "tool", "tool_call_id": call_id, "content": source},
    ]
