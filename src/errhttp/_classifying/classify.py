"""Classify a response: parse its body, gather the evidence, choose a class and build the `Error`."""

from __future__ import annotations

import contextlib
import json
import logging
import operator
from collections.abc import Iterable, Mapping
from http.client import responses
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from .._errors.base import Error, blend, build, hide, notes_of, secrets_of
from .._errors.codes import BillingWall, RateLimited, ValidationError, bad_type, for_status, resolve
from .._errors.records import Notes
from .._errors.secrets import secrets_in_url
from .._providers.catalog import STATUS_SUGGESTIONS, USUAL_WAITS
from .._providers.contracts import CODE_SUGGESTIONS, NOTHING_FORWARDED
from .._providers.lookup import EVERYWHERE
from .._reading import waits
from .._reading.decode import LIMIT, decompress, to_text
from .._reading.documents import read_document
from .._reading.facts import Facts
from .._reading.headers import lower_headers, request_id, should_retry
from .._reading.keys import Role, role_of
from .._reading.names import is_likely_status, is_status
from .decide import decide, write_hint
from .evidence import VALIDATING, Code, Evidence, Verdict, gather
from .libraries import library_of
from .rules import Rules, checked_rules, is_worth_reading, renamed
from .success import is_error

if TYPE_CHECKING:
    import httpx

Headers = Mapping[str, str] | Mapping[bytes, bytes] | Iterable[tuple[str, str]] | Iterable[tuple[bytes, bytes]]
Body = bytes | str | Mapping[str, Any] | list[Any] | None

_log = logging.getLogger("errhttp")


_ATTRIBUTE_KEYS = frozenset(("retryable", "suggestions", "error_kind", "request_id", "retry_after"))
# A code or message from these keys is a guess, so it also stays in `details`.
_GUESSED_ROLES = (None, Role.NAME, Role.CONTEXT)
_TYPE_RANK = 40  # A code of this rank or higher came from a key such as `type` or `name`.
_GUESS_RANK = 80  # A code of this rank or higher came from a key that does not normally hold one.


def _build_error(verdict: Verdict, evidence: Evidence, also: type[BaseException] | None) -> Error:
    facts, envelope, status = evidence.facts, evidence.envelope, evidence.http_status
    if envelope is None:
        message, kind, code = facts.message, facts.kind, _provider_code(evidence)
        status, details = status or facts.status, _details(facts, code)
    else:
        message, kind, code = envelope.message, envelope.kind, envelope.provider_code
        status, details = status or envelope.status, envelope.details
    is_about_fields = envelope is not None or status == 422 or issubclass(verdict.error, ValidationError)
    if not message:
        problems = "; ".join(f"{item.path}: {item.msg}".lstrip(": ") for item in facts.fields[:3])
        message = problems or code or responses.get(status or 0, "")
    header_says = should_retry(facts.headers)
    stated_retryable = facts.retryable if header_says is None else header_says

    error = build(
        blend(verdict.error, also),
        renamed(evidence.rules, message),
        status=status,
        provider_code=code,
        request_id=request_id(facts.headers, facts.request_id),
        kind=kind,
        suggestions=[*facts.suggestions, CODE_SUGGESTIONS.get(code or "", ""), STATUS_SUGGESTIONS.get(status or 0, "")],
        retryable=verdict.retryable if stated_retryable is None else stated_retryable,
        retry_after=_wait(verdict, evidence),
        may_have_landed=envelope is not None and envelope.node.get("may_have_landed") is True,
        fields=facts.fields if is_about_fields or (status == 400 and verdict.basis == "rule") else [],
        details=details,
        basis=verdict.basis,
    )
    notes = notes_of(error)
    notes.reach, notes.is_generic, notes.nothing_forwarded = "answered", verdict.is_generic, code in NOTHING_FORWARDED
    notes.words, notes.write_hint = verdict.words, write_hint(verdict, evidence)
    notes.header_says_retry, notes.body_says_retry = header_says, facts.retryable
    notes.body_says_landed, notes.stands_for = error.may_have_landed, evidence.usual_status
    notes.window = waits.window_in_prose(evidence.lowered) if isinstance(error, RateLimited) else None
    return error


def _provider_code(evidence: Evidence) -> str | None:
    """Return the most specific code. A generic code is the last choice, and a plain HTTP status is never chosen."""

    def vagueness(code: Code) -> int:
        listed = EVERYWHERE.meaning(code.text)
        if listed and listed.strength == "generic":
            # Prefer a generic code that agrees with the status, such as "authentication_error" on a 401.
            status = evidence.status
            return 2 if status and status not in VALIDATING and listed.error is for_status(status) else 3
        if code.text in ("0", "-1"):  # Servers send these when they have no specific code.
            return 2
        is_doubtful = code.rank >= (_GUESS_RANK if code.meaning else _TYPE_RANK)
        return int(is_doubtful or evidence.repeats_status(code.text))

    def is_bare_status(text: str) -> bool:
        return is_status(text) and (is_likely_status(int(text)) or int(text) == evidence.http_status)

    codes = [code for code in evidence.codes if code.meaning or not is_bare_status(code.text)]
    return min(codes, key=vagueness).text if codes else None


def _details(facts: Facts, code: str | None) -> dict[str, object]:
    """Return the fields of the body that did not become attributes of the error."""
    details: dict[str, object] = {}
    inner = None
    for node in reversed(facts.envelopes):
        for key, value in node.items():
            is_taken = value is not None and any(value is taken for taken in (facts.message, code, inner))
            if key not in _ATTRIBUTE_KEYS and (not is_taken or role_of(key)[0] in _GUESSED_ROLES):
                details.setdefault(key, value)
        inner = node
    return details


def _wait(verdict: Verdict, evidence: Evidence) -> float | None:
    """Return the seconds to wait before a retry, from the most reliable source that gives a value."""
    facts, is_rate = evidence.facts, issubclass(verdict.error, RateLimited)
    is_limit = is_rate or issubclass(verdict.error, BillingWall)
    can_clear = is_limit or verdict.retryable or verdict.error.retryable
    lowered = evidence.lowered if can_clear and evidence.envelope is None else ""
    spent, reset = waits.spent_limit(facts.headers)
    waits_found = [
        waits.longest(evidence.header_wait, facts.wait, waits.exact_in_prose(lowered)),
        facts.reset if is_limit else None,
        # A reset header may give the time until the limit is full again, and a message may give the whole window.
        waits.shortest(reset if is_rate or (is_limit and spent) else None, waits.asked_in_prose(lowered)),
    ]
    if is_rate:
        named = [code.text for code in evidence.codes]
        waits_found += [wait for name, wait in USUAL_WAITS.items() if name in named or name in lowered]
        waits_found.append(evidence.provider.wait if evidence.provider else None)
    return next((wait for wait in waits_found if wait is not None), None)


def classify_parts(
    status: int | None,
    headers: Headers | None,
    body: Body,
    *,
    url: object = None,
    rules: Rules | None = None,
) -> Error | None:
    """Return the error in a response from any HTTP library, or `None` if the response is a success.

    Args:
        status: The HTTP status, or `None` for an event in a stream.
        headers: The response's headers.
        body: The body as bytes, text or parsed JSON.
        url: The request's URL. Pass it so that codes specific to the provider at that host are recognised.
        rules: Corrections to how this API's responses are classified.

    Example:
        >>> errhttp.classify_parts(429, {"Retry-After": "30"}, b"").retry_after
        30.0
    """
    try:
        status = None if status is None else operator.index(status)
    except TypeError:
        raise bad_type(f"status must be an integer or None, not {status!r}") from None
    try:
        host = urlsplit(str(url)).hostname if url else None
    except ValueError:
        host = None
    lowered = lower_headers(headers)
    error = read_error(status, lowered, document_of(body, lowered), host or "", checked_rules(rules))
    if error is not None:
        hide(error, secrets_in_url(url or ""))
    return error


def document_of(body: object, headers: Mapping[str, str], *, decoded: bool = False) -> Any:
    """Parse a body of any type. Pass `decoded` if it has already been decompressed."""
    if isinstance(body, (bytes, bytearray, memoryview)):
        data = decompress(bytes(body[:LIMIT]), "" if decoded else headers.get("content-encoding", ""))[:LIMIT]
        return read_document(to_text(data, headers.get("content-type", "")))
    if not isinstance(body, str):
        try:
            body = json.dumps(dict(body) if isinstance(body, Mapping) else body, default=str, skipkeys=True)
        except (ValueError, RecursionError):
            return None
    return None if body == "null" else read_document(body[:LIMIT])


def read_error(
    status: int | None,
    headers: Mapping[str, str],
    document: object,
    host: str,
    rules: Rules,
    also: type[BaseException] | None = None,
    request: httpx.Request | None = None,
    response: httpx.Response | None = None,
    *,
    failed: bool = False,
) -> Error | None:
    """Classify a parsed response, or return `None` if it is a success.

    The error inherits from the class `also` as well. Pass `failed` if the response is an error regardless of its
    status.
    """
    is_known_error = failed or (status is not None and (status >= 400 or status in rules.statuses))
    if not is_known_error and status is not None and not is_worth_reading(status, headers, rules):
        return None
    try:
        evidence = gather(status, Facts(document, headers, status in VALIDATING), host, rules)
        if not is_known_error and not is_error(document, evidence):
            return None
        error = _build_error(decide(evidence), evidence, also)
    except Exception:  # A bug in reading an unusual body must not hide the API's error.
        _log.exception("the response could not be read, so its status decides")
        if not is_known_error:
            return None
        evidence = gather(status, Facts(None, {}), "", rules)
        error = _build_error(decide(evidence), evidence, also)
    error.request, error.response = request, response
    try:
        target = None if rules.classify is None else rules.classify(error)
        if isinstance(target, Error):
            return _complete_custom_error(target, error, also)
        if target is not None:
            error = _build_error(Verdict(resolve(target, "Rules.classify"), "rule"), evidence, also)
            error.request, error.response = request, response
    except Exception:
        _log.exception("Rules.classify failed, so the built-in classification stands")
    return error


def _complete_custom_error(custom: Error, built_in: Error, also: type[BaseException] | None) -> Error:
    """Copy an error returned by `Rules.classify`, and fill its unset attributes from the built-in one."""
    cls = blend(type(custom), also)
    error = cls.__new__(cls)  # Skip `__init__`, which already ran when the user created the error.
    given = {name: value for name, value in vars(custom).items() if value not in (None, [], {}, Notes())}
    vars(error).update({**vars(built_in), "retryable": custom.retryable, **given, "basis": "rule"})
    error.attempts = []
    hide(error, secrets_of(built_in))
    return error


def from_response(
    response: httpx.Response, body: bytes, rules: Rules, request: httpx.Request | None = None
) -> Error | None:
    """Classify an httpx or httpx2 response, given its decompressed body."""
    with contextlib.suppress(RuntimeError):  # A response that was constructed directly may have no request.
        request = request or response.request
    headers = dict(response.headers.items())
    document = document_of(body, headers, decoded=True)
    host = request.url.raw_host.decode() if request else ""
    also = library_of(response).HTTPStatusError
    return read_error(response.status_code, headers, document, host, rules, also, request, response)
