"""A pickled `WaitTimeout` of a GET that was never polled resumes at its own URL."""

import pickle

import pytest
from loopback import OK, reply

import errhttp

TARGET = "/report?year=2020&api_key=secret"


@pytest.mark.parametrize("kind", ["hook", "redirect"])
async def test_it_keeps_its_query_and_needs_its_credential_again(http, server, kind):
    if kind == "hook":
        hook = errhttp.araise_for_error if http.is_async else errhttp.raise_for_error
        client, running = http.plain(event_hooks={"response": [hook]}), reply(504, {"error_code": "wait_timeout"})
    else:
        client, running = http.client(follow_redirects=True), reply(302, location=TARGET, retry_after=500)
    server.script(running, OK)
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await client.get(TARGET)
    stored = pickle.dumps(caught.value)
    assert b"secret" not in stored
    with pytest.raises(errhttp.UsageError, match="api_key"):
        await http.client().wait(pickle.loads(stored))
    await http.client(params={"api_key": "secret"}, headers={"X-Team": "a"}).wait(pickle.loads(stored))
    assert (server.requests[-1].target, server.header("x-team")[-1], server.count) == (TARGET, "a", 2)
