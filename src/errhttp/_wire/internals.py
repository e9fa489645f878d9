"""Access to the private names of httpx, httpx2 and httpcore.

These names can change in any release. Each one is read through `require`, so that a missing name raises a clear error
and does not silently turn a feature off. httpcore's trace events are handled in `trace.py`, and the exceptions of
httpcore and h2 in `_classifying/failures.py`.
"""

from __future__ import annotations

import inspect
import operator
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import Any, cast

import httpx

from .._classifying.libraries import Library, find_library, library_of
from .._errors.base import Error, blend
from .._errors.codes import UsageError

_POOL_PACKAGES = ("httpcore", "httpcore2")
_PACKAGES = ("httpx", "httpx2", *_POOL_PACKAGES)
_CLIENT_MODULES = ("httpx._client", "httpx2._client")
_SEND_METHODS = ("handle_request", "handle_async_request")


def unsupported(library: Library, what: str) -> Error:
    """Return the error for a library version that errhttp cannot use. `what` completes "errhttp relies on ..."."""
    name, version = library.__name__, getattr(library, "__version__", "(unknown version)")
    error = blend(UsageError, RuntimeError)(f"{name} {version} is not supported: errhttp relies on {what}")
    error.suggestions = [f"Upgrade errhttp, or install an earlier version of {name}."]
    return error


def require(owner: object, name: str) -> Any:
    """Return an attribute of a library's module, class or object, or raise `unsupported`. `name` may contain dots."""
    try:
        return operator.attrgetter(name)(owner)
    except AttributeError:
        cls = owner if isinstance(owner, type) else type(owner)
        defined_by = next((base for base in cls.__mro__ if _package_of(base) in _PACKAGES), cls)
        library = owner if inspect.ismodule(owner) else sys.modules[_package_of(defined_by)]
        where = owner.__name__ if inspect.ismodule(owner) else defined_by.__name__
        raise unsupported(cast("Library", library), f"{where}.{name}, which is missing") from None


def _package_of(cls: type) -> str:
    return cls.__module__.partition(".")[0]


def auth_for(client: httpx.Client | httpx.AsyncClient, request: httpx.Request, auth: object) -> httpx.Auth:
    """Return the `Auth` that the client would use for this request, given the call's `auth=` argument."""
    return cast("httpx.Auth", require(client, "_build_request_auth")(request, auth))


def is_auth_request(request: httpx.Request) -> bool:
    """In a response hook, whether an auth flow made this request of its own, for example to fetch a token.

    The hook is not told, so compare the request with the argument of the `send` that is running. If that cannot be
    found, the request counts as the caller's.
    """
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code.co_name == "send" and frame.f_globals.get("__name__") in _CLIENT_MODULES:
            original = frame.f_locals.get("request", request)
            return request.stream is not original.stream and request.url.path != original.url.path
    return False


def came_from_transport(send: object, response: httpx.Response) -> bool:
    """Whether httpx's own `send` got this response from a transport. A mock or a subclass may get it elsewhere."""
    return getattr(send, "__module__", None) in _CLIENT_MODULES and type(response.stream).__module__ in _CLIENT_MODULES


def unbind_stream(library: Library, response: httpx.Response) -> None:
    """Break the reference cycle between a closed response and httpx's wrapper of its stream.

    The cycle would keep the response, its request and both bodies in memory until the garbage collector runs.
    """
    if getattr(vars(response).get("stream"), "_response", None) is response and response.is_closed:
        response.stream = library.ByteStream(b"")


def new_decoder(response: httpx.Response) -> Any:
    """Create the library's decoder for the response's Content-Encoding, without changing the response."""
    library = library_of(response)
    blank = library.Response(200, headers=response.headers, stream=library.ByteStream(b""))
    require(blank, "_get_content_decoder")()
    return require(blank, "_decoder")  # reading it back proves that `set_decoder` will have an effect


def set_decoder(response: httpx.Response, decoder: object) -> None:
    """Make the response decode its body with this decoder."""
    vars(response)["_decoder"] = decoder


def is_multipart(stream: object) -> bool:
    library = find_library(stream)
    return library is not None and isinstance(stream, require(library, "_multipart.MultipartStream"))


def body_sources(stream: object) -> list[Any]:
    """Return the files or iterables that a request's stream reads from. A third-party stream is its own source."""
    if is_multipart(stream):
        return [require(field, "file") for field in require(stream, "fields") if not hasattr(field, "value")]
    library = find_library(stream)
    names = ("_content.IteratorByteStream", "_content.AsyncIteratorByteStream")
    if library is not None and any(type(stream) is require(library, name) for name in names):
        return [require(stream, "_stream")]
    return [stream]


def find_in(
    transport: object, is_wanted: Callable[[object], bool], methods: tuple[str, ...] = _SEND_METHODS, depth: int = 6
) -> Iterator[Any]:
    """Search a transport and what it wraps, through at most `depth` wrappers.

    httpx's transport keeps its pool in an attribute, and a wrapper keeps the inner transport in one. So the search
    follows every attribute whose value has one of the `methods`.
    """
    if is_wanted(transport):
        yield transport
    elif depth:
        for inner in getattr(transport, "__dict__", {}).values():
            if any(hasattr(type(inner), method) for method in methods):
                yield from find_in(inner, is_wanted, methods, depth - 1)


def is_pool(value: object) -> bool:
    is_like_httpcore = _package_of(type(value)) in _POOL_PACKAGES or hasattr(value, "_max_connections")
    return is_like_httpcore and hasattr(type(value), "connections")


def pool_settings(pool: object) -> tuple[int, bool]:
    """Return the pool's `max_connections`, and whether HTTP/2 is enabled."""
    return require(pool, "_max_connections"), require(pool, "_http2")


def http2_origins(pool: Any) -> set[str]:
    """Return the origins to which the pool has an HTTP/2 connection. Only the text of `info()` shows this."""
    descriptions = (connection.info().partition(", HTTP/2,") for connection in pool.connections)
    return {origin.strip("'") for origin, is_http2, _ in descriptions if is_http2}
