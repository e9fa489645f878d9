"""A body given as an iterable that is not an iterator."""

import pytest
from loopback import OK, reply

import errhttp

CHUNKS = [b"x" * 10] * 3


def iterable(http, passes):
    """A body whose each pass yields `passes()`."""

    class Blocking:
        def __iter__(self):
            return iter(passes())

    class Awaiting:
        def __aiter__(self):
            return http.body(passes())

    return Awaiting() if http.is_async else Blocking()


CHALLENGE = reply(401, www_authenticate='Digest realm="r", nonce="n", qop="auth"')


@pytest.mark.parametrize("first", [503, reply(307, location="/next"), CHALLENGE], ids=["503", "307", "digest"])
@pytest.mark.parametrize("kind", ["client", "mounted", "transported"])
async def test_one_that_starts_again_is_sent_again(http, server, kind, first):
    server.script(first, OK)
    arguments = {"follow_redirects": True, "auth": http.library.DigestAuth("user", "password")}
    assert (await getattr(http, kind)().post("/", content=iterable(http, lambda: CHUNKS), **arguments)).is_success
    assert [seen.body for seen in server.requests] == [b"".join(CHUNKS)] * 2


@pytest.mark.parametrize("second", [[], CHUNKS[:2], [b"y" * 30], None], ids=["empty", "shorter", "other", "failing"])
async def test_a_different_second_pass_never_reaches_the_server_as_a_request(http, server, second):
    server.script(503, OK)
    passes = iter([CHUNKS, second])
    with pytest.raises(errhttp.ServerError) as caught:
        await http.client().post("/", content=iterable(http, lambda: next(passes)))
    assert (caught.value.stop_reason, caught.value.may_have_landed, server.count) == ("body_not_replayable", False, 1)


async def test_a_different_second_pass_of_the_declared_length_is_not_sent_whole(http, server):
    server.script(503, OK)
    passes = iter([CHUNKS, [b"y" * 10] * 3])
    with pytest.raises(errhttp.ServerError):
        await http.client().post("/", content=iterable(http, lambda: next(passes)), headers={"Content-Length": "30"})
    assert b"y" * 30 not in [seen.body for seen in server.requests]


@pytest.mark.parametrize("restarts", [True, False])
async def test_an_interrupted_first_pass_is_followed_by_the_whole_body_or_by_none(http, server, restarts):
    inner, shared, calls = http.inner(), iter(CHUNKS), []

    def blocking(request):
        if len(calls) == 0:
            calls.append(next(iter(request.stream)))
            raise http.library.WriteError("reset")
        return inner.handle_request(request)

    async def awaiting(request):
        if len(calls) == 0:
            chunks = aiter(request.stream)
            calls.append(await anext(chunks))
            await chunks.aclose()
            raise http.library.WriteError("reset")
        return await inner.handle_async_request(request)

    class Interrupting(http.library.BaseTransport, http.library.AsyncBaseTransport):
        handle_request, handle_async_request = staticmethod(blocking), staticmethod(awaiting)
        close, aclose = getattr(inner, "close", None), getattr(inner, "aclose", None)

    server.script(OK)
    sending = http.client(transport=Interrupting()).put(
        "/", content=iterable(http, lambda: CHUNKS if restarts else shared)
    )
    if restarts:
        await sending
    else:
        with pytest.raises(errhttp.NetworkError):
            await sending
    assert [seen.body for seen in server.requests] == [b"".join(CHUNKS)] * restarts
