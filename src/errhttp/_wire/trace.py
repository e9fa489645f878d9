"""Find out how far a request got, from the events of httpcore's `trace` extension.

An event is named "prefix.step.stage", such as "http11.send_request_headers.started". httpcore does not promise to keep
these names, so a request counts as "not sent" only when the events prove it. Any unexpected event counts as "sent".
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import httpx

from .._classifying.failures import is_refused
from .._errors.records import Reach
from .io import IO, BlockingIO

_SETUP_STEPS = (
    "connect_tcp",
    "connect_unix_socket",
    "retry",
    "send_connection_init",
    "setup_socks5_connection",
    "start_tls",
)


class Trace:
    """Records the events of one attempt, and passes each one on to the caller's own `trace` callback."""

    def __init__(self, on_start: Callable[[], None] | None = None) -> None:
        self.on_start = on_start  # called once, inside the transport, at the first event
        self._sends: list[int | None] = []  # one item each time sending began: the stream ID, if it is HTTP/2
        self._known_prefixes: set[str] = set()  # those that reported the start of a request in the expected way
        self._is_settled = False  # the request counts as sent, whatever events follow
        self._is_tracking = False  # true while the events would show that sending has begun
        self._method = b""
        self._user_trace: Callable[[str, Mapping[str, Any]], Any] | None = None

    def extension(self, io: IO, request: httpx.Request) -> Callable[[str, Mapping[str, Any]], object]:
        """Return the callback to set as the request's `trace` extension."""
        self._method, self._user_trace = request.method.encode(), request.extensions.get("trace")
        return self._trace if isinstance(io, BlockingIO) else self._atrace

    @property
    def stream_id(self) -> int | None:
        return self._sends[-1] if self._sends else None

    def reach(self, failure: BaseException) -> Reach | None:
        """Return how far the request had got when it failed, or `None` if the transport did not report that."""
        if self._is_settled:
            return "sent"
        if self._sends:
            return "refused" if len(self._sends) == 1 and is_refused(failure, self.stream_id) else "sent"
        return "not_sent" if self._is_tracking else None

    def _record(self, event: str, info: Mapping[str, Any]) -> None:
        prefix, _, rest = event.partition(".")
        step, _, stage = rest.partition(".")
        if step in _SETUP_STEPS:
            # If setup completes and no event follows, the request may have been sent without being traced.
            self._is_tracking = stage != "complete"
        elif rest == "send_request_headers.started":
            self._known_prefixes.add(prefix)
            self._is_tracking = True
            self._record_send(prefix, info)
        elif prefix not in self._known_prefixes:
            self._is_settled = True
        elif stage == "failed" and _was_not_started(event, info.get("exception")):
            del self._sends[-1:]

    def _record_send(self, prefix: str, info: Mapping[str, Any]) -> None:
        request = info.get("request")
        if getattr(request, "method", None) == b"CONNECT" != self._method:
            return  # this request only opens a tunnel through a proxy
        self._sends.append(info.get("stream_id"))
        self._is_settled = prefix == "http11"  # only HTTP/2 can refuse a request after sending has begun
        if self._is_settled and self._user_trace is None:  # stop tracing, to save time
            getattr(request, "extensions", {}).pop("trace", None)

    def _trace(self, event: str, info: Mapping[str, Any]) -> Any:
        if self.on_start is not None:
            on_start, self.on_start = self.on_start, None
            on_start()
        if not self._is_settled:
            self._record(event, info)
        return self._user_trace(event, info) if self._user_trace is not None else None

    async def _atrace(self, event: str, info: Mapping[str, Any]) -> None:
        result = self._trace(event, info)
        if self._user_trace is not None:
            await result


def call_when_written(io: IO, request: httpx.Request, callback: Callable[[], None]) -> None:
    """Have httpcore call `callback` when it has written the request's headers."""
    user_trace = request.extensions.get("trace")

    def trace(event: str, info: Mapping[str, Any]) -> Any:
        if event.endswith("send_request_headers.complete"):
            callback()
        return user_trace and user_trace(event, info)

    extension = trace if isinstance(io, BlockingIO) else functools.partial(io.call, trace)
    request.extensions = {**request.extensions, "trace": extension}


def _was_not_started(event: str, exception: object) -> bool:
    """Whether a failed step shows that the server did not process the request that had just begun."""
    if event == "http2.send_request_headers.failed" and "SEND_HEADERS in state" in str(exception):
        return True  # h2 refused to open the stream, because the connection had closed
    # httpcore raises this when the server has refused the stream, and then tries another connection itself.
    return type(exception).__name__ == "ConnectionNotAvailable"
