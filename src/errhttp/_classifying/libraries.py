"""Find out whether an object belongs to httpx or httpx2, without importing either."""

from __future__ import annotations

import functools
import sys
from typing import TYPE_CHECKING, Protocol, cast

from .._errors.codes import bad_type

if TYPE_CHECKING:
    import ssl

    import httpx

_MODULES = {"httpx": "errhttp", "httpx2": "errhttp.httpx2"}


class Library(Protocol):
    """The httpx or httpx2 module. They have the same classes, so errhttp uses httpx's types to annotate both."""

    __name__: str
    AsyncByteStream: type[httpx.AsyncByteStream]
    AsyncClient: type[httpx.AsyncClient]
    AsyncHTTPTransport: type[httpx.AsyncHTTPTransport]
    Auth: type[httpx.Auth]
    BasicAuth: type[httpx.BasicAuth]
    ByteStream: type[httpx.ByteStream]
    Client: type[httpx.Client]
    Cookies: type[httpx.Cookies]
    HTTPError: type[httpx.HTTPError]
    HTTPStatusError: type[httpx.HTTPStatusError]
    HTTPTransport: type[httpx.HTTPTransport]
    InvalidURL: type[httpx.InvalidURL]
    PoolTimeout: type[httpx.PoolTimeout]
    ProxyError: type[httpx.ProxyError]
    ReadError: type[httpx.ReadError]
    ReadTimeout: type[httpx.ReadTimeout]
    RemoteProtocolError: type[httpx.RemoteProtocolError]
    Request: type[httpx.Request]
    RequestError: type[httpx.RequestError]
    Response: type[httpx.Response]
    StreamConsumed: type[httpx.StreamConsumed]
    SyncByteStream: type[httpx.SyncByteStream]
    TooManyRedirects: type[httpx.TooManyRedirects]
    TransportError: type[httpx.TransportError]
    URL: type[httpx.URL]
    USE_CLIENT_DEFAULT: httpx._client.UseClientDefault

    def __hash__(self) -> int: ...

    def create_ssl_context(self) -> ssl.SSLContext: ...


@functools.lru_cache(maxsize=256)
def library_of_class(cls: type) -> Library | None:
    roots = (base.__module__.partition(".")[0] for base in cls.__mro__)
    return next((cast("Library", sys.modules[root]) for root in roots if root in ("httpx", "httpx2")), None)


def find_library(value: object) -> Library | None:
    """Return the library that defines a value's class or one of its bases, or `None`."""
    cls: type = type(value)
    return library_of_class(cls)


def library_of(value: object) -> Library:
    """Return the library of a request, a response or a client, and raise an error for any other value."""
    library = find_library(value)
    if library is None:
        raise bad_type(f"expected an object of httpx or httpx2, not {type(value).__name__}")
    return library


def check_library(library: Library, class_name: str, what: str, value: object) -> None:
    """Raise if an httpx2 object was given to one of errhttp's httpx classes, or the reverse."""
    other = find_library(value)
    if other is not None and other is not library:
        raise bad_type(
            f"{_MODULES[library.__name__]}.{class_name} works with {library.__name__}, but {what} is from"
            f" {other.__name__}: use {_MODULES[other.__name__]}.{class_name}"
        )
