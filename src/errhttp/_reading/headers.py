"""Read error codes, request IDs and retry instructions from response headers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from .names import is_code

SHOULD_RETRY = ("x-should-retry", "stripe-should-retry")
# The header in which errhttp records why it stopped retrying, and what the server sent in `SHOULD_RETRY`.
MARK = "errhttp-stopped"
_CODE_HEADERS = ("x-amzn-errortype", "x-amzn-query-error", "x-ms-error-code", "x-error-code")
_ID_HEADERS = (
    "request-id",
    "x-request-id",
    "x-github-request-id",
    "x-amzn-requestid",
    "x-amz-request-id",
    "apim-request-id",
    "x-ms-request-id",
    "twilio-request-id",
    "x-slack-req-id",
    "x-goog-request-id",
    "audit-id",
)
# These identify a trace or an intermediate proxy, so a request ID in the body is preferred to them.
_TRACE_HEADERS = ("x-correlation-id", "x-trace-id", "x-fb-trace-id", "x-ms-activity-id", "cf-ray")


def lower_headers(headers: Any) -> dict[str, str]:
    pairs = headers.items() if hasattr(headers, "items") else headers or ()
    return {_text(name).lower(): _text(value) for name, value in pairs}


def _text(value: object) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def is_attachment(headers: Mapping[str, str]) -> bool:
    return "attachment" in headers.get("content-disposition", "")


def media_type(headers: Mapping[str, str]) -> str:
    return headers.get("content-type", "").partition(";")[0].strip().lower()


def may_hold_error(headers: Mapping[str, str]) -> bool:
    """Whether a 2xx response has a type that is worth checking for an error. Streams and downloads do not."""
    media = media_type(headers)
    is_readable = media in ("", "text/plain") or media.endswith(("json", "xml", "urlencoded")) or "amz-json" in media
    is_stream = "ndjson" in media or "stream" in media or media.startswith("image/")
    is_download = "attachment" in headers.get("content-disposition", "").lower() or "content-range" in headers
    return is_readable and not is_stream and not is_download


def header_codes(headers: Mapping[str, str]) -> list[str]:
    codes = []
    for name in filter(headers.__contains__, _CODE_HEADERS):
        codes.append(headers[name].partition(":")[0].partition(";")[0].rpartition("#")[2])
    if "www-authenticate" in headers:
        codes += re.findall(r'\berror="?([\w.-]+)', headers["www-authenticate"])[:1]
    return list(filter(is_code, codes))


def request_id(headers: Mapping[str, str], in_body: str | None) -> str | None:
    for name in filter(headers.__contains__, _ID_HEADERS if in_body else _ID_HEADERS + _TRACE_HEADERS):
        if headers[name].isprintable() and 0 < len(headers[name]) <= 200:
            return headers[name]
    return in_body


def should_retry(headers: Mapping[str, str]) -> bool | None:
    """Return the server's own retry instruction, even if errhttp has since overwritten the header for an SDK."""
    if MARK in headers:
        value = headers[MARK].partition("should-retry=")[2].partition(";")[0]
    else:
        value = headers.get(SHOULD_RETRY[0]) or headers.get(SHOULD_RETRY[1], "")
    return {"true": True, "false": False}.get(value.strip().lower())
