import random

import pytest

from proxy.telemetry.cells import PAGE
from proxy.telemetry.families import BREAKERS, HITS, OVERHEAD, SAVED
from proxy.telemetry.instruments import observe
from proxy.telemetry.metrics_folder import SlotFile, claim_metrics_folder, read_totals, slot_path
from proxy.telemetry.snapshot import summary


def test_slots_sum_exactly_beyond_what_a_double_holds(tmp_path):
    for slot, amount in enumerate((2**53, 1)):
        SlotFile(slot_path(tmp_path, slot)).series(SAVED, "cache")[0] += amount
    assert read_totals(tmp_path)[SAVED] == {("cache",): [2**53 + 1]}


def test_a_file_grows_by_pages_and_is_taken_up_again(tmp_path):
    for _ in range(2):
        file = SlotFile(slot_path(tmp_path, 0))
        for number in range(3000):
            file.series(HITS, str(number))[0] += number
    assert slot_path(tmp_path, 0).stat().st_size == 3 * PAGE
    assert read_totals(tmp_path)[HITS] == {(str(number),): [2 * number] for number in range(3000)}


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        (lambda content: b"", 0),
        (lambda content: content[:61], 5),
        (lambda content: content.replace(b"second", b"sec\xffnd"), 5),
        (lambda content: random.Random(1).randbytes(PAGE + 3), 0),
    ],
)
def test_a_damaged_file_keeps_its_intact_rows_and_counts_on(tmp_path, damage, kept):
    file = SlotFile(tmp_path / "whole")
    file.series(HITS, "first")[0] = file.series(HITS, "second")[0] = 5
    slot_path(tmp_path, 0).write_bytes(damage((tmp_path / "whole").read_bytes()))
    assert ("second",) not in read_totals(tmp_path)[HITS]
    file = SlotFile(slot_path(tmp_path, 0))
    file.series(HITS, "first")[0] += 1
    file.series(HITS, "second")[0] += 1
    assert read_totals(tmp_path)[HITS] == {("first",): [kept + 1], ("second",): [1]}


def test_a_file_that_cannot_be_written_is_reported_and_stops_nothing(tmp_path, caplog):
    SlotFile(tmp_path / "missing" / "0.cells").series(HITS, "exact")[0] += 1
    assert "cannot write" in caplog.text


def test_a_new_proxy_keeps_counters_and_lowers_gauges(tmp_path):
    folder = tmp_path / "metrics" / "0"
    folder.mkdir(parents=True)
    file = SlotFile(slot_path(folder, 7))
    file.series(HITS, "exact")[0] = file.series(BREAKERS, "a", "b")[0] = 1
    totals = read_totals(claim_metrics_folder(tmp_path))
    assert (totals[HITS], totals[BREAKERS]) == ({("exact",): [1]}, {("a", "b"): [0]})


def test_percentiles_are_near_the_true_ones(tmp_path):
    histogram = SlotFile(slot_path(tmp_path, 0)).series(OVERHEAD)
    assert summary([histogram.tolist()])["p50"] is None
    for milliseconds in range(1, 1001):
        observe(histogram, milliseconds / 1000)
    expected = {"count": 1000, "mean": 500.5, "p50": 500, "p90": 900, "p95": 950, "p99": 990}
    assert summary([histogram.tolist()]) == pytest.approx(expected, rel=0.01)
