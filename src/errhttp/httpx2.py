"""`Client`, `AsyncClient` and `Transport` for httpx2. They need the `httpx2` extra and Python 3.11 or later.

Everything else in `errhttp`, including `mount`, the hooks and the exceptions, works with both httpx and httpx2.
"""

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
    """An `httpx2.Client` that retries failed requests, and raises a tagged `Error` for an error response.

    It takes all of httpx2's keyword arguments, and those that `errhttp.Client` adds: `policy`, `rules`, `on_event`,
    `shared` and the fields of `Policy`.
    """

    _library = cast("Library", httpx2)

    if TYPE_CHECKING:

        def __init__(
            self, **kwargs: Unpack[Arguments[httpx2.BaseTransport, Auth, Limits, Proxy, Timeout, URL]]
        ) -> None: ...


class AsyncClient(AsyncBase[httpx2.Response], httpx2.AsyncClient):
    """The async form of `errhttp.httpx2.Client`: an `httpx2.AsyncClient` with the same arguments.

    Functions that you pass, such as `on_event` and `check_write`, may be async.
    """

    _library = cast("Library", httpx2)

    if TYPE_CHECKING:

        def __init__(
            self, **kwargs: Unpack[Arguments[AsyncBaseTransport, Auth, Limits, Proxy, Timeout, URL]]
        ) -> None: ...


class Transport(BaseTransport, httpx2.BaseTransport, httpx2.AsyncBaseTransport):
    """An httpx2 transport, sync and async, that retries. It raises no tagged errors.

    It has the arguments and the limits of `errhttp.Transport`, except that `inner` must be an httpx2 transport.
    """

    _library = cast("Library", httpx2)
