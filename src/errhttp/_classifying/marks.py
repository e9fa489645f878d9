"""The headers that tell an SDK whether to retry."""

from __future__ import annotations

from collections.abc import Mapping, MutableMapping

from .._errors.base import Error
from .._errors.records import STOP_REASONS
from .._reading.headers import MARK, SHOULD_RETRY, should_retry
from .writes import ACCEPTED, flag


def mark(headers: MutableMapping[str, str], error: Error, *, retry: bool = False) -> None:
    """Tell an SDK whether to retry. The server's own advice is saved in `MARK`, so classification is unchanged."""
    landed = "; may-have-landed" if error.may_have_landed else ""
    headers[MARK] = f"{error.stop_reason}; should-retry={should_retry(headers)}{landed}".lower()
    for name in SHOULD_RETRY:
        headers[name] = str(retry).lower()


def mark_accepted(headers: MutableMapping[str, str]) -> None:
    """Tell an SDK not to send the write again if it fails to read the body of this success."""
    headers[SHOULD_RETRY[0]] = "false"


def read_mark(headers: Mapping[str, str], error: Error) -> None:
    """Restore why retrying stopped, for an SDK that keeps only the headers."""
    parts = headers.get(MARK, "").split("; ")
    error.stop_reason = next((reason for reason in STOP_REASONS if reason == parts[0]), None)
    if "may-have-landed" in parts:
        flag(error, ACCEPTED)
