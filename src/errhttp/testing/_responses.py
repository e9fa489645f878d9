"""`error_response`: a response that classifies back to a given code."""

from __future__ import annotations

import dataclasses
from typing import Any

import httpx

from .._classifying.classify import from_response
from .._classifying.envelopes import VAGUE
from .._classifying.rules import NO_RULES
from .._contracts.write import WRITERS, Contract, envelope, render, status_for
from .._errors.base import Error, build
from .._errors.codes import bad_value, resolve
from .._retrying.settings import check_seconds
from ._styles import STYLES

_CONTRACTS = [name for name in WRITERS if name != "human"]  # which carries no code
_ATTRIBUTES = {
    **{name: name for name in ("kind", "request_id", "retryable", "suggestions", "provider_code", "fields")},
    "error_kind": "kind",
    "errors": "fields",
}


def error_response(
    code: str | type[Error],
    *,
    style: str = "cli",
    status: int | None = None,
    retry_after: float | None = None,
    **fields: Any,
) -> httpx.Response:
    """A response for a respx route, in a contract's style or as a provider sends it.

    `message` sets the message, and other `fields` go into the envelope.
    """
    cls = resolve(code, "error_response")
    if status is not None and not (isinstance(status, int) and 400 <= status < 600):
        raise bad_value(f"status must be from 400 to 599, not {status!r}")
    headers = {}
    if retry_after is not None:
        check_seconds("retry_after", retry_after, finite=True)
        headers["retry-after"] = f"{retry_after:.6f}".rstrip("0").rstrip(".")
    if style in STYLES:
        response = _as_provider(cls, style, status, retry_after, fields)
    elif style in _CONTRACTS:
        response = _as_contract(cls, style, status, retry_after, fields)
    else:
        raise bad_value(f"unknown style {style!r}; the styles are {', '.join([*_CONTRACTS, *STYLES])}")
    response.headers.update(headers)
    read = from_response(response, response.content, NO_RULES)
    if read is None or read.code != cls.code:
        raise bad_value(
            f"with status {response.status_code} and these fields, {style}'s {cls.code} would be read as"
            f" {read and read.code}: leave them at their defaults, or use style='cli'"
        )
    return response


def _as_provider(
    cls: type[Error], style: str, status: int | None, wait: float | None, fields: dict[str, Any]
) -> httpx.Response:
    samples, write = STYLES[style].samples, STYLES[style].write
    if cls.code not in samples:
        raise bad_value(f"{style} has no error that means {cls.code}; it has {', '.join(samples)}")
    sample = samples[cls.code]
    sample = dataclasses.replace(sample, status=status or sample.status)
    body, inner, headers = write(sample, sample.message or cls.code.replace("_", " "), wait)
    inner.update(fields)
    return httpx.Response(sample.status, json=body, headers=headers)


def _as_contract(
    cls: type[Error], style: Contract, status: int | None, wait: float | None, fields: dict[str, Any]
) -> httpx.Response:
    message = fields.pop("message", "")
    attributes = {_ATTRIBUTES[name]: fields.pop(name) for name in list(fields) if name in _ATTRIBUTES}
    error = build(cls, message, status=status, retry_after=wait, details=fields, basis="body", **attributes)
    error.status = status = status or status_for(error, style)
    if style == "mcp":
        return httpx.Response(status, text=render(error, style))
    if style == "tool":
        # The contract hides an unexpected fault as "internal", and has no room for the rest.
        body = {**fields, "error": cls.code, "message": error.message}
        is_plain = not fields and cls.code not in VAGUE
        return httpx.Response(status, json=body if is_plain else {**body, "retryable": error.retryable})
    headers = {"content-type": "application/problem+json"} if style == "problem" else {}
    return httpx.Response(status, json=envelope(error, style), headers=headers)
