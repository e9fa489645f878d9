"""Recognise error events in a stream. Only an event's structure is used, so text that mentions errors never matches."""

from __future__ import annotations

import codecs
from typing import TYPE_CHECKING, Any

from .._errors.base import Error
from .._reading.documents import load_json
from .._reading.events import Framing, StreamEvent, read_event
from .classify import document_of, read_error
from .libraries import library_of
from .rules import Rules

if TYPE_CHECKING:
    import httpx

_KEEP_ALIVES = ("ping", "keepalive", "keep-alive", "keep_alive", "heartbeat")
_ERROR_EVENTS = ("error", "response.error", "response.failed")
_UNNAMED = ("", "message")
# If an object has any other key, its `error` is a field of a record, such as one result of a batch.
_ERROR_KEYS = frozenset(
    ("error", "error_type", "type", "object", "code", "status", "message", "param", "request_id", "sequence_number")
)


def is_keep_alive(event: StreamEvent) -> bool:
    """Whether an event is a ping, or has no data, in which case the SSE standard ignores it."""
    if event.name not in _UNNAMED:
        return event.name in _KEEP_ALIVES or (not event.data and event.name not in _ERROR_EVENTS)
    document = load_json(event.data) if len(event.data) < 200 else None
    return not event.data or (isinstance(document, dict) and document.get("type") in _KEEP_ALIVES)


def _whole_lines(start: bytes) -> bytes:
    return start[: max(start.rfind(b"\n"), start.rfind(b"\r")) + 1]


def is_ignorable(start: bytes, framing: Framing) -> bool:
    """Whether part of an event has only comments and other lines that give it no name and no data."""
    lines = start.removeprefix(codecs.BOM_UTF8[: len(start)]).lstrip().splitlines()
    fields = (b"data:", b"event:", b"{") if framing == "sse" else (b"",)
    return not any(field.startswith(line[: len(field)]) for line in lines for field in fields)


def is_only_keep_alive(start: bytes, framing: Framing) -> bool:
    """Whether an incomplete event is a keep-alive so far. Some servers send no blank line after one."""
    whole = _whole_lines(start)
    return is_keep_alive(read_event(whole, framing)) and is_ignorable(start[len(whole) :], framing)


def may_hide_error(start: bytes, framing: Framing) -> bool:
    """Whether an incomplete event could still be an error or a keep-alive. If not, it can be passed on at once."""
    if framing == "lines" and not b"{".startswith(start.removeprefix(codecs.BOM_UTF8[: len(start)]).lstrip()[:1]):
        return False
    so_far = read_event(_whole_lines(start), framing)
    is_half_json = so_far.data.startswith("{") and load_json(so_far.data) is None
    is_undecided = so_far.name in _UNNAMED and is_half_json
    return is_undecided or is_keep_alive(so_far) or _error_part(so_far) is not None


def _error_part(event: StreamEvent) -> Any:
    """Return the part of an event that describes an error, or `None`."""
    is_named = event.name in _ERROR_EVENTS
    if not is_named and (event.name not in _UNNAMED or not ("error" in event.data or "failed" in event.data)):
        return None
    document = load_json(event.data)
    if not isinstance(document, dict):
        return event.data if is_named else None
    if document.get("type") == "response.failed" and isinstance(document.get("response"), dict):  # OpenAI Responses
        return {"error": document["response"].get("error") or "the response failed"}
    if isinstance(choices := document.get("choices"), list):  # OpenAI's chat, and OpenRouter
        errors = (one.get("error") for one in (document, *choices[:1]) if isinstance(one, dict))
        return next(({"error": error} for error in errors if error), None)
    is_bare = document.keys() <= _ERROR_KEYS
    return document if is_named or (is_bare and (document.get("error") or document.get("type") == "error")) else None


def error_in(event: StreamEvent, response: httpx.Response, rules: Rules) -> Error | None:
    part = _error_part(event)
    if part is None:
        return None
    ids = {name: value for name, value in response.headers.items() if name.endswith("request-id")}
    request, also = response.request, library_of(response).HTTPStatusError
    return read_error(None, ids, document_of(part, {}), request.url.host, rules, also, request, response, failed=True)
