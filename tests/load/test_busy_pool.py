"""A pool that is busy for a long time: origins share it fairly, and only a slot that is not in use is a stall.

The first tests run at full scale in virtual time. The others are scaled down, to run in threads and on trio as well.
"""

import asyncio
import contextlib
import importlib
import threading
import time

import anyio
import pytest
import virtual_time
from flavours import LIBRARIES, NO_CERTIFICATES, Awaited
from loopback import OK, chunked, hang

import errhttp
from errhttp._wire.io import run


@contextlib.asynccontextmanager
async def host(seconds, statuses=lambda: 200):
    """Serve on the running loop, answer each request after so many seconds, and give the URL."""

    async def answer(reader, writer):
        with contextlib.suppress(asyncio.IncompleteReadError, asyncio.CancelledError), contextlib.closing(writer):
            while await reader.readuntil(b"\r\n\r\n"):
                await asyncio.sleep(seconds)
                writer.write(b"HTTP/1.1 %d \r\ncontent-length: 0\r\n\r\n" % statuses())

    server = await asyncio.start_server(answer, "127.0.0.1", 0, backlog=500)
    with contextlib.closing(server):
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"


@pytest.fixture(params=LIBRARIES)
def connect(request):
    """Makes an async client with a pool of this size and httpx's default timeouts, apart from `read`."""
    library = importlib.import_module(request.param)

    def connect(size, read=5, wrap=lambda inner: inner):
        inner = library.AsyncHTTPTransport(limits=library.Limits(max_connections=size), verify=NO_CERTIFICATES)
        return errhttp.mount(library.AsyncClient(transport=wrap(inner), timeout=library.Timeout(5, read=read)))

    return connect


class Wrapper:
    """A user's own transport, which awaits `before(request)` and then passes the request on."""

    def __init__(self, inner, before):
        self.inner, self.before = inner, before

    def handle_request(self, request):
        run(self.before(request))
        return self.inner.handle_request(request)

    async def handle_async_request(self, request):
        await self.before(request)
        return await self.inner.handle_async_request(request)

    def close(self):
        self.inner.close()

    async def aclose(self):
        await self.inner.aclose()

    async def __aenter__(self):
        return self

    async def __aexit__(self, *exc_info):
        await self.aclose()


def sixty_a_minute(url):
    """Return a wrapper that delays the requests to this URL, and lets each minute's requests go together."""
    began, seen = time.monotonic(), []

    async def before(request):
        if str(request.url).startswith(url):
            seen.append(request)
            await asyncio.sleep(began + (len(seen) - 1) // 60 * 60 - time.monotonic())

    return lambda inner: Wrapper(inner, before)


async def get_all(client, url, count):
    """Make the calls at once. Return each one's number of attempts, and the seconds that they took together."""
    began = time.monotonic()
    responses = await asyncio.gather(*(client.get(url) for _ in range(count)))
    assert all(response.is_success for response in responses)
    return [response.extensions["errhttp_attempts"] for response in responses], time.monotonic() - began


@pytest.mark.parametrize(("size", "dead_hosts"), [(10, 1), (10, 5), (1, 1)])
def test_a_dead_host_delays_a_healthy_one_by_about_one_read_timeout(connect, size, dead_hosts):
    async def main():
        async with contextlib.AsyncExitStack() as stack:
            healthy, *dead = [await stack.enter_async_context(host(one)) for one in [0.05, *[1000] * dead_hosts]]
            client = await stack.enter_async_context(connect(size))
            doomed = asyncio.gather(*(client.get(dead[n % dead_hosts]) for n in range(100)), return_exceptions=True)
            await asyncio.sleep(1)
            results = [await get_all(client, healthy, size) for _ in range(3)]
            doomed.cancel()
            await asyncio.wait([doomed])
            doomed.exception()
        return results

    for attempts, seconds in virtual_time.run(main()):
        # A single connection has no share to give, so there the two origins take turns.
        assert (attempts, seconds < (11 if size == 1 else 6)) == ([1] * size, True), seconds


def test_slow_calls_outlast_the_pool_timeout(connect):
    async def main():
        async with host(8) as url, connect(10, read=30) as client:
            return await get_all(client, url, 100)

    assert virtual_time.run(main())[0] == [1] * 100


@pytest.mark.usefixtures("rare_checks")
def test_the_tail_of_a_batch_that_outlasts_the_default_deadline_is_still_retried(connect):
    async def main():
        statuses = iter([200] * 11 + [500, 200])
        async with host(60, statuses.__next__) as url, connect(2, read=90) as client:
            return await get_all(client, url, 12)

    attempts, seconds = virtual_time.run(main())
    assert (sorted(attempts), seconds > errhttp.Policy().deadline) == ([1] * 11 + [2], True)


@pytest.mark.parametrize(("size", "latency"), [(100, 0.05), (10, 8)])
@pytest.mark.usefixtures("rare_checks")
def test_calls_may_sleep_in_the_users_own_rate_limiter(connect, size, latency):
    async def main():
        async with host(latency) as url, connect(size, 30, sixty_a_minute(url)) as client:
            return await get_all(client, url, 175)

    assert virtual_time.run(main())[0] == [1] * 175


def test_calls_asleep_in_the_users_own_rate_limiter_do_not_delay_another_origin(connect):
    async def main():
        async with host(0.05) as limited, host(0.05) as other, connect(10, 5, sixty_a_minute(limited)) as client:
            batch = asyncio.ensure_future(get_all(client, limited, 100))
            await asyncio.sleep(10)
            result = await get_all(client, other, 20)
            await batch
        return result

    attempts, seconds = virtual_time.run(main())
    assert (attempts, seconds < 5) == ([1] * 20, True), seconds


async def test_a_healthy_origin_goes_ahead_of_a_dead_ones_backlog(small_crowd, server, other_server, held):
    crowd = small_crowd
    other_server.script(OK)
    client = crowd.connect(2)
    async with crowd.together() as start:
        for _ in range(10):
            start(client.get, "/held")
        await crowd.until(lambda: (server.count, len(crowd.gate(client).waiters)) == (2, 8))
        for _ in range(5):
            start(client.get, other_server.url)
        await crowd.until(lambda: len(crowd.gate(client).waiters) == 13)
        held.let_go(1)
        await crowd.until(lambda: other_server.count == 5)  # all through the one slot, as the other is still held
        held.let_go()
    assert start.ended == [200] * 15


async def test_a_running_request_is_not_a_stall(small_crowd, server):
    server.script(lambda handler: time.sleep(0.15) or OK)
    client = small_crowd.connect(2, pool=0.05, settings={"attempts": 1})
    assert await small_crowd.gather(4, client.get, "/") == [200] * 4


async def test_a_request_in_the_users_own_transport_is_not_a_stall(small_crowd, server):
    crowd = small_crowd
    server.script(OK)
    inner = Wrapper(crowd.inner(limits=crowd.library.Limits(max_connections=2)), lambda request: crowd.pause(0.15))
    client = crowd.client(transport=inner, timeout=crowd.library.Timeout(20, pool=0.05), attempts=1)
    assert await crowd.gather(4, client.get, "/") == [200] * 4


@pytest.mark.parametrize("slow_side", ["server", "caller"])
async def test_a_stream_that_is_being_read_is_not_a_stall(small_crowd, server, slow_side):
    crowd = small_crowd

    def chunks():
        yield b"start"
        time.sleep(0.4 if slow_side == "server" else 0)
        yield from [b"x" * 65536] * 40

    server.script(chunked(200, chunks), OK)
    client = crowd.connect(1, pool=0.25, settings={"attempts": 1})
    async with crowd.together() as start, client.stream("GET", "/") as response:
        start(client.get, "/")
        reader = response.aiter_raw() if crowd.is_async else response.iter_raw()
        while await anext(reader, None) if crowd.is_async else next(reader, None):
            await crowd.pause(0.01 if slow_side == "caller" else 0)
    assert start.ended == [200]


async def test_a_stream_that_is_read_in_part_and_left_open_is_a_stall(small_crowd, server):
    crowd = small_crowd
    server.script(chunked(200, lambda: [b"x" * 65536] * 5))
    client = crowd.connect(1, pool=0.05, settings={"attempts": 1})
    async with client.stream("GET", "/") as response:
        reader = response.aiter_raw() if crowd.is_async else response.iter_raw()
        await anext(reader) if crowd.is_async else next(reader)
        with pytest.raises(crowd.library.PoolTimeout, match="close the responses that you stream"):
            await client.get("/")
        [_ async for _ in reader] if crowd.is_async else list(reader)


async def test_the_users_own_transport_may_call_the_client_under_a_lock(small_crowd, server):
    crowd = small_crowd
    server.script(OK)
    lock = anyio.Lock() if crowd.is_async else threading.Lock()

    async def fetch_token(request):
        if request.url.path != "/token":
            await Awaited(lock).acquire()
            try:
                if not server.count:
                    await crowd.until(lambda: len(crowd.gate(client).waiters) == 3)
                    await client.get("/token")
            finally:
                lock.release()

    inner = Wrapper(crowd.inner(limits=crowd.library.Limits(max_connections=2)), fetch_token)
    client = crowd.client(transport=inner, attempts=1)
    assert await crowd.gather(5, client.get, "/") == [200] * 5


async def test_an_upload_that_waits_for_a_queued_call_is_a_stall(small_crowd, server):
    """Neither call can finish, so the inner one must fail, as it does in httpx."""
    crowd = small_crowd
    server.script(OK)
    client = crowd.connect(1, pool=0.05, settings={"attempts": 1})

    def body():
        yield client.raw.get("/source").content

    async def async_body():
        yield (await client.get("/source")).content

    with pytest.raises(crowd.library.PoolTimeout):
        await client.post("/", content=async_body() if crowd.is_async else body())


def test_a_request_left_running_in_a_stopped_event_loop_does_not_hang_others(connect, server):
    server.script(hang)
    client, first = connect(1), asyncio.new_event_loop()
    left = first.create_task(client.get(server.url))
    while not server.count:
        first.run_until_complete(asyncio.sleep(0.01))
    with pytest.raises(Exception, match=r"^$") as caught:
        asyncio.run(asyncio.wait_for(client.get(server.url, timeout=0.1, extensions=errhttp.options(attempts=1)), 10))
    assert caught.typename == "PoolTimeout"
    left.cancel()
    first.run_until_complete(asyncio.wait([left]))
    first.close()
