"""Send a streamed request body again, or detect that this is impossible. Nothing is buffered.

A file is rewound. An iterable that is not itself an iterator is iterated again, in the hope that it starts from the
beginning. If it fails, or turns out to be another body, the request is aborted before its end, so that the server
never acts on it.
"""

from __future__ import annotations

import contextlib
import os
import zlib
from collections.abc import AsyncIterator, Callable, Iterator
from typing import IO as File
from typing import cast

import httpx

from .._classifying.libraries import library_of
from .internals import body_sources, is_multipart
from .io import ASYNC, BLOCKING, IO, BlockingIO, Chunks, run
from .library import set_stream, stream_class

_IN_MEMORY = (bytes, bytearray, str, list, tuple)
_READ_ONCE = ("read", "aread", "seek", "__next__", "__anext__")  # the methods of a file or an iterator


class RequestBody:
    """Wraps a streamed body, so that each pass over it starts from the beginning.

    The wrapper stays on the request, so redirects and auth flows also resend the complete body.
    """

    def __init__(self, request: httpx.Request) -> None:
        self._stream, self._library = request.stream, library_of(request)
        sources = [one for one in body_sources(request.stream) if not isinstance(one, _IN_MEMORY)]
        self.files = [one for one in sources if any(hasattr(one, name) for name in _READ_ONCE)]
        self._has_iterable = len(self.files) < len(sources)
        self._offsets: list[int | None] | None = None  # where each file began, once the first pass has started
        self._size: int | None = None  # known once a pass has reached the end
        self._checksum: int | None = None  # of that pass, if the body has an iterable
        self._has_changed = False
        # This is set for errhttp's own retries. httpx's redirects and auth only need the full length.
        self.must_be_identical = False

    @property
    def can_replay(self) -> bool:
        # Caching transports pass on even the empty body of a GET as a stream that can be read only once.
        if self._offsets is None or self._size == 0:
            return True
        is_closed = any(getattr(file, "closed", False) for file in self.files)
        return None not in self._offsets and not is_closed and not self._has_changed

    async def _begin(self, io: IO) -> Chunks | None:
        """Start a pass, and return its chunks. Return `None` if the body is known to be empty."""
        if not self.can_replay:
            raise self._library.StreamConsumed
        if self._size == 0:
            return None
        if self._offsets is None:
            self._offsets = [await _offset(io, file) for file in self.files]
            return io.chunks(self._stream)
        for file, offset in zip(self.files, self._offsets, strict=True):
            await io.call(file.seek, offset)
        if self._has_iterable and self._size is None:
            # The first pass was interrupted, so measure the body. An iterable that cannot restart is used up here.
            size, chunks = 0, io.chunks(self._stream)
            while (chunk := await io.next_chunk(chunks)) is not None:
                size += len(chunk)
            self._size = max(size, 1)
        return io.chunks(self._stream)

    @contextlib.contextmanager
    def _checked(self) -> Iterator[Callable[[bytes], bytes]]:
        """Measure one pass with the function that this yields, and raise at its end if an iterable did not restart."""
        size, checksum, is_repeat = 0, 0, self._has_iterable and self._offsets is not None

        def measure(chunk: bytes) -> bytes:
            nonlocal size, checksum
            size += len(chunk)
            checksum = zlib.crc32(chunk, checksum) if self._has_iterable else 0
            # With a Content-Length, the server acts on the last byte, so check before that is sent.
            if self.must_be_identical and size >= (self._size or 0) and self._checksum not in (None, checksum):
                raise ValueError("the body is not the same as on its first pass")
            return chunk

        try:
            yield measure
        except Exception as exc:
            if not is_repeat:
                raise
            self._has_changed = True
            raise self._library.StreamConsumed from exc
        if is_repeat and size < (self._size or 0):
            self._has_changed = True
            raise self._library.StreamConsumed
        self._size, self._checksum = size, checksum

    def __iter__(self) -> Iterator[bytes]:
        with self._checked() as measure:
            yield from map(measure, cast("Iterator[bytes] | None", run(self._begin(BLOCKING))) or ())

    async def __aiter__(self) -> AsyncIterator[bytes]:
        with self._checked() as measure:
            chunks = await self._begin(ASYNC)
            try:
                while chunks is not None and (chunk := await ASYNC.next_chunk(chunks)) is not None:
                    yield measure(chunk)
            finally:
                await ASYNC.close(chunks)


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
        body = stream_class(RequestBody, library)(request)
        if isinstance(io, BlockingIO) and "content-length" in request.headers and not is_multipart(request.stream):
            _correct_length(request, body.files)
        set_stream(request, body)
    if not can_replay(request):
        raise library.StreamConsumed


def can_replay(request: httpx.Request) -> bool:
    return not isinstance(request.stream, RequestBody) or request.stream.can_replay


def _correct_length(request: httpx.Request, files: list[File[bytes]]) -> None:
    """Fix Content-Length for a file that is not at its start: httpx declares the whole size but sends the rest."""
    for file in files:
        if offset := run(_offset(BLOCKING, file)):
            file.seek(0, os.SEEK_END)
            size = file.tell()
            file.seek(offset)
            if request.headers["content-length"] == str(size):
                request.headers["Content-Length"] = str(max(0, size - offset))
