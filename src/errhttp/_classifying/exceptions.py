"""Convert any exception to an `Error`, including the exceptions of SDKs that wrap httpx."""

from __future__ import annotations

import errno
import re
from typing import TYPE_CHECKING, Any, cast

from .._errors.base import Error, notes_of
from .._errors.codes import AuthFailed, ClientError, NetworkError, RequestFailed, TimedOut, UnknownError
from .._reading.headers import MARK, lower_headers
from .attached import ERROR, STREAM_ERROR, attached
from .classify import classify_parts, document_of, from_response, read_error
from .failures import attribute, caused_by, chain, from_failure, status_of
from .libraries import find_library
from .marks import marked_rules, read_mark
from .rules import NO_RULES, Rules
from .writes import ACCEPTED, flag, flag_lone_error, is_repeatable

if TYPE_CHECKING:
    import httpx

_OAUTH_CLASSES = {"OAuthError", "OAuth2Error"}
_OAUTH_FIELDS = {"error": "error", "description": "error_description", "uri": "error_uri"}  # See RFC 6749, 5.2.
# Authlib uses these codes for a token that is missing, or that has expired and cannot be refreshed.
_OAUTH_RULES = Rules(codes={"missing_token": AuthFailed, "token_invalid": AuthFailed})

# Classes are matched by name, to avoid importing `asyncio`, `socket`, `ssl` and the SDKs.
_OTHER_FAILURES: dict[str, type[Error]] = {
    **dict.fromkeys(("TimeoutError", "APITimeoutError", "Timeout"), TimedOut),
    **dict.fromkeys(("ConnectionError", "APIConnectionError", "gaierror", "herror", "SSLError"), NetworkError),
}
_NETWORK_ERRNOS = (errno.ENETDOWN, errno.ENETUNREACH, errno.ENETRESET, errno.EHOSTDOWN, errno.EHOSTUNREACH)
_MESSAGE_PATTERNS = (
    (TimedOut, r"\betimedout\b|\b(?:request|connection|operation|read) timed out"),
    (
        NetworkError,
        r"\b(?:econnreset|econnrefused|enotfound|eai_again|getaddrinfo)\b|connection (?:refused|reset)"
        r"|name or service not known|socket hang up|fetch failed",
    ),
)


def _class_names(exc: BaseException) -> list[str]:
    return [base.__name__ for base in type(exc).__mro__]


def _request_of(exc: BaseException) -> httpx.Request | None:
    request = attribute(exc, "request") or attribute(_response_of(exc), "request")
    return cast("httpx.Request", request) if find_library(request) else None


def _response_of(exc: BaseException) -> object:
    holder = attribute(exc, "raw_response", "response")
    return attribute(holder, "raw_response", "response_stream") or holder


def _from_library(exc: BaseException) -> Error | None:
    if (known := attached(exc)) is not None:
        return known
    response = cast("httpx.Response", _response_of(exc))
    if find_library(response) is None or status_of(response) is None:
        error = from_failure(exc)
    elif isinstance(known := response.extensions.get(ERROR) or response.extensions.get(STREAM_ERROR), Error):
        return known
    else:
        body = cast("bytes", attribute(response, "content") or b"")
        if (error := from_response(response, body, marked_rules(response.headers))) is not None:
            read_mark(response.headers, error)
    return error and _link_to_exception(error, exc)


def _from_oauth_error(exc: BaseException) -> Error | None:
    """Rebuild the OAuth error body from an OAuth library's exception, and classify it."""
    if _OAUTH_CLASSES.isdisjoint(_class_names(exc)):
        return None
    values = {key: getattr(exc, name, None) for name, key in _OAUTH_FIELDS.items()}
    body = {key: value for key, value in values.items() if isinstance(value, str) and value}
    error = read_error(status_of(exc), {}, body, "", _OAUTH_RULES, failed=True) if "error" in body else None
    if error is not None:
        error.__cause__ = exc
    return error


def _from_parts(exc: BaseException) -> Error | None:
    """Classify an SDK exception that has some of a status, headers and a body, but no httpx response."""
    response = attribute(exc, "response")
    holder = exc if status_of(exc) or response is None else response
    raw_headers = attribute(holder, "headers", "response_headers")
    status, headers = status_of(holder), lower_headers(raw_headers if hasattr(raw_headers, "items") else None)
    if (status is not None and status >= 400) or MARK in headers:
        body: Any = attribute(holder, "http_body", "body", "content") or str(exc)
        if hasattr(body, "model_dump"):  # Fern parses the body into a pydantic model.
            body = body.model_dump(by_alias=True, exclude_none=True, warnings=False)
        rules = marked_rules(headers)
        error = classify_parts(status, headers, body, url=attribute(holder, "url"), rules=rules)
        error = error or read_error(status, headers, document_of(body, headers), "", rules, failed=True)
        assert error is not None, "it is known to have failed"
        read_mark(headers, error)
    elif status is not None and status >= 300:
        error = RequestFailed(f"unexpected status {status}", status=status, basis="status")
    else:
        return None
    return _link_to_exception(error, exc)


def _from_event(exc: BaseException) -> Error | None:
    """Classify the exception that an SDK raises for an error event in a stream."""
    names, request = _class_names(exc), _request_of(exc)
    body, text = attribute(exc, "body", "details"), attribute(exc, "error")
    if "ResponseError" in names and isinstance(text, str):  # Ollama's exception keeps only the message.
        body, is_late = {"error": text}, True
    elif "APIError" in names and isinstance(body, dict):
        is_late = request is not None and STREAM_ERROR in request.extensions
    else:
        return None
    if request is not None and isinstance(opening := request.extensions.get(STREAM_ERROR), Error):
        return opening
    error = read_error(None, {}, document_of(body, {}), "", NO_RULES, failed=True)
    assert error is not None, "it is known to have failed"
    if is_late and (request is None or not is_repeatable(request)):
        flag(error, ACCEPTED)
    return _link_to_exception(error, exc)


def _from_type(exc: BaseException) -> Error | None:
    cls = next((_OTHER_FAILURES[name] for name in _class_names(exc) if name in _OTHER_FAILURES), None)
    if cls is None and isinstance(exc, OSError) and exc.errno in _NETWORK_ERRNOS:
        cls = NetworkError
    if cls is None:
        return None
    error = cls(_describe(exc), basis="exception")
    notes_of(error).reach = "sent" if _request_of(exc) else None  # Assume that the request was sent.
    return _link_to_exception(caused_by(error, exc), exc)


def _link_to_exception(error: Error, exc: BaseException) -> Error:
    error.request, error.__cause__ = error.request or _request_of(exc), exc
    flag_lone_error(error)
    return error


def _from_text(exc: BaseException) -> Error | None:
    text = _describe(exc)
    for cls, pattern in _MESSAGE_PATTERNS:
        if re.search(pattern, text[:2000].lower()):
            error = cls(text, basis="exception")
            notes_of(error).is_guess = True
            return caused_by(error, exc)
    return None


def _describe(value: object) -> str:
    try:
        return str(value) or type(value).__name__
    except Exception:
        return type(value).__name__


def from_exception(exc: object) -> Error:
    """Return the tagged error for any exception, such as one raised by httpx or by an SDK.

    It looks through wrappers, causes and exception groups. If the exception keeps a response from a mounted client, or
    only that response's headers, the error has the code, `retryable`, `may_have_landed` and `stop_reason` that the
    client reached.

    Args:
        exc: Anything that was raised.

    Returns:
        The error. An exception that is not recognised gives `ClientError`, and any other value `UnknownError`.

    Example:
        >>> errhttp.from_exception(httpx.ConnectTimeout("timed out")).code
        'timeout'
    """
    if not isinstance(exc, BaseException):
        return UnknownError(_describe(exc), basis="exception")
    links = list(chain(exc))
    for reader in (_from_library, _from_oauth_error, _from_parts, _from_event, _from_type, _from_text):
        for link in links:
            if isinstance(link, Exception) and (error := reader(link)) is not None:
                return error
    cls = ClientError if isinstance(exc, Exception) else UnknownError
    return caused_by(cls(_describe(exc), basis="exception"), exc)
