"""The operations that differ between sync and async code.

The rest of errhttp is written once, as coroutines that take an `IO`. With a `BlockingIO` those coroutines never
suspend, so `run` can finish them in one step without an event loop.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Coroutine, Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import anyio
import httpx

from .._classifying.libraries import Library
from .._errors.codes import bad_type
from . import clock
from .pools import close_stale_connections

T = TypeVar("T")

Transport = httpx.BaseTransport | httpx.AsyncBaseTransport
Chunks = Iterator[bytes] | AsyncIterator[bytes]
AuthFlow = Generator[httpx.Request, httpx.Response, None] | AsyncGenerator[httpx.Request, httpx.Response]


class ClientClosed(RuntimeError):
    """Raised in a call that is sleeping or queued when its client is closed."""


class IO:
    """Async I/O on asyncio or trio. `is_closed` reports whether the client has been closed."""

    def __init__(self, is_closed: Callable[[], bool] = bool) -> None:
        self.is_closed = is_closed

    def check_open(self) -> None:
        if self.is_closed():
            raise ClientClosed("the client was closed")

    async def send(self, transport: Any, request: httpx.Request) -> httpx.Response:
        await close_stale_connections(transport)
        response: httpx.Response = await transport.handle_async_request(request)
        return response

    def chunks(self, stream: Any) -> Chunks:
        chunks: Chunks = aiter(stream)
        return chunks

    async def next_chunk(self, chunks: Any) -> bytes | None:
        return await anext(chunks, None)

    async def read(self, message: httpx.Request | httpx.Response) -> None:
        await message.aread()

    async def close(self, closable: object) -> None:
        if hasattr(closable, "aclose"):
            await closable.aclose()

    async def sleep(self, seconds: float) -> None:
        await clock.asleep(seconds, self.is_closed)
        self.check_open()

    async def within(self, seconds: float, operation: Awaitable[T], late: Callable[[], Exception]) -> T:
        """Cancel the operation after `seconds`, and raise `late()`. Blocking I/O uses `CappedTimeouts` instead."""
        with anyio.move_on_after(seconds):
            return await operation
        raise late()

    async def call(self, function: Callable[..., T | Awaitable[T]], /, *args: object, **kwargs: object) -> T:
        """Call a user-supplied function, and await its result if it is async."""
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
    async def send(self, transport: Any, request: httpx.Request) -> httpx.Response:
        response: httpx.Response = transport.handle_request(request)
        return response

    def chunks(self, stream: Any) -> Chunks:
        chunks: Chunks = iter(stream)
        return chunks

    async def next_chunk(self, chunks: Any) -> bytes | None:
        return next(chunks, None)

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


# These instances are for work that is not tied to a client.
ASYNC = IO()
BLOCKING = BlockingIO()


def run(coroutine: Coroutine[object, None, T]) -> T:
    """Run a coroutine that uses a `BlockingIO` to completion, and return its result."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        result: T = done.value
        return result
    raise AssertionError("a blocking call was suspended")  # pragma: no cover


_MIN_TIMEOUT = 0.01  # a timeout of zero would make the socket non-blocking, and raise a different error


@dataclass
class AttemptTimer:
    """The time limit of one attempt."""

    io: IO
    library: Library
    ends_at: float

    @property
    def left(self) -> float:
        return max(self.ends_at - clock.now(), _MIN_TIMEOUT)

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
    """A `timeout` extension that limits blocking I/O to the time left for the attempt.

    httpcore calls `get` at the start of each stage (pool, connect, write, read), so each stage gets a current value.
    """

    def __init__(self, timeouts: Mapping[str, float | None], timer: AttemptTimer) -> None:
        super().__init__(timeouts)
        self._timer = timer

    def get(self, stage: str, default: float | None = None) -> float | None:  # type: ignore[override]
        own, left = super().get(stage, default), self._timer.left
        return own if left == math.inf else min(left, math.inf if own is None else own)
