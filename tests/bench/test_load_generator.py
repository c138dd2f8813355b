import json
import statistics
import subprocess
import sys
from itertools import islice, pairwise

import pytest

from bench.load.client import Client, poisson_times
from bench.load.comparison import Driver, Figures, Load, percentile
from bench.load.prompts import prompts
from bench.load.report import Check, Result
from bench.load.subjects import Subject
from bench.load.wire import BadReply, request, request_body, request_head
from bench.processes import Mock, clean_environment

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")


@pytest.fixture(scope="module")
def running_mock(tmp_path_factory):
    with Mock(tmp_path_factory.mktemp("mock")) as mock:
        yield mock.control


@pytest.fixture
def provider(running_mock):
    running_mock.reset()
    return running_mock


def requests_to(provider, number, stream=False):
    head = request_head(provider.url("openai"))
    return [request(head, request_body(text, stream)) for text in islice(prompts(), number)]


def failures(provider, stream=False, is_farthing=False, answers=None):
    subject = Subject(provider.url("openai"), is_farthing=is_farthing)
    driver = Driver(subject, Load(0, stream=stream, connections=3), answers)
    with driver.client:
        driver.saturate(list(islice(prompts(), 3)), in_flight=1)
    assert driver.figures.answered + driver.figures.failures.total() == 3
    return driver.figures.failures


def test_arrivals_are_seeded_and_exponentially_spaced():
    times = poisson_times(1000, 10, seed=1)
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert times == poisson_times(1000, 10, seed=1) != poisson_times(1000, 10, seed=2)
    assert len(times) == 10_000
    assert statistics.mean(gaps) == pytest.approx(0.001, rel=0.01)
    assert statistics.stdev(gaps) == pytest.approx(0.001, rel=0.05)


@pytest.mark.parametrize("size", [1024, 400_000])
def test_prompts_differ_and_have_the_size_asked_for(size):
    texts = list(islice(prompts(size), 50))
    assert len(set(texts)) == 50
    assert all(size <= len(text) < size + 100 for text in texts)


def test_prompts_are_not_one_cluster_to_the_embedder():
    from proxy.semantic.embedder import LocalEmbedder

    vectors = list(map(LocalEmbedder().embed, islice(prompts(), 200)))
    assert statistics.median(float(a @ b) for a, b in pairwise(vectors)) < 0.5


def test_connections_are_used_in_turn(provider):
    with Client(provider.base_url, 5, stream=False) as client:
        client.connect()
        client.closed_loop(requests_to(provider, 15), in_flight=1, patience=60)
    used = [entry["connection"] for entry in provider.requests()]
    assert len(set(used)) == 5
    assert used == used[:5] * 3


def test_waiting_for_a_connection_is_part_of_the_latency(provider):
    with Client(provider.base_url, 1, stream=False) as client:
        client.connect()
        replies = client.open_loop(requests_to(provider, 3), [0, 0, 0], patience=60)
    assert len({reply.due for reply in replies}) == 1
    assert replies[0].due <= replies[0].sent < replies[0].ended <= replies[1].sent < replies[2].ended


def test_no_request_leaves_early(provider):
    with Client(provider.base_url, 20, stream=False) as client:
        client.connect()
        replies = client.open_loop(requests_to(provider, 100), poisson_times(1000, 0.1, 0), patience=60)
    assert all(reply.sent >= reply.due and reply.text(stream=False) for reply in replies)


def test_an_opening_event_is_no_token_and_a_stall_is_given_up_on(provider):
    provider.rule(stall_after=0)
    with Client(provider.base_url, 1, stream=True) as client:
        client.connect()
        (reply,) = client.open_loop(requests_to(provider, 1, stream=True), [0], patience=0.3)
    assert not reply.first_token
    with pytest.raises(BadReply, match="no reply in time"):
        reply.text(stream=True)


@pytest.mark.parametrize("stream", [False, True])
def test_good_replies_pass(provider, stream):
    assert not failures(provider, stream)


@pytest.mark.parametrize(
    ("fault", "stream", "named"),
    [
        ({"status": 500}, False, "status 500"),
        ({"reset": True}, False, "the connection closed"),
        ({"words": 19}, False, "incomplete"),
        ({"error_after": 0}, False, "not a chat completion"),
        ({"cut_after": 5, "cut": "clean"}, True, "no [DONE]"),
        ({"cut_after": 5, "cut": "done"}, True, "incomplete"),
        ({"cut_after": 5, "cut": "abrupt"}, True, "the connection closed"),
    ],
)
def test_a_bad_reply_is_named_and_counted(provider, fault, stream, named):
    provider.rule(times=1, **fault)
    ((failure, number),) = failures(provider, stream).items()
    assert named in failure
    assert number == 1


def test_a_hit_where_a_miss_was_wanted_fails(provider):
    provider.rule(headers={"X-Cache": "HIT"})
    assert failures(provider, is_farthing=True) == {"X-Cache was HIT, not MISS": 3}


def test_an_answer_that_differs_between_subjects_fails(provider):
    answers = {}
    assert not failures(provider, answers=answers)
    provider.rule(times=1, text=" ".join(["other"] * 20))
    assert failures(provider, answers=answers).total() == 1


def test_overhead_is_the_difference_of_percentiles():
    direct = Figures(latencies=[0.020] * 100)
    proxied = Figures(latencies=[0.021] * 98 + [0.030, 0.5])
    assert percentile(proxied.latencies, 99.9) == 0.5
    assert proxied.overhead_ms(direct, 50) == pytest.approx(1)
    assert proxied.overhead_ms(direct, 99) == pytest.approx(10)


@pytest.mark.parametrize(
    ("value", "failed", "verdict"),
    [(9, [], "pass"), (11, [], "FAIL"), (9, ["status 500"], "FAIL"), (None, [], "incomplete")],
)
def test_a_row_passes_only_when_measured_within_its_limit_with_no_bad_reply(value, failed, verdict):
    assert Result([], [Check("overhead", value, 10)], failed).verdict == verdict


def test_the_command_measures_a_running_proxy(tmp_path):
    saved = tmp_path / "results.json"
    options = ["--rows", "growth", "--json", str(saved)]
    command = [sys.executable, "-m", "bench.latency", *options]
    run = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), check=False)
    row = json.loads(saved.read_bytes())["rows"]["growth"]
    assert row["failures"] == []
    assert all(line["CPU µs"] > 0 for line in row["table"])
    assert run.returncode == (row["verdict"] == "FAIL")
