"""Build the requests that poll a job. Credentials go only to the origin of the submission."""

from __future__ import annotations

import dataclasses
from typing import cast
from urllib.parse import urlsplit

import httpx

from .._classifying.libraries import library_of
from .._classifying.writes import READ_ONLY, is_read
from .._errors.codes import bad_type, bad_value
from .._errors.secrets import credential_params, is_credential, without_params
from .._retrying.call import AnyClient
from .._retrying.outgoing import HARMLESS_HEADERS
from .._retrying.policy import Policy
from .._retrying.sdks import SDK_RETRIES
from .._retrying.settings import OPTIONS, options_of
from .._wire.library import copy_of, merge_cookies, origin_of

# Prefixes of the headers that describe the submission itself, and so do not belong on a poll.
_SUBMISSION_HEADERS = ("content-", "transfer-", "if-", "expect", "range", "digest", "x-stainless-retry")
_METHOD_OVERRIDES = ("x-http-method", "x-http-method-override", "x-method-override")
_CROSS_ORIGIN_HEADERS = {name.encode() for name in HARMLESS_HEADERS if name != "host"}


class PollRequests:
    """`template` is the submission, or a request with the client's own headers and parameters."""

    def __init__(self, template: httpx.Request, origin: str, policy: Policy, client: AnyClient | None) -> None:
        self._library, self._client = library_of(template), client
        self._dropped = ((policy.idempotency_header or "").lower(), *_METHOD_OVERRIDES)
        # These parameters are named like credentials. `credential_params` omits those whose value looks ordinary.
        named = [pair for pair in template.url.query.decode().split("&") if is_credential(pair.partition("=")[0])]
        # The `name=value` pairs that are added to each poll of `origin`.
        self._params = [*str(client.params if client else "").split("&"), *credential_params(template.url), *named]
        self._copied = [] if is_read(template) else named  # polls copy these from a write, so they are not stored
        self.signatures: set[str] = set()  # credentials that the server put in a URL; only these may be stored
        self.template, self.origin = template, origin

    def is_cross_origin(self, request: httpx.Request) -> bool:
        return origin_of(request.url) != self.origin

    def get(self, url: object, after: httpx.Request | None = None) -> httpx.Request | None:
        """Build a GET of `url`, resolved against the URL of `after`. Return `None` if it is not an HTTP URL."""
        if (resolved := self._resolve(url, after or self.template)) is None:
            return None
        self.signatures.update(set(credential_params(resolved)).difference(self._params))
        return self.moved(self._library.Request("GET", resolved), resolved)

    def declared(self, poll: object) -> httpx.Request:
        """Build the poll for a URL or a request that the user gave. A relative URL is relative to `base_url`."""
        request, client = cast("httpx.Request", poll), self._client
        url = request.url if isinstance(poll, self._library.Request) else poll
        if not isinstance(url, (str, self._library.URL)):
            raise bad_type(f"poll must give a URL or an {self._library.__name__}.Request, not {type(poll)}")
        if url and client is not None and client.base_url.host:
            url = build_url(client, url)
        if (resolved := self._resolve(url, self.template)) is None:
            raise bad_value("poll must give an http or https URL")
        if not isinstance(poll, self._library.Request):
            request = self._library.Request("GET", resolved)
        elif origin_of(resolved) != self.origin:  # `build_request` adds the client's parameters
            resolved = self._library.URL(without_params(resolved, self._params))
        return self.moved(request, resolved)

    def _resolve(self, url: object, base: httpx.Request) -> httpx.URL | None:
        try:
            resolved = base.url.join(str(url).strip())
        except (self._library.InvalidURL, ValueError):
            return None
        return resolved if url and resolved.scheme in ("http", "https") and resolved.host else None

    def moved(self, own: httpx.Request, url: httpx.URL) -> httpx.Request:
        """Build a poll of `url` with the method, body and headers of `own`, and the template's other headers."""
        is_same_origin = origin_of(url) == self.origin
        headers = _chosen_headers(own)
        headers += [one for one in _chosen_headers(self.template) if self._is_carried(one[0], headers)]
        if not is_same_origin:
            headers = [(name, value) for name, value in headers if name.lower() in _CROSS_ORIGIN_HEADERS]
        url = self._with_params(url) if is_same_origin else url
        request = self._library.Request(own.method, url, headers=headers, content=own.content)
        if is_same_origin and self._client is not None:
            merge_cookies(self._client.cookies, request)
        return self._extended(request, own)

    def again(self, request: httpx.Request) -> httpx.Request:
        """Return a copy of a read, to send as a poll."""
        copy = copy_of(request)
        copy.headers.pop(SDK_RETRIES, None)
        return self._extended(copy, self.template)

    def _extended(self, request: httpx.Request, own: httpx.Request) -> httpx.Request:
        """Give the poll the extensions of `own` or the template, and mark it as a read whatever its method."""
        extensions = {**self.template.extensions, **own.extensions}
        names = ("timeout", "trace") if self.is_cross_origin(request) else ("timeout", "trace", "sni_hostname")
        options = options_of(own if OPTIONS in own.extensions else self.template)
        request.extensions = {name: extensions[name] for name in names if name in extensions}
        request.extensions |= {OPTIONS: dataclasses.replace(options, allow=(), check_write=None), READ_ONLY: True}
        return request

    def _is_carried(self, header: bytes, own: list[tuple[bytes, bytes]]) -> bool:
        """Whether a header of the template belongs on a poll that has the headers `own`."""
        name = header.decode("latin-1").lower()
        if name.startswith(_SUBMISSION_HEADERS) or "idempotency" in name or name in self._dropped:
            return False
        return all(header.lower() != other.lower() for other, _ in own)

    def _with_params(self, url: httpx.URL) -> httpx.URL:
        """Add the client's parameters and the submission's credentials, without re-encoding the URL's own."""
        own = urlsplit(str(url)).query
        names = {pair.partition("=")[0] for pair in own.split("&")} | {""}
        extra = {pair.partition("=")[0]: pair for pair in self._params}
        added = [pair for name, pair in extra.items() if name not in names]
        return url.copy_with(query="&".join(filter(None, [own, *added])).encode()) if added else url

    def private_params(self, request: httpx.Request) -> list[str]:
        """Return the `name=value` pairs of the poll's URL that hold the caller's credentials."""
        copied = [pair for pair in request.url.query.decode().split("&") if pair in self._copied]
        return [pair for pair in credential_params(request.url) if pair not in self.signatures] + copied

    def storable_url(self, request: httpx.Request) -> str:
        """Return the poll's URL without the caller's credentials."""
        return without_params(request.url, self.private_params(request))


def build_url(client: AnyClient, url: str | httpx.URL) -> httpx.URL:
    """Apply the client's `base_url`, and keep the URL's own query, which httpx drops if the client has parameters."""
    return client.build_request("GET", url).url.copy_with(query=library_of(client).URL(url).query or None)


def _chosen_headers(request: httpx.Request) -> list[tuple[bytes, bytes]]:
    """Return the request's headers, without those that httpx derived from its URL or from a streamed body."""
    derived = ((b"host", request.url.netloc), (b"transfer-encoding", b"chunked"))
    return [(name, value) for name, value in request.headers.raw if (name.lower(), value) not in derived]
