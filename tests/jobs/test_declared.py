"""`wait` with `poll` and `state`, and `job_state`."""

import json
import pickle

import httpx
import pytest
from loopback import drop, reply

import errhttp

STATE = errhttp.job_state("data.status", succeeded={10}, failed={20, 30}, message="data.why")
RECEIPT = reply(200, {"run": 7})


def run(status, http_status=200, **fields):
    return reply(http_status, {"data": {"status": status, **fields}})


async def timed_out(waiting):
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await waiting
    return caught.value


@pytest.mark.parametrize("submission", [{"status": "succeeded"}, {"status": "failed"}, {"status_url": "/other"}, None])
async def test_with_poll_the_submission_is_not_judged(http, server, submission):
    server.script(reply(201, submission), reply(202, location="/other"), reply(200, {"status": "done"}))
    client = http.client(base_url=f"{server.url}/v2", params={"v": "1"})
    assert (await client.wait(await client.post("/runs"), poll="/runs/7?x=1")).json() == {"status": "done"}
    assert [seen.target for seen in server.requests[1:]] == ["/v2/runs/7?x=1&v=1"] * 2


async def test_a_poll_by_post_is_retried_as_a_read(http, server):
    server.script(RECEIPT, drop, 504, run(1), reply(307, location="/moved"), run(10))
    client = http.client(idempotency_header="Idempotency-Key", resend_writes="refused", headers={"Host": "api.test"})
    job = await client.post("/", json={"start": 1}, headers={"X-Target": "Start", "X-Api-Key": "secret"})
    poll = http.library.Request("POST", "/", content=http.body([b"run=7"]), headers={"X-Target": "Get"})
    assert (await client.wait(job, poll=poll, state=STATE)).url.path == "/moved"
    assert server.count == 6
    for seen in server.requests[1:]:
        names = ("x-target", "x-api-key", "host", "idempotency-key", "content-type", "transfer-encoding")
        assert [seen.headers[name] for name in names] == ["Get", "secret", "api.test", None, None, None]
        assert (seen.method, seen.body) == ("POST", b"run=7")


async def test_a_poll_function_follows_a_url_that_moves(http, server):
    server.script(run(1, next="/a"), run(1, next="/b"), run(1, next="/c"))
    client = http.client()
    arguments = {"poll": http.hook(lambda last: last.json()["data"]["next"]), "state": http.hook(STATE)}
    error = await timed_out(client.wait(await client.post("/runs"), timeout=1, **arguments))
    server.script(run(10))
    for target in (error, pickle.loads(pickle.dumps(error))):
        await client.wait(target, **arguments)
    assert server.log == ["POST /runs", "GET /a", "GET /b", "GET /c", "GET /c"]


async def test_credentials_do_not_go_to_another_origin(http, server, other_server):
    server.script(RECEIPT)
    other_server.script(run(10))
    client = http.client(
        auth=("user", "secret"), headers={"X-Key": "secret", "Host": "secret"}, params={"key": "secret"}
    )
    url = f"{other_server.url}/runs/7"
    for poll in (
        url,
        client.raw.build_request("GET", url),
        client.raw.build_request("POST", url, json={}),
        lambda last: url,
    ):
        await client.wait(await client.post("/runs"), poll=poll, state=STATE)
    assert [(seen.target, seen.headers["authorization"]) for seen in other_server.requests] == [("/runs/7", None)] * 4
    assert not any("secret" in str(seen.headers) for seen in other_server.requests)


@pytest.mark.parametrize("inspect_success", [False, True])
async def test_with_state_nothing_is_guessed(http, server, inspect_success):
    misleading = [
        {"status": "failed", "error": {"code": "server_error", "message": "Will try again"}},
        {"status": "succeeded", "status_url": "/other"},
        {"error_kind": "stale_worker"},
    ]
    last = {"status": "running", "resourceLocation": "/other", "data": {"status": 10}}
    polls = [reply(200, {**one, "data": {"status": None}}) for one in misleading]
    server.script(
        reply(201, {"status": "queued"}, location="/job"), *polls, reply(500, misleading[0]), reply(200, last)
    )
    client = http.client(rules=errhttp.Rules(inspect_success=inspect_success))
    assert (await client.wait(await client.post("/runs"), state=STATE)).json() == last
    assert server.log[1:] == ["GET /job"] * 5


async def test_the_users_own_rules_still_apply_to_a_poll(http, server):
    server.script(reply(200, body=b"Busy"), run(10))
    client = http.client(
        rules=errhttp.Rules(validate=lambda response: "server_error" if response.text == "Busy" else None)
    )
    assert (await client.wait("/job", state=STATE)).json() == {"data": {"status": 10}}


async def test_state_is_never_asked_about_a_submission(http, server):
    server.script(RECEIPT)
    client = http.client()
    with pytest.raises(errhttp.UsageError, match="no URL to poll"):
        await client.wait(await client.post("/runs"), state=lambda response: "succeeded")


async def test_state_sees_4xx_responses(http, server):
    client, seen = http.client(), []

    def state(response):
        seen.append(response.status_code)
        return "succeeded" if response.status_code == 410 else "running"

    server.script(*[404] * 20, 429, 503, reply(408, {"error_code": "wait_timeout"}), 409, 410)
    assert (await client.wait(await http.plain().get("/job"), state=state)).status_code == 410
    assert seen == [*[404] * 20, 409, 410]
    for status, cls in ((401, errhttp.AuthFailed), (403, errhttp.Forbidden), (503, errhttp.ServerError)):
        server.script(status)
        with pytest.raises(cls):
            await client.wait("/job", state=state)
    assert len(seen) == 22


@pytest.mark.parametrize("status", [400, 404, 409, 425])
async def test_the_wording_of_a_4xx_does_not_keep_it_from_state(http, server, status):
    not_ready, failed = "Not ready yet, try again later", "The job timed out, try again later"
    server.script(*[reply(status, {"message": not_ready})] * 10, reply(422, {"message": failed}))
    with pytest.raises(errhttp.JobFailed, match=failed):
        await http.client().wait("/job", state=lambda response: "failed" if response.status_code == 422 else "running")
    assert server.count == 11


async def test_a_4xx_that_passes_is_retried_without_being_shown_to_poll_or_state(http, server):
    server.script(run(1, next="/a"), reply(423, {"message": "Locked, try again later"}), run(10))
    await http.client().wait("/job", poll=lambda last: last.json()["data"]["next"], state=STATE)
    assert server.log == ["GET /job", "GET /a", "GET /a"]


def test_a_write_that_fails_inside_state_is_not_repeated(server, clock):
    server.script(run(1))
    server.script(504, path="/approve")
    with errhttp.Client(base_url=server.url) as client, pytest.raises(errhttp.ServerError):
        client.wait("/job", state=lambda response: client.post("/approve"))
    assert server.log == ["GET /job", "POST /approve"]


@pytest.mark.parametrize(("state", "estimate"), [(STATE, 250), (None, 400)])
async def test_an_estimate_in_the_body_does_not_end_or_delay_the_wait(http, server, clock, state, estimate):
    server.script(reply(200, {"status": "running", "estimated_time": estimate, "data": {"status": 1}}))
    server.script(reply(200, {"status": "done", "data": {"status": 10}}), path="/done")
    await http.client().wait("/job", poll=lambda last: "/done", state=state)
    assert clock.now < 1


async def test_a_poll_does_not_copy_the_submissions_method_override(http, server):
    server.script(RECEIPT, run(10))
    client = http.client()
    await client.wait(await client.post("/runs", headers={"X-HTTP-Method-Override": "DELETE"}), poll="/7", state=STATE)
    assert server.header("x-http-method-override") == ["DELETE", None]


async def test_a_pickled_wait_does_not_resume_without_its_query(http, server):
    server.script(run(1))
    client = http.client()
    arguments = {"poll": lambda last: client.raw.build_request("GET", last.url), "state": STATE}
    error = await timed_out(client.wait("/job?id=7", timeout=1, **arguments))
    with pytest.raises(errhttp.UsageError, match="query"):
        await client.wait(pickle.loads(pickle.dumps(error)), **arguments)


async def test_with_state_only_a_202_moves_the_poll(http, server):
    server.script(reply(202, location="/a"), reply(200, {"status_url": "/no"}), reply(202, location="/b"), 204)
    await http.client().wait("/start", state=lambda response: "succeeded" if response.status_code == 204 else "running")
    assert server.log == ["GET /start", "GET /a", "GET /a", "GET /b"]


async def test_a_job_that_fails_in_plain_text_keeps_the_text(http, server):
    server.script(reply(422, body=b"Line 3 is not a date", content_type="text/plain"))
    with pytest.raises(errhttp.JobFailed) as caught:
        await http.client().wait("/job", state=lambda response: "failed")
    assert caught.value.message == caught.value.details["body"] == "Line 3 is not a date"


@pytest.mark.parametrize(
    ("last", "state", "message"),
    [
        (run(20, why="Disk full"), STATE, "Disk full"),
        (run(30, 422, why="Rate limit exceeded"), STATE, "Rate limit exceeded"),
        (run(20, why="Disk full"), lambda response: STATE(response), "Disk full"),
        (run(20, why=None), STATE, "the job ended with status 20"),
        (run(20), lambda response: "failed", "the job failed"),
        (run(20, error={"code": "insufficient_quota", "message": "Empty"}), lambda response: "failed", "Empty"),
    ],
)
async def test_a_failed_job_has_its_message_and_body(http, server, last, state, message):
    server.script(RECEIPT, last)
    client = http.client()
    with pytest.raises(errhttp.JobFailed) as caught:
        await client.wait(await client.post("/runs"), poll="/runs/7", state=state)
    error = caught.value
    assert (error.message, error.stop_reason, error.may_have_landed) == (message, "job_failed", False)
    assert error.details["data"] == error.response.json()["data"]
    assert isinstance(error, http.library.HTTPStatusError)


@pytest.mark.parametrize("cls", [errhttp.JobFailed, errhttp.InsufficientCredits])
async def test_state_may_raise_its_own_error(http, server, cls):
    def state(response):
        raise cls("Mine")

    server.script(run(1))
    with pytest.raises(cls, match="Mine") as caught:
        await http.client().wait("/job", state=state)
    assert cls is not errhttp.JobFailed or caught.value.details["data"] == {"status": 1}


async def test_a_missing_path_raises_the_responses_error_or_shows_the_fields(http, server):
    client = http.client(rules=errhttp.Rules(codes={"GONE": "conflict"}))
    state = errhttp.job_state("status", succeeded="done")
    for answer, cls, match in [
        (reply(404, {"message": "No such run", "status": "404"}), errhttp.NotFound, "No such run"),
        (reply(400, {"code": "GONE"}), errhttp.Conflict, "GONE"),
        (reply(200, {"run": {"phase": 1}, "n": 2}), errhttp.UsageError, r"no field 'status'.*fields run\.phase, n"),
        (reply(200, body=b"<html>Log in</html>"), errhttp.UsageError, "no fields"),
        (reply(200, {"data": None, "errors": [{"message": "Access denied"}]}), errhttp.Error, "Access denied"),
    ]:
        server.script(answer)
        with pytest.raises(cls, match=match):
            await client.wait("/job", state=state)
    with pytest.raises(errhttp.UsageError, match="fields a"):
        state(httpx.Response(200, json={"a": 1}))


@pytest.mark.parametrize(
    ("path", "succeeded", "body", "expected"),
    [
        ("jobs.0.state", ["ok"], {"jobs": [{"state": "ok"}, {}]}, "succeeded"),
        ("-1.state", "ok", [{}, {"state": "ok"}], "succeeded"),
        ("job.@odata.state", "ok", {"job": {"@odata.state": "ok"}}, "succeeded"),
        ("job.state", "2", '<r><job state="2"/></r>', "succeeded"),
        ("state", "done", {"state": "d"}, "running"),
        ("state", True, {"state": True}, "succeeded"),
        ("state", {0}, {"state": False}, "running"),
        ("state", {1}, {"state": None}, "running"),
        ("state", {1}, {"state": {"a": [1]}}, "running"),
        ("state", {1}, {"state": "bad"}, "failed"),
    ],
)
def test_job_state_reads_a_path(path, succeeded, body, expected):
    response = httpx.Response(200, text=body if isinstance(body, str) else json.dumps(body))
    assert errhttp.job_state(path, succeeded=succeeded, failed="bad")(response) == expected


@pytest.mark.parametrize("given", [{"path": ""}, {"path": ["a"]}, {"message": 1}, {"succeeded": ()}, {"failed": [1]}])
def test_job_state_checks_its_arguments(given):
    with pytest.raises(errhttp.UsageError, match=next(iter(given))):
        errhttp.job_state(**{"path": "a", "succeeded": {1}, **given})


@pytest.mark.parametrize(
    ("arguments", "match"),
    [
        ({"state": STATE, "until": bool}, "not both"),
        ({"state": "status"}, "callable"),
        ({"state": lambda response: True}, "not True"),
        ({"poll": 7}, "URL or"),
        ({"poll": ""}, "http or https"),
        ({"poll": lambda last: None, "state": STATE}, "NoneType"),
    ],
)
async def test_bad_arguments(http, server, arguments, match):
    server.script(run(1))
    with pytest.raises(errhttp.UsageError, match=match):
        await http.client().wait("/job", **arguments)


@pytest.mark.parametrize("kind", ["url", "request", "function"])
async def test_a_declared_wait_resumes_only_with_its_arguments(http, server, kind):
    client = http.client(headers={"X-Api-Key": "header-secret"})
    request = http.library.Request("POST", "/status?api_key=url-secret", content=b"private-query")
    poll = {"url": "/status?api_key=url-secret", "request": request, "function": lambda last: last.json() and request}
    arguments = {"poll": poll[kind], "state": STATE}
    server.script(RECEIPT, run(1), reply(503, retry_after=30))
    error = await timed_out(client.wait(await client.post("/runs", content=b"private-job"), timeout=5, **arguments))
    stored = pickle.dumps(error)
    assert b"secret" not in stored
    assert b"private" not in stored
    server.script(run(10))
    for target in (error, pickle.loads(stored)):
        for partial in ({}, {"poll": poll[kind]}, {"state": STATE}):
            with pytest.raises(errhttp.UsageError, match="poll= and state="):
                await client.wait(target, **partial)
        assert (await client.wait(target, **arguments)).json() == {"data": {"status": 10}}
    assert len({(seen.method, seen.target, seen.body) for seen in server.requests[1:]}) == 1
    assert server.count == 5


async def test_a_secret_that_poll_needs_is_not_replaced_by_a_placeholder(http, server):
    server.script(run(1, token="job-secret"))
    client = http.client()
    arguments = {"poll": lambda last: f"/job?token={last.json()['data']['token']}", "state": STATE}
    error = await timed_out(client.wait(await client.post("/runs"), timeout=1, **arguments))
    with pytest.raises(errhttp.UsageError, match="needs a secret"):
        await client.wait(pickle.loads(pickle.dumps(error)), **arguments)


async def test_a_servers_wait_timeout_can_be_declared(http, server):
    server.script(reply(504, {"error_code": "wait_timeout", "job_id": 7}), run(10))
    client = http.client()
    error = await timed_out(client.post("/runs"))
    await client.wait(error, poll=lambda last: f"/runs/{last.json()['job_id']}", state=STATE)
    assert server.log == ["POST /runs", "GET /runs/7"]


async def test_a_read_only_post_is_repeated_on_wait_timeout(http, server):
    client, read_only = http.client(poll_timeout=3), errhttp.options(read_only=True)
    server.script(reply(504, {"error_code": "wait_timeout"}))
    error = await timed_out(client.post("/search", content=b"q", extensions=read_only))
    assert (error.stop_reason, error.may_have_landed) == ("poll_timeout", False)
    with pytest.raises(errhttp.UsageError, match="poll="):
        await client.wait(pickle.loads(pickle.dumps(error)))
    server.script(reply(504, {"error_code": "wait_timeout"}), reply(200, {"hits": 1}))
    assert (await client.wait(error)).json() == {"hits": 1}
    assert {(seen.method, seen.body) for seen in server.requests} == {("POST", b"q")}
