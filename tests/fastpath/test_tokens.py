import ast
import json
import re
import statistics
import sysconfig
from pathlib import Path
from pydoc_data.topics import topics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.estimator_texts import exact_encoding
from fastpath.tokens import estimate

# None of this text is in the calibration set.
ENGLISH = [
    "I ordered a blue kettle last Tuesday and it still hasn't arrived. The tracking page says that it left "
    "the warehouse, but nothing has changed since. Could you tell me where it is, or send another one?",
    "The river had risen overnight, and by morning the lower fields were a sheet of grey water. Her father "
    "stood at the gate for a long time without speaking, then went to move the sheep up the hill.",
    "Summarize the quarterly report in three bullet points. Focus on revenue growth, customer retention and "
    "any risks that the board should discuss before approving next year's budget.",
    "Plants turn sunlight, water and carbon dioxide into sugar. The process takes place in the leaves, where "
    "a green pigment absorbs red and blue light, and it releases oxygen as a by-product.",
    "You are a friendly travel assistant. Ask about the user's budget and dates before you suggest anything, "
    "and never promise that a flight or a hotel room is available.",
]
CHINESE = [
    "我上周二在你们网站买了一个蓝色的水壶，到现在还没有收到。物流信息显示已经发货，但是之后就再也没有更新过。"
    "请帮我查一下包裹在哪里，或者重新给我寄一个。",
    "请用三句话总结这份季度报告，重点说明收入增长、客户留存情况，以及董事会在批准明年预算之前需要讨论的风险。",
    "河水一夜之间涨了起来，到了早上，低处的田地已经变成一片灰色的水面。父亲在门口站了很久，然后把羊赶到了山上。",
    "植物利用阳光、水和二氧化碳制造养分，这个过程主要发生在叶片中，同时会释放出氧气，对地球上的生命非常重要。",
    "你是一位親切的旅遊助理。在提出建議之前，請先詢問使用者的預算和日期，並且不要保證一定有機位或房間。",
]
JAPANESE = [
    "先週の火曜日に青いやかんを注文しましたが、まだ届いていません。"
    "追跡ページには発送済みと表示されていますが、"
    "その後は更新がありません。今どこにあるのか教えていただけますか。",
    "この四半期報告書を三つの要点にまとめてください。売上の伸び、顧客の維持率、"
    "来年度の予算を承認する前に話し合うべきリスクを中心にお願いします。",
    "川は一晩で水かさを増し、朝には低い畑が灰色の水に覆われていた。父は長いあいだ黙って門の前に立っていた。",
    "植物は太陽の光と水と二酸化炭素から糖を作ります。この働きは主に葉で行われ、その際に酸素が放出されます。",
    "あなたは親切な旅行アシスタントです。提案をする前に、ユーザーの予算と日程を必ず確認してください。",
]
KOREAN = [
    "지난주 화요일에 파란색 주전자를 주문했는데 아직 도착하지 않았습니다. 배송 조회에는 출고되었다고 "
    "나오지만 그 뒤로 바뀐 것이 없습니다. 지금 어디에 있는지 알려 주시겠어요?",
    "이 분기 보고서를 세 가지 요점으로 정리해 주세요. 매출 성장과 고객 유지율, 그리고 내년 예산을 승인하기 "
    "전에 논의해야 할 위험을 중심으로 부탁드립니다.",
    "강물은 밤사이에 불어났고 아침이 되자 낮은 밭은 온통 물에 잠겨 있었다. 아버지는 한참 동안 말이 없었다.",
    "식물은 햇빛과 물과 이산화탄소로 양분을 만듭니다. 이 과정은 주로 잎에서 일어나며 산소를 내보냅니다.",
    "당신은 친절한 여행 도우미입니다. 제안을 하기 전에 사용자의 예산과 일정을 먼저 물어보세요.",
]
ORDER = {
    "id": "ord_48213",
    "placed_at": "2024-03-18T09:41:07Z",
    "customer": {"name": "Example Bakery", "email": "orders@example.com", "verified": True},
    "items": [
        {"sku": "KT-204", "title": "Blue kettle", "quantity": 2, "price": 34.5},
        {"sku": "MG-11", "title": "Stoneware mug", "quantity": 12, "price": 6.25},
    ],
    "coupon": None,
}
SCHEMA = {
    "type": "object",
    "properties": {
        "city": {"type": "string", "description": "The city to look up"},
        "days": {"type": "integer", "minimum": 1, "maximum": 14},
        "unit": {"type": "string", "enum": ["celsius", "fahrenheit"]},
    },
    "required": ["city"],
}
STDLIB = Path(sysconfig.get_path("stdlib"))
KINDS = {
    "English": ENGLISH,
    "documentation": [text[:3000] for text in topics.values()],
    "code": [
        path.read_text(encoding="utf-8")[2000:5000] for path in sorted(STDLIB.glob("asyncio/[b-e]*.py"))
    ],
    "JSON": [
        json.dumps(value, **layout)
        for value in (ORDER, SCHEMA)
        for layout in ({}, {"indent": 2}, {"separators": (",", ":")})
    ],
    "Chinese": CHINESE,
    "Japanese": JAPANESE,
    "Korean": KOREAN,
}


@pytest.fixture(scope="module")
def exact():
    encoding = exact_encoding()
    return lambda text: len(encoding.encode_ordinary(text))


@pytest.mark.parametrize("kind", KINDS)
def test_median_error_is_within_a_tenth(kind, exact):
    assert statistics.median(abs(estimate(text) / exact(text) - 1) for text in KINDS[kind] if text) <= 0.10


@pytest.mark.parametrize(
    "text",
    [
        "Я заказал синий чайник на прошлой неделе, но он до сих пор не пришёл. Подскажите, где он сейчас?",
        "طلبت إبريقا أزرق في الأسبوع الماضي ولم يصل حتى الآن. هل يمكنك أن تخبرني أين هو؟",
        "मैंने पिछले हफ्ते एक नीली केतली मंगवाई थी, लेकिन वह अभी तक नहीं आई। क्या आप बता सकते हैं कि वह कहाँ है?",
        "Ich habe letzte Woche einen blauen Wasserkocher bestellt, aber er ist noch nicht angekommen.",
        "Great news 🎉🎉 see you there 🚀 bring the dog 🐕 and a cake 🎂🙂",
        str(7**300),
        "q83vEjRWeJCrze8SNFZ4kKvN7xI0VniQ3q2+78r+ur4BAgMEBQYHCAkKCwwNDg8Q",
        ("name" + " " * 30 + "value\n\n\n") * 20,
        "".join(map(chr, range(0x9C00, 0x9D00))),
    ],
    ids=["Cyrillic", "Arabic", "Hindi", "German", "emoji", "digits", "base64", "white space", "rare Han"],
)
def test_other_text_is_in_the_right_range(text, exact):
    assert 0.7 <= estimate(text) / exact(text) <= 1.5


TABLES = re.sub(r"//.*", "", (Path(__file__).parents[2] / "native" / "token_weights.h").read_text())


def table(name):
    braces = re.search(rf"\b{name}\[[^=]*= ([^;]*);", TABLES)[1]
    return ast.literal_eval(braces.replace("{", "[").replace("}", "]"))


CLASS, PAIR_WEIGHT, SCRIPT, CJK_WEIGHT, FILTER = map(
    table, ["BYTE_CLASS", "CLASS_PAIR_WEIGHT", "CJK_SCRIPT", "CJK_WEIGHT", "CJK_FILTER"]
)


def in_vocabulary(key):
    hashed = int.from_bytes(key) * 0x9E3779B97F4A7C15 % 2**64
    return all(FILTER[hashed >> 53] >> (hashed >> shift & 63) & 1 for shift in (40, 46))


def reference_estimate(data):
    weight, previous, joined = 0, b"", False
    for unit in re.findall(rb"[\xe3-\xef]..|.", data, re.DOTALL):
        if len(unit) == 1:
            weight += PAIR_WEIGHT[CLASS[previous[-1]]][CLASS[unit[0]]] if previous else 100
            joined = False
        else:
            after_space = previous == b" "
            joins = in_vocabulary((previous if after_space or len(previous) == 3 else b"\x01") + unit)
            context = 2 if after_space else joined
            weight += CJK_WEIGHT[SCRIPT[unit[0] & 15]][context * 4 + joins * 2 + in_vocabulary(unit)]
            joined = joins and not after_space
        previous = unit
    return max((weight + 50) // 100, 1) if data else 0


@settings(derandomize=True, deadline=None)
@given(
    st.binary(max_size=40) | (st.text(max_size=30) | st.text("ab é我们の가다，", max_size=30)).map(str.encode)
)
def test_matches_the_reference_at_every_cut(data):
    for cut in range(len(data) + 1):
        assert estimate(data[:cut]) == reference_estimate(data[:cut])
        assert estimate(data[cut:]) == reference_estimate(data[cut:])


def test_long_text_matches_the_reference_as_str_and_as_bytes():
    text = " ".join(ENGLISH + CHINESE + JAPANESE + KOREAN) * 20
    assert estimate(text) == estimate(text.encode()) == reference_estimate(text.encode())


def test_a_lone_surrogate_is_counted():
    assert estimate("\ud83d") >= 1


@pytest.mark.parametrize("value", [None, 3, ["text"]])
def test_refuses_what_is_not_text(value):
    with pytest.raises(TypeError):
        estimate(value)
