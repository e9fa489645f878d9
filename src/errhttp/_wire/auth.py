"""Run the user's auth flow again for a retry, although retries happen below httpx's auth handling."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Awaitable, Callable, Generator

import httpx

from .._classifying.libraries import library_of
from . import clock
from .io import IO, AuthFlow, run
from .library import copy_header, copy_of, origin_of

_SIGNATURE_MAX_AGE = 0.5  # seconds; a first attempt that was queued for longer is signed again


class RenewableAuth:
    """Wraps the user's auth for one call, and can restart its flow to sign a retry.

    The old flow is closed first, because a suspended flow may hold a lock. The new flow receives the response to the
    retry, so it can still answer a challenge or refresh a token after a 401.
    """

    def __init__(
        self, io: IO, auth: httpx.Auth, send_auth_request: Callable[[httpx.Request], Awaitable[httpx.Response]]
    ) -> None:
        self.is_auth_request = False  # true while the flow sends a request of its own, such as a token request
        self._io, self._auth, self._send_auth_request = io, auth, send_auth_request
        self._flow: AuthFlow | None = None
        self._target: httpx.Request | None = None  # the request given to the flow, which may modify it
        self._unsigned: httpx.Request | None = None
        self._signed: httpx.Request | None = None  # a copy of the request as the flow first yielded it
        self._signed_at = 0.0
        self._has_changed_origin = False
        self._is_running = False

    @property
    def is_stale(self) -> bool:
        return clock.now() - self._signed_at > _SIGNATURE_MAX_AGE

    def sync_auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        self._is_running = True
        try:
            step = run(self._start(request))
            while step is not None:
                step = run(self._advance((yield step)))
        finally:
            run(self._stop())

    async def async_auth_flow(self, request: httpx.Request) -> AsyncGenerator[httpx.Request, httpx.Response]:
        self._is_running = True
        try:
            step = await self._start(request)
            while step is not None:
                step = await self._advance((yield step))
        finally:
            await self._stop()

    def note_origin(self, request: httpx.Request) -> None:
        """Record a redirect to another origin, after which requests must not be signed."""
        if self._signed is not None and not self.is_auth_request:
            self._has_changed_origin |= origin_of(request.url) != origin_of(self._signed.url)

    async def renew(self, request: httpx.Request) -> None:
        """Sign `request` again, in place, keeping the changes made by hooks and by later steps of the flow."""
        unsigned, signed = self._unsigned, self._signed
        if unsigned is None or signed is None or self.is_auth_request or self._has_changed_origin:
            return
        names = {*signed.headers, *unsigned.headers}
        auth_headers = {name for name in names if signed.headers.get(name) != unsigned.headers.get(name)}
        bare = _without_auth(request, unsigned, signed, auth_headers)
        await self._io.close(self._flow)
        try:
            step = await self._start(bare)
            while step is not None and self.is_auth_request:
                step = await self._advance(await self._send_auth_request(step))
        finally:
            if not self._is_running:  # a stream is being retried after the call has returned
                await self._stop()
        if step is not None:
            fresh = copy_of(step)
            for name in auth_headers:
                if fresh.headers.get(name) == signed.headers.get(name):
                    copy_header(name, request, fresh)
            vars(request).update(vars(fresh), extensions=request.extensions)

    async def _start(self, request: httpx.Request) -> httpx.Request | None:
        self._target, self._unsigned, self._signed = request, copy_of(request), None
        self._flow = self._io.auth_flow(self._auth, request)
        return await self._advance(None)

    async def _advance(self, response: httpx.Response | None) -> httpx.Request | None:
        step = None if self._flow is None else await self._io.next_step(self._flow, response)
        if step is not None and self._unsigned is not None:
            self.is_auth_request = step is not self._target and _endpoint(step) != _endpoint(self._unsigned)
            self._signed_at, self._has_changed_origin = clock.now(), False
            if self._signed is None and not self.is_auth_request:
                self._signed = copy_of(step)
        return step

    async def _stop(self) -> None:
        flow, self._flow, self._is_running = self._flow, None, False
        await self._io.close(flow)


def _endpoint(request: httpx.Request) -> tuple[str, str, str]:
    return request.method, request.url.host, request.url.path


def _without_auth(
    request: httpx.Request, unsigned: httpx.Request, signed: httpx.Request, auth_headers: set[str]
) -> httpx.Request:
    """Return a copy of the request with auth's changes to the headers, URL and body undone."""
    is_redirected = (request.method, request.url) != (signed.method, signed.url)
    has_own_body = request.stream is signed.stream and isinstance(unsigned.stream, library_of(request).ByteStream)
    bare = copy_of(unsigned if has_own_body else request)
    bare.method, bare.url = request.method, request.url if is_redirected else unsigned.url
    bare.headers, bare.extensions = request.headers.copy(), request.extensions
    for name in auth_headers.intersection(request.headers):
        copy_header(name, unsigned, bare)
    return bare
