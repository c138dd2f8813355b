"""`farthing batch`, and the routes behind it."""

import json

from bench.processes import wait_for
from tests.batches.lines import CLAUDE, EMBEDDING_PRICE, batches_made, held, jsonl, line, parsed, request
from tests.support.rig import MODEL, nanos, text_of, unique

JOBS = "/v1/batch_jobs"


def command(proxy, *arguments):
    return proxy.cli("batch", *arguments, "--key", proxy.key)


def submit(proxy, lines, **options):
    reply = proxy.request("POST", JOBS, content=jsonl(lines), **options)
    assert reply.status_code == 200, reply.text
    return reply.json()


def finish(proxy, job):
    path = f"{JOBS}/{job['id']}"
    wait_for(lambda: proxy.request("GET", path).json()["status"] != "in_progress", "the job to end")
    return proxy.request("GET", path).json(), parsed(proxy.request("GET", f"{path}/results").text)


def said(result):
    return result["response"]["body"]["choices"][0]["message"]["content"]


def test_a_mixed_file_pays_only_for_what_is_new_and_fills_the_cache(proxy, mock, tmp_path):
    known, new, for_claude = unique(), unique(), unique()
    live = proxy.chat(known, max_tokens=100)
    wait_for(lambda: proxy.chat(known, max_tokens=100).headers["x-cache"] == "HIT")
    lines = [
        line("new", new),
        line("any id: é/1", for_claude, CLAUDE),
        line("known", known),
        line("again", new, f"openai/{MODEL}"),
        line("other model", new, "gpt-4o"),
    ]
    (tmp_path / "in.jsonl").write_bytes(jsonl(lines))
    done = command(proxy, "submit", tmp_path / "in.jsonl", "--output", tmp_path / "out.jsonl")
    assert done.returncode == 0, done.stderr
    assert "5 lines, 1 cached, 1 duplicates, 3 sent" in done.stderr

    results = parsed((tmp_path / "out.jsonl").read_text())
    assert [result["custom_id"] for result in results] == [each["custom_id"] for each in lines]
    assert said(results[2]) == text_of(live) and said(results[0]) == said(results[3])
    assert mock.tally()["requests"] == 4
    assert proxy.spent() == mock.tally()["nanos"]
    for result, text, model in [(results[0], new, MODEL), (results[1], for_claude, CLAUDE)]:
        for stream in (False, True):
            reply = proxy.chat(text, model=model, max_tokens=100, stream=stream)
            assert (reply.headers["x-cache"], text_of(reply)) == ("HIT", said(result))


def test_a_job_is_followed_from_any_later_command(proxy, mock, tmp_path):
    mock.configure(hold_batches=True)
    (tmp_path / "in.jsonl").write_bytes(jsonl([line("a"), line("b", max_tokens=None)]))
    job_id = command(proxy, "submit", tmp_path / "in.jsonl", "--max-output-tokens", 7).stdout.strip()
    (shown,) = parsed(command(proxy, "status", "--format", "jsonl").stdout)
    assert (shown["id"], shown["status"], nanos(shown["held_usd"])) == (job_id, "in_progress", held(proxy))
    early = command(proxy, "results", job_id)
    assert (early.returncode, early.stdout) == (1, "") and "0 of 2" in early.stderr
    assert proxy.request("GET", f"{JOBS}/{job_id}", key="stranger").status_code == 404

    mock.configure(hold_batches=False)
    results = parsed(command(proxy, "results", job_id, "--wait").stdout)
    assert [r["response"]["body"]["choices"][0]["finish_reason"] for r in results] == ["stop", "length"]
    assert proxy.request("DELETE", f"{JOBS}/{job_id}").json()["deleted"]
    assert proxy.request("GET", JOBS).json()["data"] == []


def test_every_bad_line_is_reported_by_number_before_anything_is_sent(proxy, mock, tmp_path):
    rows = {
        json.dumps(line("a") | {"method": "post"}): None,
        "": None,
        '{"custom_id": "b", ': "not valid JSON",
        json.dumps(line("a")): "line 1 has the same",
        json.dumps(line("c", model="no-such-model")): "no-such-model",
        json.dumps(line("d", messages=[])): "messages",
        json.dumps(line("e") | {"method": "GET"}): "POST",
        json.dumps(line("f") | {"url": "/v1/images"}): "url",
        json.dumps(line("g", model="gemini-2.5-flash")): "google",
        json.dumps(line("h", model=CLAUDE, n=2)): "`n`",
        json.dumps(line(7)): "custom_id",
        "[]": "object",
    }
    (tmp_path / "in.jsonl").write_text("\r\n".join(rows), encoding="utf-16")
    done = command(proxy, "submit", tmp_path / "in.jsonl")
    expected = [(number, cause) for number, cause in enumerate(rows.values(), 1) if cause]
    *reported, summary = done.stderr.strip().split("\n")
    for (number, cause), message in zip(expected, reported, strict=True):
        assert f": line {number}: " in message and cause in message
    assert (done.returncode, summary, mock.count()) == (1, "Error: 10 lines are bad, so nothing was sent.", 0)


def test_cached_lines_outlive_the_cache_and_need_no_provider(proxy, mock):
    lines = [line("a"), line("b", model=CLAUDE)]
    _, first = finish(proxy, submit(proxy, lines))
    calls, spent = len(batches_made(mock)), proxy.spent()
    job = submit(proxy, lines)
    assert (job["status"], job["cached"], job["cost_usd"]) == ("completed", 2, 0) and job["saved_usd"] > 0
    assert proxy.cli("cache", "clear").returncode == 0
    assert list(map(said, finish(proxy, job)[1])) == list(map(said, first))
    assert (len(batches_made(mock)), proxy.spent()) == (calls, spent)


def test_only_lines_that_a_live_cache_would_share_are_shared(proxy, mock):
    text = unique()
    lines = [
        line("a", text, temperature=1),
        line("b", text, temperature=1),
        line("c", text, max_tokens=3),
        line("d", text),
    ]
    job, results = finish(proxy, submit(proxy, lines))
    assert (job["sent"], job["duplicates"]) == (4, 0)
    assert said(results[2]) != said(results[3])
    assert submit(proxy, lines[2:])["cached"] == 2
    for options in ({"key": "stranger-" + proxy.key}, {"headers": {"Cache-Control": "no-cache"}}):
        assert submit(proxy, lines[2:], **options)["cached"] == 0
    unkept = [line("a")]
    finish(proxy, submit(proxy, unkept, headers={"Cache-Control": "no-store"}))
    assert finish(proxy, submit(proxy, unkept))[0]["cached"] == 0
    proxy.spent(), proxy.spent("stranger-" + proxy.key)


def test_embeddings_and_messages_lines_keep_their_own_answers(proxy, mock):
    def embed(custom_id, text):
        return {
            "custom_id": custom_id,
            "url": "/v1/embeddings",
            "body": {"model": "text-embedding-3-small", "input": text},
        }

    mock.set_prices(EMBEDDING_PRICE)
    params = request("m")["params"]
    lines = [
        embed("a", "cats"),
        embed("b", "dogs"),
        embed("c", "cats"),
        {"custom_id": "m", "url": "/v1/messages", "body": params},
    ]
    version = {"anthropic-version": proxy.anthropic().default_headers["anthropic-version"]}
    job, results = finish(proxy, submit(proxy, lines, headers=version))
    a, b, c, message = (result["response"]["body"] for result in results)
    assert a == c != b and job["sent"] == 3
    assert proxy.spent() == mock.tally()["nanos"]
    live = proxy.anthropic().messages.with_raw_response.create(**params)
    assert (live.headers["x-cache"], live.parse().id) == ("HIT", message["id"])


def test_refused_cancelled_and_unsent_lines_each_get_a_result(proxy, mock):
    mock.configure(batch_time=0)
    mock.rule(contains="refuse this", route="messages", status=400)
    mock.rule(contains="never run", route="messages", stall="before_headers")
    mock.rule(vendor="openai", route="batches", status=429)
    lines = [
        line("a", model=CLAUDE),
        line("b", "refuse this", CLAUDE),
        line("c", "never run", CLAUDE),
        line("d"),
    ]
    job = submit(proxy, lines)
    assert proxy.request("POST", f"{JOBS}/{job['id']}/cancel").status_code == 200
    job, (answered, refused, cancelled, unsent) = finish(proxy, job)
    assert (job["status"], job["failed"]) == ("failed", 3)
    assert said(answered) and refused["response"]["status_code"] == 400
    assert refused["response"]["body"]["error"]["message"]
    assert (cancelled["error"]["code"], unsent["error"]["code"]) == ("batch_cancelled", "batch_failed")
    assert nanos(job["cost_usd"]) == proxy.spent() == mock.tally()["nanos"]


def test_a_job_that_does_not_fit_sends_none_of_its_batches(proxy, mock):
    lines = [line("a"), *(line(str(n), model="claude-opus-4-6", max_tokens=None) for n in range(100))]
    reply = proxy.request("POST", JOBS, content=jsonl(lines))
    assert (reply.status_code, reply.json()["error"]["code"]) == (429, "budget_exceeded")
    assert (mock.count(), held(proxy), proxy.request("GET", JOBS).json()["data"]) == (0, 0, [])
