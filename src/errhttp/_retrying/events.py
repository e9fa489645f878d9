"""Report retries, polls and failures to the `on_event` listener, the log and OpenTelemetry."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple

from .._errors.base import Error, secrets_of
from .._wire.io import IO

_log = logging.getLogger("errhttp")
_log.addHandler(logging.NullHandler())


class Event(NamedTuple):
    """What an `on_event` listener receives: before the wait for a retry or a poll, and when a call gives up.

    Attributes:
        kind: "retry", "poll" or "give_up".
        method: The request's method.
        url: The request's URL, without its user info or query.
        attempt: The number of attempts made so far. For a poll, the number of that poll.
        wait: The seconds until the next attempt or poll, or `None` when the call gives up.
        elapsed: The seconds since the call began.
        error: The last error, or `None` for a poll of a job that is simply still running.
        progress: The progress that the job last reported, if any.
    """

    kind: Literal["retry", "poll", "give_up"]
    method: str
    url: str
    attempt: int
    wait: float | None
    elapsed: float
    error: Error | None
    progress: Any = None


Listener = Callable[[Event], object]

# `otel_listener` stores a function here. The next attempt calls it from inside the transport, where that attempt's own
# span is current, with the number of requests sent before.
on_resend: ContextVar[Callable[[int], None] | None] = ContextVar("errhttp_on_resend", default=None)


def attributes(event: Event) -> dict[str, str | float]:
    """Return the event as plain values. Of the request they contain only the method and the URL without its query."""
    error = event.error
    found = {
        "event": event.kind,
        "method": event.method,
        "url": event.url,
        "attempt": event.attempt,
        "wait": event.wait,
        "elapsed": event.elapsed,
        **{name: getattr(error, name, None) for name in ("code", "status", "stop_reason")},
        "request_id": secrets_of(error).text(error.request_id) if error and error.request_id else None,
    }
    return {name: value for name, value in found.items() if value is not None}


def describe(event: Event) -> str:
    if event.kind == "give_up":
        return f"gave up: {event.error}"
    if event.kind == "poll":
        return f"job is running; poll {event.attempt} of {event.url} in {event.wait:.2f} s"
    assert event.error is not None
    what = event.error.code + (f" (HTTP {event.error.status})" if event.error.status else "")
    return f"{event.method} {event.url}: {what} on attempt {event.attempt}; retrying in {event.wait:.2f} s"


async def emit(io: IO, listener: Listener | None, event: Event) -> None:
    is_warning = event.kind == "give_up" and event.error is not None and event.error.stop_reason != "not_retryable"
    level = logging.WARNING if is_warning else logging.INFO
    if _log.isEnabledFor(level):
        fields = {f"errhttp_{name}": value for name, value in attributes(event).items()}
        _log.log(level, "%s", describe(event), extra=fields)
    if listener is not None:
        try:
            await io.call(listener, event)
        except Exception:
            _log.exception("the on_event listener failed")


def otel_listener() -> Listener:
    """Return an `on_event` listener that records each event on the current OpenTelemetry span.

    If httpx is instrumented, the span of each retry also gets the attribute `http.request.resend_count`.

    Raises:
        ImportError: If the `otel` extra is not installed.
    """
    try:
        from opentelemetry import trace
    except ImportError as missing:
        raise ImportError("otel_listener needs the otel extra: install errhttp[otel]") from missing

    def record(event: Event) -> None:
        span = trace.get_current_span()
        fields = {f"errhttp.{name}": value for name, value in attributes(event).items() if name != "event"}
        span.add_event(f"errhttp.{event.kind}", fields)

        def count(resends: int) -> None:
            if (own := trace.get_current_span()) is not span:
                own.set_attribute("http.request.resend_count", resends)

        on_resend.set(count if event.kind == "retry" else None)

    return record
