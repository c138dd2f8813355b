import gzip
import random

import pytest

from proxy.core.text_files import NotText, UnknownEncoding, decode, read_text

TEXT = "name: café – “€5”\nport: 8080\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_every_unicode_encoding_reads_alike(encoding, mark, line_end):
    assert decode((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", WIDE)
def test_mostly_chinese_text_needs_no_mark(encoding):
    text = "一个问题,如何重置密码一次\n" * 20
    assert decode(text.encode(encoding)) == text


def test_windows_1252_is_read_with_its_undefined_bytes():
    assert decode(TEXT.encode("cp1252") + b"\x81") == TEXT + "\x81"


def test_one_stray_byte_does_not_garble_utf_8():
    assert decode(TEXT.encode() + b"\xa3") == TEXT + "£"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("如何重置密码", "gbk"),
        ("如何重設密碼", "big5"),
        ("テスト", "shift_jis"),
        ("東京の天気は", "shift_jis"),
        ("비밀번호", "euc-kr"),
        ("магазин", "cp1251"),
        ("магазин", "koi8-r"),
        ("κωδικός", "cp1253"),
    ],
)
def test_another_script_s_code_page_is_refused_with_its_line(text, encoding, line_end):
    with pytest.raises(UnknownEncoding, match=r"^f\.csv: line 2 is not UTF-8.*save the file as UTF-8"):
        decode(f"a,b{line_end}{text},b{line_end}".encode(encoding), "f.csv")


@pytest.mark.parametrize(
    "text",
    ["«\xa0terminé\xa0»\xa0?", "“Größe…”", "informações", "þýðing", "l’été", "päämäärä", "¡¡¡Hola!", "°C/°F"],
)
def test_western_text_is_read_and_the_guess_is_owned_up_to(text, caplog):
    assert decode(f"a\n{text}".encode(), "f.csv") == f"a\n{text}" and not caplog.text
    assert decode(f"a\n{text}".encode("cp1252"), "f.csv") == f"a\n{text}"
    assert "f.csv: line 2 is not UTF-8, so it is read as Windows-1252" in caplog.text


def test_an_empty_file_is_empty_text():
    assert decode(b"") == decode(b"\xef\xbb\xbf") == ""


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"port: 1"), "gzip"),
        (b"PK\x03\x04rest", "zip"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0", "binary"),
        (bytes(64), "binary"),
        (random.Random(1).randbytes(4000), "binary"),
        (TEXT.encode("utf-16")[:-1], "UTF-16.* damaged"),
    ],
    ids=["gzip", "zip", "png", "zeros", "random", "cut"],
)
def test_what_is_not_text_is_refused_with_its_name(tmp_path, data, cause):
    (tmp_path / "pairs.csv").write_bytes(data)
    with pytest.raises(NotText, match=rf"pairs\.csv: .*{cause}"):
        read_text(tmp_path / "pairs.csv")
