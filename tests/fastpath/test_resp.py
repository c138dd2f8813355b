import hiredis
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastpath.resp import pack

WORDS = st.binary(max_size=120) | st.text(max_size=12) | st.integers() | st.floats(allow_nan=False)


@settings(derandomize=True, max_examples=300)
@given(st.lists(WORDS, min_size=1, max_size=12).map(tuple))
def test_a_command_is_packed_as_hiredis_packs_it(command):
    assert pack(command) == hiredis.pack_command(command)


@pytest.mark.parametrize("word", [None, True, [b"a"]])
def test_any_other_type_is_refused(word):
    with pytest.raises(TypeError, match=type(word).__name__):
        pack((b"GET", word))
