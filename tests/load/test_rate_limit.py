"""`rate_limit` and `limit_key`. The tests with Redis are in `test_fleet.py`."""

import asyncio
import itertools
import pickle
import time

import anyio
import httpx
import pytest
import virtual_time
from flavours import NO_CERTIFICATES
from loopback import OK, reply
from model_server import ModelServer, most_in_a_span

import errhttp
import errhttp.testing

URL = "https://api.example.com/things"


def client_for(server, **settings):
    return errhttp.AsyncClient(base_url=server.url, verify=NO_CERTIFICATES, **{"timeout": 100, **settings})


def arrivals(calls, answer=lambda seen: (200, {}, 0.02), **settings):
    """Make the calls at once, on real sockets in virtual time. Return the requests that the server saw."""

    async def main():
        async with ModelServer(answer) as server, client_for(server, **settings) as client:
            await asyncio.gather(*(client.get(f"/{number}") for number in range(calls)))
            return server.seen

    return virtual_time.run(main())


def recording(clock, answer=lambda request: httpx.Response(200), kind=errhttp.Client, **settings):
    """Return a client on a mock, and the list of the fake times at which it sends."""
    times = []
    transport = httpx.MockTransport(lambda request: times.append(round(clock.now, 3)) or answer(request))
    return kind(transport=transport, **settings), times


@pytest.mark.parametrize(
    ("text", "count", "window", "latency"),
    [("5/second", 5, 1, 0.02), ("5/second", 5, 1, 8), ("20/minute", 20, 60, 0.3), ("10/30 seconds", 10, 30, 45)],
)
@pytest.mark.usefixtures("rare_checks")
def test_no_span_sees_more_and_little_time_is_lost(text, count, window, latency):
    seen = arrivals(8 * count, lambda seen: (200, {}, latency), rate_limit=text)
    assert most_in_a_span([one.at for one in seen], window) == count
    assert seen[-1].at - seen[0].at < 1.1 * 7 * window
    assert [int(one.path[1:]) // count for one in sorted(seen)] == sorted(list(range(8)) * count)


def test_calls_that_waited_for_the_pool_do_not_leave_together():
    def answer(seen):
        return 200, {}, max(30 - seen.at, 0.001)

    seen = arrivals(30, answer, rate_limit="5/second", limits=httpx.Limits(max_connections=3))
    assert most_in_a_span([one.at for one in seen], 1) == 5


def test_calls_that_waited_for_auth_do_not_leave_together():
    class Stalls(httpx.Auth):
        async def async_auth_flow(self, request):
            if time.monotonic() > started[0] + 0.5:
                await asyncio.sleep(started[0] + 40 - time.monotonic())
            yield request

    started = [time.monotonic()]
    seen = arrivals(30, rate_limit="5/second", auth=Stalls())
    assert most_in_a_span([one.at for one in seen], 1) == 5


def test_a_token_request_under_the_same_limit_does_not_wait_for_the_call_that_needs_it():
    class Token(httpx.Auth):
        async def async_auth_flow(self, request):
            yield httpx.Request("POST", request.url.join("/token"))
            yield request

    seen = arrivals(3, rate_limit="1/second", auth=Token())
    assert most_in_a_span([one.at for one in seen], 1) == 1
    assert seen[-1].at < 1.1 * len(seen)


@pytest.mark.parametrize("connections", [100, None])
def test_a_slow_connection_does_not_bring_two_windows_together(connections):
    settings = {"rate_limit": "5/second", "limits": httpx.Limits(max_connections=connections)}

    async def main():
        delays = iter([3] * 5)

        async def trace(event, info):
            if event == "connection.connect_tcp.complete":
                await asyncio.sleep(next(delays, 0))

        async with ModelServer() as server, client_for(server, **settings) as client:
            await asyncio.gather(*(client.get("/", extensions={"trace": trace}) for _ in range(25)))
            return [one.at for one in server.seen]

    times = virtual_time.run(main())
    assert (most_in_a_span(times, 1), times[0] > 3) == (5, True)


def test_a_server_that_sees_the_first_burst_late_still_sees_no_more():
    counted = []

    def answer(seen):
        delay = 0.2 if len(counted) < 5 else 0
        counted.append(seen.at + delay)
        return 200, {}, delay

    arrivals(15, answer, rate_limit="5/second")
    assert most_in_a_span(counted, 1) == 5


def test_a_cancelled_call_counts_only_if_it_was_sent():
    async def main():
        limits = httpx.Limits(max_connections=1)
        async with (
            ModelServer(lambda seen: (200, {}, 5)) as server,
            client_for(server, rate_limit="2/minute", limits=limits) as client,
        ):
            await asyncio.gather(*(asyncio.wait_for(client.get("/"), 3 - n) for n in range(3)), return_exceptions=True)
            await asyncio.gather(client.get("/"), client.get("/"))
            return [one.at for one in server.seen]

    assert virtual_time.run(main()) == pytest.approx([0, 3, 61], abs=1.5)


async def test_every_kind_of_client_keeps_to_the_limit(every_crowd, server, clock):
    times = []
    server.script(lambda handler: times.append(clock.now) or OK)
    client = every_crowd.connect(settings={"rate_limit": "3/minute"})
    for _ in range(7):
        await client.get("/")
    assert times == pytest.approx([0, 0, 0, 60, 60, 60, 120])


@pytest.mark.parametrize("method", ["GET", "POST"])
async def test_each_retry_and_redirect_counts_once(crowd, server, clock, method):
    times, answers = [], iter([429, 429, reply(307, location="/next"), *[OK] * 4])
    server.script(lambda handler: times.append(clock.now) or next(answers))
    client = crowd.connect(settings={"rate_limit": "6/hour"}, follow_redirects=True)
    for _ in range(4):
        await client.request(method, "/")
    assert [at > 3000 for at in times] == [False] * 6 + [True]


async def test_the_fake_clock_does_not_run_ahead_of_concurrent_calls(crowd, server, clock):
    server.script(OK)
    client = crowd.connect(settings={"rate_limit": "4/second"})
    assert await crowd.gather(12, client.get, "/") == [200] * 12
    assert 2 <= clock.now < 2.5


async def test_threads_and_tasks_keep_to_the_limit_in_real_time(small_crowd, server):
    times = []
    server.script(lambda handler: times.append(time.monotonic()) or OK)
    client = small_crowd.connect(settings={"rate_limit": "4/0.3 seconds"})
    assert await small_crowd.gather(8, client.get, "/") == [200] * 8
    assert most_in_a_span(times, 0.3) <= 4


@pytest.mark.parametrize("backend", ["asyncio", "trio"])
def test_the_wait_uses_no_attempt_and_none_of_the_default_deadline(clock, backend):
    statuses = iter([503] * 4 + [200] * 2)
    client, times = recording(
        clock, lambda request: httpx.Response(next(statuses)), errhttp.AsyncClient, rate_limit="1/hour"
    )

    async def main():
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(client.get, URL)
            tasks.start_soon(client.get, URL)

    anyio.run(main, backend=backend)
    assert times == [3600 * hour for hour in range(6)]


@pytest.mark.parametrize(("status", "raised"), [(200, httpx.PoolTimeout), (500, errhttp.ServerError)])
def test_a_deadline_that_the_user_set_ends_the_wait_and_nothing_is_sent(clock, status, raised):
    client, times = recording(clock, lambda request: httpx.Response(status), rate_limit="1/minute", deadline=10)
    with pytest.raises(raised) as caught:
        [client.post(URL) for _ in range(2)]
    assert (caught.value.stop_reason, times, clock.now) == ("deadline", [0], pytest.approx(10))
    assert status == 500 or ("1/minute" in str(caught.value) and not caught.value.may_have_landed)


@pytest.mark.parametrize("backend", [None, "asyncio", "trio"])
def test_a_users_test_with_respx_and_the_fake_clock(clock, backend):
    respx, times = pytest.importorskip("respx"), []

    async def main():
        async with errhttp.AsyncClient(**settings) as client, anyio.create_task_group() as tasks:
            for _ in range(25):
                tasks.start_soon(client.get, URL)

    settings = {"rate_limit": "10/minute", "verify": NO_CERTIFICATES}
    with respx.mock() as router, errhttp.Client(**settings) as client:
        router.get(URL).mock(side_effect=lambda request: times.append(clock.now) or httpx.Response(200))
        anyio.run(main, backend=backend) if backend else [client.get(URL) for _ in range(25)]
    assert times == pytest.approx([0] * 10 + [60] * 10 + [120] * 5)


def test_redirects_and_polls_count(clock):
    polls = iter([202, 202, 200])

    def answer(request):
        if request.url.path == "/things":
            return httpx.Response(307, headers={"location": "/moved"})
        return httpx.Response(202 if request.method == "POST" else next(polls), headers={"location": "/job"}, json={})

    client, times = recording(clock, answer, follow_redirects=True)
    limited = errhttp.options(rate_limit="1/minute", limit_key=lambda request: request.content[:0])
    assert client.wait(client.post(URL, json={}, extensions=limited)).status_code == 200
    assert times == [0, 60, 120, 180, 240]


def test_the_limit_does_not_outlast_a_polls_timeout(clock):
    client, times = recording(clock, lambda request: httpx.Response(202), rate_limit="1/hour")
    with pytest.raises(errhttp.WaitTimeout):
        client.wait(URL, timeout=30)
    assert (times, clock.now) == ([0], pytest.approx(30))


@pytest.mark.usefixtures("rare_checks")
def test_calls_give_up_together_if_the_server_refuses_them_all():
    async def main():
        async with ModelServer(lambda seen: (429, {}, 0.02)) as server, client_for(server, rate_limit="60/minute") as c:
            await asyncio.gather(*(c.get("/") for _ in range(100)), return_exceptions=True)
            return len(server.seen)

    assert virtual_time.run(main()) < 150


@pytest.mark.parametrize(
    ("text", "calls", "is_refused"), [("20/hour", 30, lambda at: at < 2), ("20/minute", 60, lambda at: 59 < at < 62)]
)
@pytest.mark.usefixtures("rare_checks")
def test_no_call_is_lost_when_the_server_refuses_some_all_the_same(text, calls, is_refused):
    def answer(seen):
        return (429, {"retry-after": "2"}, 0.02) if is_refused(seen.at) else (200, {}, 0.02)

    assert sum(not is_refused(one.at) for one in arrivals(calls, answer, rate_limit=text)) == calls


def test_a_client_that_outlives_a_fake_clock_does_not_wait_for_its_time():
    with errhttp.testing.errhttp_clock() as first:
        client, _ = recording(first, rate_limit="1/minute")
        [client.get(URL) for _ in range(5)]
    with errhttp.testing.errhttp_clock() as second:
        client.get(URL)
    assert second.sleeps == []


SIGNED = "AWS4-HMAC-SHA256 Credential=me/2025, SignedHeaders=host, Signature="


@pytest.mark.parametrize(
    ("request_for", "is_one_limit"),
    [
        (lambda n: {"url": f"{URL}/{'ab'[n]}", "json": {"model": "ab"[n]}}, True),
        (lambda n: {"headers": {"cookie": f"affinity={n}"}}, True),
        (lambda n: {"params": {"pageToken": n, "signature": n}}, True),
        (lambda n: {"headers": {"authorization": f"{SIGNED}{n}"}}, True),
        (lambda n: {"headers": {"authorization": f"key {n}", "x-tenant": "a"}}, True),
        (lambda n: {"headers": {"authorization": "key", "x-tenant": "ab"[n]}}, False),
        (lambda n: {"headers": {"authorization": f"Basic signature{n}=="}}, False),
        (lambda n: {"headers": {"authorization": "key"}, "params": {"token": n}}, True),
        (lambda n: {"headers": {"authorization": "Bearer key", "mcp-session-id": f"{n}"}}, True),
        (lambda n: {"headers": {"authorization": f'OAuth oauth_nonce="{n}", oauth_token="a"'}}, True),
        (lambda n: {"headers": {"authorization": f"SharedKey me:signature{n}"}}, True),
        (lambda n: {"params": {"api_key": "key", "key": f"item{n}"}}, True),
        (lambda n: {"headers": {"x-vault-token": "key"}, "params": {"key": f"item{n}"}}, True),
        (lambda n: {"params": {"key": "key", "appid": n}}, True),
        (lambda n: {"headers": {"authorization": f"SSWS key{n}"}}, False),
        (lambda n: {"headers": {"x-figma-token": f"key{n}"}}, False),
        (lambda n: {"params": {"api_key": n}}, False),
        (lambda n: {"headers": {"x-goog-api-key": f"{n}"}}, False),
        (lambda n: {"url": f"https://host{n}.example.com"}, False),
        (lambda n: {"extensions": errhttp.options(rate_limit=None)}, False),
    ],
)
def test_what_a_limit_counts_by(clock, request_for, is_one_limit):
    client, times = recording(clock, rate_limit="1/minute", limit_key=lambda request: request.headers.get("x-tenant"))
    for number in range(2):
        client.post(**{"url": URL, **request_for(number)})
    assert times == [0, 60 * is_one_limit]


def test_many_tenants_are_remembered_for_as_long_as_they_count(clock):
    keys = itertools.chain(range(1100), [0], range(2000, 3200))
    client, times = recording(clock, rate_limit="1/minute", limit_key=lambda request: next(keys))
    for _ in range(1101):
        client.get(URL)
    assert times[-2:] == [0, 60]
    for _ in range(1199):
        clock.advance(61)
        client.get(URL)
    assert len(client._errhttp.settings.load.limits) < 10


def test_closing_the_client_ends_the_wait():
    async def main():
        async with ModelServer() as server:
            async with client_for(server, rate_limit="1/hour") as client:
                calls = asyncio.gather(*(client.get("/") for _ in range(4)), return_exceptions=True)
                await asyncio.sleep(5)
            return [getattr(one, "stop_reason", None) for one in await calls], server.now < 7

    assert virtual_time.run(main()) == ([None, "closed", "closed", "closed"], True)


@pytest.mark.parametrize(
    "text", ["", "60", "0/second", "-1/second", "1.5/second", "5/0 seconds", "5/fortnight", "1/40 days", "1/day;2/day"]
)
def test_a_bad_string_is_refused_when_the_policy_is_made(text):
    for make in (errhttp.Policy, errhttp.options):
        with pytest.raises(ValueError, match='"60/minute"') as caught:
            make(rate_limit=text)
        assert isinstance(caught.value, errhttp.UsageError)


def test_other_bad_input(clock):
    for fields in ({"rate_limit": 60}, {"limit_key": "x-tenant"}):
        with pytest.raises(TypeError, match=next(iter(fields))):
            errhttp.Policy(**fields)
    client, times = recording(clock, limit_key=lambda request: object())
    with pytest.raises(TypeError, match="limit_key must return"):
        client.get(URL)
    assert times == []
    policy = pickle.loads(pickle.dumps(errhttp.Policy(rate_limit="5 per Second")))
    for loop in (policy.retrying, policy.async_retrying):
        with pytest.raises(errhttp.UsageError, match="cannot enforce rate_limit"):
            loop()
