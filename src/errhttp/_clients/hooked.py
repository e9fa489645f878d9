"""`mount`, and the two client methods that it and errhttp's own clients override.

`_transport_for_url` wraps the transport that httpx chose, so retries run below httpx's auth and redirects, and the
client keeps its `verify`, `limits`, proxies and `mounts`. `send` raises errors and polls jobs above them, after digest
auth or a refresh-on-401 flow has seen the response.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Coroutine
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast

import httpx

from .._classifying.libraries import check_library, find_library
from .._classifying.rules import Rules
from .._classifying.writes import is_read
from .._errors.codes import bad_type
from .._load.store import Shared
from .._retrying.call import ATTEMPTS, AnyClient, Call, Fetch
from .._retrying.events import Listener
from .._retrying.outgoing import add_key, show
from .._retrying.policy import Policy, PolicyFields
from .._retrying.settings import Settings, make_settings
from .._wire import internals
from .._wire.auth import RenewableAuth
from .._wire.io import IO, BlockingIO, Transport, run
from .._wire.library import auth_class, copy_of, origin_of
from .sending import send_call, send_request
from .transport import RetryingTransport
from .waiting import AUTH

if TYPE_CHECKING:
    import httpx2
    from typing_extensions import Unpack

C = TypeVar("C", bound="httpx.Client | httpx.AsyncClient | httpx2.Client | httpx2.AsyncClient")

_OVERRIDDEN = ("send", "_transport_for_url")
_DEFAULT = object()  # stands for either library's `USE_CLIENT_DEFAULT`

# `send` sets this, so that `_transport_for_url` knows which call a request belongs to.
_current: ContextVar[Call | None] = ContextVar("errhttp_call", default=None)


@dataclass(frozen=True)
class Mounting:
    """What errhttp stores on a client. A copy of the client shares it, so it must not refer to the client."""

    settings: Settings
    raises: bool
    # Methods that were patched on the client object before it was mounted. Left there, they would hide the overrides.
    patched: dict[str, Callable[..., Any]] = dataclasses.field(default_factory=dict)


@dataclass(slots=True)
class _CallTransport:
    """What httpx gets in place of the transport that it chose."""

    call: Call
    inner: Transport

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        return run(send_request(self.call, self.inner, request))

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        return await send_request(self.call, self.inner, request)


class Hooked:
    """A mixin that goes before the httpx client class in a class's bases."""

    _errhttp: Mounting

    def _errhttp_original(self, name: str) -> Callable[..., Any]:
        """Return the method that errhttp overrides."""
        method = self._errhttp.patched.get(name) or getattr(super(), name, None)
        if method is None:
            raise internals.unsupported(self._errhttp.settings.library, f"Client.{name}, which is missing")
        return method

    if not TYPE_CHECKING:  # type checkers use httpx's own signatures

        def _transport_for_url(self, url: httpx.URL) -> object:
            call = _current.get()
            if call is not None and call.client is self:
                return _CallTransport(call, call.transport_for(url))
            inner = self._errhttp_original("_transport_for_url")(url)  # the request did not come through `send`
            return RetryingTransport(self._errhttp.settings, inner, inner)

    def _errhttp_call(self, *, streams: bool) -> Call:
        client, mounting = cast("AnyClient", self), self._errhttp
        io = (BlockingIO if isinstance(self, SyncHooked) else IO)(lambda: client.is_closed)
        transport_for = self._errhttp_original("_transport_for_url")
        return Call(mounting.settings, io, transport_for, streams, client, mounting.raises)

    def _errhttp_fetch(self, auth: object) -> Fetch:
        """Return a function that sends through httpx's own `send`, so that the client's auth and hooks apply."""
        return functools.partial(_fetch, self._errhttp_original("send"), auth)

    def _errhttp_send(
        self, request: httpx.Request, stream: bool, auth: object, follow: object
    ) -> Coroutine[object, None, httpx.Response]:
        call = self._errhttp_call(streams=bool(stream))
        default = call.settings.library.USE_CLIENT_DEFAULT
        check_library(call.settings.library, "Client", "the request", request)
        if cast("AnyClient", self).follow_redirects if follow is _DEFAULT or follow is default else follow:
            call.follows_redirects, call.original_origin = True, origin_of(request.url)
        return send_call(call, request, self._errhttp_fetch(default if auth is _DEFAULT else auth))


class SyncHooked(Hooked):
    if not TYPE_CHECKING:

        def send(
            self,
            request: httpx.Request,
            *,
            stream: bool = False,
            auth: object = _DEFAULT,
            follow_redirects: object = _DEFAULT,
        ) -> httpx.Response:
            """Send a request with retries. The arguments are those of httpx's `send`.

            Returns:
                The response to the last attempt.

            Raises:
                Error: The call failed. A client given to `mount` instead returns the error response, or raises httpx's
                    own exception.
            """
            return run(self._errhttp_send(request, stream, auth, follow_redirects))


class AsyncHooked(Hooked):
    if not TYPE_CHECKING:

        async def send(
            self,
            request: httpx.Request,
            *,
            stream: bool = False,
            auth: object = _DEFAULT,
            follow_redirects: object = _DEFAULT,
        ) -> httpx.Response:
            """The async form of `Client.send`: it takes the same arguments, and returns and raises the same."""
            return await self._errhttp_send(request, stream, auth, follow_redirects)


async def _fetch(send: Callable[..., Any], auth: object, request: httpx.Request, call: Call) -> httpx.Response:
    library = call.settings.library
    chosen = library.Auth() if call.is_cross_origin else _renewable(send, auth, request, call)
    token = _current.set(call)
    try:
        response: httpx.Response = await call.io.call(
            send, request, stream=bool(call.streams), auth=chosen, follow_redirects=call.follows_redirects
        )
    finally:
        _current.reset(token)
    if not call.sent and ATTEMPTS not in response.extensions and internals.came_from_transport(send, response):
        await call.io.close(response)
        raise internals.unsupported(library, "send() calling _transport_for_url, but a request was sent without it")
    internals.unbind_stream(library, response)
    if auth is not library.USE_CLIENT_DEFAULT:
        response.extensions[AUTH] = auth  # `wait` polls with the same auth as the submission
    return response


def _renewable(send: Callable[..., Any], auth: object, request: httpx.Request, call: Call) -> object:
    """Return what to pass as `auth=`. An auth that could sign a retry differently is wrapped, so it can run again."""
    library, client = call.settings.library, call.client
    assert client is not None
    if auth is library.USE_CLIENT_DEFAULT and client.auth is None:
        return auth
    flow = internals.auth_for(client, request, auth)
    if type(flow) in (library.Auth, library.BasicAuth):
        return auth
    new_call = functools.partial(
        call.spawner(),
        streams=False,
        is_for_auth=True,
        follows_redirects=call.follows_redirects,
        original_origin=call.original_origin,
    )

    async def send_auth_request(own: httpx.Request) -> httpx.Response:
        own.extensions = {"timeout": request.extensions.get("timeout", {}), **own.extensions}
        return await _fetch(send, library.Auth(), own, new_call())

    if not is_read(request):  # add the idempotency key first, so that auth signs what will be sent
        call.configure(request)
        keyed = copy_of(request)
        if add_key(call, keyed)[0] is not None:
            show(keyed, request)
    call.auth = auth_class(RenewableAuth, library)(call.io, flow, send_auth_request)
    return call.auth


@functools.cache
def _hooked_class(mixin: type, cls: type) -> type:
    """The overrides go on a subclass. Set on the object, they would stay bound to it in any copy of the client."""
    return type(cls.__name__, (mixin, cls), {"__module__": cls.__module__, "__doc__": cls.__doc__})


def mount(
    client: C,
    *,
    policy: Policy | None = None,
    rules: Rules | None = None,
    on_event: Listener | None = None,
    shared: Shared | None = None,
    **fields: Unpack[PolicyFields],
) -> C:
    """Add retries to an existing httpx or httpx2 client, sync or async. Use this for a client that an SDK sends with.

    A mounted client raises no tagged errors. It returns the last response, or raises httpx's own exception, so the
    SDK's exceptions keep working. Pass one to `from_exception` to get the tagged error. Mounting a client again changes
    only the settings that are given.

    Args:
        client: The client, which is changed in place.
        policy: How to retry. The default is `Policy()`.
        rules: Corrections to how this API's responses are classified.
        on_event: A function that is called with an `Event` for each retry, poll and failure.
        shared: A Redis URL or client, to share rate limits between processes.
        **fields: Any fields of `Policy`.

    Returns:
        The same client.

    Example:
        >>> client = errhttp.mount(httpx.Client(base_url="https://api.example.com"), attempts=3)
        >>> client.get("/reports").json()  # a 503, then a 200
        {'reports': 3}
    """
    library = find_library(client)
    if library is None or not isinstance(client, (library.Client, library.AsyncClient)):
        raise bad_type(f"mount takes an httpx or httpx2 client, not {type(client).__name__}")
    earlier: Mounting | None = getattr(client, "_errhttp", None)
    settings = make_settings(library, policy, rules, on_event, shared, fields, earlier.settings if earlier else None)
    if earlier is not None:
        mounting = dataclasses.replace(earlier, settings=settings)
    else:
        internals.require(client, "_transport_for_url")
        patched = {name: vars(client).pop(name) for name in _OVERRIDDEN if name in vars(client)}
        mounting = Mounting(settings, raises=False, patched=patched)
        mixin = SyncHooked if isinstance(client, library.Client) else AsyncHooked
        client.__class__ = _hooked_class(mixin, cast("type", type(client)))
    vars(client)["_errhttp"] = mounting
    return client
