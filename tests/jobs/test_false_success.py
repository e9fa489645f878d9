"""`wait` does not silently return a receipt, a web page, a failed job or the wrong resource."""

import asyncio
import pickle

import httpx
import pytest
from loopback import reply

import errhttp

RUNNING, DONE = reply(200, {"status": "running"}), reply(200, {"status": "succeeded"})
PAGE = reply(200, body=b"<html><title>Run 7</title></html>", content_type="text/html; charset=utf-8")
UUID = "5f0c2b1e-7d34-4a8e-9b61-0c2d4e6f8a10"


@pytest.fixture
def client(server, clock):
    with errhttp.Client(base_url=server.url, verify=False) as made:
        yield made


async def stored_timeout(waiting):
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await waiting
    return pickle.loads(pickle.dumps(caught.value))


@pytest.mark.parametrize("body", [b"null", b"{}", b""])
async def test_respond_async_with_a_location_is_polled(http, server, body):
    applied = {"preference-applied": "respond-async"}
    server.script(
        reply(201, body=body, location="/jobs/1", headers=applied), RUNNING, reply(200, {"n": 1}, headers=applied)
    )
    client = http.client()
    assert (await client.wait(await client.post("/execution"))).json() == {"n": 1}
    assert server.log[1:] == ["GET /jobs/1"] * 2


@pytest.mark.parametrize(
    "answer",
    [
        {"task": "node:192"},
        {"run_id": 1, "number_in_job": 1},
        {"sid": "1767607200.42"},
        {"token": UUID},
        {"job_ids": ["a", "b"]},
        {"accepted": True},
        {"job": {"id": 3, "name": "nightly"}},
        {"prompt_id": UUID, "number": 3},
        {"id": UUID, "model": "large", "prompt": "A cat"},
        {"result": UUID},
        {"data": "UPID:pve:0004F2:qmstart:100:root@pam:"},
        {"success": True, "id": UUID},
        {"success": True, "message": "The export has started"},
        {"status": "success", "data": {"id": 7}},
        {"dubbing_id": "a", "expected_duration_sec": 30},
        {"task_id": "a", "width": 3, "height": 4, "steps": 20},
        {"url": "/queue/39"},
        {"id": "a", "results_url": "/results/b"},
        {"id": "a", "warnings": ["Slow"], "links": [{"rel": "help", "href": "/help"}]},
        {"data": {"type": "analysis", "id": "a", "links": {"self": "https://example.com/a"}}},
        {"buildNumber": 12, "buildResultKey": "P-K-12"},
        {"EvalID": UUID, "EvalCreateIndex": 35, "Index": 35, "KnownLeader": False},
        {"task": "node:192", "results": [], "result_count": 0},
        {"id": 1, "result": [{"data": {"task": 4567}, "status": {"code": 0}}]},
        4711,
        UUID,
        {},
        reply(201, location="/queue/39"),
        reply(204),
    ],
    ids=lambda answer: "empty" if callable(answer) else str(answer),
)
def test_what_may_be_a_receipt_is_returned_with_a_warning(client, server, answer):
    server.script(answer if callable(answer) else reply(200, answer))
    job = client.post("/things")
    with pytest.warns(UserWarning, match="polled nothing.*poll=") as warned:
        assert client.wait(job) is job
    assert ([one.filename for one in warned], server.count) == ([__file__], 1)


@pytest.mark.parametrize(
    "body",
    [
        {"job_id": "a"},
        {"job_id": "a", "queue": "default", "priority": 1},
        {"jobId": 1, "estimated_seconds": 30, "eta_ms": 30000},
        {"task_id": "a", "model": "large"},
        {"job": {"id": 1, "expires_in": 3600}},
    ],
    ids=str,
)
async def test_a_job_with_no_result_and_no_url_is_refused(http, server, body):
    server.script(reply(200, body))
    client = http.client()
    with pytest.raises(errhttp.UsageError, match=r"no URL to poll.*poll="):
        await client.wait(await client.post("/things"))


def test_the_async_warning_points_at_the_caller(server):
    async def main():
        async with errhttp.AsyncClient(verify=False) as client:
            await client.wait(await client.post(server.url))

    server.script(201)
    with pytest.warns(UserWarning, match="polled nothing") as warned:
        asyncio.run(main())
    assert [one.filename for one in warned] == [__file__]


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        ("POST", reply(200, {"ok": True})),
        ("POST", reply(200, {"id": UUID, "status": "success"})),
        ("POST", reply(201, {"id": UUID, "name": "Ada"}, location="/users/1")),
        ("POST", reply(201, {"id": UUID, "colour": "red", "width": 3, "height": 4})),
        ("POST", reply(200, {"job_id": UUID, "result": {"rows": 3}})),
        ("POST", reply(200, {"id": UUID, "download_url": "https://example.com/1.zip"})),
        ("POST", reply(200, {"id": UUID, "choices": [{"message": {"content": "The war started"}}]})),
        ("POST", reply(200, body=b"\x89PNG\0\0", content_type="image/png")),
        ("POST", reply(200, {"job_id": UUID, "queue": "default", "output": ["https://example.com/1.png"]})),
        ("POST", reply(200, {"success": True, "at": "2026-01-05T10:00:00Z"})),
        ("DELETE", reply(200, {"id": UUID, "deleted": True})),
        ("POST", reply(200, {"id": UUID, "output_text": "Hello"})),
        ("POST", reply(200, {"request_id": UUID, "results": [{"id": "a", "score": 2}]})),
        ("DELETE", reply(204)),
        ("GET", reply(200, {"id": UUID})),
    ],
)
def test_a_plain_success_has_no_warning(client, server, recwarn, method, answer):
    server.script(answer)
    job = client.request(method, "/things")
    assert (client.wait(job), list(recwarn)) == (job, [])


@pytest.mark.parametrize(
    "body",
    [
        [{"id": 1, "status": "running"}],
        {"entry": [{"content": {"isDone": False}}]},
        {"state": {"current": "RUNNING"}},
        {"job_id": "1"},
    ],
    ids=str,
)
def test_a_declared_poll_whose_state_is_not_found_is_returned_with_a_warning(client, server, body):
    server.script(reply(200, {"task": "node:192"}), reply(200, body))
    with pytest.warns(UserWarning, match="found no state.*state="):
        assert client.wait(client.post("/things"), poll="/tasks/192").json() == body


@pytest.mark.parametrize("polls", [[reply(200, {"rows": 3})], [202, reply(200, {"id": 1})]])
def test_a_declared_poll_that_gives_a_result_has_no_warning(client, server, recwarn, polls):
    server.script(reply(200, {"task": "node:192"}), *polls)
    assert (client.wait(client.post("/things"), poll="/tasks/192").status_code, list(recwarn)) == (200, [])


def test_a_web_page_in_place_of_a_jobs_state_is_returned_with_a_warning(client, server):
    server.script(reply(202, location="/job"), RUNNING, reply(302, location="/login"), PAGE)
    with pytest.warns(UserWarning, match="web page"):
        client.wait(client.post("/runs"))


def test_an_unreadable_job_shows_the_call_to_write(client, server):
    server.script(reply(200, {"job": {"id": 7, "state": 2}}))
    for target in (client.post("/run"), "/job"):
        with pytest.raises(errhttp.UsageError) as caught:
            client.wait(target)
        assert """poll=f"/.../{job.json()['job']['id']}", state=errhttp.job_state("job.state",""" in str(caught.value)


def test_the_call_to_write_does_not_parse_xml_as_json(client, server):
    server.script(reply(202, body=b'<r><job id="7"/></r>', content_type="application/xml"))
    with pytest.raises(errhttp.UsageError, match=r'poll=f"/.../ID".*fields job\.id'):
        client.wait(client.post("/run"))


async def test_until_does_not_hide_a_failure(http, server):
    server.script(reply(200, {"action": {"status": "running"}}), reply(200, {"action": {"status": "error"}}))
    with pytest.raises(errhttp.JobFailed):
        await http.client().wait("/job", until=lambda response: response.json()["action"]["status"] != "running")


@pytest.mark.parametrize("query", ["author=bob&year=2020", "page_token=abc", "job_key=42"])
async def test_a_pickled_wait_resumes_at_its_own_url(http, server, query):
    server.script(RUNNING)
    error = await stored_timeout(http.client().wait(f"/report?{query}", timeout=1))
    server.script(DONE)
    await http.client().wait(error)
    assert {seen.target for seen in server.requests} == {f"/report?{query}"}


@pytest.mark.parametrize("supplied_by", ["params", "auth"])
async def test_a_credential_that_was_left_out_must_be_supplied_again(http, server, supplied_by):
    def sign(request):
        request.url = request.url.copy_set_param("api_key", "url-secret")
        return request

    client = http.client(**{supplied_by: {"params": {"api_key": "url-secret"}, "auth": sign}[supplied_by]})
    server.script(RUNNING)
    error = "/report?year=2020"
    for _ in range(2):
        error = await stored_timeout(client.wait(error, timeout=1))
        assert b"secret" not in pickle.dumps(error)
    server.script(DONE)
    with pytest.raises(errhttp.UsageError, match="api_key"):
        await http.client().wait(error)
    assert (await client.wait(error)).is_success
    assert {seen.target for seen in server.requests} == {"/report?year=2020&api_key=url-secret"}
    with pytest.raises(errhttp.UsageError, match="api_key"):
        await http.client(auth=("user", "password")).wait(error)


@pytest.mark.parametrize("query", ["appid=123456", "wskey=abcdefgh", "public_key=me&secret=word"])
def test_polls_carry_the_credentials_in_the_submissions_query(client, server, query):
    server.script(reply(202, location="/job"), DONE)
    client.wait(client.post(f"/run?{query}&format=csv"))
    assert sorted(server.requests[1].target.partition("?")[2].split("&")) == sorted(query.split("&"))


async def test_a_short_credential_that_polls_copy_is_not_stored(http, server):
    server.script(reply(202, location="/job"), RUNNING)
    client = http.client()
    error = await stored_timeout(client.wait(await client.post("/run?wskey=abcdefgh"), timeout=1))
    assert b"abcdefgh" not in pickle.dumps(error)
    with pytest.raises(errhttp.UsageError, match="wskey"):
        await client.wait(error)


async def test_a_servers_signature_survives_every_resume(http, server):
    server.script(reply(202, location="/job?signature=theirs"), RUNNING)
    client = http.client()
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await client.wait(await client.post("/run"), timeout=1)
    error = await stored_timeout(client.wait(await stored_timeout(client.wait(caught.value, timeout=1)), timeout=1))
    server.script(DONE)
    await client.wait(error)
    assert {seen.target for seen in server.requests[1:]} == {"/job?signature=theirs"}


async def test_polls_keep_the_clients_host_header_on_its_origin(http, server, other_server):
    server.script(reply(202, location="/job"), reply(202, location=f"{other_server.url}/job"), DONE)
    other_server.script(DONE)
    client = http.client(headers={"Host": "api.test"})
    await client.wait(await client.post("/run"))
    await client.wait("/job")
    assert (server.header("host"), other_server.header("host")) == (
        ["api.test"] * 3,
        [httpx.URL(other_server.url).netloc.decode()],
    )


@pytest.mark.parametrize("link", [{"href": "/runs/7"}, {"object": "run"}, {"status_url": "/runs/7"}])
async def test_a_web_page_at_a_guessed_url_is_not_the_result(http, server, link):
    server.script(reply(200, {"id": "7", "status": "queued", **link}), PAGE)
    client = http.client()
    with pytest.raises(errhttp.UsageError, match=r"web page.*poll="):
        await client.wait(await client.post("/runs"))


@pytest.mark.parametrize(
    "before",
    [
        [reply(202, location="/job")],
        [reply(202, {"status_url": "/job"}), 202],
        [reply(202, {"status_url": "/job"}), reply(303, location="/report")],
    ],
)
def test_a_result_may_be_a_web_page(client, server, before):
    server.script(*before, PAGE)
    assert "Run 7" in client.wait(client.post("/reports")).text


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (200, {"status": "failed", "why": "Disk full"}),
        (
            200,
            {"id": 1, "status": "failed", "type": "export", "error": {"id": 2, "type": "io", "message": "Disk full"}},
        ),
        (500, {"error": "Worker gone", "error_kind": "stale_worker"}),
        (400, {"error": "Disk full", "error_code": "job_failed"}),
    ],
)
def test_a_failed_job_keeps_its_last_body(client, server, status, body):
    server.script(reply(status, body))
    with pytest.raises(errhttp.JobFailed) as caught:
        client.wait("/job")
    assert body.items() <= caught.value.details.items()


def test_a_bare_percent_is_progress_only_in_a_job(client, server):
    running = [reply(200, {"id": 1, "percent": 10}), reply(200, {"status": "running", "percent": 40})]
    server.script(*running, reply(200, {"name": "VAT", "percent": 20}))
    progress = []
    client.wait("/job", on_progress=progress.append)
    assert progress == [10, 40]
