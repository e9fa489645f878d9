"""Read part of a response body in advance, while leaving the whole body available to the caller."""

from __future__ import annotations

import abc
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import cast

import httpx

from .._classifying.libraries import Library, library_of
from .._reading.decode import LIMIT, decompress
from . import clock
from .io import IO, AttemptTimer, Chunks, run
from .library import as_library_error, content_of, declared_length, set_stream, stream_class

# Reading in advance is limited by time as well as size, because an endless body may arrive slowly.
_PEEK_SECONDS = 3.0


class PulledStream(abc.ABC):
    """Base class for a byte stream that is both sync and async. Subclasses implement reading once, in `pull`."""

    @abc.abstractmethod
    async def pull(self) -> bytes | None:
        """Return the next chunk, or `None` at the end."""

    @abc.abstractmethod
    async def aclose(self) -> None:
        """Close the stream and return its connection to the pool."""

    @abc.abstractmethod
    def abandon(self) -> None:
        """Release resources without doing I/O. This is called when the stream's reader is garbage collected."""

    def close(self) -> None:
        run(self.aclose())

    def __iter__(self) -> Iterator[bytes]:
        try:
            while (chunk := run(self.pull())) is not None:
                yield chunk
        finally:
            self.close()

    def __aiter__(self) -> _AsyncChunks:
        return _AsyncChunks(self)


class _AsyncChunks:
    """An async iterator. It is not a generator, because trio warns about generators that are left unfinished."""

    def __init__(self, stream: PulledStream) -> None:
        self._stream = stream

    def __aiter__(self) -> _AsyncChunks:
        return self

    async def __anext__(self) -> bytes:
        chunk = await self._stream.pull()
        if chunk is None:
            raise StopAsyncIteration
        return chunk

    def __del__(self) -> None:
        self._stream.abandon()


class ResponseBody(PulledStream):
    """Yields the raw chunks already `taken`, then the rest of the stream, and raises `failure` if reading failed."""

    def __init__(self, io: IO, library: Library, response: httpx.Response) -> None:
        self.taken: deque[bytes] = deque()
        self.failure: Exception | None = None
        self.is_whole = False
        self.expected: int | None = None  # a length to enforce, for when the HTTP framing does not check it
        self.on_release: Callable[[], None] | None = None
        self.read_at = time.monotonic()  # when the last read ended; infinite while a read is under way
        self._io, self._library, self._stream = io, library, response.stream
        self._headers = response.headers
        self._rest: Chunks | None = None
        self._is_open = True
        self._size = 0

    @property
    def elapsed(self) -> object:
        return getattr(self._stream, "elapsed", None)  # httpx2 reads `Response.elapsed` from the stream

    async def take(self, timer: AttemptTimer | None, size: float = math.inf, until: float | None = None) -> None:
        """Read into `taken` until the body ends or fails, more than `size` bytes are read, or the time is `until`."""
        self.read_at = math.inf
        try:
            while self._is_open and self._size <= size and (until is None or clock.now() <= until):
                self._rest = self._rest or self._io.chunks(self._stream)
                if timer is not None and self._size and timer.is_over and self._size != declared_length(self._headers):
                    raise timer.timeout()
                reading = self._io.next_chunk(self._rest)
                chunk = await (reading if timer is None else timer.bound(reading))
                self._size += len(chunk or b"")
                if self.expected is not None:
                    self._check_length(self.expected, has_ended=chunk is None)
                if chunk is None:
                    self.is_whole, self._rest = True, None
                    await self.aclose()
                else:
                    self.taken.append(chunk)
        except BaseException as exc:
            await self.aclose()
            if self.is_whole or not isinstance(as_library_error(exc, self._library), self._library.TransportError):
                raise
            self.failure = cast("Exception", as_library_error(exc, self._library))
        self.read_at = time.monotonic()

    async def take_one(self) -> bytes | None:
        """Read one chunk into `taken` and return it. Return `None` if the body has ended or failed."""
        size = self._size
        await self.take(None, size)
        return self.taken[-1] if self._size > size and self.failure is None else None

    def _check_length(self, expected: int, *, has_ended: bool) -> None:
        if self._size > expected or (has_ended and self._size < expected):
            raise self._library.RemoteProtocolError(f"got {self._size} bytes where {expected} were to come")

    def pop_failure(self) -> Exception:
        """Return `failure` and forget it, for a caller that deals with the failure itself."""
        failure, self.failure = self.failure, None
        assert failure is not None
        return failure

    async def pull(self) -> bytes | None:
        if self.taken or await self.take_one() is not None:
            return self.taken.popleft()
        if self.failure is not None:
            raise self.failure
        return None

    async def aclose(self) -> None:
        if self._is_open:
            self._is_open = False
            try:
                if self._rest is not None:
                    await self._io.close(self._rest)
            finally:
                try:
                    await self._io.close(self._stream)
                finally:
                    self.abandon()

    def abandon(self) -> None:
        self._rest = None  # httpcore frees the connection when its generator is collected
        release, self.on_release = self.on_release, None
        if release is not None:
            release()

    __del__ = abandon


def is_unread(response: httpx.Response) -> bool:
    return not (response.is_stream_consumed or response.is_closed)


def body_of(io: IO, response: httpx.Response) -> ResponseBody:
    """Wrap an unread response's stream in a `ResponseBody`, unless it is one already, and return that."""
    if isinstance(response.stream, ResponseBody):
        return response.stream
    library = library_of(response)
    body = stream_class(ResponseBody, library)(io, library, response)
    set_stream(response, body)
    return body


def _decoded(response: httpx.Response, body: ResponseBody) -> bytes:
    raw = bytearray()
    for chunk in body.taken:
        raw += chunk[: LIMIT + 1 - len(raw)]
    return decompress(bytes(raw), response.headers.get("content-encoding", ""))


def buffered_body(response: httpx.Response) -> bytes:
    """Return as much of the decoded body as is available without I/O."""
    if isinstance(response.stream, ResponseBody) and is_unread(response):
        return _decoded(response, response.stream)
    return content_of(response)


async def peek(io: IO, response: httpx.Response, timer: AttemptTimer | None = None) -> bytes:
    """Return the start of the decoded body without consuming it, or the whole body if it was already read."""
    if is_unread(response):
        await body_of(io, response).take(timer, LIMIT, clock.now() + _PEEK_SECONDS)
    return buffered_body(response)


async def release_connection(io: IO, response: httpx.Response) -> None:
    """Release the response's connection, and keep a size-limited body that can be read without errors."""
    if not is_unread(response):
        return
    body = body_of(io, response)
    if not body.taken:
        await body.take(None, LIMIT, clock.now() + _PEEK_SECONDS)
    await body.aclose()
    decoded = _decoded(response, body)
    if body.is_whole and len(decoded) <= LIMIT and "content-encoding" not in response.headers:
        return
    # The library's decoders have no size limit, so replace the body with the bytes decoded here.
    body.taken, body.failure, body.is_whole = deque([decoded[:LIMIT]]), None, True
    for name in ("content-encoding", "content-length"):
        response.headers.pop(name, None)


async def read_bounded(io: IO, response: httpx.Response) -> None:
    """Close an error response, and make the start of its body available as `.content`."""
    await release_connection(io, response)
    if is_unread(response):
        await io.read(response)
