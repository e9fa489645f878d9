"""Write an error as an envelope, an exit code or an HTTP status. `WRITERS` says how each contract does it."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from http.client import responses
from typing import Any, Literal

from .._classifying.envelopes import CLI, NESTED, PROBLEM, TOOL_CLASSES, Shape, reads_as
from .._classifying.exceptions import from_exception
from .._errors.base import CLASSES, USAGE_KINDS, Error, notes_of, secrets_of
from .._errors.codes import (
    ClientError,
    EntitlementError,
    JobFailed,
    NetworkError,
    ServerError,
    TimedOut,
    UnknownError,
    UsageLimitReached,
    bad_value,
    for_status,
)
from .._errors.records import Field, dotted
from .._errors.secrets import credential_params, without_params
from .._errors.text import one_line
from .._providers.contracts import ENTITLEMENT_PHRASES, PROXY_CODES

Contract = Literal["cli", "human", "mcp", "tool", "agent", "proxy", "problem"]
Envelope = dict[str, Any]

_log = logging.getLogger("errhttp")
_REPORT = "If this looks like a bug, please report it and include this output."
_INTERNAL = "internal error"
_UNEXPECTED = (ClientError, UnknownError)
_WORTH_REPORTING = (ServerError, JobFailed, *_UNEXPECTED)


def _field(item: Field) -> Envelope:
    path = None if item.path == dotted(item.loc) else item.path
    written = {"loc": item.loc, "msg": item.msg, "type": item.type, "allowed_values": item.allowed_values}
    return _without_empty({**written, "path": path})


def _without_empty(fields: Envelope) -> Envelope:
    return {key: value for key, value in fields.items() if value is not None and value != []}


def _body(error: Error, shape: Shape, code: str, **own: Any) -> Envelope:
    """Build the keys common to all JSON contracts, then this contract's `own`, then the details that do not clash."""
    secrets = secrets_of(error)
    common = {
        shape.message: error.message,
        shape.code: None,
        "retryable": bool(error.retryable),
        shape.status: error.status,
        shape.kind: error.kind,
        "provider_code": None if error.provider_code in (code, error.code) else error.provider_code,
        "request_id": error.request_id,
        "retry_after": error.retry_after,
        "may_have_landed": error.may_have_landed or None,
        "errors": [_field(item) for item in error.fields],
    }
    written = _without_empty({**common, **own, shape.code: code})
    details = {key: value for key, value in error.details.items() if key not in (*shape.keys, *written)}
    body = {key: secrets.data(value, as_json=True) for key, value in {**written, **details}.items()}
    body[shape.code] = code
    if notes_of(error).home is not None and (url := error.details.get("poll_url")):
        body["poll_url"] = without_params(url, credential_params(url))
    return {secrets.name(str(key)) if key in details else key: value for key, value in body.items()}


def _cli(error: Error) -> Envelope:
    is_fault = isinstance(error, _WORTH_REPORTING) and error.kind not in USAGE_KINDS
    return _body(error, CLI, error.code, suggestions=error.suggestions, report=_REPORT if is_fault else None)


def _mcp(error: Error) -> Envelope:
    code: str = error.code
    if error.basis in ("status", None) and error.status is not None:
        if code == "forbidden" and error.status == 403:
            code = "auth_failed"
        elif code == "request_failed" and 400 <= error.status < 500:
            code = "client_error"
    return _body(error, CLI, code, suggestions=error.suggestions)


def _tool(error: Error) -> Envelope:
    if isinstance(error, _UNEXPECTED):
        return {"error": "internal", "message": _INTERNAL}
    own = TOOL_CLASSES.get(error.provider_code or "")
    code = error.provider_code if own is not None and own.code == error.code else error.code
    return {"error": code, "message": secrets_of(error).text(error.message)}


def _agent(error: Error) -> Envelope:
    own = error.provider_code
    code = own if own and own.isupper() else error.code.upper()
    is_plain = reads_as(code) is CLASSES.get(error.code)
    hint = error.details.get("hint") or next(iter(error.suggestions), None)
    return {"error": _body(error, NESTED, code, hint=hint, error_code=None if is_plain else error.code)}


def _is_entitlement(error: Error) -> bool:
    lowered = error.message.lower()
    return (
        isinstance(error, EntitlementError)
        or error.provider_code in ("entitlement_error", "usage_not_included")
        or any(phrase in lowered for phrase in ENTITLEMENT_PHRASES)
    )


def _proxy(error: Error) -> Envelope:
    if _is_entitlement(error):
        code = error.code if isinstance(error, EntitlementError) else EntitlementError.code
        body = _body(error, NESTED, code, retryable=False, retry_after=None, http_status=None)
        return {"error": {key: value for key, value in body.items() if key != "retry_after_ms"}}
    own = error.provider_code if error.provider_code in PROXY_CODES else None
    error_code = error.code if own and PROXY_CODES[own][0].code != error.code else None
    extra = {"error_code": error_code, "retry_after_ms": _milliseconds(error.retry_after)}
    return {"error": _body(error, NESTED, own or error.code, http_status=None, retry_after=None, **extra)}


def _milliseconds(seconds: float | None) -> int | None:
    """Convert a wait to milliseconds, rounding up so that the caller never retries too early."""
    return math.ceil(round(seconds * 1000, 6)) if seconds is not None and seconds < 1e15 else None


def _problem(error: Error) -> Envelope:
    status = _outgoing_status(error)
    own = {"type": "about:blank", "title": responses.get(status, "Error"), "status": status}
    return {**own, **_body(error, PROBLEM, error.code, suggestions=error.suggestions, **own)}


def _error_status(error: Error) -> int:
    return error.status if error.status is not None and 400 <= error.status < 600 else error._status


def _outgoing_status(error: Error, status: int | None = None) -> int:
    """Send a timeout as 504. A 408 would blame the caller for the upstream's delay, and invite it to resend."""
    status = status or _error_status(error)
    return 504 if status == 408 and isinstance(error, TimedOut) else status


def _proxy_status(error: Error) -> int:
    if _is_entitlement(error):
        return 403
    if isinstance(error, UsageLimitReached):
        return 429
    if error.provider_code in PROXY_CODES:
        return error.status if (error.status or 0) >= 400 and error.status else PROXY_CODES[error.provider_code][1]
    # Keep the upstream's status unless it suggests another class, as when a rate limit is sent with a 403.
    status = _error_status(error)
    return _outgoing_status(error, status if isinstance(error, for_status(status)) else error._status)


def json_line(value: object) -> str:
    # The output is ASCII, so control characters and line separators in a detail reach the terminal escaped.
    return json.dumps(value, allow_nan=False)


def _human_text(written: Envelope) -> str:
    suggestions = [f"  → {one_line(text)}" for text in written.get("suggestions", ())]
    return "\n".join([f"Error: {one_line(written['error'])}", *suggestions])


def _mcp_text(written: Envelope) -> str:
    rest = dict(written)
    lines = [f"[{rest.pop('error_code')}] {one_line(rest.pop('error'))}"]
    if suggestions := rest.get("suggestions"):
        lines.append("Suggestions: " + "; ".join(map(one_line, suggestions)))
        if not any("; " in text for text in suggestions):  # otherwise `parse` could not split the line correctly
            del rest["suggestions"]
    return "\n".join([*lines, f"[envelope] {json_line(rest)}"])


def _is_unexpected(error: Error) -> bool:
    """Whether the error wraps an unrecognised exception, even one whose code was guessed. Its text may be private."""
    return isinstance(error, _UNEXPECTED) or notes_of(error).is_guess


def _is_local_fault(error: Error) -> bool:
    """Whether an unexpected error arose in this program. One that was read from an envelope is passed on unchanged."""
    return _is_unexpected(error) and error.basis != "body"


def _internal_error(error: Error) -> Error:
    """Return a replacement that says only "internal error", with the same status and retry flags."""
    cls = next(cls for cls in (*_UNEXPECTED, TimedOut, NetworkError, Error) if isinstance(error, cls))
    internal = cls(_INTERNAL, status=error.status, retryable=error.retryable, may_have_landed=error.may_have_landed)
    internal.suggestions = []
    return internal


@dataclass(frozen=True)
class Writer:
    """How one contract writes an error."""

    envelope: Callable[[Error], Envelope]
    text: Callable[[Envelope], str] = json_line
    exit_code: Callable[[Error], int] = lambda error: error.exit_code
    status: Callable[[Error], int] = _error_status
    hides: Callable[[Error], bool] = lambda error: False  # true if the error must go out as "internal error"


WRITERS: dict[Contract, Writer] = {
    "cli": Writer(_cli),
    "human": Writer(_cli, _human_text),
    "mcp": Writer(_mcp, _mcp_text),
    "tool": Writer(_tool, hides=_is_unexpected),
    "agent": Writer(_agent, exit_code=lambda error: 2 if error.kind in USAGE_KINDS else error._agent_exit),
    "proxy": Writer(_proxy, exit_code=lambda error: 1, status=_proxy_status, hides=_is_local_fault),
    "problem": Writer(_problem, status=_outgoing_status, hides=_is_local_fault),
}


def writer_for(contract: Contract) -> Writer:
    if contract not in WRITERS:
        raise bad_value(f"unknown contract {contract!r}; the contracts are {', '.join(WRITERS)}")
    return WRITERS[contract]


def envelope(exc: object, contract: Contract = "cli") -> dict[str, Any]:
    """Convert an exception to a contract's error envelope.

    Under `tool`, `problem` and `proxy`, an unexpected exception such as a `KeyError` is written as "internal error",
    and its traceback goes to the `errhttp` log.

    Args:
        exc: An `Error`, or any other exception, which is converted with `from_exception`.
        contract: `"cli"`, `"human"`, `"mcp"`, `"tool"`, `"agent"`, `"proxy"` or `"problem"`.

    Returns:
        A dict of JSON values, with credentials hidden. Fields that the error lacks are omitted.

    Raises:
        UsageError: The contract is unknown. The error is also a `ValueError`.

    Example:
        >>> import errhttp
        >>> errhttp.envelope(errhttp.NotFound("No study 7"), "tool")
        {'error': 'not_found', 'message': 'No study 7'}
    """
    writer, error = writer_for(contract), from_exception(exc)
    if writer.hides(error):
        _log.error("an unexpected fault was left out of a %s envelope", contract, exc_info=error.__cause__ or error)
        error = _internal_error(error)
    return writer.envelope(error)


def render(exc: object, contract: Contract = "cli") -> str:
    """Convert an exception to the text of a contract's envelope. See `envelope` for what it contains.

    Args:
        exc: An `Error`, or any other exception, which is converted with `from_exception`.
        contract: `"cli"`, `"human"`, `"mcp"`, `"tool"`, `"agent"`, `"proxy"` or `"problem"`.

    Returns:
        Lines of text for `human` and `mcp`, and one line of JSON for the others. There is no final newline.

    Raises:
        UsageError: The contract is unknown. The error is also a `ValueError`.

    Example:
        >>> import errhttp
        >>> print(errhttp.render(errhttp.NotFound("No study 7"), "human"))
        Error: No study 7
          → Check the URL and the id.
    """
    return writer_for(contract).text(envelope(exc, contract))


def exit_code(exc: object, contract: Contract = "cli") -> int:
    """Return the process exit code for an exception.

    Args:
        exc: An `Error`, or any other exception, which is converted with `from_exception`. `None` means success.
        contract: `"cli"`, `"human"`, `"mcp"`, `"tool"`, `"agent"`, `"proxy"` or `"problem"`.

    Returns:
        0 for `None`. Under `cli`: 5 if the error is retryable, 2 for usage and validation errors, 3 for
        authentication and permission errors, 4 for `not_found`, and otherwise 1. `agent` has finer codes, `proxy`
        always gives 1, and the other contracts follow `cli`.

    Raises:
        UsageError: The contract is unknown. The error is also a `ValueError`.

    Example:
        >>> import errhttp
        >>> errhttp.exit_code(errhttp.NotFound()), errhttp.exit_code(errhttp.NotFound(), "agent")
        (4, 20)
    """
    writer = writer_for(contract)
    return 0 if exc is None else writer.exit_code(from_exception(exc))


def status_for(exc: object, contract: Contract = "proxy") -> int:
    """Return the HTTP status that your server should respond with for an exception.

    Args:
        exc: An `Error`, or any other exception, which is converted with `from_exception`.
        contract: `"cli"`, `"human"`, `"mcp"`, `"tool"`, `"agent"`, `"proxy"` or `"problem"`.

    Returns:
        The error's status if it is from 400 to 599, and otherwise the usual status for its code. `problem` and
        `proxy` send a timeout's 408 as 504. `proxy` also sends a usage limit as 429 and an entitlement error as 403,
        and replaces a status that contradicts the code.

    Raises:
        UsageError: The contract is unknown. The error is also a `ValueError`.

    Example:
        >>> import errhttp
        >>> errhttp.status_for(errhttp.UsageLimitReached("Daily cap"))
        429
    """
    writer, error = writer_for(contract), from_exception(exc)
    return writer.status(_internal_error(error) if writer.hides(error) else error)


def tool_result(exc: object) -> dict[str, Any]:
    """Convert an exception to an MCP tool result.

    Args:
        exc: An `Error`, or any other exception, which is converted with `from_exception`.

    Returns:
        A dict with `isError` set, whose one text block is the `tool` envelope as JSON.

    Example:
        >>> import errhttp
        >>> print(errhttp.tool_result(errhttp.NotFound("No study 7"))["content"][0]["text"])
        {"error": "not_found", "message": "No study 7"}
    """
    return {"isError": True, "content": [{"type": "text", "text": render(exc, "tool")}]}
