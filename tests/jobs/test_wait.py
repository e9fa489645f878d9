"""The arguments, results and errors of `client.wait`."""

import itertools
import pickle
import subprocess
import sys

import pytest
from loopback import drop, reply

import errhttp

ACCEPTED = reply(202, location="/job")
DONE = reply(200, {"status": "succeeded", "result": 42})


def state(word, **fields):
    return reply(200, {"id": "1", "status": word, **fields})


# For each convention: where the job is submitted, the responses in order, and the paths that are then polled.
CONVENTIONS = {
    "202 and Location": ("/run", [ACCEPTED, 202, reply(200, {"result": 42})], ["/job"] * 2),
    "202 that moves": ("/run", [ACCEPTED, reply(202, location="/next"), DONE], ["/job", "/next"]),
    "303 to the result": (
        "/run",
        [ACCEPTED, reply(303, location="/thing"), state("active", result=42)],
        ["/job", "/thing"],
    ),
    "Azure resourceLocation": (
        "/run",
        [
            reply(202, operation_location="/op"),
            state("NotStarted"),
            state("Succeeded", resourceLocation="/thing"),
            reply(200, {"result": 42}),
        ],
        ["/op", "/op", "/thing"],
    ),
    "Azure Location": (
        "/run",
        [reply(201, azure_asyncoperation="/op", location="/thing"), state("Succeeded"), reply(200, {"result": 42})],
        ["/op", "/thing"],
    ),
    "Google": (
        "/v1/things:run",
        [
            reply(200, {"name": "projects/p/operations/7"}),
            reply(200, {"name": "projects/p/operations/7", "done": False}),
            reply(200, {"name": "projects/p/operations/7", "done": True, "response": {}, "result": 42}),
        ],
        ["/v1/projects/p/operations/7"] * 2,
    ),
    "OpenAI": (
        "/v1/batches",
        [state("validating", object="batch"), state("in_progress"), state("finalizing"), state("completed", result=42)],
        ["/v1/batches/1"] * 3,
    ),
    "Replicate": (
        "/v1/predictions",
        [state("starting", urls={"get": "/p/1"}), state("processing", error=None), DONE],
        ["/p/1"] * 2,
    ),
    "state, in an envelope": (
        "/run",
        [
            reply(200, {"status": "success", "data": {"state": "QUEUED", "status_url": "/job"}}),
            reply(200, {"status": "success", "data": {"state": "JOB_STATE_RUNNING"}}),
            reply(200, {"status": "success", "data": {"state": "Done"}, "result": 42}),
        ],
        ["/job"] * 2,
    ),
    "wait_timeout": ("/run", [ACCEPTED, reply(504, {"error_code": "wait_timeout"}), DONE], ["/job"] * 2),
    "already done": ("/run", [DONE], []),
}


@pytest.mark.parametrize("name", CONVENTIONS)
async def test_conventions(http, server, name):
    path, answers, polled = CONVENTIONS[name]
    server.script(*answers)
    client = http.client()
    final = await client.wait(await client.post(path))
    assert final.json()["result"] == 42
    assert server.log == [f"POST {path}", *(f"GET {one}" for one in polled)]


async def test_an_azure_put_ends_at_its_own_url(http, server):
    server.script(reply(201, operation_location="/op"), state("Succeeded"), reply(200, {"result": 42}))
    client = http.client()
    assert (await client.wait(await client.put("/thing"))).json() == {"result": 42}
    assert server.log == ["PUT /thing", "GET /op", "GET /thing"]


async def test_a_url_or_a_poll_as_the_target(http, server, clock):
    client = http.client(params={"v": "1"})
    server.script(state("running"), DONE, state("running"), DONE)
    await client.wait("/job?x=1")
    assert len(clock.sleeps) == 1
    await client.wait(await client.get("/job"))
    assert [seen.target for seen in server.requests] == ["/job?x=1&v=1"] * 2 + ["/job?v=1"] * 2


async def test_an_unknown_word_points_to_until(http, server):
    server.script(state("brewing"), state("brewing"), state("poured"))
    client = http.client()
    with pytest.raises(errhttp.UsageError, match=r"'brewing'.*until="):
        await client.wait("/job")
    final = await client.wait("/job", until=http.hook(lambda response: response.json()["status"] == "poured"))
    assert final.json()["status"] == "poured"


async def test_the_interval_grows_gently_and_follows_hints(http, server, clock):
    client = http.client()
    server.script(*[202] * 20, reply(202, retry_after=30), state("running", retry_after_ms=200), DONE)
    await client.wait("/job")
    *usual, long, short = clock.sleeps
    assert usual[0] < 1 < usual[-1] == 10
    assert all(1 <= later / earlier <= 1.5 for earlier, later in itertools.pairwise(usual))
    assert 30 <= long <= 31
    assert 0.2 <= short <= 0.25
    clock.sleeps.clear()
    server.script(202, 202, DONE)
    await client.wait("/job", interval=3)
    assert clock.sleeps == [3, 3]


async def test_each_poll_has_its_own_allowance(http, server, clock):
    server.script(*[503, drop, 429, reply(202, retry_after=300)] * 10, DONE)
    assert (await http.client().wait("/job", timeout=3600)).json()["result"] == 42
    assert clock.now > 3000


ENDINGS = [
    (state("failed"), errhttp.JobFailed, "ended as 'failed'"),
    (state("CANCELLED"), errhttp.JobFailed, "CANCELLED"),
    (state("expired"), errhttp.JobFailed, "expired"),
    (state("failed", error="CUDA out of memory"), errhttp.JobFailed, "CUDA"),
    (state("Failed", error={"code": "InternalError", "message": "Crashed"}), errhttp.JobFailed, "Crashed"),
    (state("failed", errors={"data": [{"code": "bad_line", "message": "Line 3"}]}), errhttp.JobFailed, "Line 3"),
    (reply(200, {"done": True, "error": {"code": 3, "message": "Bad input"}}), errhttp.JobFailed, "Bad input"),
    (state("running", error_kind="stale_worker"), errhttp.JobFailed, "job"),
    (reply(500, {"error": "Worker gone", "error_kind": "stale_worker"}), errhttp.JobFailed, "Worker gone"),
    (reply(500, {"status": "failed", "message": "Crashed"}), errhttp.JobFailed, "Crashed"),
    (state("failed", error={"code": "insufficient_quota", "message": "Empty"}), errhttp.InsufficientCredits, "Empty"),
    (state("failed", error="Cap hit", error_code="usage_limit_reached"), errhttp.UsageLimitReached, "Cap hit"),
    (state("failed", last_error={"code": "rate_limit_exceeded", "message": "Slow"}), errhttp.RateLimited, "Slow"),
]


@pytest.mark.parametrize("inspect_success", [False, True])
async def test_a_job_that_ends_badly_ends_the_wait_at_once(http, server, inspect_success):
    client = http.client(rules=errhttp.Rules(inspect_success=inspect_success))
    for answer, cls, match in ENDINGS:
        server.requests.clear()
        server.script(state("running"), answer, DONE)
        with pytest.raises(cls, match=match) as caught:
            await client.wait("/job")
        assert (server.count, caught.value.stop_reason) == (2, "job_failed")


async def test_a_submission_that_already_failed(http, server):
    server.script(state("failed"), 404)
    client = http.client()
    with pytest.raises(errhttp.JobFailed):
        await client.wait(await client.post("/run"))
    with pytest.raises(errhttp.NotFound):
        await client.wait(await http.plain().post("/run"))
    assert server.count == 2


async def test_a_timeout_has_the_url_and_progress_and_resumes(http, server, clock):
    server.script(ACCEPTED, state("running", progress=10), state("running", progress=20), state("running"))
    client, progress = http.client(), []
    job = await client.post("/run", auth=("user", "secret"))
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await client.wait(job, timeout=5, on_progress=http.hook(progress.append))
    error = caught.value
    assert (error.poll_url, error.progress, progress) == (f"{server.url}/job", 20, [10, 20])
    assert clock.now == pytest.approx(5)
    server.script(DONE)
    assert (await client.wait(error)).json()["result"] == 42
    assert server.log.count("POST /run") == len(set(server.header("authorization"))) == 1


async def test_the_timer_also_ends_a_polls_retries(http, server, clock):
    server.script(reply(503, retry_after=4))
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await http.client().wait("/job", timeout=10)
    assert clock.now <= 10
    assert caught.value.__cause__.code == "server_error"


def test_a_timeout_resumes_in_another_process(server, clock):
    server.script(reply(202, location="/job?id=abcdefgh"), state("running"))
    client = errhttp.Client(headers={"X-Api-Key": "first-secret"}, params={"key": "url-secret"})
    with client, pytest.raises(errhttp.WaitTimeout) as caught:
        client.wait(client.post(f"{server.url}/run"), timeout=1)
    stored = pickle.dumps(caught.value)
    assert b"secret" not in stored
    server.script(DONE)
    script = (
        "import errhttp, pickle, sys; error = pickle.load(sys.stdin.buffer);"
        "print(errhttp.Client(headers={'X-Api-Key': 'second'}, params={'key': 'new'}).wait(error).json()['result'])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], input=stored).strip() == b"42"
    assert (server.requests[-1].target, server.header("x-api-key")[-1]) == ("/job?id=abcdefgh&key=new", "second")


async def test_a_servers_wait_timeout_can_be_the_target(http, server):
    server.script(reply(504, {"error": "Running", "error_code": "wait_timeout", "job_id": 5}), DONE)
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await http.client().post("/run")
    client = http.client(poll_url=lambda error: f"/jobs/{error.details['job_id']}")
    for target in (caught.value, caught.value.response, pickle.loads(pickle.dumps(caught.value))):
        assert (await client.wait(target)).is_success
    await client.wait(errhttp.WaitTimeout(details={"poll_url": "/jobs/5"}))
    assert server.log == ["POST /run"] + ["GET /jobs/5"] * 4


async def test_credentials_never_go_to_another_origin(http, server, other_server):
    server.script(reply(202, location=f"{other_server.url}/job"))
    other_server.script(state("running"))
    client = http.client(
        auth=("user", "secret"),
        headers={"X-Custom": "secret"},
        cookies={"session": "secret"},
        params={"key": "secret"},
        event_hooks={"request": [http.hook(lambda request: request.headers.update({"X-Hook": "secret"}))]},
    )
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await client.wait(await client.post("/run"), timeout=1)
    other_server.script(DONE)
    for target in (caught.value, pickle.loads(pickle.dumps(caught.value)), f"{other_server.url}/job"):
        await client.wait(target)
    assert other_server.count == 5
    for seen in other_server.requests:
        assert (seen.target, seen.headers["authorization"]) == ("/job", None)
        assert "secret" not in str(seen.headers)


async def test_polls_carry_the_cookies_that_the_submission_set(http, server):
    server.script(reply(202, location="/job", set_cookie="node=7"), DONE)
    client = http.client()
    await client.wait(await client.post("/run", headers={"Cookie": "mine=1"}))
    assert server.header("cookie")[-1] == "mine=1; node=7"


async def test_a_job_with_no_url(http, server):
    server.script(reply(202, {"job": "5"}), reply(202, {"job": "5"}), DONE)
    client = http.client()
    with pytest.raises(errhttp.UsageError, match="no URL to poll") as caught:
        await client.wait(await client.post("/run"))
    assert (caught.value.details, caught.value.may_have_landed) == ({"job": "5"}, True)
    options = errhttp.options(poll_url=lambda error: f"/jobs/{error.details['job']}")
    await client.wait(await client.post("/run", extensions=options))
    assert server.log[-1] == "GET /jobs/5"


async def test_a_job_that_redirects_for_ever(http, server):
    server.script(reply(302, location="/job"))
    with pytest.raises(http.library.TooManyRedirects):
        await http.client().wait("/job")


@pytest.mark.parametrize(
    ("target", "arguments", "match"),
    [
        (7, {}, "takes a URL"),
        (errhttp.WaitTimeout(), {}, "no poll_url"),
        ("/job", {"interval": 0}, "spin"),
        ("/job", {"timeout": -1}, "0 or more"),
        ("/job", {"until": "done"}, "callable"),
    ],
)
async def test_bad_arguments(http, server, target, arguments, match):
    with pytest.raises(errhttp.UsageError, match=match):
        await http.client().wait(target, **arguments)
    assert server.count == 0
