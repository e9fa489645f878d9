"""openai, anthropic and groq, whose loops count their retries in a header and heed a mark."""

import json
import os
import socket
import ssl
import threading

import pytest
import trustme
from flavours import done
from loopback import Server, chunked, drop, reply
from real_sdks import QUOTA, Anthropic, Groq, OpenAI, each_of

import errhttp

sdk = each_of(OpenAI, Anthropic, Groq)
openai = each_of(OpenAI)


async def test_a_billing_wall_costs_one_request_and_three_without_errhttp(sdk, server):
    server.script(QUOTA)
    sdk.connect()
    exc = await sdk.failure(sdk.module.RateLimitError)
    assert (type(errhttp.from_exception(exc)).__name__, server.count) == ("InsufficientCredits", 1)
    sdk.connect(sdk.plain())
    exc = await sdk.failure(sdk.module.RateLimitError)
    assert (errhttp.from_exception(exc).code, server.count) == ("insufficient_credits", 1 + 3)


@pytest.mark.parametrize(
    ("answer", "requests", "reason"),
    [
        (503, 4, "attempts"),
        (reply(503, x_should_retry="true"), 4, "attempts"),
        (reply(429, retry_after=500), 1, "max_wait"),
        (504, 1, "may_have_landed"),
        (reply(504, {"error": {"code": "wait_timeout"}}), 1, "no_poll_url"),
    ],
)
async def test_the_sdk_stops_where_errhttp_did(sdk, server, answer, requests, reason):
    server.script(answer)
    sdk.connect(attempts=4)
    exc = await sdk.failure(sdk.module.APIStatusError)
    assert (server.count, errhttp.from_exception(exc).stop_reason) == (requests, reason)
    marked = exc.response
    assert errhttp.classify_parts(marked.status_code, marked.headers, marked.content).retryable


@pytest.mark.parametrize(("answer", "requests"), [(504, 1), (QUOTA, 1), (503, 5)])
async def test_the_sdk_adds_no_request_when_a_hook_raises(sdk, server, answer, requests):
    server.script(answer)
    hook = errhttp.araise_for_error if sdk.is_async else errhttp.raise_for_error
    sdk.connect().http.event_hooks["response"].append(hook)
    await sdk.failure()
    assert server.count == requests


async def test_a_lost_connection_is_the_sdks_own_exception(sdk, server):
    server.script(drop)
    await sdk.connect().failure(sdk.module.APIConnectionError)
    assert server.count == 1


async def test_the_sdks_own_retry_gets_one_attempt(sdk, server):
    server.script(503, 409, 503)  # errhttp leaves a 409 to the SDK, which retries it
    sdk.connect()
    await sdk.failure(sdk.module.InternalServerError)
    assert server.header("x-stainless-retry-count") == ["0", "0", "1"]


async def test_a_completion_still_streams(sdk, server):
    arrived = threading.Event()

    def events():
        name = "event: content_block_delta\n" if sdk.package == "anthropic" else ""
        for text in ("one", "two"):
            data = {"type": "content_block_delta", "id": text if text == "one" or arrived.wait(5) else "buffered"}
            yield f"{name}data: {json.dumps(data)}\n\n".encode()

    server.script(529, chunked(200, events, {"content-type": "text/event-stream"}))
    sdk.connect()
    stream = await done(sdk.stream())
    if sdk.is_async:
        ids = [arrived.set() or chunk.id async for chunk in stream]
    else:
        ids = [arrived.set() or chunk.id for chunk in stream]
    await done(sdk.client.close())
    assert (ids, server.count) == (["one", "two"], 2)


async def test_openai_takes_a_client_of_ours_and_raises_tagged_errors(http, server):
    if http.mode == "trio":
        pytest.skip("covered by asyncio")
    sdk = OpenAI(http.is_async, server.url)
    for answer, cls, requests in (
        (QUOTA, errhttp.InsufficientCredits, 1),
        (503, errhttp.ServerError, 5),
    ):
        server.requests.clear()
        server.script(answer)
        sdk.connect(http.client().raw)
        await sdk.failure(cls)
        assert server.count == requests
    server.requests.clear()
    server.script(drop)
    sdk.connect(http.client().raw)
    assert errhttp.from_exception(await sdk.failure(Exception)).may_have_landed
    assert server.count == 1


def damaged_record(handler):
    os.write(handler.connection.fileno(), b"\x17\x03\x03\x00\x20" + bytes(32))
    handler.connection.shutdown(socket.SHUT_WR)
    handler.close_connection = True


async def test_a_damaged_tls_record_in_place_of_the_answer(sdk):
    authority, serving = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(serving)
    trust = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
    with Server(serving) as server:
        server.script(damaged_record)
        sdk.url = server.url
        exc = await sdk.connect(errhttp.mount(sdk.plain(trust))).failure(sdk.module.APIConnectionError)
    error = errhttp.from_exception(exc)
    assert (server.count, error.code, error.may_have_landed) == (1, "network_error", True)
    assert "BAD_RECORD_MAC" in error.message


def rotate_keys(openai, clock):
    def key():
        return "old" if clock.now < 10 else "new"

    async def async_key():
        return key()

    openai.api_key = async_key if openai.is_async else key


async def test_a_token_that_rotates_during_a_wait_is_fetched_again(openai, server, clock):
    rotate_keys(openai, clock)
    answers = {"Bearer old": 401, "Bearer new": reply(200, {"id": "one"})}
    server.script(reply(429, retry_after=30), lambda handler: answers[handler.headers["authorization"]])
    assert (await done(openai.connect().create())).id == "one"
    await openai.close()
    assert server.header("authorization") == ["Bearer old", "Bearer old", "Bearer new"]


@pytest.mark.parametrize(
    ("first", "requests"), [(401, 1), (reply(429, retry_after=30), 3), (reply(500, retry_after=30), 2)]
)
async def test_a_401_goes_back_once_after_a_wait_that_left_no_doubt(openai, server, clock, first, requests):
    rotate_keys(openai, clock)
    server.script(first, 401)
    error = errhttp.from_exception(await openai.connect().failure(openai.module.AuthenticationError))
    assert (server.count, error.code, error.retryable) == (requests, "auth_failed", False)
