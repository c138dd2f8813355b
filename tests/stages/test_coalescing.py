"""`near` and `far` have one worker each, so a test knows where the leader is and whom it kills."""

import json

import pytest

from bench.processes import wait_for
from tests.support.money import PRICES, Sent, ask, bill, chat_body, metered, new_key, one_store
from tests.support.rig import merged, nanos, text_of, unique
from tests.support.valve import through, valve_before

ANSWER = " ".join(f"word{number}" for number in range(30))


@pytest.fixture(scope="module")
def module_valve(mock_process):
    with valve_before(mock_process) as valve:
        yield valve


@pytest.fixture(scope="module")
def pair(start_module_proxy, module_valve):
    settings = metered(
        redis=one_store(), server={"workers": 1}, cache={"scope": "team"}, budget={"hold_lease": "2s"}
    )
    return [start_module_proxy(**merged(settings, {"providers": through(module_valve)})) for _ in range(2)]


@pytest.fixture
def valve(module_valve):
    module_valve.shut()
    yield module_valve
    module_valve.open()


class Flight:
    def __init__(self, pair, mock):
        self.near, self.far = pair
        self.team, self.text = unique("team"), unique()
        self.near.key = self.far.key = new_key(self.near, team=self.team)
        self._mock = mock
        self._leaders = []

    def lead(self, key=None, **members):
        calls = self._mock.count()
        leader = Sent(self.near, chat_body(self.text, **members), key)
        wait_for(lambda: self._mock.count() > calls, "the leader's call")
        self._leaders.append(leader)  # If it were collected, it would hang up.
        return leader

    def follow(self, *rigs, key=None, **members):
        followers = [Sent(rig, chat_body(self.text, **members), key) for rig in rigs]
        self.settle()
        return followers

    def settle(self):
        """A worker answers these only after it has dealt with what reached it earlier."""
        for rig in (self.far, self.far, self.near):
            rig.usage()


@pytest.fixture
def flight(pair, mock):
    mock.set_prices(PRICES)
    mock.rule(text=ANSWER)
    return Flight(pair, mock)


@pytest.mark.parametrize("stream", [False, True])
def test_twenty_identical_requests_make_one_call_though_the_first_caller_leaves(flight, mock, valve, stream):
    leader = flight.lead(stream=stream)
    followers = flight.follow(*[flight.near] * 9, *[flight.far] * 10, stream=stream)
    leader.leave()
    flight.settle()
    valve.open()
    assert [follower.text() for follower in followers] == [ANSWER] * 19
    assert {follower.response.headers["X-Cache-Reason"] for follower in followers} == {"coalesced"}
    assert flight.far.logged(followers[-1].id)["cost_usd"] == 0
    assert mock.count() == 1
    assert flight.far.spent() == bill(mock)


def test_a_late_follower_gets_the_stream_so_far_before_it_ends(flight, mock, valve):
    valve.shut(after_events=5)
    leader = flight.lead(stream=True).read_events(5)
    (follower,) = flight.follow(flight.far, stream=True, stream_options={"include_usage": True})
    follower.read_events(5)
    valve.shut(after_events=2)
    follower.read_events(7)
    valve.open()
    assert follower.text() == leader.text() == ANSWER
    assert ('"total_tokens"' in follower.body(), '"total_tokens"' in leader.body()) == (True, False)
    assert mock.count() == 1


def test_a_whole_request_follows_a_stream(flight, mock, valve):
    leader = flight.lead(stream=True)
    (follower,) = flight.follow(flight.far)
    valve.open()
    assert follower.text() == leader.text() == ANSWER
    assert (follower.response.headers["X-Cache-Reason"], mock.count()) == ("coalesced", 1)


def test_a_stream_never_waits_for_a_whole_reply(flight, mock, valve):
    leader, stream = flight.lead(), flight.lead(stream=True)
    valve.open()
    assert stream.text() == leader.text() == ANSWER
    assert mock.count() == 2


def test_the_provider_is_dropped_when_the_last_listener_leaves(flight, mock):
    mock.rule(stall_after=3)
    leader = flight.lead(stream=True).read_events(3)
    (follower,) = flight.follow(flight.far, stream=True)
    follower.read_events(3)
    leader.leave()
    flight.settle()
    assert mock.in_flight() == 1
    follower.leave()
    wait_for(lambda: mock.last_request()["outcome"] == "client_left", "the provider to be dropped")
    assert flight.far.spent() == nanos(flight.near.logged(leader.id)["cost_usd"]) > 0
    mock.clear_rules()
    assert ask(flight.far, flight.text).headers["x-cache"] == "MISS"


@pytest.mark.parametrize("events_sent", [0, 5])
def test_followers_share_one_new_call_when_the_leaders_worker_dies(flight, mock, valve, events_sent):
    valve.shut(events_sent)
    flight.lead(stream=True)
    streams = flight.follow(*[flight.far] * 4, stream=True)
    for follower in streams:
        follower.read_events(events_sent)
    flight.near.workers()[0].kill()
    wait_for(lambda: mock.count() > 1, "a follower to take over")
    valve.open()
    assert [follower.text() for follower in streams] == [ANSWER] * 4
    assert mock.count() == 2


def test_two_different_answers_are_never_spliced(flight, mock, valve):
    valve.shut(after_events=5)
    flight.lead(stream=True)
    (follower,) = flight.follow(flight.far, stream=True)
    follower.read_events(5)
    mock.rule(text="Something else altogether, and at some length too.")
    flight.near.workers()[0].kill()
    wait_for(lambda: mock.count() > 1, "the follower to take over")
    valve.open()
    assert "stream_interrupted" in follower.body()
    assert "altogether" not in follower.body()


def test_the_claim_of_a_dead_worker_blocks_no_one(flight, mock, valve):
    flight.lead()
    flight.near.workers()[0].kill()
    valve.open()
    assert text_of(ask(flight.far, flight.text)) == ANSWER


def test_followers_share_one_more_try_when_the_leader_fails(flight, mock, valve):
    mock.rule(times=1, status=400)
    leader = flight.lead()
    followers = flight.follow(*[flight.near, flight.far] * 4)
    valve.open()
    assert leader.response.status == 400
    assert [follower.text() for follower in followers] == [ANSWER] * 8
    assert mock.count() == 2


def test_each_follower_gets_the_providers_own_error_when_it_keeps_failing(flight, mock, valve):
    mock.rule(status=400, message="No such thing.")
    calls = [flight.lead(), *flight.follow(*[flight.near, flight.far] * 3)]
    valve.open()
    assert {(call.response.status, "No such thing." in call.body()) for call in calls} == {(400, True)}
    assert flight.far.spent() == 0


def test_a_stream_that_breaks_is_an_error_for_its_followers_too(flight, mock, valve):
    mock.rule(times=1, cut_after=8)
    valve.shut(after_events=5)
    leader = flight.lead(stream=True)
    (stream,), (whole,) = flight.follow(flight.far, stream=True), flight.follow(flight.far)
    stream.read_events(5)
    valve.open()
    for body in (leader.body(), stream.body()):
        assert '"error"' in body
        assert '"finish_reason":"stop"' not in body
    assert whole.text() == ANSWER


def test_a_leader_that_does_not_read_holds_up_no_follower(flight, mock):
    long_answer = " ".join(["x" * 8000] * 1000)
    mock.rule(text=long_answer, usage={"input": 1, "output": 1})
    leader = flight.lead(stream=True, max_tokens=None).read_events(1)
    (follower,) = flight.follow(flight.far, stream=True, max_tokens=None)
    assert follower.text() == long_answer
    assert mock.count() == 1
    leader.leave()


def test_one_keys_short_budget_does_not_shorten_another_keys_answer(flight, mock, valve):
    mock.rule(text="word " * 1000)
    leader = flight.lead(new_key(flight.near, team=flight.team, daily=0.005), max_tokens=4000)
    (follower,) = flight.follow(flight.far, max_tokens=4000)
    valve.open()
    assert len(leader.text().split()) < 500
    assert len(follower.text().split()) == 1000


def test_followers_hold_no_money_and_need_none(flight, mock, valve):
    leader = flight.lead()
    holding = flight.far.usage()["daily"]["held_usd"]
    followers = flight.follow(flight.far, flight.far)
    followers += flight.follow(flight.far, key=new_key(flight.near, team=flight.team, daily=0))
    assert flight.far.usage()["daily"]["held_usd"] == holding
    valve.open()
    assert {call.text() for call in [leader, *followers]} == {ANSWER}


def test_identical_embeddings_share_one_call_and_one_hold(flight, mock, valve):
    body = {"model": "text-embedding-3-small", "input": ["ants", "bees"]}
    leader = Sent(flight.near, body, path="/v1/embeddings")
    wait_for(mock.count)
    holding = flight.far.usage()["daily"]["held_usd"]
    same, packed = (
        Sent(flight.far, body | {"encoding_format": form}, path="/v1/embeddings")
        for form in ("float", "base64")
    )
    flight.settle()
    assert flight.far.usage()["daily"]["held_usd"] == holding > 0
    valve.open()
    assert json.loads(same.body())["data"] == json.loads(leader.body())["data"]
    assert [type(item["embedding"]) for item in json.loads(packed.body())["data"]] == [str, str]
    assert same.response.headers["X-Cost-Saved"] == leader.response.headers["X-Request-Cost"]
    assert mock.count() == 1
