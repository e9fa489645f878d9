"""Find errors in an event stream: in its first event, and with `inspect_streams` in any event."""

from __future__ import annotations

import contextlib
import itertools
from collections import deque
from collections.abc import Awaitable, Callable

import httpx

from .._classifying.stream_events import error_in, is_ignorable, is_keep_alive, is_only_keep_alive, may_hide_error
from .._errors.base import Error
from .._reading.decode import LIMIT
from .._reading.events import EventSplitter, Framing, framing_of, read_event
from .._reading.headers import is_attachment
from .._wire.body import PulledStream, ResponseBody, body_of, is_unread
from .._wire.library import Decoder, content_of
from .call import Call

_OPENING = 65536  # how many bytes are searched for the first event


def event_framing(response: httpx.Response) -> Framing | None:
    """Return how a success is split into events, or `None` if it is not an event stream."""
    headers = response.headers
    framing = framing_of(headers) if response.status_code in (200, 201, 202) else None
    if framing is None or is_attachment(headers):
        return None
    # A stored file of JSON lines is data, whatever its first line says.
    is_file = "etag" in headers or "last-modified" in headers or "bytes" in headers.get("accept-ranges", "")
    return None if is_file and framing == "lines" else framing


def _leaves_nothing_open(pending: bytes, framing: Framing) -> bool:
    """Whether the start of an event is only whole lines, such as comments, that do not affect what follows."""
    return pending[-1:] in b"\r\n" and is_ignorable(pending, framing)


class Opening:
    """Receives a stream's first chunks, until it is known whether the first event is an error."""

    def __init__(self, call: Call, response: httpx.Response, framing: Framing) -> None:
        self.error: Error | None = None
        self.is_settled = False
        self.separator = b""  # what must precede a new stream, to end an event that the caller has partly read
        self._call, self._response, self._framing = call, response, framing
        self._splitter = EventSplitter(framing)
        self._decoder = Decoder(response) if is_unread(response) else None
        self._has_released = False
        self._size = 0

    async def read(self, body: ResponseBody, *, may_pause: bool = True) -> None:
        """Read until it is known. Pause earlier for comments and pings, because the caller may be waiting for one."""
        while not self.is_settled and not (may_pause and body.taken and self._release()):
            self.feed(await body.take_one())

    def _release(self) -> bool:
        """Whether the chunks so far can be handed on, with a new stream still able to follow them."""
        pending = bytes(self._splitter.pending)
        if not is_only_keep_alive(pending, self._framing):
            return False
        self._has_released, self.separator = True, b"" if _leaves_nothing_open(pending, self._framing) else b"\n\n"
        return True

    def can_switch(self, decoder: Decoder) -> bool:
        """A caller that has read raw, compressed bytes could not decode a second stream after them."""
        return not self._has_released or decoder.has_decoded or "content-encoding" not in self._response.headers

    def feed(self, chunk: bytes | None) -> None:
        if self.is_settled:
            return
        data = b""
        with contextlib.suppress(self._call.settings.library.RequestError):  # the caller's own read reports it
            data = self._decoder.decoded(chunk) if self._decoder else chunk or b""
        events = self._splitter.feed(data[:_OPENING]) + ([self._splitter.flush()] if chunk is None else [])
        parsed = itertools.filterfalse(is_keep_alive, (read_event(raw, self._framing) for raw in events))
        if (first := next(parsed, None)) is not None:
            # If more JSON lines follow, the first is the result of one item of a batch, and not of the whole request.
            is_item = self._framing == "lines" and bool(next(parsed, None) or self._splitter.pending.strip())
            self.error = None if is_item else error_in(first, self._response, self._call.settings.rules)
            self.is_settled = True
            return
        self._size += max(len(data), len(chunk or b""))
        start = bytes(self._splitter.pending[:4096])
        self.is_settled = chunk is None or self._size > _OPENING or not may_hide_error(start, self._framing)


async def read_opening(call: Call, response: httpx.Response, framing: Framing) -> Opening:
    """Read ahead to an event stream's first event, or to keep-alives that the caller can have. Nothing is consumed."""
    opening = Opening(call, response, framing)
    body = body_of(call.io, response) if is_unread(response) else None
    for chunk in (content_of(response), None) if body is None else [b"".join(body.taken)]:
        opening.feed(chunk)
    if body is not None:
        await opening.read(body, may_pause=call.streams is not False)
    return opening


class InspectedEvents(PulledStream):
    """Yields each complete event, decompressed. It raises when an event is an error."""

    def __init__(
        self,
        call: Call,
        response: httpx.Response,
        source: PulledStream,
        decoder: Decoder,
        framing: Framing,
        fail: Callable[[Error, bool], Awaitable[Exception]],
    ) -> None:
        self._call, self._response, self._source, self._framing, self._fail = call, response, source, framing, fail
        self._splitter = EventSplitter(framing)
        self._decoder = decoder
        self._events: deque[bytes] = deque()
        self._is_over = self._has_begun = False

    async def pull(self) -> bytes | None:
        while not self._events and not self._is_over:
            self._split(await self._source.pull())
        if not self._events:
            return None
        raw = self._events.popleft()
        event = read_event(raw, self._framing)
        if (error := error_in(event, self._response, self._call.settings.rules)) is not None:
            await self.aclose()
            raise await self._fail(error, self._has_begun)
        self._has_begun |= not is_keep_alive(event)
        return raw

    def _split(self, chunk: bytes | None) -> None:
        self._events += self._splitter.feed(self._decoder.decoded(chunk))
        self._is_over = chunk is None
        pending = self._splitter.pending
        is_comment = len(pending) < _OPENING and _leaves_nothing_open(bytes(pending), self._framing)
        if pending and (self._is_over or is_comment or len(pending) > LIMIT):  # an event that long is not an error
            self._events.append(self._splitter.flush())

    async def aclose(self) -> None:
        await self._source.aclose()

    def abandon(self) -> None:
        self._source.abandon()
