"""Build the requests that poll a job. Credentials go only to the origin of the submission."""

from __future__ import annotations

import dataclasses
from urllib.parse import urlsplit

import httpx

from .._classifying.libraries import library_of
from .._errors.secrets import credential_params, without_params
from .._retrying.call import AnyClient
from .._retrying.outgoing import HARMLESS_HEADERS
from .._retrying.policy import Policy
from .._retrying.sdks import SDK_RETRIES
from .._retrying.settings import OPTIONS, options_of
from .._wire.library import copy_of, merge_cookies, origin_of

# Prefixes of the headers that describe the submission itself, and so do not belong on a poll.
_SUBMISSION_HEADERS = (
    "content-",
    "transfer-",
    "if-",
    "expect",
    "host",
    "range",
    "digest",
    "x-stainless-retry",
)


class PollRequests:
    """`template` is the submission, or a request with the client's own headers and parameters."""

    def __init__(self, template: httpx.Request, origin: str, policy: Policy, client: AnyClient | None) -> None:
        self._library, self._client = library_of(template), client
        self._key_header = (policy.idempotency_header or "").lower()
        self._credentials = credential_params(template.url)
        self.template, self.origin = template, origin

    def is_cross_origin(self, request: httpx.Request) -> bool:
        return origin_of(request.url) != self.origin

    def get(self, url: object, after: httpx.Request | None = None) -> httpx.Request | None:
        """Build a GET of `url`, resolved against the URL of `after`. Return `None` if it is not an HTTP URL."""
        try:
            resolved = (after or self.template).url.join(str(url).strip())
        except (self._library.InvalidURL, ValueError):
            return None
        return self._get(resolved) if url and resolved.scheme in ("http", "https") and resolved.host else None

    def _get(self, url: httpx.URL) -> httpx.Request:
        is_same_origin = origin_of(url) == self.origin
        headers = [
            (name, value)
            for name, value in self.template.headers.raw
            if self._is_carried(name.decode("latin-1").lower(), is_same_origin)
        ]
        request = self._library.Request("GET", self._with_params(url) if is_same_origin else url, headers=headers)
        if is_same_origin and self._client is not None:
            merge_cookies(self._client.cookies, request)
        return self._extended(request)

    def again(self, request: httpx.Request) -> httpx.Request:
        """Return a copy of a read, to send as a poll."""
        copy = copy_of(request)
        copy.headers.pop(SDK_RETRIES, None)
        return self._extended(copy)

    def _extended(self, request: httpx.Request) -> httpx.Request:
        extensions = self.template.extensions
        names = ("timeout", "trace") if self.is_cross_origin(request) else ("timeout", "trace", "sni_hostname")
        request.extensions = {name: extensions[name] for name in names if name in extensions}
        request.extensions[OPTIONS] = dataclasses.replace(options_of(self.template), allow=(), check_write=None)
        return request

    def _is_carried(self, name: str, is_same_origin: bool) -> bool:
        if name.startswith(_SUBMISSION_HEADERS) or "idempotency" in name or name == self._key_header:
            return False
        return is_same_origin or name in HARMLESS_HEADERS

    def _with_params(self, url: httpx.URL) -> httpx.URL:
        """Add the client's parameters and the submission's credentials, without re-encoding the URL's own."""
        shared = str(self._client.params).split("&") if self._client is not None else []
        own = urlsplit(str(url)).query
        names = {pair.partition("=")[0] for pair in own.split("&")} | {""}
        extra = {pair.partition("=")[0]: pair for pair in (*shared, *self._credentials)}
        added = [pair for name, pair in extra.items() if name not in names]
        return url.copy_with(query="&".join(filter(None, [own, *added])).encode()) if added else url

    def storable_url(self, request: httpx.Request) -> str:
        """Return the poll's URL without the caller's credentials."""
        return without_params(request.url, self._credentials)
