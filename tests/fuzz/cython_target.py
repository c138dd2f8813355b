"""Mutates a corpus and feeds it to the Cython modules: `cython_target.py SECONDS CORPUS FINDING`.

Each input is written to FINDING before it runs, so that it outlives a crash.
"""

import contextlib
import random
import sys
import time
from array import array
from pathlib import Path

import orjson

from fastpath.hashing import JsonError, Scanner, edit_members
from fastpath.headers import Fields, TooManyFields, join_message
from fastpath.resp import pack
from fastpath.shortlist import Shortlist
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


def check_fields(words):
    pairs, unwanted, most = list(zip(words[::2], words[1::2], strict=False)), words[-1][:2].lower(), 6
    unwanted = unwanted.replace(b"\0", b"")  # The prefix is compared as a C string.
    fields = Fields(most, unwanted)
    fields.begin()
    try:
        for name, value in pairs:
            fields.add(name, value)
    except TooManyFields:
        assert len(pairs) > most
        return
    kept = {}
    for name, value in pairs:
        if not (unwanted and name.lower().startswith(unwanted)):
            kept.setdefault(name.lower(), []).append(value)
    assert len(pairs) <= most
    assert fields.size == sum(len(b"%b: %b\r\n" % pair) for pair in pairs)
    assert fields.end() == {name: b", ".join(values) for name, values in kept.items()}


def check_message(words):
    texts = [word.decode(errors="surrogateescape") for word in words[1:6]]
    fields = dict(zip(texts[::2], texts[1::2], strict=False))
    printable = all(text.isascii() and text.isprintable() for pair in fields.items() for text in pair)
    try:
        message = join_message(words[0], fields, words[-1])
    except ValueError:
        assert not printable
    else:
        lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        assert printable
        assert message == words[0] + lines.encode() + b"\r\n" + words[-1]


def check_command(words):
    text, number = words[0].decode(errors="replace"), -len(words[0])
    sent = [*words, text.encode(), b"%d" % number, b"%r" % (number / 7)]
    expected = b"*%d\r\n" % len(sent) + b"".join(b"$%d\r\n%b\r\n" % (len(word), word) for word in sent)
    assert pack((*words, text, number, number / 7)) == expected


def check_shortlist(distances, chance):
    capacity, radius, lowest_id = chance.randint(1, 64), chance.randrange(257), chance.randrange(8)
    ids = range(len(distances))
    expiries = [float(entry % 5) for entry in ids]
    shortlist, cut = Shortlist(capacity, radius), chance.randint(0, len(ids))
    for rows in (slice(cut), slice(cut, None)):
        columns = array("i", distances[rows]), array("q", ids[rows]), array("d", expiries[rows])
        shortlist.offer(*columns, 1.0, lowest_id)
    eligible = [entry for entry in ids[lowest_id:] if distances[entry] < radius and expiries[entry] > 1.0]
    assert shortlist.ids() == sorted(eligible, key=distances.__getitem__)[:capacity]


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
            words = data.split(chance.choice([b'"', b":", b"\n"]), chance.randrange(20))
            check_fields(words)
            check_message(words)
            check_command(words)
            check_shortlist(list(data[:300]), chance)
            assert (estimate(data) > 0) == bool(data)
            runs += 1
    print(f"fastpath: {runs} inputs, no finding")


if __name__ == "__main__":
    main(*sys.argv[1:])
