"""`shared=`, on a real redis-server."""

import asyncio
import concurrent.futures
import dataclasses
import json
import logging
import multiprocessing
import sys
import threading
import time

import anyio
import httpx
import pytest
from flavours import NO_CERTIFICATES
from loopback import OK, closed_port_url, reply
from model_server import most_in_a_span

import errhttp
from errhttp._load import store as stores
from errhttp._load.budget import CAPACITY, PER_SECOND, Budget
from errhttp._load.store import Record
from errhttp._wire.io import BLOCKING, run

redis = pytest.importorskip("redis")
pytest.importorskip("redis.asyncio")

forks = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
QUICK = {"backoff": 0.001}


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy machine is no slow Redis."""
    monkeypatch.setattr(stores, "TIMEOUT", 20)
    monkeypatch.setattr(stores, "PATIENT_TIMEOUT", 20)
    monkeypatch.setattr(stores, "_PROBE_INTERVAL", 0.01)
    monkeypatch.setattr(stores, "_IDLE_TIMEOUT", 0.01)


@pytest.fixture
def db(redis_server):
    with redis.Redis.from_url(redis_server.url, decode_responses=True) as own:
        yield own


def stored(db, kind="*"):
    return {key: json.loads(db.get(key)) for key in db.scan_iter(f"errhttp:v2:{kind}:*")}


def warnings_in(caplog):
    return [one.getMessage() for one in caplog.records if one.levelno >= logging.WARNING and "Redis" in one.msg]


def worker(server, shared, key="one", **settings):
    headers = {"authorization": key}
    return errhttp.Client(base_url=server.url, verify=NO_CERTIFICATES, shared=shared, headers=headers, **settings)


def call(server, shared, *answers, **arguments):
    """One call by a worker of its own. Return the requests that it made."""
    server.script(*answers)
    with worker(server, shared, **arguments) as client:
        return client.get("/", extensions=errhttp.options(allow=errhttp.Error)).extensions["errhttp_attempts"]


async def test_redis_is_not_touched_until_a_call_fails(crowd, server, redis_server, db):
    client = crowd.connect(settings={"shared": redis_server.url, **QUICK})
    connections = db.info("stats")["total_connections_received"]
    server.script(OK, 404, OK)
    assert sorted(await crowd.gather(5, client.get, "/")) == [200] * 4 + [404]
    assert db.info("stats")["total_connections_received"] == connections
    server.script(429, 500, OK)
    assert (await client.get("/")).status_code == 200
    assert (len(stored(db, "pace")), len(stored(db, "budget"))) == (1, 1)


def test_redis_is_left_alone_again_once_all_is_well(server, db, clock, monkeypatch):
    with worker(server, db, attempts=9) as client:
        server.script(*[429] * 7, 500, OK)
        client.get("/")
        clock.advance(60)
        client.get("/")
        monkeypatch.delattr(stores.RedisStore, "_submit")
        assert (client.get("/").status_code, len(stored(db))) == (200, 2)


def test_a_wait_is_shared_by_origin_and_credential(server, other_server, redis_server, clock):
    call(server, redis_server.url, reply(429, retry_after="100"), attempts=1)
    call(server, redis_server.url, 429, OK, key="another")
    call(other_server, redis_server.url, 429, OK)
    assert clock.now < 2
    call(server, redis_server.url, 429, OK)
    assert 80 < clock.now < 101


def test_the_rate_is_shared(server, redis_server, db, clock):
    for _ in range(6):
        call(server, redis_server.url, 429, attempts=1)
    [(key, pace)] = stored(db, "pace").items()
    assert pace["rate"] == 10
    db.set(key, json.dumps({**pace, "rate": 0.01, "is_limit_found": True}))
    server.script(429, OK)
    with worker(server, redis_server.url) as client:
        client.get("/")
        client.get("/")
    assert clock.now > 80


def test_the_budget_is_shared(server, db, clock):
    started = time.monotonic()
    retries = sum(call(server, db, 500, backoff=0, attempts=31) - 1 for _ in range(5))
    assert CAPACITY <= retries <= CAPACITY + PER_SECOND * (time.monotonic() - started)
    assert call(server, db, 500, backoff=0, key="another") == 5


def test_keys_are_versioned_and_expire_and_hold_no_secret(server, redis_server, db):
    server.script(429, 503, OK)
    with worker(server, redis_server.url, key="Bearer hunter2", **QUICK) as client:
        client.get("/patients/hunter3?api_key=hunter4&q=hunter5")
    records = stored(db)
    assert len(records) == db.dbsize() == 2
    assert [word for word in ("hunter", "patients", "127.0.0.1") if word in repr(records)] == []
    assert all(0 < db.ttl(key) <= 60 for key in records)


def test_times_are_by_redis_clock(server, db, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 0.0)
    before = db.time()[0]
    call(server, db, 429, attempts=1)
    [pace] = stored(db, "pace").values()
    assert before <= pace["refused_at"] <= db.time()[0] + 2


def count_up(store, times):
    for _ in range(times):
        step = lambda value, now: (dataclasses.replace(value, client_id=value.client_id + 1, filled_at=now), None)  # noqa: E731
        run(store.ask(BLOCKING, Record("budget:counter", Budget()), step))


def in_children(count, function, *args):
    children = [multiprocessing.get_context("fork").Process(target=function, args=args) for _ in range(count)]
    for child in children:
        child.start()
    for child in children:
        child.join(20)
        child.kill()
    return [child.exitcode for child in children]


@forks
def test_updates_are_atomic_across_threads_and_processes(redis_server, db):
    store = stores.store_for(redis_server.url)

    def in_threads():
        with concurrent.futures.ThreadPoolExecutor(3) as pool:
            list(pool.map(count_up, [store] * 3, [20] * 3))

    assert in_children(3, in_threads) == [0] * 3
    assert stored(db)["errhttp:v2:budget:counter"]["client_id"] == 180


@forks
def test_a_client_made_and_used_before_a_fork_works_after_it(server, redis_server, db, monkeypatch):
    monkeypatch.setattr(stores, "_IDLE_TIMEOUT", 1)  # so that the parent's thread is running
    limits = httpx.Limits(max_keepalive_connections=0)
    with worker(server, redis_server.url, limits=limits, policy=errhttp.Policy(**QUICK)) as client:
        server.script(500, OK)
        client.get("/")
        server.script(429, OK)
        assert in_children(2, client.get, "/") == [0, 0]
    assert len(stored(db, "pace")) == 1


async def fail_once(crowd, server, client):
    server.script(429, 500, OK)
    assert await crowd.gather(2, client.get, "/") == [200, 200]


async def until_shared(crowd, server, client, db):
    give_up_at = time.monotonic() + 20
    while not stored(db):
        assert time.monotonic() < give_up_at
        await fail_once(crowd, server, client)


async def test_redis_that_is_restarted_fails_no_call(small_crowd, server, redis_server, db, caplog):
    client = small_crowd.connect(settings={"shared": redis_server.url, **QUICK})
    await until_shared(small_crowd, server, client, db)
    redis_server.stop()
    for _ in range(3):
        await fail_once(small_crowd, server, client)
    redis_server.start()
    db.connection_pool.disconnect()
    await until_shared(small_crowd, server, client, db)
    assert len(warnings_in(caplog)) == 1


async def test_redis_that_hangs_fails_no_call(small_crowd, server, redis_server, db, caplog, monkeypatch):
    monkeypatch.setattr(stores, "TIMEOUT", 0.05)
    with redis.Redis.from_url(redis_server.url, socket_timeout=None) as without_timeout:
        client = small_crowd.connect(settings={"shared": without_timeout, **QUICK})
        redis_server.freeze()
        for _ in range(3):
            await fail_once(small_crowd, server, client)
        assert ["it is slow" in one for one in warnings_in(caplog)] == [True]
        monkeypatch.setattr(stores, "TIMEOUT", 20)
        redis_server.thaw()
        await until_shared(small_crowd, server, client, db)


async def test_redis_never_blocks_the_event_loop(async_crowd, server, redis_server, caplog):
    """Only this task can thaw Redis, and the call is waiting for it."""
    server.script(429, OK)
    client = async_crowd.connect(settings={"shared": redis_server.url, **QUICK})
    redis_server.freeze()
    async with async_crowd.together() as start:
        start(client.get, "/")
        await async_crowd.until(lambda: server.count)
        await anyio.sleep(0.03)
        assert (start.ended, (await client.get("/other")).status_code) == ([], 200)
        redis_server.thaw()
    assert (start.ended, warnings_in(caplog)) == ([200], [])


def test_the_warning_names_no_password(server, caplog):
    assert call(server, closed_port_url().replace("http://", "redis://me:hunter2@"), 429, 500, OK, **QUICK) == 3
    assert ["ConnectionError" in one and "hunter2" not in one for one in warnings_in(caplog)] == [True]


def test_sharing_resumes_under_an_acl_for_the_documented_prefixes(server, redis_server, db, caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    server.script(OK)
    commands = "+eval", "+get", "+set", "+time", "+@connection"
    db.execute_command("ACL", "SETUSER", "me", "on", ">pw", "~errhttp:v2:pace:*", "~errhttp:v2:budget:*", *commands)
    with worker(server, redis_server.url.replace("//", "//me:pw@"), rate_limit="1000/second", **QUICK) as client:
        client.get("/")
        monkeypatch.setattr(stores, "TIMEOUT", 0.05)
        monkeypatch.setattr(stores, "PATIENT_TIMEOUT", 0.05)
        redis_server.freeze()
        client.get("/")
        monkeypatch.setattr(stores, "PATIENT_TIMEOUT", 20)
        redis_server.thaw()
        give_up_at = time.monotonic() + 10
        while not stored(db, "budget"):
            assert time.monotonic() < give_up_at
            server.script(429, 500, OK)
            client.get("/")
    assert (len(warnings_in(caplog)), "through Redis again" in caplog.text, db.acl_log()) == (1, True, [])


@forks
def test_a_declared_limit_holds_across_processes(server, redis_server):
    times = []
    server.script(lambda handler: times.append(time.monotonic()) or OK)

    def work():
        with worker(server, redis_server.url, rate_limit="6/0.2 seconds") as client:
            for _ in range(5):
                client.get("/")

    assert in_children(4, work) == [0] * 4
    assert (len(times), most_in_a_span(times, 0.2) <= 6) == (20, True)


def test_a_shared_slot_is_settled_before_the_call_returns(server, redis_server, db):
    """Otherwise a process that then exits would leave the slot reserved for ten more seconds."""
    server.script(OK)
    with worker(server, redis_server.url, rate_limit="1/minute") as client:
        client.get("/")
        [log] = stored(db).values()
    [(expiry, _)] = log["entries"].values()
    assert expiry < db.time()[0] + 62


def test_a_declared_limit_waits_for_a_slow_redis(server, redis_server, clock, caplog, monkeypatch):
    times = []
    server.script(lambda handler: times.append(clock.now) or OK)
    monkeypatch.setattr(stores, "TIMEOUT", 0.02)
    first, second = (worker(server, redis_server.url, rate_limit="1/hour") for _ in range(2))
    with first, second:
        first.get("/")
        redis_server.freeze()
        threading.Timer(0.15, redis_server.thaw).start()
        second.get("/")
    assert (times[1] > 3590, warnings_in(caplog)) == (True, [])


def test_a_cancelled_call_frees_its_shared_slot(server, redis_server, caplog):
    class Stalls(httpx.Auth):
        calls = 0

        async def async_auth_flow(self, request):
            self.calls += 1
            await asyncio.sleep(100 * (self.calls == 2))  # when the retry is signed
            yield request

    async def main():
        settings = {"rate_limit": "2/hour", "verify": NO_CERTIFICATES, **QUICK}
        async with redis.asyncio.Redis.from_url(redis_server.url) as own:
            async with errhttp.AsyncClient(shared=own, **settings) as client:
                call = asyncio.ensure_future(client.get(server.url, auth=(auth := Stalls())))
                while auth.calls < 2:
                    await asyncio.sleep(0.005)
                call.cancel()
                await asyncio.wait([call])
                await asyncio.wait_for(client.get(server.url), 10)
            await own.connection_pool.disconnect()

    server.script(500, OK)
    asyncio.run(main())
    assert (server.count, warnings_in(caplog)) == (2, [])


async def test_a_shared_limit_works_with_the_fake_clock(crowd, server, redis_server, clock):
    times = []
    server.script(lambda handler: times.append(clock.now) or OK)
    clients = [crowd.connect(settings={"shared": redis_server.url, "rate_limit": "2/hour"}) for _ in range(2)]
    for client in clients * 2:
        await client.get("/")
    assert times[:2] == [0, 0]
    assert 3590 < times[2] <= times[3] < 3620


def test_each_process_keeps_to_a_declared_limit_while_redis_is_down_and_when_it_returns(
    server, redis_server, db, clock
):
    times = []
    server.script(lambda handler: times.append(clock.now) or OK)
    redis_server.stop()
    with worker(server, redis_server.url, rate_limit="2/hour") as client:
        for _ in range(4):
            client.get("/")
        redis_server.start()
        while not [key for key in stored(db) if key.endswith("3600")]:
            assert client.get("/").is_success
            assert len(times) < 500
    assert times[:2] == [0, 0]
    assert most_in_a_span(times, 3600) == 2


def test_the_first_call_after_redis_returns_counts_against_the_shared_limit(server, redis_server, clock, monkeypatch):
    times = []
    server.script(lambda handler: times.append(clock.now) or OK)
    monkeypatch.setattr(stores, "_PROBE_INTERVAL", 0)
    first, second = (worker(server, redis_server.url, rate_limit="1/hour") for _ in range(2))
    with first, second:
        redis_server.stop()
        first.get("/")
        redis_server.start()
        for thread in threading.enumerate():
            if thread.name == "errhttp-redis":
                thread.join(10)
        clock.advance(4000)
        second.get("/")
        first.get("/")
    assert times[2] - times[1] > 3590


def test_a_large_declared_limit_has_a_small_record(server, db, clock):
    mock = httpx.MockTransport(lambda request: httpx.Response(200))
    with worker(server, db, transport=mock, rate_limit="100000/minute") as client:
        for _ in range(400):
            clock.advance(0.1)
            client.get("/")
    [(key, log)] = stored(db).items()
    assert (len(log["entries"]) <= 101, 0 < db.ttl(key) <= 100) == (True, True)


@pytest.mark.parametrize("junk", [b"\xff", b"[]", b'{"rate": "fast"}', b'{"other": 1}'])
def test_a_damaged_record_fails_no_call(server, db, redis_server, junk, monkeypatch):
    monkeypatch.setattr(stores, "TIMEOUT", 0.1)
    call(server, db, 429, attempts=1)
    db.set(*stored(db), junk)
    assert call(server, redis_server.url, 429, OK, **QUICK) == 2


def test_an_async_redis_client_runs_on_the_callers_loop(server, redis_server, db, caplog):
    async def main():
        async with redis.asyncio.Redis.from_url(redis_server.url) as own:
            await own.ping()
            async with errhttp.AsyncClient(shared=own, verify=NO_CERTIFICATES, **QUICK) as client:
                await client.get(server.url)
                [pace] = stored(db, "pace").values()
                assert pace["accepted"] == 1, "a command outlived its call"
            assert await own.dbsize() == 2
            await own.connection_pool.disconnect()  # which older releases leave open

    server.script(429, 500, OK)
    asyncio.run(main())
    assert warnings_in(caplog) == []


def test_an_async_redis_client_is_no_use_without_asyncio(server, redis_server, caplog):
    assert call(server, redis.asyncio.Redis.from_url(redis_server.url), 429, OK, **QUICK) == 2
    assert ["NeedsAsyncio" in one for one in warnings_in(caplog)] == [True]


MAKERS = [errhttp.Client, errhttp.Transport, lambda **settings: errhttp.mount(httpx.Client(verify=False), **settings)]


@pytest.mark.parametrize("make", MAKERS, ids=["client", "transport", "mount"])
def test_bad_input_is_refused_when_the_client_is_made(make, monkeypatch):
    for url in ("", "localhost:6379", "http://:hunter2@host", "redis://:hunter2@host:port", "redis://host?hunter2=1"):
        with pytest.raises(ValueError, match="shared must be a URL such as") as caught:
            make(shared=url)
        assert (isinstance(caught.value, errhttp.UsageError), "hunter2" in str(caught.value)) == (True, False)
    for other in (True, 6379, redis.Redis, redis.ConnectionPool()):
        with pytest.raises(TypeError, match="a Redis URL or a Redis client"):
            make(shared=other)
    monkeypatch.setitem(sys.modules, "redis", None)
    with pytest.raises(ImportError, match=r"errhttp\[redis\]"):
        make(shared="redis://127.0.0.1")
