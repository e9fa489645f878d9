"""Learn how far a request got, from httpcore's `trace` extension."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import httpx

from .._classifying.failures import is_refused
from .._errors.records import Reach
from .io import IO, BlockingIO


class Trace:
    """Follows one attempt, and passes each event on to the caller's own `trace`."""

    def __init__(self, on_start: Callable[[], None] | None = None) -> None:
        self.on_start = on_start  # is called inside the transport, at the first event
        self._is_live = False  # a transport that is not built on httpcore reports nothing
        self._streams: list[int | None] = []  # one for each time that sending began, with its HTTP/2 stream
        self._method = b""
        self._callers: Callable[[str, Mapping[str, Any]], Any] | None = None

    def extension(self, io: IO, request: httpx.Request) -> Callable[[str, Mapping[str, Any]], object]:
        self._method, self._callers = request.method.encode(), request.extensions.get("trace")
        return self._trace if isinstance(io, BlockingIO) else self._atrace

    @property
    def stream_id(self) -> int | None:
        return self._streams[-1] if self._streams else None

    def reach(self, failure: BaseException) -> Reach | None:
        """How far the request had got when it failed, or `None` if the transport does not say."""
        if not self._streams:
            return "not_sent" if self._is_live else None
        return "refused" if len(self._streams) == 1 and is_refused(failure, self._streams[0]) else "sent"

    def _trace(self, event: str, info: Mapping[str, Any]) -> Any:
        if not self._is_live and self.on_start is not None:
            self.on_start()
        self._is_live = True
        if event.endswith(".send_request_headers.started"):
            if info["request"].method == self._method:  # and not a proxy's CONNECT
                self._streams.append(info.get("stream_id"))
                if event.startswith("http11") and self._callers is None:
                    del info["request"].extensions["trace"]  # HTTP/1.1 never takes it back, so the rest is no news
        elif event == "http2.send_request_headers.failed" and "SEND_HEADERS in state" in str(info["exception"]):
            del self._streams[-1:]  # h2 would not begin it, since the connection had closed
        elif event.endswith(".failed") and type(info["exception"]).__name__ == "ConnectionNotAvailable":
            del self._streams[-1:]  # httpcore itself saw a refusal, and goes on to another connection
        return self._callers(event, info) if self._callers is not None else None

    async def _atrace(self, event: str, info: Mapping[str, Any]) -> None:
        callers = self._trace(event, info)
        if self._callers is not None:
            await callers
