import sys
from contextlib import closing

import pytest

from bench.load.wire import request, request_body, request_head
from bench.perf_check.baseline import judge, save
from bench.perf_check.lockstep import Lockstep
from bench.processes import Mock, Process

REFERENCE = {"miss": 100, "hit": 100, "stream": 200}
BEFORE = {"miss": 1000, "hit": 500, "stream": 3000}


@pytest.mark.parametrize(
    ("changed", "verdict"),
    [({}, "pass"), ({"hit": 545}, "pass"), ({"hit": 555}, "FAIL"), ({"miss": 500, "stream": 3400}, "FAIL")],
)
def test_any_case_ten_percent_over_its_baseline_fails(tmp_path, changed, verdict):
    save(tmp_path / "baseline.json", BEFORE, REFERENCE)
    assert judge(tmp_path / "baseline.json", BEFORE | changed, REFERENCE).verdict == verdict


def test_a_rise_that_the_reference_shares_is_no_regression(tmp_path):
    save(tmp_path / "baseline.json", BEFORE, REFERENCE)
    ours, reference = ({case: 2 * count for case, count in counts.items()} for counts in (BEFORE, REFERENCE))
    assert judge(tmp_path / "baseline.json", ours, reference).verdict == "pass"


def test_the_reference_relay_carries_whole_and_streamed_answers_in_lockstep(tmp_path):
    with Mock(tmp_path / "mock") as mock, closing(Lockstep(int(mock.url.rpartition(":")[2]))) as lockstep:
        command = [sys.executable, "-m", "bench.reference_relay", str(lockstep.provider_port)]
        with Process(tmp_path / "relay", command) as relay:
            url = relay.announced_url()
            lockstep.connect(int(url.rpartition(":")[2]))
            head = request_head(f"{url}/openai/v1")
            texts = [
                lockstep.exchange(request(head, request_body("Hello", stream))).text(stream)
                for stream in (False, True, False)
            ]
        assert len(set(texts)) == 1
        assert mock.control.count() == 3
