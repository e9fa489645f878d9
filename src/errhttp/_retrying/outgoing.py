"""The request as it goes out: with its key, a body that can go again, and what earlier attempts brought back."""

from __future__ import annotations

import httpx

from .._classifying.writes import READS
from .._wire.library import alias_of, carry_cookies, copy_header, copy_of
from .._wire.replay import can_replay, make_replayable
from .call import Call
from .keys import add_key, show
from .policy import Policy

HARMLESS_HEADERS = ("host", "accept", "accept-encoding", "user-agent")

# After these the library may send the request on: it is still the same write.
_GOES_ON = (301, 302, 303, 307, 308, 401)


class Outgoing:
    """`shown` is the request that errors and responses name, and `sent` a copy that only this call changes."""

    def __init__(self, call: Call, policy: Policy, request: httpx.Request) -> None:
        self._call = call
        make_replayable(call.io, request)
        if not can_replay(request):
            raise call.settings.library.StreamConsumed
        self.shown = request
        self.sent = copy_of(request) if call.is_foreign or request.method not in READS else alias_of(request)
        self._skipped_cookies: list[tuple[bytes, bytes]] = []
        self._is_used = False
        if call.is_foreign:  # even a request hook's headers stay at home
            for name in set(request.headers).difference(HARMLESS_HEADERS):
                del self.sent.headers[name]
        self._key, self.is_repeatable = add_key(self.sent, policy.idempotency_header, call.keys)
        if self._key is not None and call.client is None:
            # A bare transport is below auth. Left on the request, the key would be signed in the next call.
            request.extensions, self.shown = self.sent.extensions, alias_of(self.sent)
        elif self._key is not None:
            show(self.sent, request)
        if call.auth is not None:
            call.auth.note_hop(request)

    async def authenticated(self, headers: dict[str, str]) -> httpx.Request:
        """The request for the next attempt, with these headers too. The library has authenticated the first."""
        auth, is_first, self._is_used = self._call.auth, not self._is_used, True
        if is_first and (auth is None or not auth.is_stale):
            return alias_of(self.sent)
        request = copy_of(self.sent)
        request.headers.update(headers)
        if auth is not None:
            await auth.renew(request)
        earlier, self.sent = self.sent, copy_of(request)
        for name in headers:
            copy_header(name, earlier, self.sent)
        show(self.sent, self.shown)  # an error hides the credentials that its request shows
        return request

    def skip(self, response: httpx.Response) -> None:
        """Keep the cookies of a response that the library will not see."""
        client = self._call.client
        if "set-cookie" not in response.headers or self._call.is_foreign:
            return
        carry_cookies(client.cookies if client else self._call.settings.library.Cookies(), response, self.sent)
        if client is None:
            self._skipped_cookies += [pair for pair in response.headers.raw if pair[0].lower() == b"set-cookie"]

    def finish(self, response: httpx.Response) -> None:
        if self._key is not None:
            self._key.is_free = response.status_code in _GOES_ON
        if self._skipped_cookies:  # a bare transport has no other way into its client's jar
            response.headers = type(response.headers)([*self._skipped_cookies, *response.headers.raw])
