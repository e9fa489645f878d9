"""How polling handles the wait's timeout, redirects and a closed client."""

import pickle
import threading
import time

import anyio
import pytest
from flavours import NO_CERTIFICATES
from loopback import chunked, cut_off, reply

import errhttp

DONE = reply(200, {"status": "succeeded"})
RUNNING = reply(200, {"status": "running"})
SEE_ITSELF = reply(303, location="/job", retry_after=1)
TIMED_OUT = reply(504, {"error": "Still running", "error_code": "wait_timeout", "poll_url": "/job"})


def drip(status=200, drops=200, **headers):
    def chunks():
        for _ in range(drops):
            yield b" "
            time.sleep(0.05)
        yield b'{"result": 42}'

    return chunked(status, chunks, {"content-type": "application/json", **headers})


@pytest.fixture
def client(server):
    """This test uses the real clock."""
    with errhttp.Client(base_url=server.url, verify=NO_CERTIFICATES) as made:
        yield made


async def test_a_303_to_itself_is_waited_for(http, server, clock):
    server.script(*[SEE_ITSELF] * 30, reply(303, location="/job"), reply(303, location="/file", retry_after=5), DONE)
    assert (await http.client().wait("/job")).url.path == "/file"
    assert [int(slept) for slept in clock.sleeps] == [*[1] * 30, 10, 5]


async def test_a_303_to_itself_times_out_and_resumes(http, server):
    client = http.client(poll_timeout=3)
    for start in (lambda: client.wait("/job"), lambda: client.get("/job", follow_redirects=True)):
        server.script(SEE_ITSELF)
        with pytest.raises(errhttp.WaitTimeout) as caught:
            await start()
        for target in (caught.value, pickle.loads(pickle.dumps(caught.value))):
            server.script(SEE_ITSELF, DONE)
            assert (await client.wait(target)).json() == {"status": "succeeded"}
    assert set(server.log) == {"GET /job"}


@pytest.mark.parametrize("attempts", [1, 5])
def test_a_poll_that_drips_ends_with_the_wait(server, attempts):
    server.script(drip())
    with errhttp.Client(attempts=attempts) as client, pytest.raises(errhttp.WaitTimeout) as caught:
        client.wait(f"{server.url}/job", timeout=1)
    assert (caught.value.stop_reason, caught.value.poll_url) == ("poll_timeout", f"{server.url}/job")


def test_a_streamed_submission_that_drips_ends_with_the_wait(client, server):
    server.script(drip(202, location="/job"), DONE)
    with client.stream("POST", "/run") as response, pytest.raises(errhttp.WaitTimeout) as caught:
        client.wait(response, timeout=1)
    assert caught.value.may_have_landed
    assert client.wait(pickle.loads(pickle.dumps(caught.value))).url.path == "/job"


async def test_drips_end_an_async_wait_too(ahttp, server):
    server.script(drip())
    client = ahttp.client()
    async with client.stream("GET", "/job") as response:
        for target in (response, "/job"):
            with pytest.raises(errhttp.WaitTimeout):
                await client.wait(target, timeout=0.1)


@pytest.mark.parametrize(
    "end", [reply(200, {"status": "Succeeded", "resourceLocation": "/r"}), reply(303, location="/r")]
)
def test_the_timer_does_not_cut_the_result(client, server, end):
    server.script(end, drip(drops=26))
    assert client.wait("/job", timeout=0.1).json() == {"result": 42}


@pytest.mark.parametrize("is_automatic", [False, True])
def test_closing_the_client_ends_a_wait(server, is_automatic):
    server.script(reply(504, {"error_code": "wait_timeout"}, retry_after=60))
    client = errhttp.Client(
        base_url=server.url, on_event=lambda event: event.kind == "poll" and threading.Timer(0.05, client.close).start()
    )
    with pytest.raises(errhttp.WaitTimeout) as caught:
        client.get("/job") if is_automatic else client.wait("/job")
    assert (caught.value.stop_reason, server.count) == ("closed", 1)
    server.script(DONE)
    with errhttp.Client() as other:
        assert other.wait(caught.value).is_success


async def test_closing_an_async_client_ends_a_wait(ahttp, server):
    server.script(reply(202, location="/job", retry_after=60))
    client = ahttp.client()
    job = await client.post("/run")
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(client.aclose)
        with pytest.raises(errhttp.WaitTimeout) as caught:
            await client.wait(job)
    assert (caught.value.stop_reason, caught.value.poll_url, server.count) == ("closed", f"{server.url}/job", 1)


async def test_a_failed_job_does_not_echo_its_submissions_secrets(http, server):
    server.script(reply(202, location="/job"), reply(200, {"status": "failed", "error": "Bad hunter2hunter2"}))
    client = http.client()
    with pytest.raises(errhttp.JobFailed) as caught:
        await client.wait(await client.post("/run", json={"password": "hunter2hunter2"}))
    assert "hunter2" not in f"{caught.value} {caught.value.details}"


@pytest.mark.parametrize(
    ("last", "cls"),
    [
        ({"status": "COMPLETED", "error": "boom"}, errhttp.JobFailed),
        ({"id": "1", "status": "brewing", "prompt": "A cat"}, errhttp.UsageError),
        ({"job_id": "1", "status": 2, "prompt": "A cat"}, errhttp.UsageError),
        ({"status": "success", "data": {"status": "rendering"}}, errhttp.WaitTimeout),
        ({"name": "operations/1", "metadata": {"state": "SUCCEEDED"}}, errhttp.WaitTimeout),
    ],
)
async def test_the_automatic_poll_reports_no_false_success(http, server, last, cls):
    server.script(TIMED_OUT, reply(200, last))
    with pytest.raises(cls):
        await http.client(poll_timeout=3).post("/run")


@pytest.mark.parametrize("made", [{"id": 1, "name": "Ada", "status": "active"}, {"id": 1, "status": "gold", "tier": 3}])
async def test_the_automatic_poll_returns_what_was_made(http, server, made):
    server.script(TIMED_OUT, RUNNING, reply(200, made))
    assert (await http.client().post("/run")).json() == made


@pytest.mark.parametrize("make", ["mounted", "transported"])
async def test_an_sdk_is_not_handed_the_200_of_a_running_job(http, server, make):
    server.script(TIMED_OUT, RUNNING)
    response = await getattr(http, make)(poll_timeout=3).post("/run")
    error = response.extensions["errhttp"]
    assert (response.status_code, error.stop_reason, error.poll_url) == (504, "poll_timeout", f"{server.url}/job")


@pytest.mark.parametrize("make", ["client", "transported"])
async def test_a_streamed_poll_that_is_cut_is_not_the_result(http, server, make):
    server.script(TIMED_OUT, cut_off(start=b'{"status": "runn'), DONE)
    async with getattr(http, make)().stream("POST", "/run") as response:
        assert await http.read(response) == b'{"status": "succeeded"}'
