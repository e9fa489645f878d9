"""Make many calls at once from one test, which is written once for threads, asyncio and trio."""

import contextlib
import threading
import time

import anyio
import pytest
from flavours import LIBRARIES, MODES, Flavour
from loopback import OK
from redis_server import redis_server  # noqa: F401

import errhttp
from errhttp._load.admission import admission_to
from errhttp._wire.io import ASYNC, BLOCKING, run

PATIENCE = 20  # the seconds after which a test that waits for something fails
ENTRIES = ("client", "mount", "transport")


class Crowd(Flavour):
    def __init__(self, library, mode, entry, url):
        super().__init__(library, mode, url)
        self.entry = entry

    def connect(self, size=100, *, pool=PATIENCE, wire=None, settings=None, **arguments):
        """A client by this crowd's way in. `wire` is for its transport, and `settings` are errhttp's."""
        wire = {"limits": self.library.Limits(max_connections=size), **(wire or {})}
        arguments, settings = {"timeout": self.library.Timeout(PATIENCE, pool=pool), **arguments}, settings or {}
        if self.entry == "transport":
            return self.plain(transport=self.errhttp.Transport(self.inner(**wire), **settings), **arguments)
        if self.entry == "client":
            return self.client(**wire, **arguments, **settings)
        client = self.plain(**wire, **arguments)
        errhttp.mount(client.raw, **settings)
        return client

    def gate(self, client, transport=None):
        admission = admission_to(ASYNC if self.is_async else BLOCKING, transport or client.raw._transport)
        return admission and admission.connections

    def flow(self, coroutine_function):
        """A hook or the like, from a coroutine function that may use the crowd's clients."""
        return coroutine_function if self.is_async else lambda *args: run(coroutine_function(*args))

    async def pause(self, seconds):
        await anyio.sleep(seconds) if self.is_async else time.sleep(seconds)

    async def until(self, condition):
        give_up_at = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < give_up_at, "it never happened"
            await self.pause(0.002)

    @contextlib.asynccontextmanager
    async def together(self):
        """Give `start(function, *args)`. `start.ended` lists the outcomes: a status, an exception, or a result."""
        threads = []

        async def call(function, args):
            try:
                result = await function(*args)
            except Exception as exc:
                result = exc
            start.ended.append(getattr(result, "status", getattr(result, "status_code", None)) or result)

        def start(function, *args):
            if self.is_async:
                tasks.start_soon(call, function, args)
            else:
                threads.append(threading.Thread(target=run, args=(call(function, args),), daemon=True))
                threads[-1].start()

        start.ended = []
        if self.is_async:
            with anyio.fail_after(2 * PATIENCE):
                async with anyio.create_task_group() as tasks:
                    start.cancel = tasks.cancel_scope.cancel
                    yield start
        else:
            yield start
            await self.until(lambda: len(start.ended) == len(threads))

    async def gather(self, count, function, *args):
        async with self.together() as start:
            for _ in range(count):
                start(function, *args)
        return start.ended


def _crowds(choose):
    """Each way in comes with each library and each mode, though not with each pair of them."""
    every = [
        (library, mode, ENTRIES[(row + column) % 3])
        for row, library in enumerate(LIBRARIES)
        for column, mode in enumerate(MODES)
    ]

    @pytest.fixture(params=choose(every), ids="-".join)
    def fixture(request, server):
        return Crowd(*request.param, server.url)

    return fixture


crowd = _crowds(list)
async_crowd = _crowds(lambda every: [one for one in every if one[1] != "sync"])
small_crowd = _crowds(lambda every: every[::2])  # for a test that has to let time pass
every_crowd = _crowds(lambda every: [(library, mode, entry) for library, mode, _ in every for entry in ENTRIES])


@pytest.fixture
def rare_checks(monkeypatch):
    """Waiting calls wake less often. In minutes of virtual time, those checks take most of the real time."""
    monkeypatch.setattr("errhttp._load.gate._CHECK_INTERVAL", 1)
    monkeypatch.setattr("errhttp._wire.clock._CHECK_INTERVAL", 10)


class Held:
    """An answer that the server keeps back until it is let go."""

    def __init__(self):
        self._turns = threading.Semaphore(0)

    def __call__(self, handler):
        self._turns.acquire(timeout=PATIENCE)
        return OK

    def let_go(self, count=1000):
        self._turns.release(count)


@pytest.fixture
def held(server):
    """What `server` answers at /held. Elsewhere it answers at once."""
    answer = Held()
    server.script(OK)
    server.script(answer, path="/held")
    yield answer
    answer.let_go()
