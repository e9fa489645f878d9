"""`repoll=True` polls a job through a plain client, on the schedule of errhttp's own clients."""

import pytest
import tenacity
from flavours import done
from loopback import OK, reply

import errhttp

RUNNING = reply(504, {"error_code": "wait_timeout"})


@pytest.fixture(params=["decorator", "loop"])
def poll(request, http):
    hook = errhttp.araise_for_error if http.is_async else errhttp.raise_for_error
    client = http.plain(event_hooks={"response": [hook]}).raw

    async def async_get():
        return await client.get("/job")

    get = async_get if http.is_async else lambda: client.get("/job")

    async def run(**fields):
        if request.param == "decorator":
            return await done(errhttp.retry(repoll=True, **fields)(get)())
        policy = errhttp.Policy(**fields)
        return await done((policy.async_retrying if http.is_async else policy.retrying)(repoll=True)(get))

    return run


async def test_polls_are_spaced_and_bounded_as_a_clients_are(poll, http, server, clock):
    server.script(RUNNING)
    with pytest.raises(errhttp.WaitTimeout):
        await http.client(poll_timeout=400).get("/job")
    expected = list(clock.sleeps)
    clock.sleeps.clear()
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await poll(poll_timeout=400)
    assert clock.sleeps == pytest.approx(expected)
    assert (caught.value.stop_reason, sum(clock.sleeps)) == ("poll_timeout", pytest.approx(400))


async def test_each_poll_has_its_own_attempts_and_deadline(poll, server, clock):
    server.script(*[reply(504, {"error_code": "wait_timeout"}, retry_after=50), 503, 503] * 8, OK)
    assert (await poll(poll_timeout=3600)).is_success
    assert clock.now > 400
    server.requests.clear()
    server.script(RUNNING, RUNNING, 503)
    with pytest.raises(errhttp.ServerError) as caught:
        await poll()
    assert (caught.value.stop_reason, server.count) == ("attempts", 7)


@pytest.mark.parametrize(
    ("fields", "reason", "polls"),
    [
        ({"attempts": 5}, "attempts", 5),
        ({"stop": tenacity.stop_after_attempt(8)}, "stop", 8),
        ({"deadline": 1}, "poll_timeout", 3),
        ({"wait": tenacity.wait_fixed(10), "poll_timeout": 60}, "poll_timeout", 7),
    ],
)
async def test_the_users_own_limits_hold(poll, server, fields, reason, polls):
    server.script(RUNNING)
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await poll(**fields)
    assert (caught.value.stop_reason, server.count) == (reason, polls)


async def test_a_wait_longer_than_max_wait_is_not_slept(poll, server, clock):
    server.script(reply(504, {"error_code": "wait_timeout"}, retry_after=500))
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await poll()
    assert (caught.value.stop_reason, clock.sleeps) == ("max_wait", [])
