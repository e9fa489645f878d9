"""An async client that is kept from one event loop to the next."""

import asyncio
import gc
import importlib

import anyio
import pytest
from flavours import LIBRARIES, NO_CERTIFICATES
from loopback import OK
from wires import Http2Server

import errhttp

# A closed loop cannot close its sockets, so the garbage collector does, with a warning.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(autouse=True)
def collect_old_sockets():
    yield
    gc.collect()  # frees the client, which lets go of its pool
    gc.collect()


@pytest.fixture(params=LIBRARIES)
def library(request):
    return importlib.import_module(request.param)


@pytest.mark.parametrize("size", [2, None])
@pytest.mark.parametrize("entry", ["mount", "transport"])
def test_each_write_is_sent_once_and_succeeds(library, server, entry, size):
    server.script(OK)
    inner = library.AsyncHTTPTransport(verify=NO_CERTIFICATES, limits=library.Limits(max_connections=size))
    module = errhttp if library.__name__ == "httpx" else importlib.import_module("errhttp.httpx2")
    client = library.AsyncClient(transport=inner if entry == "mount" else module.Transport(inner))
    if entry == "mount":
        errhttp.mount(client)

    async def main():
        async with anyio.create_task_group() as tasks:
            for _ in range(4):
                tasks.start_soon(client.post, server.url)

    for backend in ("asyncio", "asyncio", "trio", "trio", "asyncio"):
        anyio.run(main, backend=backend)
    assert server.count == 20


def test_loops_that_take_turns_without_being_closed(library, server):
    server.script(OK)
    client = errhttp.mount(library.AsyncClient(verify=NO_CERTIFICATES))
    first, second = asyncio.new_event_loop(), asyncio.new_event_loop()
    for loop in (first, first, second, first):
        loop.run_until_complete(client.post(server.url))
    first.close()
    second.close()
    assert (server.count, server.connections) == (4, 3)


def test_http2(library):
    client = errhttp.mount(library.AsyncClient(verify=NO_CERTIFICATES, http1=False, http2=True))
    with Http2Server(200) as server:
        assert [asyncio.run(client.post(server.url)).extensions["errhttp_attempts"] for _ in range(3)] == [1] * 3


def test_with_a_hidden_pool_a_read_is_retried_and_a_write_is_not(library, server):
    server.script(OK)
    inner = library.AsyncHTTPTransport(verify=NO_CERTIFICATES)

    class Hiding(library.AsyncBaseTransport):
        async def handle_async_request(self, request):
            return await inner.handle_async_request(request)

    client = errhttp.mount(library.AsyncClient(transport=Hiding()), backoff=0.001)
    assert [asyncio.run(client.get(server.url)).status_code for _ in range(2)] == [200] * 2
    with pytest.raises(library.ReadError) as caught:
        asyncio.run(client.post(server.url))
    error = errhttp.from_exception(caught.value)
    assert (error.may_have_landed, len(error.attempts)) == (True, 1)


def test_mounted_sdks_send_each_call_once(server):
    anthropic, groq = pytest.importorskip("anthropic"), pytest.importorskip("groq")
    server.script(OK)
    claude, llama = (
        cls(api_key="key", base_url=server.url, http_client=errhttp.mount(sdk.DefaultAsyncHttpxClient()))
        for sdk, cls in ((anthropic, anthropic.AsyncAnthropic), (groq, groq.AsyncGroq))
    )
    for _ in range(3):
        asyncio.run(claude.messages.create(model="m", max_tokens=1, messages=[]))
        asyncio.run(llama.chat.completions.create(model="m", messages=[]))
    assert server.count == 6
