"""A server's `wait_timeout` is polled automatically, without a call to `wait`."""

import pytest
from loopback import OK, drop, reply

import errhttp

DONE = reply(200, {"status": "succeeded", "result": 42})


def running(status=504, headers=None, **fields):
    return reply(status, {"error": "Still running", "error_code": "wait_timeout", **fields}, headers=headers)


@pytest.fixture(params=["client", "mounted", "transported"])
def make(request, http):
    return getattr(http, request.param)


async def failure_of(sending):
    try:
        return (await sending).extensions["errhttp"]
    except errhttp.Error as error:
        return error


async def test_a_get_is_repeated_past_attempts(make, server, clock):
    server.script(*[running(status) for status in (400, 408, 409, 429, 500, 503, 504, 504)], OK)
    response = await make(attempts=2).get("/job?x=1")
    assert (response.json(), response.extensions["errhttp_attempts"]) == ({"ok": True}, 9)
    assert {seen.target for seen in server.requests} == {"/job?x=1"}
    assert clock.sleeps == sorted(clock.sleeps)
    assert response.elapsed.total_seconds() >= 0


async def test_a_write_is_followed_to_its_job(make, server):
    client = make(resend_writes="always", poll_url=lambda error: f"/jobs/{error.details['job_id']}")
    for method, submitted in [
        ("POST", running(headers={"location": "/jobs/1"})),
        ("POST", running(headers={"operation-location": f"{server.url}/jobs/1"})),
        ("PUT", running(poll_url="jobs/1")),
        ("DELETE", running(status_url="/jobs/1")),
        ("POST", running(job_id=1)),
        ("POST", running(job_id=1, poll_url="mailto:nobody")),
        ("POST", reply(408, {"error": {"code": "wait_timeout", "details": {"poll_url": "/jobs/1"}}})),
    ]:
        server.requests.clear()
        server.script(submitted, path="/run")
        server.script(running(), 503, drop, reply(200, {"status": "running"}), DONE, path="/jobs/1")
        response = await client.request(method, "/run", json={}, headers={"Idempotency-Key": "k", "X-Api-Key": "s"})
        assert response.json()["result"] == 42
        assert server.log == [f"{method} /run"] + ["GET /jobs/1"] * 5
        assert server.header("x-api-key") == ["s"] * 6
        assert (server.header("idempotency-key")[1], server.header("content-type")[1]) == (None, None)


async def test_with_no_url_the_error_comes_at_once(make, server, clock):
    server.script(running(job_id="j1", progress=40))
    error = await failure_of(make(resend_writes="always").post("/run", headers={"Idempotency-Key": "k"}))
    assert (error.code, error.stop_reason, error.details["job_id"]) == ("wait_timeout", "no_poll_url", "j1")
    assert (error.progress, error.poll_url, server.count, clock.sleeps) == (40, None, 1, [])


async def test_polls_are_bounded_by_poll_timeout_and_never_spin(make, server, clock):
    server.script(running(headers={"location": "/job", "retry-after": "0"}, progress=7))
    error = await failure_of(make(poll_timeout=600, backoff=0).post("/run"))
    assert (error.code, error.stop_reason, error.may_have_landed) == ("wait_timeout", "poll_timeout", True)
    assert (error.poll_url, error.progress) == (f"{server.url}/job", 7)
    assert clock.now == pytest.approx(600)
    assert server.log.count("POST /run") == 1
    assert server.count < 80


async def test_a_deadline_that_was_chosen_bounds_polls_too(http, server, clock):
    server.script(running())
    with pytest.raises(errhttp.WaitTimeout):
        await http.client(deadline=5).get("/job")
    assert clock.now == pytest.approx(5)


async def test_a_hint_past_max_wait_is_not_slept(http, server, clock):
    server.script(running(retry_after=200))
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await http.client().get("/job")
    assert (caught.value.stop_reason, caught.value.retry_after, clock.sleeps) == ("max_wait", 200, [])


async def test_a_job_that_fails_is_not_submitted_again(make, server):
    server.script(running(poll_url="/job"), reply(200, {"status": "failed", "error": "Out of disk"}))
    error = await failure_of(make().post("/run"))
    assert (error.code, error.message, server.log) == ("job_failed", "Out of disk", ["POST /run", "GET /job"])


@pytest.mark.parametrize("first", [0, 1])
async def test_a_stale_worker_ends_polling(http, server, first):
    server.script(*[running(poll_url="/job")] * first, running(poll_url="/job", error_kind="stale_worker"), DONE)
    with pytest.raises(errhttp.JobFailed) as caught:
        await http.client().post("/run")
    assert (caught.value.kind, caught.value.retryable, server.count) == ("stale_worker", False, first + 1)


async def test_a_poll_that_keeps_failing_says_that_the_job_exists(http, server):
    server.script(running(poll_url="/job"), drop)
    with pytest.raises(errhttp.NetworkError) as caught:
        await http.client().post("/run")
    assert (caught.value.may_have_landed, caught.value.details["poll_url"]) == (True, f"{server.url}/job")


async def test_credentials_stay_on_their_origin(make, server, other_server):
    server.script(running(poll_url=f"{other_server.url}/job?sig=theirs"), DONE)
    other_server.script(running(), reply(307, location=f"{server.url}/back"))
    headers = {"X-Custom": "secret", "Cookie": "a=secret"}
    await make().post("/run?api_key=secret", headers=headers, auth=("user", "secret"))
    for seen in other_server.requests:
        assert seen.target == "/job?sig=theirs"
        assert {name.lower() for name in seen.headers} <= {"host", "accept", "accept-encoding", "user-agent"}
    home = server.requests[-1]
    assert (home.target, home.headers["x-custom"]) == ("/back?api_key=secret", "secret")
    assert home.headers["authorization"] == server.requests[0].headers["authorization"]


async def test_a_streamed_submission_is_followed(http, server):
    server.script(running(poll_url="/job"), reply(200, body=b"video", content_type="video/mp4"))
    async with http.client().stream("POST", "/run") as response:
        assert await http.read(response) == b"video"


async def test_allow_and_the_server_can_turn_polling_off(http, server):
    server.script(running(retryable=False), running())
    client = http.client()
    with pytest.raises(errhttp.WaitTimeout):
        await client.get("/job")
    assert (await client.get("/job", extensions=errhttp.options(allow="wait_timeout"))).status_code == 504
    assert server.count == 2


async def test_a_poll_url_that_raises_keeps_the_jobs_error(http, server):
    server.script(running(job_id="j1"))
    with pytest.raises(KeyError) as caught:
        await http.client(poll_url=lambda error: error.details["id"]).post("/run")
    assert caught.value.__cause__.details["job_id"] == "j1"
