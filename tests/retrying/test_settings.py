"""Settings merge field by field: the call's options, then the client or `mount`, then an inner `Transport`."""

import contextlib
import copy
import dataclasses
import pickle

import pytest
import tenacity
from flavours import done
from loopback import OK, reply

import errhttp
from errhttp._wire.io import run


def wrapper(http, inner, *, hidden=False):
    """A user's own transport around `inner`. A hidden one keeps `inner` in a closure, where no search finds it."""

    class Logging(http.library.BaseTransport, http.library.AsyncBaseTransport):
        seen = 0

        def handle_request(self, request):
            self.seen += 1
            return inner.handle_request(request)

        async def handle_async_request(self, request):
            self.seen += 1
            return await inner.handle_async_request(request)

        def close(self):
            inner.close()

        async def aclose(self):
            await inner.aclose()

    transport = Logging()
    if not hidden:
        transport.inner = inner
    return transport


@pytest.fixture(params=["direct", "wrapped", "hidden"])
def around(request, http):
    return lambda inner: inner if request.param == "direct" else wrapper(http, inner, hidden=request.param == "hidden")


@pytest.fixture(params=["client", "mount", "transport"])
def outer(request, http):
    """Makes errhttp's outer layer, with its own settings, over a transport."""

    def make(transport, **settings):
        if request.param == "client":
            return http.client(transport=transport, **settings)
        if request.param == "transport":
            return http.plain(transport=http.errhttp.Transport(transport, **settings))
        client = http.plain(transport=transport)
        errhttp.mount(client.raw, **settings)
        return client

    return make


async def count(server, call):
    server.requests.clear()
    with contextlib.suppress(errhttp.Error):
        await call
    return server.count


async def test_an_inner_transports_settings_fill_what_the_client_leaves_unset(http, server, around, outer):
    server.script(500)
    events = []
    inner = http.errhttp.Transport(http.inner(), resend_writes="refused", attempts=2)
    client = outer(around(inner), on_event=events.append, attempts=3)
    assert await count(server, client.post("/")) == 1
    assert [event.kind for event in events] == ["give_up"]
    assert await count(server, client.get("/")) == 3
    assert await count(server, client.post("/", extensions=errhttp.options(resend_writes="failed"))) == 3


async def test_an_inner_transports_rules_and_listener_apply(http, server):
    server.script(404, OK)
    events = []
    rules = errhttp.Rules(statuses={404: "server_error"})
    client = http.client(transport=http.errhttp.Transport(http.inner(), rules=rules, on_event=events.append), backoff=1)
    assert (await client.get("/")).is_success
    assert [event.kind for event in events] == ["retry"]


async def test_retries_do_not_stack_through_a_wrapper(http, server, around, outer):
    server.script(503)
    inner = http.errhttp.Transport(http.inner(limits=http.library.Limits(max_connections=1)))
    assert await count(server, outer(around(inner)).get("/", timeout=http.library.Timeout(5, pool=0.5))) == 5


async def test_another_request_made_inside_a_transport_keeps_its_own_retries(http, server):
    server.script(503, OK)
    other = http.transported().raw

    def handler(request):
        return other.get("/token")

    assert (await http.client(transport=http.library.MockTransport(handler), attempts=1).get("/")).is_success


async def test_a_wrappers_own_request_through_its_inner_transport_is_retried(http, server):
    server.script(OK)
    server.script(503, OK, path="/token")

    def send(request):
        inner = transport.inner
        return inner.handle_async_request(request) if http.is_async else inner.handle_request(request)

    async def fetch_token_first(request):
        await http.read(await done(send(http.library.Request("POST", f"{server.url}/token"))))
        return await done(send(request))

    transport = http.library.MockTransport(fetch_token_first if http.is_async else lambda r: run(fetch_token_first(r)))
    transport.inner = http.errhttp.Transport(http.inner())
    transport.close, transport.aclose = transport.inner.close, transport.inner.aclose
    assert (await http.client(transport=transport).get("/")).is_success
    assert server.log == ["POST /token", "POST /token", "GET /"]


async def test_an_inner_transport_resends_only_the_writes_that_reach_it(http, server, around, outer):
    server.script(504)
    inner = http.errhttp.Transport(http.inner(), resend_writes="always")
    assert await count(server, outer(around(inner)).post("/")) == 5
    router = wrapper(http, http.inner())
    router.for_other_paths = http.errhttp.Transport(http.inner(), resend_writes="always")
    assert await count(server, outer(router).post("/payments")) == 1


async def test_an_inner_transport_can_turn_the_key_off_under_custom_auth(http, server):
    server.script(OK)

    def sign(request):
        request.headers["signed"] = ",".join(request.headers)
        return request

    inner = http.errhttp.Transport(http.inner(), idempotency_header=None)
    await http.client(transport=inner, auth=sign, attempts=2).post("/")
    assert server.header("idempotency-key") == [None]
    assert "idempotency" not in server.header("signed")[0]


@pytest.mark.parametrize(
    ("settings", "requests"),
    [
        ({}, 2),
        ({"attempts": 5}, 5),
        ({"policy": errhttp.Policy()}, 2),
        ({"policy": errhttp.Policy(attempts=5)}, 5),
        ({"policy": errhttp.Policy(attempts=5), "backoff": 1}, 5),
        ({"policy": dataclasses.replace(errhttp.Policy(), backoff=1)}, 2),
        ({"policy": pickle.loads(pickle.dumps(errhttp.Policy(attempts=5)))}, 5),
        ({"policy": copy.deepcopy(errhttp.Policy(attempts=5))}, 5),
    ],
)
async def test_a_default_value_that_is_passed_counts_as_set(http, server, settings, requests):
    server.script(503)
    client = http.client(transport=http.errhttp.Transport(http.inner(), attempts=2), **settings)
    assert await count(server, client.get("/")) == requests
    assert (errhttp.Policy().attempts, errhttp.Policy(attempts=5)) == (5, errhttp.Policy())


@pytest.mark.parametrize(("settings", "seconds"), [({}, 1000), ({"deadline": 300}, 300)])
async def test_a_deadline_of_300_that_is_passed_bounds_polling(http, server, clock, settings, seconds):
    server.script(reply(504, {"error_code": "wait_timeout"}, retry_after=100))
    with pytest.raises(errhttp.WaitTimeout):
        await http.client(poll_timeout=1000, **settings).get("/")
    assert seconds - 110 < clock.now <= seconds


async def test_the_users_strategies_see_every_attempt_in_order(http, server, clock):
    server.script(503)
    seen = []

    def wait(state):
        seen.append((state.attempt_number, state.idle_for, state.outcome.exception().status))
        return 2

    await count(server, http.client(wait=wait, stop=tenacity.stop_after_attempt(3)).get("/"))
    assert seen == [(1, 0, 503), (2, 2, 503), (3, 4, 503)]


def test_a_policys_vars_are_its_fields():
    policy = errhttp.Policy(attempts=3)
    assert errhttp.Policy(**vars(policy)) == policy
