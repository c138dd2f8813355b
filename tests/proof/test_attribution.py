from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.proof.attribution import TECHNIQUES, split

amounts = st.integers(-(10**12), 10**12)
credit_tables = st.dictionaries(st.sampled_from(TECHNIQUES), amounts)


@settings(derandomize=True)
@given(amounts, credit_tables, st.sampled_from(["cache", "semantic"]), st.booleans())
def test_a_hit_explains_the_whole_saving_once(saving, credited, hit, rerouted):
    assert sum(split(saving, credited, hit, rerouted, shortened=False).values()) == saving


def test_a_shortened_answer_gets_what_the_other_techniques_leave():
    parts = split(1000, {"routing": 300, "prompt_cache": -50}, "", rerouted=True, shortened=True)
    assert parts == {"routing": 300, "prompt_cache": -50, "budget": 750}


def test_an_answer_that_happened_to_be_shorter_is_nobodys_credit():
    assert split(1000, {}, "", rerouted=False, shortened=False) == {}
    assert split(1000, {"routing": 300}, "", rerouted=True, shortened=False) == {"routing": 300}
