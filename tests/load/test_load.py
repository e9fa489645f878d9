"""The retry budget and pacing, in fake time against models of busy servers."""

import asyncio
import gc
import importlib.util
import random

import anyio
import httpx
import pytest
import tenacity
from pages import ROOT

import errhttp
from errhttp._load import LoadState, budget
from errhttp._load.store import MAX_KEPT, Store
from errhttp._retrying import decision
from errhttp._wire import clock as real_clock

_spec = importlib.util.spec_from_file_location("servers", ROOT / "benchmarks" / "servers.py")
servers = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(servers)

URL = "https://api.example.com/things"


@pytest.fixture(autouse=True)
def seeded_jitter(monkeypatch):
    monkeypatch.setattr(decision, "_random", random.Random(0))


@pytest.fixture(params=["asyncio", "trio"])
def backend(request):
    return request.param


def storm(clock, model, calls, *, workers=None, backend="asyncio", **settings):
    """The share of calls that complete, and the requests sent for each call."""
    sent, completed, left = [], [], iter(range(calls))

    async def answer(request):
        status, headers = model(clock.now)
        sent.append(status)
        await real_clock.asleep(0.02)
        return httpx.Response(status, headers=headers)

    async def work(client):
        for _ in left:
            completed.append((await client.get(URL)).is_success)

    async def main():
        transport = errhttp.Transport(httpx.MockTransport(answer), **settings)
        async with httpx.AsyncClient(transport=transport) as client, anyio.create_task_group() as tasks:
            for _ in range(workers or calls):
                tasks.start_soon(work, client)
        assert transport._settings.load.queues == {}

    anyio.run(main, backend=backend)
    return sum(completed) / calls, len(sent) / calls


def test_an_outage_adds_little_load(clock):
    assert storm(clock, servers.outage(999), 200)[1] * 200 <= 200 + budget.CAPACITY + budget.PER_SECOND * clock.now


def test_a_blip_still_completes(clock):
    assert storm(clock, servers.outage(1), 200)[0] >= 0.99


def test_random_faults_complete(clock):
    assert storm(clock, servers.flaky(0.3), 200)[0] >= 0.99


def as_503(model):
    """As nginx's `limit_req` refuses."""
    return lambda now: (503, {}) if model(now)[0] != 200 else (200, {})


@pytest.mark.parametrize(
    ("model", "workers", "ideal"),
    [
        (lambda: servers.window(10), None, 9),
        (lambda: servers.window(10, None), None, 9),
        (lambda: servers.window(5, later=20), None, 7),
        (lambda: servers.window(20, later=5), None, 10),
        (lambda: servers.window(25, later=3), None, 11),
        (lambda: servers.bucket(10, 10), None, 9),
        (lambda: servers.bucket(10, 2, "exact"), None, 9.8),
        (lambda: servers.bucket(2, 1), None, 50),
        (lambda: servers.window(10), 8, 9),
        (lambda: servers.window(3), 5, 33),
        (lambda: as_503(servers.bucket(20, 20)), None, 4),
        (lambda: as_503(servers.bucket(10, 1)), None, 10),
    ],
    ids="window no-hint rising falling plunging bucket exact slow workers low shed shed-no-burst".split(),  # noqa: SIM905
)
def test_a_rate_limit_is_paced(clock, model, workers, ideal):
    completed, load = storm(clock, model(), 100, workers=workers)
    assert (completed, load <= 2.4, clock.now <= 1.6 * ideal) == (1, True, True), (load, clock.now)


@pytest.mark.parametrize(("share", "workers"), [(0.3, None), (0.3, 20), (0.05, 40)])
def test_refusals_at_any_rate_do_not_stall_the_queue(clock, share, workers):
    completed, _ = storm(clock, servers.flaky(share, 429), 200, workers=workers)
    assert (completed >= 0.99, clock.now < 10) == (True, True), (completed, clock.now)


@pytest.mark.parametrize("hint", ["1", None])
def test_calls_do_not_take_turns_to_fail(clock, backend, hint):
    completed, load = storm(clock, servers.window(10, hint, length=86400), 40, backend=backend)
    assert (completed, load < 1.6, clock.now < 10) == (0.25, True, True), (load, clock.now)


def test_an_origin_that_sheds_and_then_goes_down_is_reported(clock):
    shedding = as_503(servers.bucket(10, 1))
    completed, _ = storm(clock, lambda now: shedding(now) if now < 3 else (503, {}), 60)
    assert (0 < completed < 1, clock.now < 3 + 10) == (True, True), (completed, clock.now)


def test_a_queue_is_not_hopeless_while_a_slow_success_is_on_its_way(clock):
    busy_until = []

    async def answer(request):
        if busy_until and clock.now < busy_until[-1]:
            return httpx.Response(429)
        busy_until.append(clock.now + 9)
        await real_clock.asleep(9)
        return httpx.Response(200)

    async def main():
        client = errhttp.AsyncClient(transport=httpx.MockTransport(answer))
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(client.get, URL)
            for _ in range(10):
                tasks.start_soon(lambda: client.get(URL, extensions=errhttp.options(allow=errhttp.RateLimited)))

    anyio.run(main)
    assert len(busy_until) > 1


def test_each_can_be_turned_off(clock):
    assert storm(clock, servers.outage(999), 40, budget=False) == (0, 5)
    assert storm(clock, servers.window(2), 40, pacing=False)[0] < 0.5


def test_time_in_the_queue_counts_against_the_deadline(clock):
    completed, _ = storm(clock, servers.window(2), 40, deadline=5)
    assert 0.1 < completed < 0.5
    assert clock.now <= 5.03


def test_a_lone_caller_never_notices_the_budget(clock):
    client = errhttp.Client(transport=httpx.MockTransport(lambda request: httpx.Response(503)), backoff=0)
    for _ in range(30):
        with pytest.raises(errhttp.ServerError) as caught:
            client.get(URL)
        assert len(caught.value.attempts) == 5


def limited_client(clock, sent, refusal):
    """A client for an API that refuses the first request that it sees."""

    def answer(request):
        sent.append((request.url.params["who"], clock.now))
        return refusal if len(sent) == 1 else httpx.Response(200)

    return errhttp.AsyncClient(transport=httpx.MockTransport(answer), headers={"Authorization": "first-secret"})


@pytest.mark.parametrize(
    ("refusal", "held"),
    [
        (httpx.Response(429, headers={"retry-after": "30"}), ["same"]),
        (httpx.Response(429, headers={"retry-after": "500"}), []),
        (httpx.Response(429, headers={"retry-after": "30"}, json={"code": "insufficient_quota"}), []),
    ],
)
def test_only_the_path_that_is_cooling_down_is_held(clock, backend, refusal, held):
    sent = []
    client = limited_client(clock, sent, refusal)

    async def call(who, url=URL, headers=None):
        await real_clock.asleep(0.5 * (who != "first"))
        assert "secret" not in repr(client._errhttp.settings.load.queues)
        await client.get(url, params={"who": who}, headers=headers, extensions=errhttp.options(allow=errhttp.Error))

    async def main():
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(call, "first")
            tasks.start_soon(call, "same")
            tasks.start_soon(call, "path", URL + "/other")
            tasks.start_soon(call, "origin", "https://other.example.com/things")
            tasks.start_soon(call, "credential", URL, {"Authorization": "second-secret"})

    anyio.run(main, backend=backend)
    assert [who for who, when in sent if when > 0.6 and who != "first"] == held
    assert len({who for who, _ in sent}) == 5


def test_a_cancelled_waiter_leaves_nothing_behind(backend):
    sent = []
    client = limited_client(type("Clock", (), {"now": 0}), sent, httpx.Response(429, headers={"retry-after": "60"}))
    lanes = client._errhttp.settings.load.queues

    async def main():
        async with anyio.create_task_group() as tasks:
            for count in (1, 9):
                for _ in range(count):
                    tasks.start_soon(client.get, URL + "?who=a")
                await anyio.wait_all_tasks_blocked()
            assert (len(sent), len(lanes)) == (1, 1)
            tasks.cancel_scope.cancel()

    anyio.run(main, backend=backend)
    assert lanes == {}


def test_a_call_left_at_the_front_by_a_stopped_event_loop_holds_nobody_up(monkeypatch):
    monkeypatch.setattr("errhttp._load.gate._RECLAIM_AFTER", 0.01)
    sent = []
    client = limited_client(type("Clock", (), {"now": 0}), sent, httpx.Response(429, headers={"retry-after": "0.2"}))
    stopped = asyncio.new_event_loop()
    left = [stopped.create_task(client.get(URL + "?who=left")) for _ in range(3)]
    stopped.run_until_complete(asyncio.sleep(0.01))
    assert asyncio.run(asyncio.wait_for(client.get(URL + "?who=new"), 10)).status_code == 200
    assert [one.status_code for one in stopped.run_until_complete(asyncio.gather(*left))] == [200] * 3
    stopped.close()


def test_the_users_own_stop_decides_when_a_queue_is_hopeless(clock):
    def refuses_for_a_while(now):
        return (429, {}) if now < 30 else (200, {})

    completed, load = storm(clock, refuses_for_a_while, 10, stop=tenacity.stop_after_delay(100))
    assert (completed, load < 10) == (1, True), load


@pytest.mark.parametrize(("headers", "is_held"), [({"authorization": "key"}, True), ({}, False)])
def test_cookies_split_an_account_only_if_there_is_no_other_credential(clock, headers, is_held):
    sent = []
    client = limited_client(clock, sent, httpx.Response(429, headers={"retry-after": "30"}))
    client.headers = headers

    async def call(who):
        await real_clock.asleep(0.5 * who)
        await client.get(URL, params={"who": who}, headers={"cookie": f"a={who}"})

    async def main():
        await asyncio.gather(call(0), call(1))

    asyncio.run(main())
    assert (dict(sent)["1"] > 0.6) == is_held


def test_state_is_bounded_over_many_origins():
    load = LoadState(Store())
    for origin in map(str, range(MAX_KEPT + 100)):
        load.budgets.join(origin, "a call")
        load.queues.join(origin, "a call")
    assert len(load.budgets) == len(load.queues) == MAX_KEPT


def test_a_client_keeps_nothing_of_its_calls(clock):
    statuses = iter([429, 503, 200] * 60)
    client = errhttp.Client(transport=httpx.MockTransport(lambda request: httpx.Response(next(statuses))))
    for number in range(60):
        client.post(f"https://host{number}.example.com")
    gc.collect()
    assert [one for one in gc.get_objects() if type(one) is httpx.Request and one.url.host.startswith("host")] == []
    load = client._errhttp.settings.load
    assert (load.queues, len(load.budgets) < 5) == ({}, True)
