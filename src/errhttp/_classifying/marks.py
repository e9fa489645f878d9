"""The response headers in which errhttp tells an SDK whether to retry, and records its verdict.

Many SDK exceptions keep a response's headers but not the response, and some drop its body. `from_exception` gets the
verdict back from the `MARK` header, which looks like this:

    errhttp-stopped: attempts; should-retry=none; code=rate_limited; retryable; retry-after=30
"""

from __future__ import annotations

from collections.abc import Mapping, MutableMapping
from urllib.parse import quote, unquote

from .._errors.base import CLASSES, Error
from .._errors.records import STOP_REASONS
from .._reading.headers import MARK, SHOULD_RETRY, should_retry
from .._reading.waits import seconds
from .rules import NO_RULES, Rules
from .writes import ACCEPTED, flag


def mark(headers: MutableMapping[str, str], error: Error, *, retry: bool | None) -> None:
    """Record the verdict. Unless `retry` is `None`, also replace the server's own advice, which `MARK` then keeps."""
    parts = [f"{error.stop_reason}; should-retry={should_retry(headers)}".lower(), f"code={quote(error.code)}"]
    parts += ["retryable"] if error.retryable else []
    parts += ["may-have-landed"] if error.may_have_landed else []
    parts += [] if error.retry_after is None else [f"retry-after={error.retry_after}"]
    headers[MARK] = "; ".join(parts)
    if retry is not None:
        headers.update(dict.fromkeys(SHOULD_RETRY, str(retry).lower()))


def mark_accepted(headers: MutableMapping[str, str]) -> None:
    """Tell an SDK not to send the write again if it fails to read the body of this success."""
    headers[SHOULD_RETRY[0]] = "false"


def _parts(headers: Mapping[str, str]) -> dict[str, str]:
    return dict(part.partition("=")[::2] for part in headers.get(MARK, "").split("; "))


def marked_rules(headers: Mapping[str, str]) -> Rules:
    """Return rules that make a response classify as it did when it was marked."""
    code = unquote(_parts(headers).get("code", ""))
    return Rules(classify=lambda error: None if error.code == code else code) if code in CLASSES else NO_RULES


def read_mark(headers: Mapping[str, str], error: Error) -> None:
    """Restore the rest of the verdict on an error that was classified with `marked_rules`."""
    parts = _parts(headers)
    error.stop_reason = next((reason for reason in STOP_REASONS if reason in parts), None)
    if "code" in parts:
        error.retryable, error.retry_after = "retryable" in parts, seconds(parts.get("retry-after"))
    if "may-have-landed" in parts:
        flag(error, ACCEPTED)
