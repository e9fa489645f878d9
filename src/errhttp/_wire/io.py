"""The few operations in which sync and async differ.

Everything above is written once, as coroutines that take an `IO`. With a `BlockingIO` they never
suspend, so `run` finishes them in one step, with no event loop.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Coroutine, Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar, cast

import anyio
import httpx

from .._classifying.libraries import Library
from .._errors.codes import bad_type
from . import clock

T = TypeVar("T")

Transport = httpx.BaseTransport | httpx.AsyncBaseTransport
Stream = httpx.SyncByteStream | httpx.AsyncByteStream
Chunks = Iterator[bytes] | AsyncIterator[bytes]
AuthFlow = Generator[httpx.Request, httpx.Response, None] | AsyncGenerator[httpx.Request, httpx.Response]


class ClientClosed(RuntimeError):
    """Ends a sleep when the client that it is for is closed."""


class IO:
    """Async I/O, on asyncio or trio. `is_closed` tells whether the client that it serves was closed."""

    def __init__(self, is_closed: Callable[[], bool] = bool) -> None:
        self.is_closed = is_closed

    def check_open(self) -> None:
        if self.is_closed():
            raise ClientClosed("the client was closed")

    async def send(self, transport: Transport, request: httpx.Request) -> httpx.Response:
        return await cast("httpx.AsyncBaseTransport", transport).handle_async_request(request)

    def chunks(self, stream: Stream) -> Chunks:
        return cast("httpx.AsyncByteStream", stream).__aiter__()

    async def next_chunk(self, chunks: Chunks) -> bytes | None:
        return await anext(cast("AsyncIterator[bytes]", chunks), None)

    async def read(self, message: httpx.Request | httpx.Response) -> None:
        await message.aread()

    async def close(self, closable: object) -> None:
        if hasattr(closable, "aclose"):
            await closable.aclose()

    async def sleep(self, seconds: float) -> None:
        await clock.asleep(seconds, self.is_closed)
        self.check_open()

    async def within(self, seconds: float, operation: Awaitable[T], late: Callable[[], Exception]) -> T:
        """Cancel an operation that takes too long. Blocking I/O cannot be cancelled, and has to time itself out."""
        with anyio.move_on_after(seconds):
            return await operation
        raise late()

    async def call(self, function: Callable[..., T | Awaitable[T]], /, *args: object, **kwargs: object) -> T:
        """Call a function of the user's, which may be async."""
        result = function(*args, **kwargs)
        return cast("T", await result if inspect.isawaitable(result) else result)

    def auth_flow(self, auth: httpx.Auth, request: httpx.Request) -> AuthFlow:
        return auth.async_auth_flow(request)

    async def next_step(self, flow: AuthFlow, response: httpx.Response | None) -> httpx.Request | None:
        try:
            return await cast("AsyncGenerator[httpx.Request, httpx.Response | None]", flow).asend(response)
        except StopAsyncIteration:
            return None


class BlockingIO(IO):
    async def send(self, transport: Transport, request: httpx.Request) -> httpx.Response:
        return cast("httpx.BaseTransport", transport).handle_request(request)

    def chunks(self, stream: Stream) -> Chunks:
        return iter(cast("httpx.SyncByteStream", stream))

    async def next_chunk(self, chunks: Chunks) -> bytes | None:
        return next(cast("Iterator[bytes]", chunks), None)

    async def read(self, message: httpx.Request | httpx.Response) -> None:
        message.read()

    async def close(self, closable: object) -> None:
        if hasattr(closable, "close"):
            closable.close()

    async def sleep(self, seconds: float) -> None:
        clock.sleep(seconds, self.is_closed)
        self.check_open()

    async def within(self, seconds: float, operation: Awaitable[T], late: Callable[[], Exception]) -> T:
        return await operation

    async def call(self, function: Callable[..., T | Awaitable[T]], /, *args: object, **kwargs: object) -> T:
        result = function(*args, **kwargs)
        if inspect.iscoroutine(result):
            result.close()
            raise bad_type(f"{getattr(function, '__name__', function)} is async, so it needs an async client")
        return cast("T", result)

    def auth_flow(self, auth: httpx.Auth, request: httpx.Request) -> AuthFlow:
        return auth.sync_auth_flow(request)

    async def next_step(self, flow: AuthFlow, response: httpx.Response | None) -> httpx.Request | None:
        try:
            return cast("Generator[httpx.Request, httpx.Response | None, None]", flow).send(response)
        except StopIteration:
            return None


# For work that belongs to no client.
ASYNC = IO()
BLOCKING = BlockingIO()


def run(coroutine: Coroutine[object, None, T]) -> T:
    """Finish a coroutine that was given a `BlockingIO`."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        return cast("T", done.value)
    raise AssertionError("a blocking call was suspended")  # pragma: no cover


_SHORTEST = 0.01  # a socket with a timeout of zero would not wait at all, and fail in another way


@dataclass
class AttemptTimer:
    io: IO
    library: Library
    ends_at: float

    @property
    def left(self) -> float:
        return max(self.ends_at - clock.now(), _SHORTEST)

    def lift(self) -> None:
        self.ends_at = math.inf

    @property
    def is_over(self) -> bool:
        return self.ends_at < math.inf and clock.now() >= self.ends_at

    def bound(self, operation: Awaitable[T]) -> Awaitable[T]:
        return operation if self.ends_at == math.inf else self.io.within(self.left, operation, self.timeout)

    def timeout(self) -> Exception:
        return self.library.ReadTimeout("the time for this attempt ran out")


class CappedTimeouts(dict[str, float | None]):
    """The `timeout` extension for blocking I/O. httpcore looks it up as each stage begins, and gets the time left."""

    def __init__(self, timeouts: Mapping[str, float | None], timer: AttemptTimer) -> None:
        super().__init__(timeouts)
        self._timer = timer

    def get(self, stage: str, default: float | None = None) -> float | None:  # type: ignore[override]
        own, left = super().get(stage, default), self._timer.left
        return own if left == math.inf else min(left, math.inf if own is None else own)
