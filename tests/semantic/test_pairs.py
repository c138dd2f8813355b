import pytest

from proxy.semantic.pairs import BadPairs, read_pairs


def read(tmp_path, content):
    path = tmp_path / "pairs"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_pairs(path)


@pytest.mark.parametrize(
    "content",
    [
        '{"a": "café, x", "b": "y", "same": true}\n\n{"A": "p", "B": "q", "Same": 0}',
        'a,b,same\n"café, x",y,TRUE\np,q,FALSE\n',
        "My pairs;;\r\n\r\nSame; A ;B\r\nyes;café, x;y\r\n;;\r\nno;p;q\r\n".encode("cp1252"),
        "id\tquestion1\tquestion2\tis_duplicate\n1\tcafé, x\ty\t1\n2\tp\tq\t0\n".encode("utf-16"),
        "\ufeffsep=|\na|b|same\ncafé, x|y|WAHR\np|q|FALSCH",
    ],
)
def test_pairs_are_read_however_they_were_saved(tmp_path, content):
    assert [pair[:3] for pair in read(tmp_path, content)] == [("café, x", "y", True), ("p", "q", False)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no pairs"),
        ("a,b,same\n", "no pairs"),
        ("x,y,1\n", "no header"),
        ('a,b,same\n"two\nlines",y,1\nx,y,maybe\n', "line 4.*'maybe'"),
        ("a,b,same\nx,,1\n", 'line 2: "b"'),
        ("a,b,same\nx,y,1,1\n", "line 2: more cells"),
        ('a,b,same\n"x,y,1\np,q,0\n', "line 2: only 1 of 3"),
        ('{"a": "x", "b": "y", "same": true}\n{"a": ', "line 2: not JSON"),
        ('{"a": "x", "b": "y"}', "line 1: expected an object"),
        ('{"a": 1, "b": "y", "same": true}', 'line 1: "a" must be text'),
        ('[{"a": "x"}]', "one JSON array"),
    ],
)
def test_a_bad_file_is_refused_with_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(BadPairs, match=message):
        read(tmp_path, content)
