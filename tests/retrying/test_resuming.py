"""A GET that is cut goes on where it stopped, and never joins two versions of a file."""

import gzip
import random
import re

import pytest
from loopback import drop, reply

import errhttp

FILE, OTHER = (random.Random(seed).randbytes(250_000) for seed in (1, 2))
DATES = {"last-modified": "Sun, 06 Nov 1994 08:49:37 GMT", "date": "Sun, 06 Nov 1994 09:00:00 GMT", "etag": None}


def serve(content=FILE, *, carries=100_000, honours=True, spans=None, lies=None, **headers):
    """A file server. It ends a connection after `carries` bytes, and gives a range of at most `spans`."""
    headers = {"accept-ranges": "bytes", "etag": f'"{hash(content)}"', **headers}

    def answer(handler):
        asked, status, body, own = re.match(r"bytes=(\d+)-(\d*)", handler.headers["range"] or ""), 200, content, {}
        if asked and honours and handler.headers["if-range"] in (None, headers["etag"] or headers.get("last-modified")):
            first = int(asked[1])
            status, body = 206, content[first : int(asked[2] or len(content)) + 1][:spans]
            own = {"content-range": f"bytes {first}-{first + len(body) - 1}/{len(content)}", **(lies or {})}
        fields = {"content-length": len(body), **headers, **own}
        handler.begin(status, {name: value for name, value in fields.items() if value is not None})
        handler.wfile.write(body[:carries])
        return drop if len(body) > carries else None

    return answer


@pytest.fixture(params=["streamed", "whole"])
def get(request, http):
    async def get(client, got=None, **arguments):
        if request.param == "whole":
            response = await client.get("/", **arguments)
            return response, response.content
        got = [] if got is None else got
        async with client.stream("GET", "/", **arguments) as response:
            await http.each_chunk(response, got.append)
        return response, b"".join(got)

    get.streams = request.param == "streamed"
    return get


@pytest.mark.parametrize("kind", ["client", "mounted", "transported"])
async def test_a_download_is_resumed(http, server, get, kind):
    server.script(serve())
    response, body = await get(getattr(http, kind)())
    assert (body == FILE, response.status_code, response.headers["content-length"]) == (True, 200, "250000")
    assert server.header("range") == [None, "bytes=100000-", "bytes=200000-"]
    assert server.header("if-range")[1:] == [response.headers["etag"]] * 2
    assert (response.extensions["errhttp_attempts"], "range" in response.request.headers) == (3, False)


async def test_progress_uses_up_neither_attempts_nor_the_deadline(http, server, get, clock):
    def slowly(handler):
        clock.advance(5)
        return serve(carries=20_000) if server.count % 2 else 503

    server.script(slowly)
    assert (await get(http.client(attempts=2, deadline=8, **http.one_connection())))[1] == FILE


async def test_attempts_without_progress_run_out(http, server, get):
    server.script(serve(), serve(carries=0))
    with pytest.raises(errhttp.NetworkError) as caught:
        await get(http.client(attempts=3))
    assert (server.count, caught.value.stop_reason) == (4, "attempts")


@pytest.mark.parametrize(
    "second",
    [
        serve(OTHER, carries=10**6),
        serve(carries=10**6, honours=False),
        serve(carries=10**6, lies={"etag": '"other"'}),
        serve(carries=10**6, lies={"content-range": "bytes 0-149999/250000"}),
        serve(carries=10**6, lies={"content-range": "bytes 100000-249999/250001"}),
        serve(carries=10**6, lies={"content-encoding": "gzip"}),
        416,
    ],
    ids=["changed", "ignored", "tag", "start", "total", "coding", "416"],
)
async def test_two_versions_are_never_joined(http, server, get, second):
    server.script(serve(), second, serve(OTHER, carries=10**6))
    got = []
    if get.streams:
        with pytest.raises(errhttp.NetworkError, match="same file"):
            await get(http.client(), got)
        assert (b"".join(got) == FILE[:100_000], server.count) == (True, 2)
    else:
        assert (await get(http.client()))[1] in (FILE, OTHER)
        assert server.header("range")[2:] in ([], [None])


async def test_a_range_with_an_unknown_total_is_accepted(http, server, get):
    server.script(serve(), serve(carries=10**6, lies={"content-range": "bytes 100000-249999/*"}))
    assert ((await get(http.client()))[1] == FILE, server.count) == (True, 2)


async def test_a_file_of_unknown_length_is_requested_until_nothing_is_left(http, server, get):
    def first(handler):
        handler.begin(200, {"accept-ranges": "bytes", "etag": f'"{hash(FILE)}"', "transfer-encoding": "chunked"})
        handler.wfile.write(b"%x\r\n%b\r\n" % (100_000, FILE[:100_000]))
        return drop

    parts = [
        serve(spans=100_000, lies={"content-range": f"bytes {span}/*"}) for span in ("100000-199999", "200000-249999")
    ]
    server.script(first, *parts, reply(416, body=b"nothing is left"))
    assert ((await get(http.client()))[1] == FILE, server.count) == (True, 4)


async def test_a_file_that_keeps_starting_over_uses_up_attempts(http, server):
    server.script(serve(honours=False))
    with pytest.raises(errhttp.NetworkError):
        await http.client().get("/")
    assert server.count == 5


@pytest.mark.parametrize(
    "headers",
    [
        {"etag": 'W/"weak"'},
        {"etag": None},
        {"accept-ranges": "none"},
        {**DATES, "date": DATES["last-modified"]},
        {**DATES, "etag": 'W/"weak"'},
    ],
    ids=str,
)
async def test_without_ranges_or_a_strong_validator_nothing_is_resumed(http, server, get, headers):
    server.script(serve(**headers))
    with pytest.raises(errhttp.NetworkError):
        await get(http.client())
    assert server.header("range") == [None] * (1 if get.streams else 5)


@pytest.mark.parametrize(
    ("answer", "asked", "expected"),
    [
        (serve(**DATES), None, FILE),
        (serve(spans=30_000), None, FILE),
        (serve(gzip.compress(FILE), **{"content-encoding": "gzip"}), None, FILE),
        (serve(), "bytes=1000-219999", FILE[1000:220_000]),
        (serve(), "bytes=1000-", FILE[1000:]),
    ],
    ids=["date", "short ranges", "gzip", "own range", "own open range"],
)
async def test_other_downloads_that_resume(http, server, get, answer, asked, expected):
    server.script(answer)
    response, body = await get(http.client(), headers={"Range": asked} if asked else {})
    assert (body == expected, response.status_code) == (True, 206 if asked else 200)


@pytest.mark.parametrize("kind", ["client", "mounted"])
async def test_a_stream_whose_file_is_gone_raises(http, server, kind):
    server.script(serve(), 404)
    with pytest.raises(http.library.HTTPError) as caught:
        async with getattr(http, kind)().stream("GET", "/") as response:
            await http.read(response)
    assert errhttp.from_exception(caught.value).code == "not_found"


async def test_a_write_is_never_resumed(http, server):
    server.script(serve())
    with pytest.raises(errhttp.NetworkError):
        await http.client().post("/")
    assert server.count == 1
