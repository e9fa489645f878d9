"""`error_response`, and the tables of how each provider sends each code."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import httpx

from .._classifying.classify import from_response
from .._classifying.envelopes import VAGUE
from .._classifying.rules import Rules
from .._contracts.write import WRITERS, Contract, envelope, render, status_for
from .._errors.base import Error, build
from .._errors.codes import BUILT_IN, bad_value, resolve
from .._retrying.arguments import check_seconds


class _Sample(NamedTuple):
    """How a provider sends one of errhttp's codes."""

    status: int
    name: str  # the provider's error type
    detail: str | None = None  # a second, more specific code
    message: str | None = None  # for a provider whose errors are told apart only by their message


def _provider_parts(
    style: str, sample: _Sample, wait: float | None, fields: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the body and headers of a provider's response. `fields` are added to the error object in the body."""
    status, name, detail, message = sample
    error: dict[str, Any]
    match style:
        case "openai":
            error = {"message": message, "type": name, "param": None, "code": detail, **fields}
            return {"error": error}, {"x-request-id": "req_mock"}
        case "anthropic":
            error = {"type": name, "message": message, **fields}
            return {"type": "error", "error": error, "request_id": "req_mock"}, {"request-id": "req_mock"}
        case "google":
            details = [{"@type": _RPC + "ErrorInfo", "reason": detail, "domain": "googleapis.com"}] if detail else []
            details += [{"@type": _RPC + "RetryInfo", "retryDelay": f"{wait:g}s"}] if wait is not None else []
            error = {"code": status, "message": message, "status": name, **({"details": details} if details else {})}
            return {"error": {**error, **fields}}, {}
        case "aws":
            headers = {"content-type": "application/x-amz-json-1.1", "x-amzn-requestid": "mock"}
            error = {"__type": f"com.amazon.coral.service#{name}", "message": message, **fields}
            return error, {**headers, "x-amzn-errortype": name}
        case "stripe":
            error = {"type": name, "message": message, **({"code": detail} if detail else {}), **fields}
            return {"error": error}, {"request-id": "req_mock"}
        case "graphql":
            error = {"message": fields.pop("message", message), "locations": [{"line": 1, "column": 3}]}
            error["path"] = fields.pop("path", ["mock"])
            return {"errors": [{**error, "extensions": {"code": name, **fields}}], "data": None}, {}
        case "slack":
            return {"ok": False, "error": name, **fields}, {"x-slack-req-id": "mock"}
        case _:  # github
            headers = {"x-github-request-id": "MOCK:0001"}
            if name == "primary limit":
                headers["x-ratelimit-remaining"] = "0"
                headers["x-ratelimit-reset"] = str(math.ceil(time.time() + (60 if wait is None else wait)))
            error = {"message": message, "documentation_url": "https://docs.github.com/rest", "status": str(status)}
            return {**error, **fields}, headers


_RPC = "type.googleapis.com/google.rpc."
_NOT_FROM_A_SERVER = ("usage_error", "client_error", "unknown_error")
_INVALID = "invalid_request_error"

_SAMPLES = {
    "openai": {
        "auth_failed": _Sample(401, _INVALID, "invalid_api_key"),
        "forbidden": _Sample(403, "request_forbidden", "unsupported_country_region_territory"),
        "entitlement_error": _Sample(429, "usage_not_included"),
        "insufficient_credits": _Sample(429, "insufficient_quota", "insufficient_quota"),
        "usage_limit_reached": _Sample(429, "usage_limit_reached"),
        "not_found": _Sample(404, _INVALID, "model_not_found"),
        "validation_error": _Sample(400, _INVALID),
        "timeout": _Sample(408, "timeout"),
        "rate_limited": _Sample(429, "requests", "rate_limit_exceeded"),
        "server_error": _Sample(500, "server_error"),
        "conflict": _Sample(409, _INVALID),
        "payload_too_large": _Sample(413, _INVALID),
    },
    "anthropic": {
        "auth_failed": _Sample(401, "authentication_error"),
        "forbidden": _Sample(403, "permission_error"),
        "insufficient_credits": _Sample(400, _INVALID, message="The credit balance is too low."),
        "usage_limit_reached": _Sample(400, _INVALID, message="Reached your specified API usage limits."),
        "not_found": _Sample(404, "not_found_error"),
        "validation_error": _Sample(400, _INVALID),
        "timeout": _Sample(504, "timeout_error"),
        "rate_limited": _Sample(429, "rate_limit_error"),
        "server_error": _Sample(529, "overloaded_error"),
        "payload_too_large": _Sample(413, "request_too_large"),
    },
    "google": {
        "auth_failed": _Sample(400, "INVALID_ARGUMENT", "API_KEY_INVALID"),
        "forbidden": _Sample(403, "PERMISSION_DENIED"),
        "insufficient_credits": _Sample(403, "PERMISSION_DENIED", "BILLING_DISABLED"),
        "usage_limit_reached": _Sample(429, "RESOURCE_EXHAUSTED", "QUOTA_EXHAUSTED"),
        "not_found": _Sample(404, "NOT_FOUND"),
        "validation_error": _Sample(400, "INVALID_ARGUMENT"),
        "timeout": _Sample(504, "DEADLINE_EXCEEDED"),
        "rate_limited": _Sample(429, "RESOURCE_EXHAUSTED", "RATE_LIMIT_EXCEEDED"),
        "server_error": _Sample(503, "UNAVAILABLE"),
        "request_failed": _Sample(501, "UNIMPLEMENTED"),
        "conflict": _Sample(409, "ALREADY_EXISTS"),
    },
    "aws": {
        "auth_failed": _Sample(403, "UnrecognizedClientException"),
        "forbidden": _Sample(403, "AccessDeniedException"),
        "usage_limit_reached": _Sample(400, "ServiceQuotaExceededException"),
        "not_found": _Sample(404, "ResourceNotFoundException"),
        "validation_error": _Sample(400, "ValidationException"),
        "timeout": _Sample(408, "RequestTimeoutException"),
        "rate_limited": _Sample(400, "ThrottlingException"),
        "server_error": _Sample(500, "InternalServerException"),
        "conflict": _Sample(409, "ConflictException"),
        "payload_too_large": _Sample(413, "RequestEntityTooLargeException"),
    },
    "stripe": {
        "auth_failed": _Sample(401, _INVALID, "api_key_expired"),
        "forbidden": _Sample(403, _INVALID),
        "not_found": _Sample(404, _INVALID, "resource_missing"),
        "validation_error": _Sample(400, _INVALID, "parameter_missing"),
        "rate_limited": _Sample(429, _INVALID, "rate_limit"),
        "server_error": _Sample(500, "api_error"),
        "request_failed": _Sample(402, "card_error", "card_declined"),
        "conflict": _Sample(400, "idempotency_error"),
    },
    "github": {
        "auth_failed": _Sample(401, "", message="Bad credentials"),
        "forbidden": _Sample(403, "", message="Resource not accessible by integration"),
        "entitlement_error": _Sample(403, "", message="Upgrade to GitHub Pro to enable this feature."),
        "not_found": _Sample(404, "", message="Not Found"),
        "validation_error": _Sample(422, "", message="Validation Failed"),
        "rate_limited": _Sample(403, "primary limit", message="API rate limit exceeded"),
        "server_error": _Sample(500, "", message="Server Error"),
        "conflict": _Sample(409, "", message="Conflict"),
    },
    "graphql": {
        # GraphQL has no standard codes. Apollo's are the usual ones, and a server makes up others in the same form.
        **{code: _Sample(200, code.upper()) for code in BUILT_IN if code not in _NOT_FROM_A_SERVER},
        "auth_failed": _Sample(200, "UNAUTHENTICATED"),
        "validation_error": _Sample(200, "BAD_USER_INPUT"),
        "server_error": _Sample(200, "INTERNAL_SERVER_ERROR"),
    },
    "slack": {
        "auth_failed": _Sample(200, "invalid_auth"),
        "forbidden": _Sample(200, "missing_scope"),
        "entitlement_error": _Sample(200, "paid_only"),
        "usage_limit_reached": _Sample(200, "message_limit_exceeded"),
        "not_found": _Sample(200, "channel_not_found"),
        "validation_error": _Sample(200, "invalid_arguments"),
        "timeout": _Sample(200, "request_timeout"),
        "rate_limited": _Sample(200, "ratelimited"),
        "server_error": _Sample(200, "internal_error"),
        "request_failed": _Sample(200, "is_archived"),
        "conflict": _Sample(200, "name_taken"),
    },
}


_CONTRACTS = [name for name in WRITERS if name != "human"]  # `human` has no code to classify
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
    """Build an error response that errhttp classifies as `code`.

    Args:
        code: The error's code or class.
        style: The format: a contract (`"cli"`, `"mcp"`, `"tool"`, `"agent"`, `"proxy"`, `"problem"`) or a provider
            (`"openai"`, `"anthropic"`, `"google"`, `"aws"`, `"stripe"`, `"github"`). The styles `"graphql"` and
            `"slack"` put the error inside a 200, so only a client with `Rules(inspect_success=True)` raises it.
        status: The HTTP status, from 400 to 599, or 200 for those two styles. The default is the one that the style
            uses for this code.
        retry_after: The seconds to put in the `Retry-After` header, and in the body if the style has a field for it.
        **fields: `message` sets the message. Other fields are added to the error in the body. For `"graphql"`,
            `path` sets the error's path, and the others go into its `extensions`.

    Returns:
        An `httpx.Response`, for a respx route or as the `then` of a side effect.

    Raises:
        UsageError: An argument is invalid, the provider has no error for this code, or the response would be
            classified as another code.

    Example:
        >>> response = error_response("insufficient_credits", style="openai")
        >>> response.status_code, response.json()["error"]["code"]
        (429, 'insufficient_quota')
    """
    cls = resolve(code, "error_response")
    usual = (None, 200) if style in ("graphql", "slack") else (None,)
    if status not in usual and not (isinstance(status, int) and 400 <= status < 600):
        raise bad_value(f"status must be from 400 to 599, not {status!r}")
    if retry_after is not None:
        check_seconds("retry_after", retry_after, finite=True)
    if style in _SAMPLES:
        response = _as_provider(cls, style, status, retry_after, fields)
    elif style in _CONTRACTS:
        response = _as_contract(cls, style, status, retry_after, fields)
    else:
        raise bad_value(f"unknown style {style!r}; the styles are {', '.join([*_CONTRACTS, *_SAMPLES])}")
    if retry_after is not None:
        response.headers["retry-after"] = f"{retry_after:.6f}".rstrip("0").rstrip(".")
    read = from_response(response, response.content, Rules(inspect_success=True))
    if read is None or read.code != cls.code:
        raise bad_value(
            f"with status {response.status_code} and these fields, {style}'s {cls.code} would be read as"
            f" {read and read.code}: leave them at their defaults, or use style='cli'"
        )
    return response


def _as_provider(
    cls: type[Error], style: str, status: int | None, wait: float | None, fields: dict[str, Any]
) -> httpx.Response:
    samples = _SAMPLES[style]
    if cls.code not in samples:
        raise bad_value(f"{style} has no error that means {cls.code}; it has {', '.join(samples)}")
    sample = samples[cls.code]
    sample = sample._replace(status=status or sample.status, message=sample.message or cls.code.replace("_", " "))
    body, headers = _provider_parts(style, sample, wait, fields)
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
        # `envelope` is not used, because it would write an unexpected error as "internal" and drop the extra fields.
        body = {**fields, "error": cls.code, "message": error.message}
        is_plain = not fields and cls.code not in VAGUE
        return httpx.Response(status, json=body if is_plain else {**body, "retryable": error.retryable})
    headers = {"content-type": "application/problem+json"} if style == "problem" else {}
    return httpx.Response(status, json=envelope(error, style), headers=headers)
