"""`Transport`. `errhttp.httpx2` builds its own on the same base class."""

from __future__ import annotations

import contextlib
import threading
from datetime import timedelta
from types import TracebackType
from typing import TYPE_CHECKING, ClassVar, TypeVar, cast

import httpx

from .._classifying.libraries import Library, check_library
from .._classifying.rules import Rules
from .._classifying.writes import earlier_writes
from .._errors.codes import bad_type
from .._load.store import Shared
from .._retrying.call import Call, HasSettings, inner_settings
from .._retrying.events import Listener
from .._retrying.exchange import sending
from .._retrying.policy import Policy, PolicyFields
from .._retrying.settings import Settings, make_settings
from .._wire import clock
from .._wire.io import ASYNC, BLOCKING, IO, BlockingIO, run
from .._wire.io import Transport as AnyTransport
from .sending import send_call, send_request

if TYPE_CHECKING:
    from typing_extensions import Unpack

T = TypeVar("T", bound="RetryingTransport")


class RetryingTransport(HasSettings):
    """Treats each request as a whole call, because there is no errhttp client above it."""

    def __init__(self, settings: Settings, sync: AnyTransport, async_: AnyTransport) -> None:
        self._settings, self._sync, self._async = settings, sync, async_
        self._closing = threading.Event()
        self._users = 0

    async def _handle(self, io: IO, inner: AnyTransport, request: httpx.Request) -> httpx.Response:
        is_sync = isinstance(io, BlockingIO)
        check_library(self._settings.library, "Transport", "the client", request)
        if not hasattr(inner, "handle_request" if is_sync else "handle_async_request"):
            has, lacks = ("async", "a sync") if is_sync else ("sync", "an async")
            raise bad_type(f"{type(inner).__name__} is {has} only: give Transport {lacks} transport for {lacks} client")
        if self._joins_outer_loop(request):
            return await io.send(inner, request)
        call = Call(self._settings, io, lambda url: inner, streams=None)
        call.writes.extend(earlier_writes(request))
        response = await send_call(call, request, lambda each, own: send_request(own, inner, each))
        if response.is_closed:  # httpx sets `elapsed` when it closes a response, which it will not do for this one
            response.elapsed = timedelta(seconds=clock.now() - call.started)
        return response

    def _joins_outer_loop(self, request: httpx.Request) -> bool:
        """Whether an errhttp client or transport further out is retrying this request. If so, it gets our settings."""
        reference = sending.get()
        outer = reference() if reference is not None else None
        if outer is None:
            return False
        # A wrapper may rebuild the request, or make one of its own, for example to fetch a token.
        is_rebuilt = inner_settings(outer.transport) is self._settings and request.method == outer.request.method
        is_same_request = is_rebuilt or request.stream is outer.request.stream or request.url == outer.request.url
        if is_same_request:
            outer.call.settings = outer.call.settings.over(self._settings, is_reached=True)
        return is_same_request

    def _leave(self, *, is_last: bool) -> None:
        """End the calls that are sleeping. The transport stays usable, as some SDKs close it after each request."""
        self._users = 0 if is_last else max(0, self._users - 1)
        if not self._users:
            closing, self._closing = self._closing, threading.Event()
            closing.set()

    if not TYPE_CHECKING:  # type checkers use httpx's own signatures

        def handle_request(self, request: httpx.Request) -> httpx.Response:
            """Send a request with retries, and return the last response or raise httpx's last exception."""
            return run(self._handle(BlockingIO(self._closing.is_set), self._sync, request))

        async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
            """The async form of `handle_request`."""
            return await self._handle(IO(self._closing.is_set), self._async, request)

    def __enter__(self: T) -> T:
        self._users += 1
        if isinstance(self._sync, contextlib.AbstractContextManager):
            self._sync.__enter__()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None = None,
        exc: BaseException | None = None,
        tb: TracebackType | None = None,
    ) -> None:
        self._leave(is_last=False)
        if isinstance(self._sync, contextlib.AbstractContextManager):
            self._sync.__exit__(kind, exc, tb)

    async def __aenter__(self: T) -> T:
        self._users += 1
        if isinstance(self._async, contextlib.AbstractAsyncContextManager):
            await self._async.__aenter__()
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None = None,
        exc: BaseException | None = None,
        tb: TracebackType | None = None,
    ) -> None:
        self._leave(is_last=False)
        if isinstance(self._async, contextlib.AbstractAsyncContextManager):
            await self._async.__aexit__(kind, exc, tb)

    def close(self) -> None:
        """Close the inner transport. Calls that are waiting to retry end within a second."""
        self._leave(is_last=True)
        run(BLOCKING.close(self._sync))

    async def aclose(self) -> None:
        """The async form of `close`."""
        self._leave(is_last=True)
        await ASYNC.close(self._async)


class BaseTransport(RetryingTransport):
    _library: ClassVar[Library]

    def __init__(
        self,
        inner: object = None,
        *,
        policy: Policy | None = None,
        rules: Rules | None = None,
        on_event: Listener | None = None,
        shared: Shared | None = None,
        **fields: Unpack[PolicyFields],
    ) -> None:
        library = self._library
        settings = make_settings(library, policy, rules, on_event, shared, fields)
        check_library(library, "Transport", "the inner transport", inner)
        if inner is None:
            context = library.create_ssl_context()
            super().__init__(
                settings, library.HTTPTransport(verify=context), library.AsyncHTTPTransport(verify=context)
            )
        elif hasattr(inner, "handle_request") or hasattr(inner, "handle_async_request"):
            given = cast("AnyTransport", inner)
            wrapped = inner_settings(given)
            super().__init__(settings if wrapped is None else settings.over(wrapped), given, given)
        else:
            raise bad_type(f"inner must be a transport, not {inner!r}")


class Transport(BaseTransport, httpx.BaseTransport, httpx.AsyncBaseTransport):
    """An httpx transport, sync and async, that retries. Use it where a library accepts a transport but not a client.

    It raises no tagged errors. A transport runs below auth and cannot tell whether the caller streams. So it cannot
    sign a retry again, and it treats every success as a stream. `Client` and `mount` have neither limit.

    Args:
        inner: The transport that sends each attempt. The default is httpx's own. Pass one to set a proxy or `limits`.
        policy: How to retry. The default is `Policy()`.
        rules: Corrections to how this API's responses are classified.
        on_event: A function that is called with an `Event` for each retry, poll and failure.
        shared: A Redis URL or client, to share rate limits between processes.
        **fields: Any fields of `Policy`.

    Example:
        >>> client = httpx.Client(transport=errhttp.Transport(attempts=3))
        >>> client.get("https://api.example.com/reports").status_code  # a 503, then a 200
        200
    """

    _library = cast("Library", httpx)


Transport.__module__ = "errhttp"
