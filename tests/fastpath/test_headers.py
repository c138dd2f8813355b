import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastpath.headers import Fields, TooManyFields, join_message

NAMES = st.sampled_from([b"Host", b"host", b"X-Skip-One", b"x-skip-", b"x-ski", b"Accept", b"", b"\xc4"])
TEXT = st.text(st.characters(max_codepoint=127), max_size=6) | st.text(max_size=3)


@settings(derandomize=True)
@given(st.lists(st.tuples(NAMES, st.binary(max_size=8)), max_size=12))
def test_fields_match_a_plain_reference(sent):
    fields, kept = Fields(12, b"x-skip-"), {}
    fields.begin()
    for name, value in sent:
        fields.add(name, value)
        if not name.lower().startswith(b"x-skip-"):
            kept.setdefault(name.lower(), []).append(value)
    gathered = fields.end()
    fields.add(b"trailer", b"ignored")
    assert gathered == {name: b", ".join(values) for name, values in kept.items()}
    assert fields.size == sum(len(b"%b: %b\r\n" % field) for field in sent)


def test_unwanted_and_repeated_fields_count_towards_the_limit():
    fields = Fields(2, b"x-")
    fields.begin()
    fields.add(b"x-a", b"1")
    fields.add(b"x-a", b"1")
    with pytest.raises(TooManyFields):
        fields.add(b"host", b"1")


@settings(derandomize=True, max_examples=300)
@given(st.dictionaries(TEXT, TEXT, max_size=3), st.binary(max_size=8))
def test_a_message_is_joined_or_refused_as_a_plain_reference_says(fields, body):
    everything = "".join([*fields, *fields.values()])
    if everything.isascii() and everything.isprintable():
        lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        assert join_message(b"first\r\n", fields, body) == b"first\r\n%b\r\n%b" % (lines.encode(), body)
    else:
        with pytest.raises(ValueError, match="printable"):
            join_message(b"first\r\n", fields, body)
