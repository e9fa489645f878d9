"""Errors inside an event stream, and streams that are cut."""

import contextlib
import json
import threading
import zlib

import pytest
import tenacity
from loopback import chunked, drop, reply

import errhttp

SSE = {"content-type": "text/event-stream"}
OVERLOADED = b'event: error\ndata: {"type":"error","error":{"type":"overloaded_error","message":"Overloaded"}}\n\n'
API_ERROR = OVERLOADED.replace(b"overloaded_error", b"api_error").replace(b"Overloaded", b"Oops")
INVALID = OVERLOADED.replace(b"overloaded_error", b"invalid_request_error").replace(b"Overloaded", b"No")
PINGS = b': hello\n\nevent: ping\ndata: {"type": "ping"}\n\n'
HEALTHY = b'event: message_start\ndata: {"type":"message_start"}\n\ndata: [DONE]\n\n'
INSPECT = errhttp.Rules(inspect_streams=True)


def events(body, *, size=None, gzip=False, headers=SSE, **named):
    if gzip:
        packer = zlib.compressobj(wbits=31)
        body, named = packer.compress(body) + packer.flush(), {**named, "content-encoding": "gzip"}
    size = size or len(body)
    return chunked(200, lambda: [body[at : at + size] for at in range(0, len(body), size)], {**headers, **named})


def cut_after(body):
    def answer(handler):
        handler.begin(200, {"transfer-encoding": "chunked", **SSE})
        handler.wfile.write(b"%x\r\n%b\r\n" % (len(body), body))
        return drop

    return answer


async def read(http, client, got=None, method="POST"):
    got = [] if got is None else got
    async with client.stream(method, "/") as response:
        await http.each_chunk(response, got.append)
    return response, b"".join(got)


@pytest.mark.parametrize("kind", ["client", "mounted", "transported"])
async def test_a_stream_that_opens_with_a_retryable_error_is_retried(http, server, kind):
    server.script(
        events(OVERLOADED, old="1", set_cookie="a"), 529, events(PINGS + OVERLOADED), events(HEALTHY, new="1")
    )
    seen = []
    client = getattr(http, kind)(resend_writes="refused", on_event=seen.append)
    response, body = await read(http, client)
    assert (body, "old" in response.headers, "new" in response.headers) == (HEALTHY, False, True)
    assert (response.extensions["errhttp_attempts"], [event.kind for event in seen]) == (4, ["retry"] * 3)
    assert len(set(server.header("idempotency-key"))) == 1


@pytest.mark.parametrize("newline", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("rules", [None, INSPECT], ids=["default", "inspected"])
async def test_chunks_line_endings_and_compression_make_no_difference(http, server, newline, rules):
    failing, healthy = (b"\xef\xbb\xbf" + (PINGS + body).replace(b"\n", newline) for body in (OVERLOADED, HEALTHY))
    client = http.client(rules=rules, **http.one_connection())
    for size, first, second in [(1, False, False), (7, True, False), (None, False, True), (3, True, True)]:
        server.script(events(failing, size=size, gzip=first), events(healthy, size=size, gzip=second))
        before, found, after = (await read(http, client))[1].rpartition(healthy)
        assert (found, after, b"error" in before) == (healthy, b"", False)


async def test_an_unstreamed_call_is_retried_alike(http, server):
    server.script(events(OVERLOADED), events(HEALTHY), events(OVERLOADED))
    client = http.client(attempts=2)
    assert (await client.post("/")).content == HEALTHY
    assert ((await client.post("/")).content, server.count) == (OVERLOADED, 4)


@pytest.mark.parametrize("kind", ["client", "mounted"])
@pytest.mark.parametrize(
    ("answers", "settings", "body", "requests"),
    [
        ([events(PINGS + OVERLOADED, size=5)], {}, PINGS + OVERLOADED, 5),
        ([events(OVERLOADED, gzip=True), 529], {}, OVERLOADED, 5),
        ([events(OVERLOADED + HEALTHY, size=9, gzip=True)], {"attempts": 1}, OVERLOADED + HEALTHY, 1),
        ([events(INVALID + HEALTHY, size=9)], {}, INVALID + HEALTHY, 1),
        ([events(API_ERROR)], {"resend_writes": "refused"}, API_ERROR, 1),
        ([events(HEALTHY + OVERLOADED)], {}, HEALTHY + OVERLOADED, 1),
        ([events(b": x\n\n" * 20000 + OVERLOADED, size=5000)], {}, b": x\n\n" * 20000 + OVERLOADED, 1),
    ],
    ids=["runs out", "runs out on a status", "one attempt", "lasting", "may have landed", "later", "far in"],
)
async def test_otherwise_the_event_passes_through(http, server, kind, answers, settings, body, requests):
    server.script(*answers)
    got = (await read(http, getattr(http, kind)(**settings)))[1]
    assert (got.endswith(body), got.count(b"event: error"), server.count) == (True, 1, requests)


@pytest.mark.parametrize(("answer", "cls"), [(401, errhttp.AuthFailed), (drop, errhttp.NetworkError)])
async def test_a_retry_that_fails_in_a_worse_way_is_raised(http, server, answer, cls):
    server.script(events(OVERLOADED), answer)
    with pytest.raises(cls) as caught:
        await read(http, http.client())
    assert (server.count, caught.value.may_have_landed) == (2, answer is drop)


async def test_nothing_is_looked_at_until_the_caller_reads(http, server):
    server.script(events(OVERLOADED))
    client = http.client(**http.one_connection())
    for _ in range(2):
        async with client.stream("POST", "/"):
            pass
    assert server.count == 2


@pytest.mark.parametrize(
    ("rules", "first"),
    [
        *(
            (rules, first)
            for rules in (None, INSPECT)
            for first in (b"data: 1\n\n", b"data: {}\r\n\r\n", b"data: 1\r\r")
        ),
        (None, b"plain text"),
        (None, b"data: no blank line\n"),
    ],
)
async def test_a_healthy_event_is_not_delayed(http, server, rules, first):
    arrived, got = threading.Event(), []
    server.script(chunked(200, lambda: (first if not index or arrived.wait(5) else b"late" for index in range(2)), SSE))
    async with http.client(rules=rules).stream("POST", "/") as response:
        await http.each_chunk(response, lambda chunk: got.append(chunk) or arrived.set())
    assert got == [first, first]


async def test_keep_alives_are_not_held_for_long_and_still_hide_nothing(http, server, clock):
    arrived, got = threading.Event(), []

    def slowly():
        while not arrived.wait(0.005):
            clock.advance(1)
            yield b": wait\n\n"
        yield OVERLOADED

    server.script(chunked(200, slowly, SSE), events(HEALTHY, gzip=True))
    async with http.client().stream("POST", "/") as response:
        await http.each_chunk(response, lambda chunk: got.append(chunk) or arrived.set())
    assert b"".join(got).replace(b": wait\n\n", b"") == HEALTHY


GREETINGS = [b": connected\n\n", b": connected\n", b"event: ping\n\n", PINGS, b"retry: 500\n", b"event: ready\n\n"]
GREETINGS += [b"event: ping\n", b'data: {"type":"ping"}\n']


def greeting_first(greeting, greeted, then, gzip):
    """A server that says nothing more until the client has seen its greeting."""

    def chunks():
        packer = zlib.compressobj(wbits=31)
        yield packer.compress(greeting) + packer.flush(zlib.Z_SYNC_FLUSH) if gzip else greeting
        rest = then if greeted.acquire(timeout=5) else b"data: too late\n\n"
        yield packer.compress(rest) + packer.flush() if gzip else rest

    return chunked(200, chunks, {**SSE, **({"content-encoding": "gzip"} if gzip else {})})


@pytest.mark.parametrize("gzip", [False, True])
@pytest.mark.parametrize("kind", ["client", "transported"])
async def test_a_greeting_is_handed_on_at_once_and_an_error_after_it_is_retried(http, server, kind, gzip):
    client, greeted = getattr(http, kind)(), threading.Semaphore(0)
    for greeting in GREETINGS:
        got = bytearray()
        rests = [b"\n" + then for then in (OVERLOADED, OVERLOADED, HEALTHY)]
        server.script(*(greeting_first(greeting, greeted, rest, gzip) for rest in rests))

        def receive(chunk, got=got, greeting=greeting):
            got += chunk
            if chunk and got.endswith(greeting):
                greeted.release()

        async with client.stream("GET", "/") as response:
            await http.each_chunk(response, receive)
        assert got.replace(greeting, b"").lstrip(b"\n") == HEALTHY
        assert got.count(greeting) == 3


async def test_a_comment_is_handed_on_at_once_from_an_inspected_stream(http, server):
    greeted = threading.Semaphore(0)
    server.script(greeting_first(b": connected\n", greeted, HEALTHY, gzip=False))
    got = []
    async with http.client(rules=INSPECT).stream("GET", "/") as response:
        await http.each_chunk(response, lambda chunk: got.append(chunk) or greeted.release())
    assert b"".join(got) == b": connected\n" + HEALTHY


async def test_errors_after_greetings_still_use_up_the_users_stop(http, server):
    server.script(events(PINGS + OVERLOADED, size=5))
    await read(http, http.client(stop=tenacity.stop_after_attempt(3)))
    assert server.count == 3


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("ignored", [b"x-trace: 1\n\n", b"x-trace: 1\n", b"event: open\n\n", b"id: 7\n\n", b"data\n\n"])
async def test_what_the_standard_ignores_hides_no_error(http, server, ignored, size):
    server.script(events(ignored + OVERLOADED, size=size), events(HEALTHY))
    body = (await read(http, http.client()))[1]
    assert (body.endswith(HEALTHY), b"error" in body, server.count) == (True, False, 2)


@pytest.mark.parametrize("header", [{"etag": '"1"'}, {"accept-ranges": "bytes"}], ids=str)
async def test_a_stored_file_of_json_lines_is_not_an_event_stream(http, server, header):
    stored = b'{"error": "Request timed out"}\n{"id": 2}\n'
    server.script(reply(200, body=stored, content_type="application/x-ndjson", headers=header))
    client = http.client(rules=INSPECT)
    assert (await client.get("/")).content == (await read(http, client, method="GET"))[1] == stored
    assert server.count == 2


async def test_a_failed_item_at_the_start_of_a_batchs_results_is_not_retried(http, server):
    results = b'{"error": {"code": "rate_limit_exceeded"}}\n{"id": 2, "created": true}\n'
    server.script(reply(200, body=results, content_type="application/x-ndjson"))
    client = http.client()
    assert (await client.post("/bulk")).content == (await read(http, client))[1] == results
    assert server.count == 2


def sse(*documents):
    return b"".join(b"data: %b\n\n" % json.dumps(document).encode() for document in documents)


@pytest.mark.parametrize(
    ("event", "code"),
    [
        (OVERLOADED, "server_error"),
        (sse({"error": {"message": "No", "type": "insufficient_quota", "code": None}}), "insufficient_credits"),
        (sse({"type": "error", "code": "rate_limit_exceeded", "message": "No", "sequence_number": 2}), "rate_limited"),
        (
            b"event: response.failed\n"
            + sse(
                {"type": "response.failed", "response": {"id": "r", "error": {"code": "server_error", "message": "x"}}}
            ),
            "server_error",
        ),
        (sse({"error": {"code": 429, "message": "No", "status": "RESOURCE_EXHAUSTED"}}), "rate_limited"),
        (json.dumps({"error": {"code": 503, "status": "UNAVAILABLE"}}, indent=2).encode(), "server_error"),
        (
            sse({"id": "g", "error": {"code": 502, "message": "x"}, "choices": [{"finish_reason": "error"}]}),
            "server_error",
        ),
        (sse({"id": "g", "choices": [{"error": {"code": 402, "message": "x"}}]}), "insufficient_credits"),
        (b"event: error\ndata: it broke\n\n", "request_failed"),
    ],
    ids=["anthropic", "chat", "responses", "failed", "google", "google bare", "openrouter", "in a choice", "text"],
)
async def test_inspect_streams_raises_after_the_events_before(http, server, event, code):
    server.script(events(HEALTHY + event, gzip=True))
    got = []
    with pytest.raises(errhttp.Error) as caught:
        await read(http, http.client(rules=INSPECT), got)
    assert (caught.value.code, b"".join(got), server.count, caught.value.may_have_landed) == (code, HEALTHY, 1, True)


async def test_inspect_streams_reads_json_lines(http, server):
    lines = b'{"response": "a"}\n{"custom_id": "1", "error": {"code": "server_error"}}\n'
    server.script(events(lines + b'{"error": "model crashed"}', headers={"content-type": "application/x-ndjson"}))
    got = []
    with pytest.raises(errhttp.Error, match="model crashed"):
        await read(http, http.client(rules=INSPECT), got)
    assert b"".join(got) == lines


@pytest.mark.parametrize("streamed", [True, False])
async def test_inspect_streams_raises_the_opening_error_once_retries_run_out(http, server, streamed):
    server.script(events(OVERLOADED))
    seen = []
    client = http.client(rules=INSPECT, attempts=3, on_event=seen.append)
    with pytest.raises(errhttp.ServerError) as caught:
        await (read(http, client) if streamed else client.post("/"))
    error = caught.value
    assert (len(error.attempts), error.stop_reason, error.may_have_landed) == (3, "attempts", False)
    assert [event.kind for event in seen] == ["retry", "retry", "give_up"]


async def test_text_about_errors_is_never_one(http, server):
    said = OVERLOADED.decode()
    body = sse(
        {"choices": [{"delta": {"content": said}}], "error": None},
        {"type": "content_block_delta", "delta": {"text": said}},
        {"jsonrpc": "2.0", "id": 1, "error": {"code": -32603, "message": "Internal error"}},
        {"response": {"error": "overloaded"}},
        "error: overloaded",
    )
    for start in range(5):
        server.script(events(part := b"data:".join([b"", *body.split(b"\ndata:")[start:]]) if start else body))
        assert (await read(http, http.client(rules=INSPECT)))[1] == part
    assert server.count == 5


async def test_a_mounted_client_raises_nothing_for_an_event(http, server):
    server.script(events(HEALTHY + OVERLOADED))
    assert (await read(http, http.mounted(rules=INSPECT)))[1] == HEALTHY + OVERLOADED


@pytest.mark.parametrize("kind", ["client", "mounted", "transported"])
@pytest.mark.parametrize("method", ["GET", "POST"])
async def test_a_stream_that_is_cut_is_tagged(http, server, kind, method):
    server.script(cut_after(HEALTHY))
    got = []
    with pytest.raises(http.library.RemoteProtocolError) as caught:
        await read(http, getattr(http, kind)(), got, method)
    error = errhttp.from_exception(caught.value)
    assert (error is caught.value, error.code) == (kind == "client", "network_error")
    assert (got, server.count, error.may_have_landed) == ([HEALTHY], 1, method == "POST")


async def test_a_stream_that_stalls_times_out(http, server):
    over = threading.Event()
    server.script(chunked(200, lambda: (HEALTHY for index in range(2) if not index or over.wait(5)), SSE))
    with pytest.raises(errhttp.TimedOut) as caught:
        await read(http, http.client(timeout=http.library.Timeout(5, read=0.1)))
    over.set()
    assert (isinstance(caught.value, http.library.ReadTimeout), caught.value.may_have_landed) == (True, True)


async def test_a_retried_stream_is_authenticated_afresh(http, server):
    tokens = iter("abc")
    server.script(events(OVERLOADED, **{"set-cookie": "route=a"}), reply(503, set_cookie="route=b"), events(HEALTHY))
    await read(http, http.client(auth=lambda request: request.headers.update({"x-token": next(tokens)}) or request))
    assert (server.header("x-token"), server.header("cookie")) == (list("abc"), [None, "route=a", "route=b"])


async def test_a_stream_that_is_left_half_read_frees_its_connection(http, server):
    server.script(events(HEALTHY * 50, size=10))
    client = http.client(rules=INSPECT, **http.one_connection())
    for _ in range(3):
        with contextlib.suppress(ZeroDivisionError):
            async with client.stream("GET", "/") as response:
                await http.each_chunk(response, lambda chunk: 1 / 0)
    assert server.count == 3


@pytest.mark.parametrize("rules", [None, INSPECT], ids=["default", "inspected"])
async def test_a_mock_that_holds_its_whole_body_is_treated_alike(http, rules):
    bodies = iter([OVERLOADED, HEALTHY])
    mock = http.library.MockTransport(lambda request: http.library.Response(200, headers=SSE, content=next(bodies)))
    assert (await read(http, http.client(transport=mock, rules=rules)))[1] == HEALTHY
