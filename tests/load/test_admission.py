"""The gate before each pool, on real sockets."""

import asyncio
import gc
import hashlib
import threading
import time

import anyio
import httpx
import pytest
from flavours import NO_CERTIFICATES, Awaited
from loopback import OK, chunked, cut_off, drop, reply
from wires import Http2Server

import errhttp
from errhttp._load import gate as gates
from errhttp._load import pacing
from errhttp._load.admission import admission_to
from errhttp._wire.io import ASYNC, BLOCKING

QUICK = {"backoff": 0.001}
LONG = chunked(200, lambda: [b"x" * 1000] * 3)


@pytest.fixture(autouse=True)
def soon_stuck(monkeypatch):
    monkeypatch.setattr(gates, "_RECLAIM_AFTER", 0.02)
    monkeypatch.setattr(gates, "_CHECK_INTERVAL", 0.01)
    monkeypatch.setattr("errhttp._wire.clock._CHECK_INTERVAL", 0.01)


async def open_stream(client, path="/"):
    return await client.send(client.raw.build_request("GET", path), stream=True)


async def close(crowd, closable):
    await (Awaited(closable).aclose() if crowd.is_async else Awaited(closable).close())


def is_empty(gate):
    return not gate.held and not gate.waiters


async def test_calls_past_the_pools_limit_queue_outside_it(every_crowd, server, held):
    crowd = every_crowd
    client = crowd.connect(3)
    gate = crowd.gate(client)
    async with crowd.together() as start:
        for _ in range(8):
            start(client.get, "/held")
        await crowd.until(lambda: (server.count, len(gate.waiters)) == (3, 5))
        held.let_go()
    assert (start.ended, server.count, is_empty(gate)) == ([200] * 8, 8, True)


async def test_calls_go_in_the_order_in_which_they_came(crowd, server, held):
    client = crowd.connect(1)
    gate = crowd.gate(client)
    async with crowd.together() as start:
        for number in range(6):
            start(client.get, f"/held?{number}")
            await crowd.until(lambda: len(gate.held) + len(gate.waiters) > number)  # noqa: B023
        held.let_go()
    assert [seen.target for seen in server.requests] == [f"/held?{number}" for number in range(6)]


@pytest.mark.parametrize("library", ["httpx", "httpx2"])
def test_the_size_is_read_from_the_pool(library):
    """This pins the private names of httpcore that admission reads."""
    library = pytest.importorskip(library)

    def size(**arguments):
        with library.HTTPTransport(verify=NO_CERTIFICATES, **arguments) as transport:
            admission = admission_to(BLOCKING, transport)
            return admission and admission.connections.size

    assert (size(), size(limits=library.Limits(max_connections=7))) == (100, 7)
    assert size(limits=library.Limits(max_connections=None)) is None
    assert size(proxy="http://127.0.0.1:1") == 100


def test_the_pool_is_found_beneath_a_wrapper_and_shared():
    class Wrapper(httpx.BaseTransport):
        __hash__ = None

        def __init__(self, *inner):
            self.first, self.second = inner

    one, other = (httpx.HTTPTransport(verify=NO_CERTIFICATES) for _ in range(2))
    assert admission_to(BLOCKING, Wrapper(one, None)) is admission_to(BLOCKING, one) is not None
    assert admission_to(BLOCKING, Wrapper(one, other)) is None
    assert admission_to(BLOCKING, httpx.MockTransport(print)) is None


async def test_a_proxys_pool_is_gated(crowd, server, held):
    client = crowd.connect(2, wire={"proxy": server.url})
    gate = crowd.gate(client, next(iter(client.raw._mounts.values()), None))
    async with crowd.together() as start:
        for _ in range(5):
            start(client.get, "http://api.example.com/held")
        await crowd.until(lambda: (server.count, len(gate.waiters)) == (2, 3))
        held.let_go()
    assert start.ended == [200] * 5


async def test_each_mount_has_a_gate_of_its_own(crowd, server, other_server, held):
    other_server.script(OK)
    narrow = crowd.inner(limits=crowd.library.Limits(max_connections=1))
    client = crowd.client(mounts={server.url: narrow})
    async with crowd.together() as start:
        for _ in range(3):
            start(client.get, "/held")
        await crowd.until(lambda: len(crowd.gate(client, narrow).waiters) == 2)
        assert (await client.get(other_server.url)).status_code == 200
        held.let_go()
    assert start.ended == [200] * 3


async def test_an_unlimited_pool_is_not_held_back(small_crowd, server, held):
    client = small_crowd.connect(None)
    async with small_crowd.together() as start:
        for _ in range(105):
            start(client.get, "/held")
        await small_crowd.until(lambda: server.count == 105)
        held.let_go()
    assert start.ended == [200] * 105


class GatheringServer(Http2Server):
    """Answers only once so many requests are open together."""

    def __init__(self, count):
        super().__init__(200)
        self.count, self.open = count, []

    def _answer(self, connection, stream_id):
        self.open.append(stream_id)
        due = self.open if len(self.open) == self.count else []
        return b"".join([Http2Server._answer(self, connection, one) for one in due])


HTTP2 = {"http1": False, "http2": True}


async def test_http2_is_not_held_to_the_number_of_connections(async_crowd):
    with GatheringServer(20) as server:
        client = async_crowd.connect(2, wire=HTTP2)
        assert await async_crowd.gather(20, client.get, server.url) == [200] * 20


async def test_http2_streams_leave_the_other_connections_free(async_crowd):
    with GatheringServer(3) as busy, Http2Server(200) as other:
        client = async_crowd.connect(2, wire=HTTP2)
        async with async_crowd.together() as start:
            start(client.get, busy.url)
            start(client.get, busy.url)
            await async_crowd.until(lambda: len(busy.open) == 2)
            assert (await client.get(other.url)).status_code == 200
            start(client.get, busy.url)
        assert start.ended == [200] * 3


async def test_a_queue_that_moves_outlasts_the_pool_timeout_at_no_cost(small_crowd, server):
    server.script(lambda handler: time.sleep(0.01) or OK)
    client = small_crowd.connect(1, pool=0.25, settings={"attempts": 1})
    assert await small_crowd.gather(40, client.get, "/") == [200] * 40


async def test_a_blocked_event_loop_is_no_stalled_queue(ahttp, server):
    server.script(OK)
    limits = {"limits": ahttp.library.Limits(max_connections=1), "timeout": ahttp.library.Timeout(20, pool=0.15)}
    client = ahttp.client(attempts=1, **limits)
    stream = await open_stream(client)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(client.get, "/")
        await anyio.wait_all_tasks_blocked()
        time.sleep(0.16)
        await anyio.sleep(0.001)
        await stream.aclose()
    assert server.count == 2


async def test_tasks_let_in_together_do_not_fight_over_one_idle_connection(ahttp, server, monkeypatch):
    server.script(LONG)
    lost = []
    monkeypatch.setattr("httpcore.ConnectionNotAvailable.__init__", lambda self: lost.append(self))
    client = ahttp.client(limits=ahttp.library.Limits(max_connections=10), timeout=20)
    gate = admission_to(ASYNC, client.raw._transport).connections
    async with anyio.create_task_group() as tasks:
        for _ in range(10):
            tasks.start_soon(client.get, "/")
    for _ in range(6):  # trio runs tasks in a random order, so one burst proves little
        blockers = [gates.Permit(()) for _ in range(10)]
        assert all(map(gate.try_enter, blockers))
        async with anyio.create_task_group() as tasks:
            for _ in range(10):
                tasks.start_soon(client.get, "/")
            while len(gate.waiters) < 10:
                await anyio.sleep(0.001)
            for blocker in blockers:
                blocker.release()
    assert (server.count, len(lost) < 60) == (70, True), len(lost)  # a fight loses about 18 a burst


async def test_a_stalled_queue_fails_and_names_the_cause(crowd, server):
    server.script(LONG)
    client = crowd.connect(1, pool=0.02, settings={"attempts": 2, **QUICK})
    stream = await open_stream(client)
    for failure in await crowd.gather(4, client.post, "/"):
        assert isinstance(failure, crowd.library.PoolTimeout)
        assert "close the responses that you stream" in str(failure)
        error = errhttp.from_exception(failure)
        assert (error.code, error.may_have_landed, len(error.attempts)) == ("timeout", False, 2)
    await close(crowd, stream)
    assert ((await client.get("/")).status_code, server.count) == (200, 2)


async def test_a_chosen_deadline_bounds_the_wait(crowd, server):
    server.script(LONG)
    client = crowd.connect(1, pool=None, settings={"deadline": 0.03})
    stream = await open_stream(client)
    for failure in await crowd.gather(3, client.get, "/"):
        assert isinstance(failure, crowd.library.PoolTimeout)
        assert "the deadline passed" in str(failure)
        assert errhttp.from_exception(failure).stop_reason == "deadline"
    await close(crowd, stream)
    assert (server.count, is_empty(crowd.gate(client))) == (1, True)


async def test_the_default_deadline_starts_when_the_call_is_let_in(crowd, server, held, clock):
    server.script(503, OK)
    client = crowd.connect(1)
    async with crowd.together() as start:
        start(client.get, "/held")
        await crowd.until(lambda: server.count)
        start(client.get, "/")
        await crowd.until(lambda: crowd.gate(client).waiters)
        clock.advance(1000)
        held.let_go()
    assert (start.ended, server.count) == ([200, 200], 3)


async def test_a_place_is_held_until_the_response_is_closed(crowd, server):
    server.script(LONG)
    client = crowd.connect(1)
    stream = await open_stream(client)
    async with crowd.together() as start:
        start(client.get, "/")
        await crowd.until(lambda: crowd.gate(client).waiters)
        assert server.count == 1
        await close(crowd, stream)
    assert start.ended == [200]


async def test_no_place_is_held_while_sleeping(crowd, server):
    server.script(OK)
    server.script(reply(503, body=b"busy", retry_after="100"), path="/later")
    events = []
    client = crowd.connect(1, settings={"on_event": events.append})
    async with crowd.together() as start:
        start(client.get, "/later")
        await crowd.until(lambda: events)
        assert (is_empty(crowd.gate(client)), (await client.get("/")).status_code) == (True, 200)
        await close(crowd, client.raw)


async def test_a_failure_gives_the_place_back(crowd, server):
    def broken_body():
        yield b"start"
        raise KeyError("the caller's own")

    client = crowd.connect(1, settings={"attempts": 2, **QUICK})
    for answer in (drop, cut_off(), cut_off(500), 404, 503):
        server.script(answer)
        await crowd.gather(2, client.get, "/")
        assert is_empty(crowd.gate(client))
    with pytest.raises(KeyError):
        await client.post("/", content=crowd.body(broken_body()))
    assert is_empty(crowd.gate(client))


async def test_cancelled_calls_give_their_places_back(async_crowd, server, held):
    crowd = async_crowd
    client = crowd.connect(2)
    async with crowd.together() as start:
        for _ in range(6):
            start(client.get, "/held")
        await crowd.until(lambda: server.count == 2)
        start.cancel()
    assert (is_empty(crowd.gate(client)), (await client.get("/")).status_code) == (True, 200)


async def test_a_call_cancelled_as_it_is_let_in_passes_its_place_on(server):
    server.script(OK)
    async with errhttp.AsyncClient(base_url=server.url, limits=httpx.Limits(max_connections=1)) as client:
        stream = await client.send(client.build_request("GET", "/"), stream=True)
        first, second = (asyncio.ensure_future(client.get("/")) for _ in range(2))
        await anyio.wait_all_tasks_blocked()
        await stream.aclose()
        first.cancel()
        assert (await asyncio.wait_for(second, 20)).status_code == 200


async def test_an_abandoned_stream_gives_its_place_back(crowd, server):
    server.script(LONG)
    client = crowd.connect(2)
    await open_stream(client)
    gc.collect()
    assert is_empty(crowd.gate(client))


async def test_closing_the_client_ends_the_calls_that_queue(crowd, server):
    server.script(LONG)
    client = crowd.connect(1, pool=None)
    stream = await open_stream(client)
    async with crowd.together() as start:
        for _ in range(4):
            start(client.get, "/")
        await crowd.until(lambda: len(crowd.gate(client).waiters) == 4)
        await close(crowd, client.raw)
    assert [(isinstance(one, RuntimeError), "closed" in str(one)) for one in start.ended] == [(True, True)] * 4
    assert server.count == 1
    await close(crowd, stream)


async def test_auth_may_call_the_client_under_a_lock(crowd, server):
    """A retry is signed while it holds a place, and may then wait for another call that needs one."""
    server.script(lambda handler: 500 if handler.headers["authorization"] == "old" else OK)
    server.script(OK, path="/token")
    lock, signed = anyio.Lock() if crowd.is_async else threading.Lock(), []

    async def sign(request):
        await Awaited(lock).acquire()
        try:
            if request.url in signed:
                await client.get("/token", auth=lambda own: own)
            request.headers["authorization"] = "new" if request.url in signed else "old"
            signed.append(request.url)
        finally:
            lock.release()

    class Renewing(crowd.library.Auth):
        def sync_auth_flow(self, request):
            crowd.flow(sign)(request)
            yield request

        async def async_auth_flow(self, request):
            await sign(request)
            yield request

    client = crowd.client(auth=Renewing(), limits=crowd.library.Limits(max_connections=2), **QUICK)
    async with crowd.together() as start:
        for number in range(5):
            start(client.get, f"/?{number}")
    assert (start.ended, server.log.count("GET /token"), is_empty(crowd.gate(client))) == ([200] * 5, 5, True)


async def test_hooks_may_call_the_client(crowd, server):
    server.script(OK)

    async def hook(message):
        if message.url.path == "/":
            await client.get("/audit")

    size = 20 if crowd.entry == "transport" else 1  # above a bare transport, a hook runs with the response open
    client = crowd.connect(size, event_hooks={"request": [crowd.flow(hook)], "response": [crowd.flow(hook)]})
    assert await crowd.gather(size + 3, client.get, "/") == [200] * (size + 3)
    assert server.log.count("GET /audit") == 2 * (size + 3)


async def test_check_write_and_on_event_may_call_the_client(crowd, server):
    server.script(OK)
    server.script(reply(504, body=b"late"), path="/orders")

    async def look(error):
        return await client.get("/found")

    client = crowd.connect(1, settings={"on_event": crowd.flow(look), **QUICK})
    extensions = errhttp.options(check_write=crowd.flow(look))
    assert await crowd.gather(3, lambda: client.post("/orders", extensions=extensions)) == [200] * 3
    assert (server.log.count("POST /orders"), server.log.count("GET /found")) == (3, 6)


async def test_streams_leave_a_connection_for_the_calls_made_inside_them(small_crowd, server):
    crowd = small_crowd
    server.script(LONG)
    client, is_full = crowd.connect(20), threading.Event()

    async def read_and_ask():
        async with client.stream("GET", "/"):
            await crowd.until(is_full.is_set)
            return await client.get("/inner")

    async with crowd.together() as start:
        for _ in range(24):
            start(read_and_ask)
        await crowd.until(lambda: len(crowd.gate(client).waiters) == 5)
        is_full.set()
    assert start.ended == [200] * 24


async def test_the_spare_connection_goes_to_a_stream_that_waits_alone(small_crowd, server):
    server.script(LONG)
    client = small_crowd.connect(20)

    async def wait_for_the_rest():
        async with client.stream("GET", "/") as response:
            await small_crowd.until(lambda: server.count == 20)
            return response

    assert await small_crowd.gather(20, wait_for_the_rest) == [200] * 20


def one_connection(server):
    limits = httpx.Limits(max_connections=1, max_keepalive_connections=0)  # a connection belongs to its loop
    return errhttp.AsyncClient(base_url=server.url, limits=limits, verify=NO_CERTIFICATES, timeout=20)


def test_a_client_serves_several_event_loops_in_turn(server):
    server.script(OK)
    client = one_connection(server)

    async def main():
        async with anyio.create_task_group() as tasks:
            for _ in range(4):
                tasks.start_soon(client.get, "/")

    for backend in ("asyncio", "trio", "asyncio", "trio"):
        anyio.run(main, backend=backend)
    assert server.count == 16


def test_calls_left_in_a_stopped_event_loop_hold_nobody_up(server):
    server.script(OK)
    client = one_connection(server)

    async def leave_calls():
        stream = await client.send(client.build_request("GET", "/"), stream=True)
        left = asyncio.gather(*(client.get("/") for _ in range(5)))
        await anyio.wait_all_tasks_blocked()
        await stream.aclose()
        asyncio.get_running_loop().stop()
        return [left]

    first = asyncio.new_event_loop()
    leaving = first.create_task(leave_calls())
    first.run_forever()
    assert asyncio.run(asyncio.wait_for(client.get("/"), 10)).status_code == 200
    assert [one.status_code for one in first.run_until_complete(leaving.result()[0])] == [200] * 5
    first.close()


async def test_a_healthy_call_makes_no_pacing_state_and_hashes_nothing(crowd, server, monkeypatch):
    server.script(OK)
    client = crowd.connect(headers={"authorization": "secret"})
    monkeypatch.delattr(hashlib, "sha256")
    monkeypatch.delattr(pacing.Pacer, "__init__")
    monkeypatch.delattr(gates, "wakeup_for")
    assert (await client.get("/")).status_code == 200
