"""What is retried, how long is waited, and what the last error says."""

import socket
from http import HTTPStatus

import pytest
import tenacity
from loopback import OK, closed_port_url, drop, hang, reply, reset

import errhttp


@pytest.mark.parametrize(
    ("status", "code", "cls"),
    [
        (403, "usage_limit_reached", errhttp.UsageLimitReached),
        (403, "insufficient_credits", errhttp.InsufficientCredits),
        (429, "insufficient_quota", errhttp.InsufficientCredits),
        (429, "usage_limit_reached", errhttp.UsageLimitReached),
    ],
)
async def test_a_billing_wall_costs_one_request(http, server, status, code, cls):
    billing = {"tier": "free", "max": 1, "upgrade_url": "https://example.com/upgrade"}
    body = {"error": "Stop", "error_code": code, "retryable": True, **billing}
    server.script(reply(status, body, retry_after=1, x_should_retry="true"))
    with pytest.raises(cls) as caught:
        await http.client().post("/")
    error = caught.value
    assert server.count == 1
    assert billing.items() <= error.details.items()
    assert (error.status, error.retryable, error.may_have_landed) == (status, False, False)
    assert isinstance(error, http.library.HTTPStatusError)
    assert error.response.json() == body
    assert error.response.extensions["errhttp"] is error


async def test_transient_failures_are_retried(http, server):
    server.script(408, 429, 500, 501, 502, 503, 504, 529, drop, reset, OK)
    response = await http.client(attempts=11).get("/")
    assert (response.json(), server.count) == ({"ok": True}, 11)
    assert response.extensions["errhttp_attempts"] == 11


async def test_other_statuses_are_not(http, server):
    client = http.client()
    for count, status in enumerate((400, 401, 402, 403, 404, 405, 409, 410, 413, 418, 422, 451), 1):
        server.script(status)
        with pytest.raises(errhttp.Error) as caught:
            await client.get("/")
        assert (server.count, caught.value.stop_reason) == (count, "not_retryable")


@pytest.mark.parametrize(
    ("answer", "requests"),
    [
        (reply(409, x_should_retry="true"), 5),
        (reply(400, {"message": "later", "retryable": True}), 5),
        (reply(400, {"__type": "ThrottlingException"}), 5),
        (reply(500, stripe_should_retry="false"), 1),
        (reply(503, {"message": "never", "retryable": False}), 1),
    ],
)
async def test_the_server_may_say_otherwise(http, server, answer, requests):
    server.script(answer)
    with pytest.raises(errhttp.Error):
        await http.client().get("/")
    assert server.count == requests


async def test_a_refused_connection_is_retried_even_for_a_write(http):
    with pytest.raises(errhttp.NetworkError) as caught:
        await http.client().post(closed_port_url())
    error = caught.value
    assert isinstance(error, http.library.ConnectError)
    assert type(error.__cause__) is http.library.ConnectError
    assert (len(error.attempts), error.may_have_landed, error.status, error.basis) == (5, False, None, "exception")


async def test_a_dns_failure_is_retried(http, monkeypatch):
    def unknown(*args, **kwargs):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(errhttp.NetworkError) as caught:
        await http.client(attempts=3).get("http://nowhere.invalid/")
    assert len(caught.value.attempts) == 3


async def test_a_timeout_is_tagged_and_keeps_its_class(http, server):
    server.script(hang)
    with pytest.raises(errhttp.TimedOut) as caught:
        await http.client(attempts=2, timeout=http.library.Timeout(5, read=0.02)).get("/")
    assert isinstance(caught.value, http.library.ReadTimeout)
    assert len(caught.value.attempts) == 2


@pytest.mark.parametrize("url", ["ftp://127.0.0.1/x", "no-scheme", "http://127.0.0.1:port/", "http://a\0b/"])
async def test_a_bad_url_is_a_usage_error(http, clock, url):
    with pytest.raises(errhttp.UsageError) as caught:
        await http.client(base_url="").get(url)
    assert isinstance(caught.value, (http.library.InvalidURL, http.library.UnsupportedProtocol))
    assert clock.sleeps == []


async def test_the_users_own_exception_passes_untouched(http, clock):
    mine = ConnectionError("from my own code")

    def fail(request):
        raise mine

    for arguments in ({"transport": http.library.MockTransport(fail)}, {"event_hooks": {"request": [http.hook(fail)]}}):
        with pytest.raises(ConnectionError) as caught:
            await http.client(**arguments).get("/")
        assert caught.value is mine
    assert clock.sleeps == []


async def test_an_exception_in_a_later_attempt_passes_too(http):
    answers = iter([http.library.Response(503), KeyError("mine")])

    def handler(request):
        if isinstance(answer := next(answers), Exception):
            raise answer
        return answer

    with pytest.raises(KeyError):
        await http.client(transport=http.library.MockTransport(handler)).get("/")


DATE = "Sun, 06 Nov 1994 08:49:37 GMT"


async def test_the_servers_wait_is_never_undercut(http, server, clock):
    asked = {
        3: reply(429, retry_after=3),
        1.5: reply(503, retry_after="1.5"),
        20: reply(429, retry_after="Sun, 06 Nov 1994 08:49:57 GMT", date=DATE),
        0.25: reply(429, retry_after_ms=250),
        7: reply(429, {"error": "slow down", "retry_after": 7}),
        120: reply(429, retry_after=120),
    }
    client = http.client()
    for wait, answer in asked.items():
        clock.sleeps.clear()
        server.script(answer, OK)
        await client.get("/")
        (slept,) = clock.sleeps
        assert wait < slept <= wait * 1.1 + 0.01


async def test_a_bad_wait_is_ignored(http, server, clock):
    client = http.client()
    for value in ("soon", "-5", "nan", "inf", "1e999", "", "1_0"):
        server.script(reply(429, retry_after=value), OK)
        await client.get("/")
    assert len(clock.sleeps) == 7
    assert all(0.25 <= slept <= 0.5 for slept in clock.sleeps)


@pytest.mark.parametrize(("settings", "reason"), [({}, "max_wait"), ({"max_wait": None, "deadline": 100}, "deadline")])
async def test_a_wait_that_is_too_long_fails_at_once(http, server, clock, settings, reason):
    server.script(reply(429, retry_after=121))
    with pytest.raises(errhttp.RateLimited) as caught:
        await http.client(**settings).get("/")
    assert (caught.value.stop_reason, caught.value.retry_after, server.count, clock.sleeps) == (reason, 121, 1, [])


async def test_backoff_doubles_within_the_upper_half_of_each_step(http, server, clock):
    server.script(500)
    with pytest.raises(errhttp.ServerError):
        await http.client(attempts=8).get("/")
    for slept, step in zip(clock.sleeps, (0.5, 1, 2, 4, 8, 8, 8), strict=True):
        assert step / 2 <= slept <= step


async def test_the_deadline_counts_slow_attempts_and_cuts_none(http, server, clock):
    def slowly(answer):
        return lambda handler: clock.advance(6) or answer

    server.script(slowly(503))
    client = http.client(deadline=10)
    with pytest.raises(errhttp.ServerError) as caught:
        await client.get("/")
    assert (caught.value.stop_reason, server.count) == ("deadline", 2)
    server.script(slowly(503), slowly(OK))
    assert (await client.get("/")).is_success


async def test_the_last_error_tells_the_story(http, server, clock):
    server.script(reply(429, retry_after=1), drop, reply(503, {"message": "Down for repairs"}, x_request_id="r1"))
    with pytest.raises(errhttp.ServerError) as caught:
        await http.client(attempts=3).get("/items?page=2")
    assert caught.value.attempts == [
        ("rate_limited", 429, clock.sleeps[0]),
        ("network_error", None, clock.sleeps[1]),
        ("server_error", 503, None),
    ]
    assert str(caught.value) == (
        f"server_error: Down for repairs (HTTP 503, GET {server.url}/items, request id r1)."
        " Stopped after 3 attempts: no attempts are left. Try again later; if it lasts, tell the API's provider."
    )


@pytest.mark.parametrize(
    "retry_on", [{"not_found"}, "not_found", errhttp.NotFound, [errhttp.NotFound], lambda error: error.status == 404]
)
async def test_retry_on_replaces_what_is_retried(http, server, retry_on):
    server.script(404, 404, 503)
    with pytest.raises(errhttp.ServerError):
        await http.client(retry_on=retry_on).get("/")
    assert server.count == 3


async def test_retry_on_takes_statuses_and_httpx_classes(http, server):
    client = http.client(retry_on={404, HTTPStatus.BAD_GATEWAY, http.library.TransportError})
    server.script(404, 502, drop, 503)
    with pytest.raises(errhttp.ServerError):
        await client.get("/")
    server.script(drop)
    with pytest.raises(errhttp.NetworkError):
        await client.post("/")
    assert server.log == ["GET /"] * 4 + ["POST /"]


async def test_tenacity_strategies_replace_the_built_in_ones(http, server, clock):
    server.script(503, reply(503, retry_after=25), 503)
    policy = errhttp.Policy(wait=tenacity.wait_fixed(10), stop=tenacity.stop_after_delay(70))
    with pytest.raises(errhttp.ServerError) as caught:
        await http.client(policy=policy).get("/")
    assert (clock.sleeps, caught.value.stop_reason) == ([10, 25, 10, 10, 10, 10], "stop")


async def test_options_adjust_one_call(http, server):
    server.script(503)
    client = http.client(attempts=2)
    for options, requests in [
        (errhttp.options(attempts=1), 1),
        (errhttp.options(policy=errhttp.Policy(attempts=4)), 4),
        (errhttp.options(policy=errhttp.Policy(attempts=4), attempts=3), 3),
        ({}, 2),
    ]:
        server.requests.clear()
        with pytest.raises(errhttp.ServerError):
            await client.get("/", extensions=options)
        assert server.count == requests


async def test_allow_returns_the_response(http, server):
    server.script(reply(404, {"message": "gone"}), 403)
    client, options = http.client(), errhttp.options(allow={"not_found"})
    response = await client.get("/", extensions=options)
    assert (response.json(), response.extensions["errhttp"].code) == ({"message": "gone"}, "not_found")
    with pytest.raises(errhttp.Forbidden):
        await client.get("/", extensions=options)


async def test_options_must_come_from_options(http):
    with pytest.raises(TypeError, match=r"errhttp\.options"):
        await http.client().get("/", extensions={"errhttp_options": {"attempts": 1}})


async def test_rules_reach_the_retry_loop(http, server):
    server.script(reply(200, {"ok": False, "error": "BUSY"}), 304, reply(200, {"ok": True, "error": None}))
    rules = errhttp.Rules(codes={"BUSY": "rate_limited"}, statuses={304: "server_error"}, inspect_success=True)
    response = await http.client(rules=rules).get("/")
    assert (response.json()["ok"], server.count) == (True, 3)


@pytest.mark.parametrize("kind", ["transported", "mounted"])
async def test_transport_and_mount_retry_and_raise_nothing_tagged(http, server, kind):
    client = getattr(http, kind)(attempts=3)
    server.script(503, OK, reply(503, {"message": "down"}))
    assert (await client.get("/")).extensions["errhttp_attempts"] == 2
    response = await client.get("/")
    assert (response.status_code, response.json(), server.count) == (503, {"message": "down"}, 5)
    assert response.extensions["errhttp"].stop_reason == "attempts"
    assert response.elapsed.total_seconds() >= 0
    with pytest.raises(http.library.ConnectError) as caught:
        await client.get(closed_port_url())
    assert not isinstance(caught.value, errhttp.Error)
    assert len(errhttp.from_exception(caught.value).attempts) == 3


async def test_a_first_success_builds_no_tenacity_object(http, server, monkeypatch):
    monkeypatch.setattr(tenacity.BaseRetrying, "__init__", None)
    server.script(OK)
    for client in (http.client(), http.mounted(), http.transported()):
        for method in ("GET", "POST"):
            assert (await client.request(method, "/")).extensions["errhttp_attempts"] == 1
