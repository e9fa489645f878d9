"""A call's request, and so its body, is freed without the garbage collector."""

import copy
import gc
import pickle
import sys
import weakref

import anyio
import pytest
from loopback import OK, closed_port_url, cut_off, drop, reply

import errhttp


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


def sign(request):
    request.headers["signature"] = "signed"
    return request


SCRIPTS = {
    "rejected": [400],
    "exhausted": [503],
    "retried": [503, OK],
    "lost": [drop],
    "lost, then sent": [drop, OK],
    "cut": [cut_off()],
    "cut, then sent": [cut_off(), OK],
}


@pytest.mark.parametrize("script", SCRIPTS.values(), ids=SCRIPTS)
@pytest.mark.parametrize("kind", ["client", "signed", "mounted"])
async def test_the_body_is_freed_when_the_call_ends(http, server, caplog, no_collector, kind, script):
    if sys.version_info >= (3, 12) and not isinstance(script[0], int):
        pytest.skip("httpx's own exceptions are part of a reference cycle from Python 3.12 on")
    caplog.set_level("ERROR", "errhttp")
    server.script(*script)
    settings = {"attempts": 2, "resend_writes": "always"}
    client = (
        http.mounted(**settings)
        if kind == "mounted"
        else http.client(auth=sign if kind == "signed" else None, **settings)
    )
    request = client.raw.build_request("POST", "/", content=b"body")
    body = weakref.ref(request.stream)
    try:  # noqa: SIM105
        await client.send(request)
    except http.library.HTTPError:
        pass
    del request
    if http.is_async:
        await anyio.sleep(0.001)  # the event loop keeps the context of the last read until its next iteration
    assert body() is None


async def test_a_response_keeps_its_error_after_the_error_is_dropped(http, server, no_collector):
    server.script(reply(404, {"message": "gone"}))
    response = await http.mounted().get("/")
    error = response.extensions["errhttp"]
    assert (error.message, error.stop_reason, error.response) == ("gone", "not_retryable", response)
    assert errhttp.classify(response) is error
    assert copy.copy(response.extensions)["errhttp"].message == "gone"


async def test_an_exception_keeps_its_error_after_the_error_is_dropped(http, no_collector):
    with pytest.raises(http.library.ConnectError) as caught:
        await http.mounted(attempts=2).get(closed_port_url())
    error = errhttp.from_exception(caught.value)
    assert (len(error.attempts), error.__cause__) == (2, caught.value)
    assert errhttp.from_exception(pickle.loads(pickle.dumps(caught.value))).stop_reason == "attempts"
