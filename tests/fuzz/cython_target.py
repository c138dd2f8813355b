"""Mutates a corpus and feeds it to the Cython modules: `cython_target.py SECONDS CORPUS FINDING`.

Each input is written to FINDING before it runs, so that it outlives a crash.
"""

import contextlib
import random
import sys
import time
from pathlib import Path

import orjson

from fastpath.hashing import JsonError, Scanner, edit_members
from fastpath.sse import Framer, FramingError, Watch, split_events
from fastpath.tokens import estimate

FRAGMENTS = [
    b"\n",
    b"\r",
    b"\r\n",
    b"\n\n",
    b"data:",
    b"event",
    b"\xef\xbb\xbf",
    b'"',
    b"\\",
    b"\\ud83d",
    b"0",
]


def mutate(corpus, chance):
    data = bytearray(chance.choice(corpus))
    for _ in range(chance.randrange(4)):
        at = chance.randint(0, len(data))
        other = chance.choice(corpus)[chance.randrange(60) :][: chance.randrange(60)]
        piece = chance.choice([b"", chance.randbytes(1), chance.choice(FRAGMENTS), other])
        # Now and then, long enough to take the paths that release the GIL.
        data[at : at + chance.randrange(3)] = piece * (5000 if chance.random() < 0.002 else 1)
    return bytes(data[:200_000])


def check_json(body):
    scan = Scanner(body[:5], ("stream", "user")).scan
    changes = {"stream": b"true", "user": None}
    try:
        result = scan(body)
    except JsonError as error:
        with contextlib.suppress(JsonError):
            edit_members(body, changes)
        with contextlib.suppress(orjson.JSONDecodeError):
            assert not isinstance(orjson.loads(body), dict) or str(error).startswith(
                ("duplicate", "JSON nested")
            )
    else:
        assert scan(edit_members(body, changes)) == result


def frame(stream, step, limit):
    framer = Framer(limit)
    try:
        events = b"".join(framer.feed(stream[at : at + step]) for at in range(0, len(stream), step))
    except FramingError:
        return None
    assert events + framer.rest() == stream
    return events


def check_sse(stream, chance):
    limit = chance.choice([16, 200, 1 << 20])
    assert frame(stream, chance.randint(1, 40), limit) == frame(stream, len(stream) + 1, limit)
    assert b"".join(raw for _, _, raw in split_events(stream)) == stream
    literal = stream[-chance.randint(1, 8) :] or b"x"
    assert Watch(("usage", "error"), (literal,)).sees(stream) == bool(stream)


def main(seconds, corpus_folder, finding):
    corpus = [path.read_bytes() for path in Path(corpus_folder).iterdir()]
    chance, deadline, runs = random.Random(), time.monotonic() + float(seconds), 0
    with open(finding, "wb", buffering=0) as record:
        while time.monotonic() < deadline:
            data = mutate(corpus, chance)
            record.seek(0)
            record.truncate(record.write(data))
            check_json(data)
            check_sse(data, chance)
            assert (estimate(data) > 0) == bool(data)
            runs += 1
    print(f"fastpath: {runs} inputs, no finding")


if __name__ == "__main__":
    main(*sys.argv[1:])
