"""`retry` knows of the writes that the response hooks saw."""

import contextlib

import httpx
import pytest
from flavours import done
from loopback import OK, drop, reply

import errhttp

RUNNING = reply(504, {"error_code": "wait_timeout"})


async def run(http, steps, auth=None, **settings):
    """Run the steps, each a method and a path, in one retried function. Only the last one's error is raised."""
    hook = errhttp.araise_for_error if http.is_async else errhttp.raise_for_error
    client = http.plain(event_hooks={"response": [hook]}, auth=auth, follow_redirects=True)

    async def function():
        for step in steps[:-1]:
            with contextlib.suppress(errhttp.Error):
                await client.request(*step[:2], headers=step[2:])
        return await client.request(*steps[-1])

    def blocking():
        with contextlib.suppress(StopIteration):
            function().send(None)

    with pytest.raises(errhttp.Error) as caught:
        await done(errhttp.retry(attempts=3, **settings)(function if http.is_async else blocking)())
    return caught.value


@pytest.mark.parametrize("failure", [RUNNING, 503], ids=["wait_timeout", "503"])
@pytest.mark.parametrize("answer", [202, 504, reply(307, location="/moved")], ids=["202", "handled 504", "307"])
async def test_a_job_is_submitted_once(http, server, answer, failure):
    server.script(answer, path="/jobs")
    server.script(202, path="/moved")
    server.script(failure)
    error = await run(http, [("POST", "/jobs"), ("GET", "/jobs/1")], repoll=True)
    assert (server.log.count("POST /jobs"), error.may_have_landed) == (1, True)


@pytest.mark.parametrize(
    ("step", "answer", "settings"),
    [
        (("POST", "/jobs"), 400, {}),
        (("PUT", "/jobs"), 200, {}),
        (("POST", "/jobs", ("Idempotency-Key", "mine")), 202, {}),
        (("POST", "/jobs", ("Request-Token", "mine")), 202, {"idempotency_header": "Request-Token"}),
    ],
    ids=["refused", "put", "key", "own header"],
)
async def test_a_write_that_is_safe_to_repeat_does_not_stop_the_retries(http, server, step, answer, settings):
    server.script(answer, path="/jobs")
    server.script(503)
    await run(http, [step, ("GET", "/jobs/1")], **settings)
    assert server.count == 6


async def test_an_auth_flows_token_request_is_not_the_callers_write(http, server):
    class Token(http.library.Auth):
        def auth_flow(self, request):
            yield http.library.Request("POST", request.url.join("/token"), content=b"secret")
            yield request

    server.script(OK, path="/token")
    server.script(503)
    error = await run(http, [("POST", "/orders")], auth=Token())
    assert (server.log.count("POST /orders"), error.may_have_landed) == (3, False)


def test_a_second_check_may_find_that_the_write_was_refused(server, clock):
    server.script(reply(200, {"ok": False, "error": "ratelimited"}), reply(200, {"ok": True}))

    @errhttp.retry()
    def post():
        errhttp.raise_for_error(client.post(server.url), rules=errhttp.Rules(inspect_success=True))

    with httpx.Client(event_hooks={"response": [errhttp.raise_for_error]}) as client:
        post()
    assert server.count == 2


def test_a_lost_write_is_not_repeated_when_the_caller_wraps_its_exception(server, clock):
    class HTTPException(Exception):
        status_code = 503

    @errhttp.retry()
    def post():
        try:
            client.post(server.url)
        except httpx.HTTPError:
            raise HTTPException  # noqa: B904

    server.script(drop)
    with httpx.Client() as client, pytest.raises(HTTPException) as caught:
        post()
    assert (server.count, errhttp.from_exception(caught.value).may_have_landed) == (1, True)
