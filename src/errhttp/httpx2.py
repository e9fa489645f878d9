"""`Client`, `AsyncClient` and `Transport` for httpx2. Everything else in `errhttp` serves both libraries."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

try:
    import httpx2
except ImportError as missing:
    raise ImportError("errhttp.httpx2 needs Python 3.11 and the httpx2 extra: install errhttp[httpx2]") from missing

from ._classifying.libraries import Library
from ._clients.client import AsyncBase, SyncBase
from ._clients.transport import BaseTransport

if TYPE_CHECKING:
    from httpx2 import URL, AsyncBaseTransport, Auth, Limits, Proxy, Timeout
    from typing_extensions import Unpack

    from ._clients.arguments import Arguments

__all__ = ["AsyncClient", "Client", "Transport"]


class Client(SyncBase[httpx2.Response], httpx2.Client):
    """An `httpx2.Client` that retries and raises tagged errors. See `errhttp.Client` for the arguments."""

    _library = cast("Library", httpx2)

    if TYPE_CHECKING:

        def __init__(
            self, **kwargs: Unpack[Arguments[httpx2.BaseTransport, Auth, Limits, Proxy, Timeout, URL]]
        ) -> None: ...


class AsyncClient(AsyncBase[httpx2.Response], httpx2.AsyncClient):
    """An `httpx2.AsyncClient` that retries and raises tagged errors. See `errhttp.AsyncClient`."""

    _library = cast("Library", httpx2)

    if TYPE_CHECKING:

        def __init__(
            self, **kwargs: Unpack[Arguments[AsyncBaseTransport, Auth, Limits, Proxy, Timeout, URL]]
        ) -> None: ...


class Transport(BaseTransport, httpx2.BaseTransport, httpx2.AsyncBaseTransport):
    """A sync and async httpx2 transport that retries through `inner`. See `errhttp.Transport` for the arguments."""

    _library = cast("Library", httpx2)
