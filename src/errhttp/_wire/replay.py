"""Resend a streamed request body by rewinding its files, or detect that this is impossible. Nothing is buffered."""

from __future__ import annotations

import os
from collections.abc import AsyncIterator, Iterator
from typing import IO as File
from typing import cast

import httpx

from .._classifying.libraries import library_of
from .internals import body_sources, is_multipart
from .io import ASYNC, BLOCKING, IO, BlockingIO, Stream, run
from .library import set_stream, stream_class


class RequestBody:
    """Wraps a streamed body, and rewinds its files each time the body is read again.

    The wrapper stays on the request, so redirects and auth flows also resend the complete body.
    """

    def __init__(self, request: httpx.Request) -> None:
        self._stream, self._library = request.stream, library_of(request)
        self._files = _files_in(request.stream)
        self._offsets: list[tuple[File[bytes], int]] | None = []  # `None` if a source cannot be rewound
        self._is_started = False
        # Caching transports pass on even the empty body of a GET as a stream that can be read only once.
        self._is_empty = False

    @property
    def can_replay(self) -> bool:
        if self._is_empty or not self._is_started:
            return True
        return self._offsets is not None and not any(getattr(file, "closed", 0) for file, _ in self._offsets)

    async def _begin(self, io: IO) -> None:
        if not self.can_replay:
            raise self._library.StreamConsumed
        if self._is_started:
            for file, offset in self._offsets or ():
                await io.call(file.seek, offset)
            return
        self._is_started = True
        offsets = [await _offset(io, file) for file in self._files]
        self._offsets = [(file, at) for file, at in zip(self._files, offsets, strict=True) if at is not None]
        if len(self._offsets) < len(self._files):
            self._offsets = None

    def __iter__(self) -> Iterator[bytes]:
        if self._is_empty:
            return
        run(self._begin(BLOCKING))
        size = 0
        for chunk in cast("httpx.SyncByteStream", self._stream):
            size += len(chunk)
            yield chunk
        self._is_empty = not size

    async def __aiter__(self) -> AsyncIterator[bytes]:
        if self._is_empty:
            return
        await self._begin(ASYNC)
        size, chunks = 0, ASYNC.chunks(self._stream)
        try:
            while (chunk := await ASYNC.next_chunk(chunks)) is not None:
                size += len(chunk)
                yield chunk
        finally:
            await ASYNC.close(chunks)
        self._is_empty = not size


def _files_in(stream: Stream) -> list[File[bytes]]:
    """Return the sources of a body that are not held in memory."""
    return [one for one in body_sources(stream) if not isinstance(one, (bytes, bytearray, str, list, tuple))]


async def _offset(io: IO, file: File[bytes]) -> int | None:
    """Return the file's current position, or `None` if the file cannot seek back to it."""
    try:
        if hasattr(file, "seek") and (not hasattr(file, "seekable") or await io.call(file.seekable)):
            return int(await io.call(file.tell))
    except (AttributeError, OSError, ValueError):
        pass
    return None


def make_replayable(io: IO, request: httpx.Request) -> None:
    """Wrap a streamed body in a `RequestBody`. Raise if an earlier call has used it up."""
    library = library_of(request)
    if not isinstance(request.stream, RequestBody):
        if isinstance(io, BlockingIO) and "content-length" in request.headers and not is_multipart(request.stream):
            _correct_length(request)
        set_stream(request, stream_class(RequestBody, library)(request))
    if not can_replay(request):
        raise library.StreamConsumed


def can_replay(request: httpx.Request) -> bool:
    return not isinstance(request.stream, RequestBody) or request.stream.can_replay


def _correct_length(request: httpx.Request) -> None:
    """Fix Content-Length for a file that is not at its start: httpx declares the whole size but sends the rest."""
    for file in _files_in(request.stream):
        if offset := run(_offset(BLOCKING, file)):
            file.seek(0, os.SEEK_END)
            size = file.tell()
            file.seek(offset)
            if request.headers["content-length"] == str(size):
                request.headers["Content-Length"] = str(max(0, size - offset))
