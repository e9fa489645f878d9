"""Work with the objects of httpx or httpx2. Where they have no public way, tests pin the names used here."""

from __future__ import annotations

import functools
import ssl
import traceback
from collections.abc import Iterable
from typing import TypeVar, cast

import anyio
import httpx

from .._classifying.libraries import Library, library_of

T = TypeVar("T")

_BROKEN_CONNECTION = (ssl.SSLError, anyio.BrokenResourceError, anyio.ClosedResourceError, anyio.EndOfStream)
_PROTOCOL_PACKAGES = ("h11", "h2", "hpack", "hyperframe")


@functools.cache
def _subclass(cls: type, library: Library, *bases: str) -> type:
    return type(cls.__name__, (cls, *(getattr(library, base) for base in bases)), {})


def stream_class(cls: type[T], library: Library) -> type[T]:
    """`cls` as a byte stream that this library accepts."""
    return _subclass(cast("type", cls), library, "SyncByteStream", "AsyncByteStream")


def auth_class(cls: type[T], library: Library) -> type[T]:
    """`cls` as an `auth=` that this library accepts."""
    return _subclass(cast("type", cls), library, "Auth")


def set_stream(message: httpx.Request | httpx.Response, stream: object) -> None:
    """Give a message the body of a `stream_class`, whose bases type checkers cannot see."""
    message.stream = cast("httpx.SyncByteStream", stream)


def alias_of(request: httpx.Request) -> httpx.Request:
    """A twin that shares the request's headers."""
    twin = object.__new__(type(request))
    vars(twin).update(vars(request))
    return twin


def copy_of(request: httpx.Request) -> httpx.Request:
    """A twin with headers of its own."""
    twin = alias_of(request)
    twin.headers = twin.headers.copy()
    return twin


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
    """`.content`, or nothing if the body is unread or was streamed away."""
    return cast("bytes", getattr(response, "_content", b""))


def as_library_error(exc: BaseException, library: Library) -> BaseException:
    """httpcore lets some faults of the wire out as they are. Give those the library's class, as the rest have."""
    if isinstance(exc, _BROKEN_CONNECTION):
        error: Exception = library.ReadError(str(exc))
    elif type(exc).__module__.partition(".")[0] in _PROTOCOL_PACKAGES or _is_thread_race(exc):
        error = library.RemoteProtocolError(str(exc))
    else:
        return exc
    error.__cause__ = exc
    return error


def _is_thread_race(exc: BaseException) -> bool:
    """httpcore lets threads share an HTTP/2 connection's state with no lock, so its tables change under a reader."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(exc.__traceback__)]
    is_in_http2 = any(name.partition(".")[0] in _PROTOCOL_PACKAGES or name.endswith(".http2") for name in modules[-1:])
    return is_in_http2 and isinstance(exc, (RuntimeError, LookupError))


class Decoder:
    """The library's decoder for a response's content coding, which a retry of its stream can exchange."""

    def __init__(self, response: httpx.Response) -> None:
        self.switch_to(response)

    def switch_to(self, response: httpx.Response) -> None:
        library = library_of(response)
        blank = library.Response(200, headers=response.headers, stream=library.ByteStream(b""))
        self._chosen = blank._get_content_decoder()

    def install(self, response: httpx.Response) -> None:
        vars(response)["_decoder"] = self

    def decode(self, data: bytes) -> bytes | Iterable[bytes]:
        return self._chosen.decode(data)

    def flush(self) -> bytes | Iterable[bytes]:
        return self._chosen.flush()

    def decoded(self, chunk: bytes | None) -> bytes:
        """The bytes in a chunk, or for `None` the last ones. httpx2 gives them in pieces."""
        pieces = self.flush() if chunk is None else self.decode(chunk)
        return pieces if isinstance(pieces, bytes) else b"".join(pieces)


def drop_coding(response: httpx.Response) -> None:
    """Make the headers fit a body that is decoded."""
    if "content-encoding" in response.headers:
        del response.headers["content-encoding"]
        response.headers.pop("content-length", None)


def as_unread(response: httpx.Response) -> httpx.Response:
    """The response; or, for one that holds its whole body as a mock's does, a twin that is still to be read."""
    if not response.is_closed:
        return response
    library = library_of(response)
    stream = library.ByteStream(content_of(response))
    twin = library.Response(
        response.status_code, headers=response.headers, stream=stream, extensions=response.extensions
    )
    twin.request = response.request
    drop_coding(twin)
    return twin


def carry_cookies(jar: httpx.Cookies, response: httpx.Response, request: httpx.Request) -> None:
    """Put what the response sets or deletes into the jar and the request. The request keeps its other cookies."""
    names = {_name(cookie) for cookie in response.headers.get_list("set-cookie")}
    if not names:
        return
    jar.extract_cookies(response)
    sent = request.headers.pop("cookie", "").split(";")
    probe = copy_of(request)
    jar.set_cookie_header(probe)
    stored = probe.headers.get("cookie", "").split(";")
    pairs = [pair for pair in sent if _name(pair) not in names] + [pair for pair in stored if _name(pair) in names]
    if header := "; ".join(filter(None, map(str.strip, pairs))):
        request.headers["Cookie"] = header


def _name(cookie: str) -> str:
    return cookie.partition("=")[0].strip()
