"""Prepare a request for each attempt: its idempotency key, its body, fresh auth and new cookies.

A generated idempotency key stays the same throughout one call, and is new for the next call. It is also recorded in the
request's extensions, which httpx copies to a redirect. That is how it is told apart from a key that the caller set.
"""

from __future__ import annotations

import os

import httpx

from .._classifying.writes import GENERATED_KEY, READ_ONLY, GeneratedKey, is_read, is_repeatable
from .._wire.library import alias_of, carry_cookies, copy_header, copy_of
from .._wire.replay import RequestBody, make_replayable
from .call import Call

HARMLESS_HEADERS = ("host", "accept", "accept-encoding", "user-agent", "content-type", "content-length")

# After these statuses httpx may send the request on, and it is still the same write.
_FOLLOWED = (301, 302, 303, 307, 308, 401)


class Outgoing:
    """`shown` is the request that errors and responses refer to. `sent` is a copy that only this call changes."""

    def __init__(self, call: Call, request: httpx.Request) -> None:
        if not isinstance(request.stream, call.settings.library.ByteStream):
            make_replayable(call.io, request)
        self._call = call
        self._is_first = True
        self._key: GeneratedKey | None = None
        self._set_cookies: list[tuple[bytes, bytes]] = []
        self.is_write, self.is_repeatable = not is_read(request), True
        self.shown = request
        self.sent = copy_of(request) if call.is_cross_origin or self.is_write else alias_of(request)
        if call.is_cross_origin:  # this also removes what a request hook added
            for name in set(request.headers).difference(HARMLESS_HEADERS):
                del self.sent.headers[name]
        if self.is_write:
            self._key, self.is_repeatable = add_key(call, self.sent)
        elif READ_ONLY in request.extensions and _key_on(call, request) is not None:
            # A request hook marked the request after its key was added and signed, so it must be signed again.
            drop_used_key(request)
            self.sent, self._is_first = alias_of(request), False
        if self._key is not None and call.client is None:
            # A bare transport runs after auth. If the key stayed on the request, the next call would sign the old key.
            request.extensions, self.shown = self.sent.extensions, alias_of(self.sent)
        elif self._key is not None:
            show(self.sent, request)
        if call.auth is not None:
            call.auth.note_origin(request)

    async def authenticated(self, extra_headers: dict[str, str] | None) -> httpx.Request:
        """Return the request for the next attempt. httpx has already authenticated the first one."""
        auth, is_first, self._is_first = self._call.auth, self._is_first, False
        if is_first and (auth is None or not auth.is_stale):
            return alias_of(self.sent)
        request = copy_of(self.sent)
        if isinstance(request.stream, RequestBody):
            request.stream.must_be_identical |= not is_first
        request.headers.update(extra_headers)
        if auth is not None:
            await auth.renew(request)
        earlier, self.sent = self.sent, copy_of(request)
        for name in extra_headers or ():
            copy_header(name, earlier, self.sent)
        show(self.sent, self.shown)  # an error hides the credentials that it finds on its request
        return request

    def keep_cookies(self, response: httpx.Response) -> None:
        """Keep the cookies of a response that httpx will never see, because it is retried."""
        client = self._call.client
        if "set-cookie" not in response.headers or self._call.is_cross_origin:
            return
        carry_cookies(client.cookies if client else self._call.settings.library.Cookies(), response, self.sent)
        if client is None:
            self._set_cookies += [pair for pair in response.headers.raw if pair[0].lower() == b"set-cookie"]

    def finish(self, response: httpx.Response) -> None:
        if self._key is not None:
            self._key.is_reusable = response.status_code in _FOLLOWED
        if self._set_cookies:  # this is a bare transport's only way to reach its client's cookie jar
            response.headers = type(response.headers)([*self._set_cookies, *response.headers.raw])


def add_key(call: Call, request: httpx.Request) -> tuple[GeneratedKey | None, bool]:
    """Add an idempotency key to a write that needs one. Return it, and whether the write is repeatable without it."""
    policy = call.settings.policy
    header = policy.idempotency_header
    if (key := _key_on(call, request)) is not None:
        _claim(request, key)
        return key, is_repeatable(request, header)
    earlier = _remove_key(request)
    if (repeatable := is_repeatable(request, header)) or header is None:
        return None, repeatable
    # Go's HTTP client, and so a proxy such as Caddy, resends a request that has a key and no body by itself.
    if policy.resend_writes == "refused" and not _has_body(request):
        return None, False
    key = earlier if earlier is not None and earlier.is_reusable else GeneratedKey(header, _random_uuid())
    call.keys.append(key)
    request.headers[key.header] = key.value
    _claim(request, key)
    return key, False


def _key_on(call: Call, request: httpx.Request) -> GeneratedKey | None:
    """Return the key that this call has already put on the request, if any."""
    for key in call.keys:
        if request.headers.get(key.header) == key.value:
            return key
    return None


def _has_body(request: httpx.Request) -> bool:
    return "transfer-encoding" in request.headers or request.headers.get("content-length", "0") != "0"


def _random_uuid() -> str:
    """Return a version 4 UUID. `uuid.uuid4` is slow enough to show in the time of a request over loopback."""
    digits = os.urandom(16).hex()
    return f"{digits[:8]}-{digits[8:12]}-4{digits[13:16]}-a{digits[17:20]}-{digits[20:]}"


def _claim(request: httpx.Request, key: GeneratedKey) -> None:
    key.is_reusable = False
    request.extensions = {**request.extensions, GENERATED_KEY: key}


def _remove_key(request: httpx.Request) -> GeneratedKey | None:
    """Remove the header of a key that an earlier call generated, and return that key."""
    key: GeneratedKey | None = request.extensions.get(GENERATED_KEY)
    if key is not None and request.headers.get(key.header) == key.value:
        del request.headers[key.header]
    return key


def drop_used_key(request: httpx.Request) -> None:
    """Take an earlier call's key off a request that is being sent again, before auth can sign it."""
    if GENERATED_KEY in request.extensions:
        copy = copy_of(request)
        _remove_key(copy)
        show(copy, request)


def show(source: httpx.Request, shown: httpx.Request) -> None:
    """Make the caller's request match what was sent. This is one atomic update, because threads may share it."""
    vars(shown).update(url=source.url, headers=source.headers, extensions=source.extensions)
