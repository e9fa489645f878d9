"""Helpers for the requests, responses and exceptions of httpx and httpx2."""

from __future__ import annotations

import functools
import re
import ssl
import traceback
from collections.abc import Collection, Iterable
from typing import Any, TypeVar, cast

import anyio
import httpx

from .._classifying.libraries import Library, library_of
from . import internals

T = TypeVar("T")

_BROKEN_CONNECTION = (ssl.SSLError, anyio.BrokenResourceError, anyio.ClosedResourceError, anyio.EndOfStream)
# asyncio's messages for a connection that an earlier event loop opened, in a pool that `pools.py` could not find.
_STALE_LOOP = re.compile(r"Event loop is closed|to a different (?:event )?loop")
_PROTOCOL_PACKAGES = ("h11", "h2", "hpack", "hyperframe")


@functools.cache
def _subclass(cls: type, library: Library, *bases: str) -> type:
    return type(cls.__name__, (cls, *(getattr(library, base) for base in bases)), {})


def stream_class(cls: type[T], library: Library) -> type[T]:
    """Return a subclass of `cls` that this library accepts as a byte stream."""
    return _subclass(cast("type", cls), library, "SyncByteStream", "AsyncByteStream")


def auth_class(cls: type[T], library: Library) -> type[T]:
    """Return a subclass of `cls` that this library accepts as `auth=`."""
    return _subclass(cast("type", cls), library, "Auth")


def set_stream(message: httpx.Request | httpx.Response, stream: Any) -> None:
    """Set a `stream_class` instance as the body. It is typed as `Any`, because mypy cannot see its bases."""
    message.stream = stream


def alias_of(request: httpx.Request) -> httpx.Request:
    """Return a shallow copy that shares its headers object with the request."""
    copy = object.__new__(type(request))
    copy.__dict__ = request.__dict__.copy()
    return copy


def copy_of(request: httpx.Request) -> httpx.Request:
    """Return a shallow copy whose headers can be changed without affecting the request."""
    copy = alias_of(request)
    copy.headers = type(copy.headers)(copy.headers)  # `Headers.copy` would first decode every header
    return copy


def copy_header(name: str, source: httpx.Request, target: httpx.Request) -> None:
    if name not in source.headers:
        target.headers.pop(name, None)
    elif source.headers[name] != target.headers.get(name):
        target.headers[name] = source.headers[name]


def origin_of(url: httpx.URL) -> str:
    port = url.port or {"http": 80, "https": 443}.get(url.scheme)
    return f"{url.scheme}://{url.raw_host.decode('latin-1')}:{port}"


def declared_length(headers: httpx.Headers) -> int | None:
    length = headers.get("content-length", "")
    return int(length) if length.isascii() and length.isdecimal() and len(length) < 20 else None


def content_of(response: httpx.Response) -> bytes:
    """Return `.content`, or empty bytes if the body has not been read or was consumed as a stream."""
    try:
        return response.content
    except RuntimeError:  # the base class of ResponseNotRead in both libraries
        return b""


def as_library_error(exc: BaseException, library: Library) -> BaseException:
    """Convert a TLS, socket or protocol error that httpcore did not wrap into the library's own class."""
    if isinstance(exc, _BROKEN_CONNECTION) or (type(exc) is RuntimeError and _STALE_LOOP.search(str(exc))):
        error: Exception = library.ReadError(str(exc))
    elif type(exc).__module__.partition(".")[0] in _PROTOCOL_PACKAGES or _is_thread_race(exc):
        error = library.RemoteProtocolError(str(exc))
    else:
        return exc
    error.__cause__ = exc
    return error


def _is_thread_race(exc: BaseException) -> bool:
    """Detect an error caused by threads sharing one HTTP/2 connection, whose state httpcore does not lock."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(exc.__traceback__)]
    is_in_http2 = any(name.partition(".")[0] in _PROTOCOL_PACKAGES or name.endswith(".http2") for name in modules[-1:])
    return is_in_http2 and isinstance(exc, (RuntimeError, LookupError))


class Decoder:
    """Wraps the library's content decoder, so that it can be replaced when a stream is retried."""

    def __init__(self, response: httpx.Response) -> None:
        self.has_decoded = False
        self.switch_to(response)

    def switch_to(self, response: httpx.Response) -> None:
        self._current = internals.new_decoder(response)

    def install(self, response: httpx.Response) -> None:
        internals.set_decoder(response, self)

    def decode(self, data: bytes) -> bytes | Iterable[bytes]:
        self.has_decoded = True
        return cast("bytes | Iterable[bytes]", self._current.decode(data))

    def flush(self) -> bytes | Iterable[bytes]:
        return cast("bytes | Iterable[bytes]", self._current.flush())

    def decoded(self, chunk: bytes | None) -> bytes:
        """Decode a chunk, or flush the decoder if `chunk` is `None`. httpx2's decoders return several pieces."""
        pieces = self.flush() if chunk is None else self.decode(chunk)
        return pieces if isinstance(pieces, bytes) else b"".join(pieces)


def drop_coding(response: httpx.Response) -> None:
    """Remove the headers that no longer apply once the body has been decoded."""
    if "content-encoding" in response.headers:
        del response.headers["content-encoding"]
        response.headers.pop("content-length", None)


def as_unread(response: httpx.Response) -> httpx.Response:
    """Return an unread copy of a response that is already loaded, as a mock's is. Return any other as it is."""
    if not response.is_closed:
        return response
    library = library_of(response)
    stream = library.ByteStream(content_of(response))
    unread = library.Response(
        response.status_code, headers=response.headers, stream=stream, extensions=response.extensions
    )
    unread.request = response.request
    drop_coding(unread)
    return unread


def carry_cookies(jar: httpx.Cookies, response: httpx.Response, request: httpx.Request) -> None:
    """Apply the response's Set-Cookie headers to both the jar and the request."""
    if names := {_name(cookie) for cookie in response.headers.get_list("set-cookie")}:
        jar.extract_cookies(response)
        merge_cookies(jar, request, names)


def merge_cookies(jar: httpx.Cookies, request: httpx.Request, names: Collection[str] | None = None) -> None:
    """Update the request's Cookie header from the jar, and keep its other cookies.

    `names` are the cookies to update; one that the jar does not have is removed from the request. By default they are
    all the cookies that the jar has for the request's URL.
    """
    sent = request.headers.pop("cookie", "").split(";")
    jar.set_cookie_header(request)
    stored = request.headers.pop("cookie", "").split(";")
    if names is None:
        names = {_name(pair) for pair in stored}
    pairs = [pair for pair in sent if _name(pair) not in names] + [pair for pair in stored if _name(pair) in names]
    if header := "; ".join(filter(None, map(str.strip, pairs))):
        request.headers["Cookie"] = header


def _name(cookie: str) -> str:
    return cookie.partition("=")[0].strip()
