from array import array

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastpath.shortlist import Shortlist

ROWS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 99), st.sampled_from([1.0, 9.0])), max_size=40)


def columns(rows):
    return [array(code, [row[column] for row in rows]) for column, code in enumerate("iqd")]


@settings(derandomize=True, max_examples=300)
@given(ROWS, st.integers(1, 8), st.integers(0, 13), st.integers(0, 40))
def test_matches_a_sort_wherever_the_rows_are_cut(rows, capacity, radius, cut):
    shortlist = Shortlist(capacity, radius)
    for part in (rows[:cut], rows[cut:]):
        shortlist.offer(*columns(part), 5.0, 10)
    live = [row for row in rows if row[0] < radius and row[1] >= 10 and row[2] > 5]
    assert shortlist.ids() == [row[1] for row in sorted(live, key=lambda row: row[0])[:capacity]]


def test_short_columns_and_absurd_sizes_are_refused():
    with pytest.raises(ValueError, match="every id"):
        Shortlist(4, 9).offer(array("i"), array("q", [1]), array("d", [1]), 0, 0)
    with pytest.raises(ValueError, match="1 to 64"):
        Shortlist(65, 9)
