import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastpath.hashing import JsonError, Scanner, edit_members
from fastpath.tokens import estimate

SALT, IGNORED = b"salt", ("stream", "user")
scan = Scanner(SALT, IGNORED).scan
seeded = settings(derandomize=True, deadline=None)
BASE64 = "iVBORw0KGgo+/AAA" * 20 + "=="


def digest(text):
    return scan(text.encode())[0]


class Members(list):
    """An object as a list of pairs, which keeps order and duplicates."""


def refuse(constant):
    raise ValueError(constant)


def parse(body):
    return json.loads(
        body.decode(errors="surrogateescape"),
        object_pairs_hook=Members,
        parse_int=Decimal,
        parse_float=Decimal,
        parse_constant=refuse,
    )


# The reference: native/canonical.h in plain Python. Paths use None for an array's element.
SORTED_PATHS = {()} | {
    (top, None, *rest)
    for top in ("messages", "input")
    for rest in [(), ("content", None), ("tool_calls", None), ("tool_calls", None, "function")]
}


def utf8(text):
    return text.encode(errors="surrogatepass")


def string_form(data):
    return b"s" + len(data).to_bytes(4, "little") + data


def number_form(number):
    negative, digits, power = number.as_tuple()
    kept = "".join(map(str, digits)).rstrip("0")
    return f"d{'-' * negative}{kept}e{power + len(digits) - len(kept)};".encode() if kept else b"d0;"


def form(value, path=()):
    if isinstance(value, Members):
        members = [(name, item) for name, item in value if path or name not in IGNORED]
        if path in SORTED_PATHS:
            members.sort(key=lambda member: (len(utf8(member[0])), utf8(member[0])))
        return b"{" + b"".join(form(name) + form(item, (*path, name)) for name, item in members) + b"}"
    if isinstance(value, list):
        return b"[" + b"".join(form(item, (*path, None)) for item in value) + b"]"
    if isinstance(value, str):
        return string_form(utf8(value))
    if isinstance(value, Decimal):
        return number_form(value)
    return {None: b"n", True: b"t", False: b"f"}[value]


def reference_digest(body):
    """None for a body that must be refused."""
    try:
        request = parse(body)
    except ValueError:
        return None
    if not isinstance(request, Members) or len(dict(request)) != len(request):
        return None
    return hashlib.sha256(string_form(SALT) + form(request)).digest()


def digest_or_none(body):
    try:
        return scan(body)[0]
    except JsonError:
        return None


def spaced(texts):
    return st.builds(str.format, st.sampled_from(["{}", "{}", " {}", "\n\t{}\r "]), texts)


def quoted(texts):
    return st.builds(json.dumps, texts, ensure_ascii=st.booleans())


def arrays(items):
    return st.lists(spaced(items), max_size=3).map(lambda found: f"[{','.join(found)}]")


def objects(other, **known):
    named = [st.tuples(spaced(st.just(f'"{name}"')), spaced(values)) for name, values in known.items()]
    members = st.lists(st.one_of(*named, st.tuples(spaced(names), spaced(other))), max_size=4)
    return members.map(lambda found: "{" + ",".join(map(":".join, found)) + "}")


NAMES = ["a", "b", "é", "", 'q"\\', "role", "content", "function", "messages", "stream", "user"]
names = quoted(st.sampled_from(NAMES)) | st.just('"\\u0061"')
strings = quoted(st.text(max_size=20) | st.text('ab "\\/\n{}[],:😀', max_size=30))
numbers = st.from_regex(r"-?(0|[1-9][019]{0,22})(\.[015]{1,5})?([eE][+-]?[012]{1,3})?", fullmatch=True)
scalars = strings | numbers | st.sampled_from(["null", "true", "false"])
values = st.recursive(scalars, lambda inner: arrays(inner) | objects(inner), max_leaves=5)
calls = objects(scalars, function=objects(values))
messages = arrays(objects(values, content=arrays(objects(values)), tool_calls=arrays(calls)))
requests = spaced(objects(values, messages=messages, input=messages)).map(str.encode)


@seeded
@given(requests)
def test_matches_the_reference_whole_and_cut_at_every_byte(body):
    for cut in range(len(body) + 1):
        assert digest_or_none(body[:cut]) == reference_digest(body[:cut])


def test_matches_the_reference_with_any_one_byte_changed_or_dropped():
    body = (
        rb'{"messages":[{"role":"a\n\u00e9\ud83d\ude00 long enough for words","content":[{"z":1,"y":[]}],'
        rb'"tool_calls":[{"id":null,"function":{"name":true,"a":{"z":false,"y":{}}}}]}], "n":-10.50e+3,"m":0}'
    )
    for at in range(len(body)):
        for byte in [b"", *(bytes([code]) for code in range(128))]:
            changed = body[:at] + byte + body[at + 1 :]
            assert digest_or_none(changed) == reference_digest(changed), changed


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("{}", "e61443b312d1c427b42fa37cf3ecb7950408f562b884ada1ddf62b6211d7c8d0"),
        (
            '{"model":"m","messages":[{"role":"user","content":"é"}],"stream":true}',
            "f97d91803e3f9d0edb5792868fe74c447cb87e36a97dd05ea5e98646d5aa532a",
        ),
        (
            '{"top_p":0.50,"seed":-1200,"x":{"b":[null,true,false],"a":0}}',
            "893ebd4c35a86d2bfbf69722db52c112a3dfb2c9e0fdae5dd5ee0ee2d083bcf1",
        ),
    ],
)
def test_the_digest_is_a_stored_format(body, expected):
    assert digest(body).hex() == expected


@pytest.mark.parametrize(
    "spellings",
    [
        ["0", "0.0", "-0", "0e5", "-0.00E-99999999999999999999999"],
        ["1", "1e0", "1.00", "10e-1", "0.01E+2", "1e000000000000000000000000"],
        ['"é/😀"', r'"\u00e9\/\ud83d\ude00"', r'"\u00E9\u002f\uD83D\uDE00"'],
    ],
)
def test_spellings_of_one_value_agree(spellings):
    assert len({digest(f'{{"x":{spelling}}}') for spelling in spellings}) == 1


def test_values_that_differ_never_agree():
    different = [
        *("12345678901234567890", "12345678901234567891", "0.1", "0.10000000000000000001", "1", "-1", "10"),
        *("1e99999999999999999999", "1e99999999999999999998", "1e18446744073709551616", '"1"', '"1e0"'),
        *("null", '"n"', '""', "[]", "{}", "[[]]", '["a","b"]', '["ab"]', '{"a":"b"}', "[[1],2]", "[[1,2]]"),
        *(r'"\ud83d"', r'"\ud83e"', r'"\ufffd"', r'"\u0000"', r'"\n"', r'"\\n"'),
    ]
    assert len({digest(f'{{"x":{value}}}') for value in different}) == len(different)


@pytest.mark.parametrize(
    ("template", "order_matters"),
    [
        ("@", False),
        ('{"messages":[@]}', False),
        ('{"input":[@]}', False),
        ('{"messages":[{"content":[@]}]}', False),
        ('{"messages":[{"tool_calls":[@]}]}', False),
        ('{"messages":[{"tool_calls":[{"function":@}]}]}', False),
        ('{"messages":@}', True),
        ('{"messages":[[@]]}', True),
        ('{"messages":[{"content":@}]}', True),
        ('{"messages":[{"content":[{"input":@}]}]}', True),
        ('{"messages":[{"content":[{"input":[@]}]}]}', True),
        ('{"tools":[{"function":{"parameters":@}}]}', True),
        ('{"x":{"messages":[@]}}', True),
    ],
)
def test_member_order_matters_only_outside_the_protocol(template, order_matters):
    one, other = (digest(template.replace("@", pair)) for pair in ('{"a":1,"b":2}', '{"b":2,"a":1}'))
    assert (one != other) == order_matters


def test_duplicates_in_a_message_keep_their_order():
    assert digest('{"messages":[{"a":1,"a":2}]}') != digest('{"messages":[{"a":2,"a":1}]}')


def test_ignored_members_are_neither_hashed_nor_counted():
    body = {"user": ["many words " * 50, f"data:image/png;base64,{BASE64}"], "model": "m", "stream": True}
    assert scan(json.dumps(body).encode()) == scan(b'{"model":"m"}')


def test_the_salt_changes_the_digest():
    assert Scanner(b"other", IGNORED).scan(b"{}")[0] != digest("{}")


def test_a_byte_order_mark_is_passed_over():
    assert digest('\ufeff{"a":1}') == digest('{"a":1}')


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "unexpected end of JSON at byte 0"),
        (" [1]", "the top level is not a JSON object at byte 1"),
        ('{"a":1,}', "expected a member name in double quotes at byte 7"),
        ('{"a":NaN}', "expected a value at byte 5"),
        ('{"a":1.}', "invalid number at byte 7"),
        ('{"a":"\n"}', "control character in a string at byte 6"),
        ('{"a":"\\x"}', "invalid escape in a string at byte 6"),
        ("{} {}", "unexpected text after the JSON object at byte 3"),
        ('{"a":1,"\\u0061":2}', "duplicate top-level member at byte 7"),
        ('{"user":1,"user":2}', "duplicate top-level member at byte 10"),
        pytest.param('{"a":' + "[" * 10**5, "JSON nested deeper than 200 levels at byte 204", id="deep"),
    ],
)
def test_errors_name_the_cause_and_the_offset(body, message):
    with pytest.raises(JsonError) as error:
        digest(body)
    assert str(error.value) == message


@pytest.mark.parametrize(
    "request_",
    [
        {"a": json.loads("[" * 199 + "]" * 199)},
        {"input": [1, ""] * 20_000},
        {"messages": [{f"k{n * 7919 % 10_007}": n for n in range(10_000)}], "z": "é\n" * 50_000, "a": 1},
    ],
    ids=["200 levels", "form longer than the body", "many members"],
)
def test_large_shapes_match_the_reference_from_several_threads(request_):
    body = json.dumps(request_).encode()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(digest_or_none, [body] * 8)) == {reference_digest(body)} != {None}


def counted(request):
    return scan(json.dumps(request).encode())[1:]


def test_a_message_costs_its_decoded_text_and_four_tokens():
    text = 'Say "こんにちは"\nto the team, please.'
    tokens, media = counted({"messages": [{"role": "user", "content": text}] * 10, "temperature": 0})
    assert (tokens, media) == (pytest.approx(10 * (estimate(text) + 4), abs=10), 0)


def test_a_token_array_costs_its_length():
    assert counted({"input": [[101, 20_222, 3], [4, 55]]}) == (5, 0)


def test_the_names_in_a_schema_are_counted():
    name = "the name of the city where the traveller wants to stay"
    assert counted({"tools": [{"properties": {name: {}}}]})[0] > estimate(name)


@pytest.mark.parametrize(
    ("part", "is_media"),
    [
        ({"image_url": {"url": f"data:image/png;base64,{BASE64}"}}, True),
        ({"file_data": f"data:text/plain;charset=utf-8;base64,{BASE64}"}, True),
        ({"source": {"data": BASE64}}, True),
        ({"file": {"file_data": BASE64}}, True),
        ({"text": BASE64}, False),
        ({"source": {"data": "A plain document. " * 20}}, False),
        ({"text": "data:text/plain;base64," + "What does this prefix mean? " * 20}, False),
    ],
)
def test_inline_media_is_counted_apart_from_text(part, is_media):
    tokens, media = counted({"messages": [{"content": [part]}]})
    assert (media, tokens < 20) == (int(is_media), is_media)


@seeded
@given(requests, st.dictionaries(st.sampled_from(NAMES), st.none() | scalars.map(str.encode), min_size=1))
def test_edits_match_the_reference_and_a_cut_body_is_refused(body, changes):
    expected, pending = [], dict(changes)
    for name, value in parse(body):
        if name not in changes:
            expected.append((name, value))
        elif new := pending.pop(name, None):
            expected.append((name, parse(new)))
    expected += [(name, parse(new)) for name, new in pending.items() if new]
    assert repr(parse(edit_members(body, changes))) == repr(expected)
    for cut in range(len(body.rstrip())):
        with pytest.raises(JsonError):
            edit_members(body[:cut], changes)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"b": b"2"}, rb' { "a" : 1.0 , "b": 2 ,"\u0063":"\\" } '),
        ({"a": None}, rb' { "b": {"a":"\"}"} ,"\u0063":"\\" } '),
        ({"c": None, "d": b"[]"}, rb' { "a" : 1.0 , "b": {"a":"\"}"} ,"d":[]} '),
        ({"a": None, "b": None, "c": None, "d": None}, b" {} "),
    ],
)
def test_edits_keep_all_other_bytes(changes, expected):
    assert edit_members(rb' { "a" : 1.0 , "b": {"a":"\"}"} ,"\u0063":"\\" } ', changes) == expected


def test_edits_a_large_body():
    prompt = b'"' + rb"say \"hi\" \\" * 20_000 + b'"'
    assert edit_members(b'{"p":%b,"m":1}' % prompt, {"m": b"22"}) == b'{"p":%b,"m":22}' % prompt


def test_an_edit_must_be_bytes():
    with pytest.raises(TypeError):
        edit_members(b"{}", {"a": "1"})
