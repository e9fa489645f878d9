"""A respx router that intercepts both httpx and httpx2.

It works alongside other respx routers. While it is active, httpx2's requests are matched against all of them.
"""

from __future__ import annotations

import contextlib
import importlib.util
import sys
from collections.abc import Iterator
from typing import Any, cast

import httpx

from .._classifying.libraries import Library, find_library

try:
    import respx
    from respx.mocks import HTTPCoreMocker
except ImportError as missing:
    raise ImportError("errhttp_mock needs the testing extra: install errhttp[testing]") from missing


@contextlib.contextmanager
def _as_raised_by(name: str) -> Iterator[None]:
    """Convert an exception raised by a route to the equivalent class of the named library."""
    library = cast("Library", sys.modules[name])
    try:
        yield
    except Exception as exc:
        own = find_library(exc)
        if own is None or isinstance(exc, library.HTTPError) or not isinstance(exc, own.RequestError):
            raise
        if isinstance(exc.__cause__, library.HTTPError):  # the route's original exception
            raise exc.__cause__ from None
        raise getattr(library, type(exc).__name__, library.TransportError)(str(exc)) from exc


class _Router(respx.MockRouter):
    def handler(self, request: httpx.Request) -> httpx.Response:
        with _as_raised_by("httpx"):
            return super().handler(request)

    async def async_handler(self, request: httpx.Request) -> httpx.Response:
        with _as_raised_by("httpx"):
            return await super().async_handler(request)


class _HTTPCore2Mocker(HTTPCoreMocker):
    name = "errhttp"
    targets = [target.replace("httpcore", "httpcore2", 1) for target in HTTPCoreMocker.targets]

    @classmethod
    def _httpx_mocker(cls) -> Any:
        return cast("_Router", cls.routers[-1]).Mocker

    @classmethod
    def handler(cls, httpx_request: httpx.Request) -> Any:
        with _as_raised_by("httpx2"):
            return cls._httpx_mocker().handler(httpx_request)

    @classmethod
    async def async_handler(cls, httpx_request: httpx.Request) -> Any:
        with _as_raised_by("httpx2"):
            return await cls._httpx_mocker().async_handler(httpx_request)


@contextlib.contextmanager
def both_libraries(**settings: Any) -> Iterator[respx.MockRouter]:
    """Activate the router. `settings` are the keyword arguments of `respx.mock`."""
    router = _Router(**{"assert_all_called": False, **settings})
    with router, contextlib.ExitStack() as stack:
        is_aliased = httpx.__name__ == "httpx2"  # after `alias_httpx()`, respx itself patches httpx2
        if router.Mocker and not is_aliased and importlib.util.find_spec("httpcore2"):
            stack.callback(_HTTPCore2Mocker.stop)
            stack.callback(_HTTPCore2Mocker.unregister, router)
            _HTTPCore2Mocker.register(router)
            _HTTPCore2Mocker.start()
        yield router
