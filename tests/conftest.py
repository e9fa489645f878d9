import gc
import inspect
import logging
import os
import socket

import pytest
from flavours import LIBRARIES, MODES, Flavour, run_test
from loopback import Server


@pytest.fixture(autouse=True, scope="module")
def small_heap():
    """Keep the collected tests and the imported SDKs out of later garbage collections, which they would slow down."""
    gc.collect()
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    run_test(pyfuncitem)
    return True


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Fail a test that would look up or reach anything but loopback."""
    strays = []
    connect, resolve = socket.socket.connect, socket.getaddrinfo

    def check(host):
        if host not in ("127.0.0.1", b"127.0.0.1"):
            strays.append(host)
            raise OSError(f"{host!r} is not loopback")

    def guarded_connect(self, address):
        check(address[0])
        return connect(self, address)

    def guarded_resolve(host, *args, **kwargs):
        check(host)
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket.socket, "connect", guarded_connect)
    monkeypatch.setattr(socket, "getaddrinfo", guarded_resolve)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    yield
    assert not strays


@pytest.fixture(autouse=True)
def readers_never_fail(caplog, request):
    """The classifier falls back to the status if a reader raises, which would hide the bug from a test."""
    yield
    fell_back = [one for one in caplog.get_records("call") if one.levelno >= logging.ERROR and "be read" in one.msg]
    assert not fell_back or "broken_reader" in request.node.name, fell_back[0].exc_text


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def other_server():
    with Server() as running:
        yield running


@pytest.fixture
def clock(errhttp_clock):
    return errhttp_clock


def _flavours(modes):
    return pytest.fixture(params=[f"{library}-{mode}" for library in LIBRARIES for mode in modes])


@_flavours(MODES)
def http(request, server, clock):
    """Makes clients for `server`, under the fake clock."""
    return Flavour(*request.param.split("-"), server.url)


@_flavours(MODES[1:])
def ahttp(request, server):
    """As `http`, but async only and in real time."""
    return Flavour(*request.param.split("-"), server.url)
