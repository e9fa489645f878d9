"""If httpx renames or stops calling a private method that errhttp overrides, errhttp says so."""

import re

import pytest

import errhttp


def client_class(http):
    return http.library.AsyncClient if http.is_async else http.library.Client


def names_the_version(http):
    return pytest.raises(errhttp.UsageError, match=f"{re.escape(http.library.__version__)}.*_transport_for_url")


async def test_a_missing_method_is_reported_before_anything_is_sent(http, server, monkeypatch):
    earlier = http.client()
    monkeypatch.delattr(client_class(http), "_transport_for_url")
    for make in (http.client, http.mounted):
        with names_the_version(http):
            make()
    with names_the_version(http):
        await earlier.get("/")
    assert server.count == 0


async def test_a_method_that_is_never_called_is_reported(http, server, monkeypatch):
    send = client_class(http)._send_single_request
    client, other = http.client(), http.plain().raw
    monkeypatch.setattr(client_class(http), "_send_single_request", lambda self, request: send(other, request))
    server.script(503)
    with names_the_version(http):
        await client.get("/")


async def test_a_mock_of_send_may_return_a_real_response(http, server, monkeypatch):
    recorded = await http.plain().get("/")
    monkeypatch.setattr(client_class(http), "send", lambda *args, **kwargs: http.hook(lambda: recorded)())
    assert await http.client().get("/") is recorded


async def test_a_mock_of_send_is_left_alone(http, monkeypatch):
    mocked = http.hook(lambda: http.library.Response(200, json={"mocked": True}))
    monkeypatch.setattr(client_class(http), "send", lambda *args, **kwargs: mocked())
    assert (await http.client().get("/")).json() == {"mocked": True}
