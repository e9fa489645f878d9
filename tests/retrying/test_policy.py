"""`Policy`, the hooks, the decorator and the tenacity parts."""

import dataclasses
import functools
import sys

import anyio
import httpx
import pytest
import tenacity
from loopback import OK, drop, reply

import errhttp


@pytest.mark.parametrize(
    "fields",
    [
        {"attempts": 0},
        {"attempts": 2.5},
        {"attempts": True},
        {"backoff": -1},
        {"backoff": "1"},
        {"max_backoff": float("inf")},
        {"deadline": float("nan")},
        {"retry_on": {"rate_limit"}},
        {"retry_on": [42]},
        {"retry_on": [ValueError]},
        {"resend_writes": "never"},
        {"idempotency_header": "Bad name"},
        {"poll_url": "/jobs"},
        {"budget": 10},
        {"wait": 1},
        {"policy": {"attempts": 1}},
        {"retries": 3},
    ],
    ids=str,
)
def test_bad_settings_are_named_wherever_they_are_given(fields):
    client = httpx.Client(transport=httpx.MockTransport(None))
    for make in (
        errhttp.Client,
        errhttp.Transport,
        errhttp.options,
        errhttp.retry,
        functools.partial(errhttp.mount, client),
    ):
        with pytest.raises((TypeError, ValueError), match=next(iter(fields))):
            make(**fields)


def test_bad_objects():
    for call in (lambda: errhttp.mount(object()), lambda: errhttp.Transport("x"), lambda: errhttp.Client(on_event=1)):
        with pytest.raises(TypeError):
            call()


def test_a_policy_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        errhttp.Policy().attempts = 1
    assert hash(errhttp.Policy(retry_on=["timeout"])) == hash(errhttp.Policy(retry_on={"timeout"}))


def hooked(http, **arguments):
    hook = errhttp.araise_for_error if http.is_async else errhttp.raise_for_error
    return http.plain(event_hooks={"response": [hook]}, **arguments)


def decorated(http, function, **settings):
    async def async_function():
        return await function()

    return errhttp.retry(**settings)(async_function if http.is_async else function)


async def called(function):
    result = function()
    return await result if hasattr(result, "__await__") else result


async def test_the_hooks_raise_and_let_redirects_pass(http, server):
    server.script(reply(302, location="/next"), OK, reply(403, {"error_code": "insufficient_credits"}))
    client = hooked(http, follow_redirects=True, **http.one_connection())
    assert (await client.get("/")).json() == {"ok": True}
    for _ in range(2):
        with pytest.raises(errhttp.InsufficientCredits) as caught:
            await client.get("/")
    assert caught.value.response.json() == {"error_code": "insufficient_credits"}


async def test_the_sync_hook_on_an_async_client_says_so(ahttp, server):
    server.script(404)
    with pytest.raises(TypeError, match="araise_for_error"):
        await ahttp.plain(event_hooks={"response": [errhttp.raise_for_error]}).get("/")


def test_classify_leaves_a_stream_readable(server):
    server.script(reply(429, {"error": {"code": "insufficient_quota"}}))
    with httpx.Client() as client, client.stream("GET", server.url) as response:
        assert errhttp.classify(response).code == "insufficient_credits"
        assert b"insufficient_quota" in response.read()


async def test_the_decorator_retries_and_re_raises_the_last_error(http, server, clock):
    client = hooked(http).raw
    fetch = decorated(http, lambda: client.get("/"), attempts=3)
    server.script(drop, reply(429, retry_after=7), OK, OK, 503)
    assert (await called(fetch)).is_success
    assert (await called(fetch)).is_success
    assert 7 < clock.sleeps[1] < 8
    with pytest.raises(errhttp.ServerError) as caught:
        await called(fetch)
    assert (server.count, len(caught.value.attempts), caught.value.stop_reason) == (7, 3, "attempts")


RUNNING = reply(504, {"error_code": "wait_timeout"})


@pytest.mark.parametrize(
    ("method", "answer", "settings", "requests"),
    [
        ("GET", 404, {}, 1),
        ("GET", reply(429, retry_after=500), {}, 1),
        ("POST", drop, {}, 1),
        ("POST", 504, {}, 1),
        ("POST", 500, {}, 5),
        ("POST", 500, {"resend_writes": "refused"}, 1),
        ("GET", RUNNING, {}, 1),
        ("GET", RUNNING, {"repoll": True, "attempts": 5}, 5),
        ("POST", RUNNING, {"repoll": True}, 1),
    ],
)
async def test_the_decorator_never_submits_twice(http, server, method, answer, settings, requests):
    server.script(answer)
    client = hooked(http).raw
    with pytest.raises(http.library.HTTPError):
        await called(decorated(http, lambda: client.request(method, "/"), **settings))
    assert server.count == requests


async def test_the_decorator_does_not_multiply_a_clients_retries(http, server):
    server.script(503)
    client = http.client(attempts=2).raw
    with pytest.raises(errhttp.ServerError):
        await called(decorated(http, lambda: client.get("/")))
    assert server.count == 2


@pytest.mark.parametrize("exc", [ValueError("connection refused"), KeyboardInterrupt(), StopIteration()], ids=repr)
def test_the_decorator_passes_other_exceptions_on(clock, exc):
    @errhttp.retry()
    def fail():
        raise exc

    with pytest.raises(type(exc)):
        fail()
    assert clock.sleeps == []


@pytest.mark.skipif(sys.version_info < (3, 11), reason="needs exception groups")
def test_a_group_is_run_again_only_if_all_of_it_may_be(clock):
    import builtins

    groups = [
        [errhttp.RateLimited(), errhttp.ServerError()],
        [errhttp.RateLimited(), errhttp.TimedOut(may_have_landed=True)],
    ]

    @errhttp.retry()
    def fail():
        raise builtins.ExceptionGroup("calls", groups.pop(0))

    with pytest.raises(builtins.ExceptionGroup):
        fail()
    assert (groups, len(clock.sleeps)) == ([], 1)


async def test_concurrent_calls_of_a_decorated_function_keep_their_own_count(ahttp, clock):
    calls = [0] * 20

    @errhttp.retry(attempts=3)
    async def flaky(number):
        calls[number] += 1
        await anyio.lowlevel.checkpoint()
        if calls[number] < 3:
            raise errhttp.ServerError

    async with anyio.create_task_group() as tasks:
        for number in range(20):
            tasks.start_soon(flaky, number)
    assert calls == [3] * 20


def test_the_decorator_says_how_it_was_misused():
    with pytest.raises(TypeError, match="parentheses"):
        errhttp.retry(print)
    with pytest.raises(TypeError, match="generator"):
        errhttp.retry()(lambda: (yield))


def test_the_parts_in_a_loop_of_ones_own():
    errors, slept = [errhttp.RateLimited(retry_after=3), errhttp.ServerError(), errhttp.NotFound()], []

    def fail():
        raise errors.pop(0)

    loop = tenacity.Retrying(
        retry=errhttp.retry_if_retryable(), wait=errhttp.wait_retry_after(tenacity.wait_fixed(9)), sleep=slept.append
    )
    with pytest.raises(errhttp.NotFound):
        loop(fail)
    assert (int(slept[0]), slept[1]) == (3, 9)


async def test_a_policys_own_loops(http, clock):
    policy = errhttp.Policy(attempts=3)
    with pytest.raises(errhttp.ServerError) as caught:
        if http.is_async:
            async for attempt in policy.async_retrying():
                with attempt:
                    raise errhttp.ServerError
        else:
            for attempt in policy.retrying():
                with attempt:
                    raise errhttp.ServerError
    assert (len(clock.sleeps), len(caught.value.attempts)) == (2, 3)


def test_retry_rejects_a_limit_that_it_cannot_enforce():
    with pytest.raises(errhttp.UsageError, match="rate_limit"):
        errhttp.retry(rate_limit="1/second")


def test_wait_retry_after_backs_off_after_the_first_zero():
    def fail():
        raise errhttp.RateLimited(retry_after=0)

    slept, stop = [], tenacity.stop_after_attempt(3)
    with pytest.raises(tenacity.RetryError):
        tenacity.Retrying(wait=errhttp.wait_retry_after(), stop=stop, sleep=slept.append)(fail)
    assert slept[0] < 0.1 < slept[1]


def test_a_wait_without_parentheses_says_so():
    with pytest.raises(TypeError, match="parentheses"):
        tenacity.Retrying(wait=errhttp.wait_retry_after)(lambda: 1 / 0)
