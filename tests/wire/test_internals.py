"""A library version that lacks a private name gives a clear error, and never causes a write to be repeated."""

import importlib
import io
from pathlib import Path

import pytest
from loopback import OK, chunked, closed_port_url, drop
from packaging.requirements import Requirement
from wires import Http2Server

import errhttp
from errhttp._wire import internals


def core_of(http):
    return importlib.import_module(http.library.__name__.replace("httpx", "httpcore"))


def unsupported(library, name):
    return pytest.raises(errhttp.UsageError, match=f"{library.__name__} {library.__version__} is not supported.*{name}")


def renamed(event, info):
    return event.replace("send_request_headers", "send_head"), info


def all_renamed(event, info):
    return event.upper(), info


def without_details(event, info):
    return event, {}


def with_another_request(event, info):
    return event, {**info, "request": object()}


def removed(event, info):
    return None if "send_request_headers" in event else (event, info)


def setup_only(event, info):
    return (event, info) if event.startswith("connection.") else None


def no_events(event, info):
    return None


@pytest.fixture(params=[renamed, all_renamed, without_details, with_another_request, removed, setup_only, no_events])
def changed_trace(request, http, monkeypatch):
    """Make httpcore pass its trace events through a function that changes or drops them."""
    cls = importlib.import_module(f"{core_of(http).__name__}._trace").Trace
    original = cls.__init__

    def __init__(self, *args, **kwargs):
        original(self, *args, **kwargs)
        callback = self.trace_extension

        def changed(event, info):
            if arguments := request.param(event, info):
                return callback(*arguments)
            return http.hook(lambda: None)()

        self.trace_extension = callback and changed

    monkeypatch.setattr(cls, "__init__", __init__)


async def test_a_lost_post_is_sent_once_whatever_the_trace_says(http, server, changed_trace):
    server.script(drop)
    with pytest.raises(errhttp.NetworkError) as caught:
        await http.client().post("/", json={})
    assert (server.count, caught.value.may_have_landed) == (1, True)

    with Http2Server(("reset", 2)) as http2, pytest.raises(errhttp.NetworkError) as caught:
        await http.client(http1=False, http2=True).post(http2.url, json={})
    assert (len(http2.requests), caught.value.may_have_landed) == (1, True)


@pytest.mark.parametrize("changed_trace", [renamed, without_details, no_events], indirect=True)
async def test_a_post_that_could_not_connect_is_still_retried(http, changed_trace):
    with pytest.raises(errhttp.NetworkError) as caught:
        await http.client().post(closed_port_url())
    assert (len(caught.value.attempts), caught.value.may_have_landed) == (5, False)


@pytest.mark.parametrize("name", ["_max_connections", "_http2"])
async def test_a_missing_pool_setting(http, server, name):
    inner = http.inner()
    delattr(inner._pool, name)
    with unsupported(core_of(http), name):
        await http.client(transport=inner).get("/")
    assert server.count == 0


async def test_a_missing_auth_builder(http, server, monkeypatch):
    client, request = http.plain(auth=("a", "b")).raw, http.library.Request("GET", server.url)
    assert internals.auth_for(client, request, http.library.USE_CLIENT_DEFAULT) is client.auth
    monkeypatch.delattr(http.library._client.BaseClient, "_build_request_auth")
    with unsupported(http.library, "_build_request_auth"):
        internals.auth_for(client, request, None)


@pytest.mark.parametrize("name", ["_get_content_decoder", "_decoder"])
async def test_a_missing_decoder(http, server, monkeypatch, name):
    if name == "_decoder":
        monkeypatch.setattr(http.library.Response, "_get_content_decoder", lambda self: None)
    else:
        monkeypatch.delattr(http.library.Response, name)
    server.script(chunked(200, lambda: [b"data: 1\n\n"], {"content-type": "text/event-stream"}))
    with unsupported(http.library, name):
        async with http.client().stream("GET", "/") as response:
            await http.read(response)


@pytest.mark.parametrize("name", ["_stream", "fields", "file", "MultipartStream", "IteratorByteStream"])
async def test_a_missing_part_of_a_request_body(http, server, monkeypatch, name):
    client = http.client()
    is_multipart = name in ("fields", "file", "MultipartStream")
    body = {"files": {"a": io.BytesIO(b"x")}} if is_multipart else {"content": http.body([b"x"])}
    request = client.raw.build_request("PUT", "/", **body)
    owners = {
        "file": request.stream.fields[0] if is_multipart else None,
        "MultipartStream": http.library._multipart,
        "IteratorByteStream": http.library._content,
    }
    monkeypatch.delattr(owners.get(name, request.stream), name)
    with unsupported(http.library, name):
        await client.send(request)
    assert server.count == 0


async def test_a_third_party_stream_needs_none_of_the_names(http, server):
    class IteratorByteStream(http.library.SyncByteStream, http.library.AsyncByteStream):
        def iter_chunks(self):
            yield b"x"

        __iter__ = iter_chunks

        async def __aiter__(self):
            yield b"x"

    server.script(OK)
    request = http.library.Request("PUT", server.url, headers={"content-length": "1", "host": "a"})
    request.stream = IteratorByteStream()
    assert (await http.client().send(request)).is_success
    assert server.requests[0].body == b"x"


@pytest.mark.parametrize(
    ("name", "tested", "major"), [("httpx", "0.28", 1), ("httpx2", "2.18", 3), ("respx", "0.23", 1)]
)
def test_the_next_major_version_is_excluded(name, tested, major):
    tomllib = pytest.importorskip("tomllib")
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    requirements = map(Requirement, [*project["dependencies"], *extras["httpx2"], *extras["testing"]])
    (allowed,) = (one.specifier for one in requirements if one.name == name)
    versions = [tested, f"{major}.0.dev6", f"{major}.0rc1", f"{major}.0"]
    assert list(allowed.filter(versions, prereleases=True)) == [tested]
