"""Work out what a server probably counts a request by: its account, its model and its endpoint."""

from __future__ import annotations

import contextlib
import enum
import hashlib
import json
import re
import uuid
from collections.abc import Callable

import httpx

from .._classifying.libraries import library_of
from .._errors.codes import bad_type
from .._errors.secrets import credential_params, is_credential
from .._wire.library import origin_of

LimitKey = Callable[[httpx.Request], object]

# A `name=value` pair that looks like a credential or is part of one, but is different in each request.
_PER_REQUEST = re.compile(r"[^=]*(sig|nonce|time|response|\bnc|\buri)[^=]*=", re.IGNORECASE)
_MODEL_IN_PATH = re.compile(r"/(?:models?|deployments|engines|[\w-]*endpoints|ai/run)/(.+?)(?::[A-Za-z]+)?$")
# Patterns for a credential that is the same in every request, the most certain first. A header is matched as
# "name=value", and a query parameter as "?name=value". The matched text is what a declared limit counts by.
_FIXED_CREDENTIALS = (
    r"authorization=((bearer|basic|token|key) \S+|((?!\S*(hmac|sig))\S+ )?[^\s:,]+)$",
    r"authorization=",  # any other value is a signature, so all of them count together
    r"\??[\w-]*(api|access|subscription)[-_]?(key|token)=.*",
    r"(?![\w-]*(session|srf|routing))[\w-]*(key|token)=.*",
    r"\?key=.*",
    r"\?(token|appid)=.*",
)


def digest(*parts: object) -> str:
    """Return a short hash that is the same in every process."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def account_of(request: httpx.Request, key: object = None) -> str:
    """Return a hash of the origin and the user's `limit_key`, or, if that is `None`, the origin and the credentials."""
    if key is None:
        headers = {name: value for name, value in request.headers.items() if is_credential(name)}
        if len(headers) > 1:
            headers.pop("cookie", None)  # cookies change often, so ignore them if there is another credential
        pairs = [pair for name, value in headers.items() for pair in f"{name}={value}".split(",")]
        if not headers.keys() - {"cookie"}:  # beside a credential in a header, a parameter is more likely to be data
            pairs += credential_params(request.url)
        key = sorted(pair for pair in pairs if not _PER_REQUEST.match(pair))
    return digest(origin_of(request.url), key)


def api_key_of(request: httpx.Request) -> list[str]:
    """Return the credential that a declared limit counts by, or nothing if the request has none that is certain.

    A session id or a signature that was taken for a credential would give each request a limit of its own.
    """
    pairs = [f"{name}={value}" for name, value in request.headers.items() if is_credential(name)]
    pairs += [f"?{pair}" for pair in credential_params(request.url)]
    for pattern in _FIXED_CREDENTIALS:
        if found := sorted(match[0] for pair in pairs if (match := re.match(pattern, pair, re.IGNORECASE))):
            return found
    return []


def declared_key(function: LimitKey, request: httpx.Request) -> object:
    """Call the user's `limit_key`. Its result is hashed by its `repr`, which must be the same in every process."""
    _buffered_body(request)  # a redirect's `content` is not available until it has been read
    key = function(request)
    if not isinstance(key, str | bytes | int | tuple | uuid.UUID | enum.Enum | None):
        raise bad_type(f"limit_key must return a string, an integer, a tuple or None, not {type(key).__name__}")
    return key


def model_of(request: httpx.Request) -> str | None:
    """Return the model that a POST names in its JSON body or its path. LLM APIs limit each model separately."""
    if request.method != "POST":
        return None
    if b'"model"' in (body := _buffered_body(request)):
        with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
            return str(json.loads(body)["model"])
    match = _MODEL_IN_PATH.search(request.url.path)
    return match[1] if match else None


def _buffered_body(request: httpx.Request) -> bytes:
    return request.read() if isinstance(request.stream, library_of(request).ByteStream) else b""


def endpoint_of(request: httpx.Request) -> str:
    """Return the path with its IDs replaced, so that /users/1 and /users/2 count as one endpoint."""
    return "/".join("*" if any(map(str.isdigit, part)) else part for part in request.url.path.split("/"))
