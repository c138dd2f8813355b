import pytest

from proxy.providers.counts import count


@pytest.mark.parametrize(
    ("reported", "read"), [(7, 7), (7.0, 7), (-7, 0), ("7", 0), (True, 0), (4 * 10**15, 0), (1e300, 0)]
)
def test_a_count_that_makes_no_sense_is_zero(reported, read):
    assert count({"tokens": reported}, "tokens") == read
