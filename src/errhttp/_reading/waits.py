"""Find how long the server asks the client to wait, in headers, body fields or the message."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Mapping
from datetime import datetime, timezone
from email.utils import parsedate_to_datetime

_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_NUMBER = r"\d{1,12}(?:\.\d{1,12})?"
_UNIT = r"ms|milliseconds?|seconds?|secs?|s|minutes?|mins?|m|hours?|h|days?|d"
_DURATION = rf"(?:{_NUMBER} ?(?:{_UNIT})(?![a-z])(?:,? and |, | )?){{1,4}}"
_WHEN = r"again|retry|once more|back|available|reset|clear|return|renew|replenish|refresh|resume|block|ban|lock"
_CLOCK = r"(?:(\d{1,3})\.)?(\d{1,3}):(\d\d):(\d\d)"
WAIT_IN_PROSE = re.compile(
    rf"\b(?:(?:{_WHEN})[a-z]{{0,3}} (?:in|after|for)|wait(?: for)?|will last)(?: at least| about| another)?:? ~?"
    rf"(?:({_DURATION})|(?:an?|one) (second|minute|hour)\b|{_CLOCK})"
)
_WINDOW = rf"(?:\b(?:per|every|each)[ -]|/ ?)(?:({_NUMBER}) ?)?(seconds?|secs?|s|minutes?|mins?|hours?)(?![\w/])"
_IETF_RESET = r"(?<![\w-])(?:reset|t|w(?!.*\b(?:reset|t)=))=([\d.]+)"  # beside `t`, `w` is the whole window
_MIN_EPOCH = 1e9  # A number this large is a Unix time (2001 or later), not a number of seconds to wait.
_YEAR = 366 * 86400


def seconds(value: object, scale: float = 1) -> float | None:
    """Parse a number, a duration (`1m30s`) or a protobuf `Duration`. Return `None` if it is negative or not finite."""
    if isinstance(value, dict):
        whole, nanos = seconds(value.get("seconds", 0)), seconds(value.get("nanos", 0), 1e-9)
        return None if whole is None or nanos is None else whole + nanos or None
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value) * scale
    except OverflowError:
        return None
    except ValueError:
        return _duration(str(value).strip().lower())
    is_plain = not isinstance(value, str) or (value.isascii() and "_" not in value)
    return number if is_plain and 0 <= number < math.inf else None


def longest(*waits: float | None) -> float | None:
    return max((wait for wait in waits if wait is not None), default=None)


def shortest(*waits: float | None) -> float | None:
    return min((wait for wait in waits if wait is not None), default=None)


def _duration(text: str) -> float | None:
    if len(text) > 60 or not re.fullmatch(_DURATION, text):
        return None
    pieces = re.findall(rf"({_NUMBER}) ?({_UNIT})(?![a-z])", text)
    return sum(float(n) * _UNITS["ms" if unit.startswith(("ms", "mil")) else unit[0]] for n, unit in pieces)


def _timestamp(text: str) -> float | None:
    try:
        if text[:4].isdigit():
            # Python 3.10 cannot parse a "Z" suffix, and needs a fraction to have three or six digits.
            iso = re.sub(r"\.(\d+)", lambda found: "." + found[1][:6].ljust(6, "0"), text[:50])
            moment = datetime.fromisoformat(iso.replace("Z", "+00:00"))
        else:
            moment = parsedate_to_datetime(text[:50])
        return (moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)).timestamp()
    except (ValueError, OverflowError):
        return None


def until(value: object, headers: Mapping[str, str]) -> float | None:
    """Return the seconds until a Unix time, a timestamp or the end of a duration, or `None` if that is in the past."""
    number = seconds(value)
    if number is not None and number < _MIN_EPOCH:
        return number
    if number is None:
        moment = _timestamp(value.strip()) if isinstance(value, str) else None
    else:
        moment = number / 1000 if number >= _MIN_EPOCH * 1000 else number
    if moment is None:
        return None
    # Prefer the server's `Date` header, because the local clock may differ from the server's.
    left = moment - (_timestamp(headers.get("date", "")) or time.time())
    return left if left >= 0 else None


def retry_after(value: object, headers: Mapping[str, str]) -> float | None:
    """Parse a `Retry-After` value: seconds, a date, or the Unix time that some servers send."""
    number = seconds(value)
    if number is None or _MIN_EPOCH <= number < time.time() + _YEAR:
        return until(value, headers)
    return number


def asked_in_headers(headers: Mapping[str, str]) -> float | None:
    """Return the wait in `Retry-After` or a variant of it. A non-zero value in milliseconds takes precedence."""
    exact = None
    waits = []
    for name, value in headers.items():
        if name.endswith(("retry-after-ms", "retry-after-milliseconds")) or name == "x-amz-retry-after":
            exact = seconds(value, 0.001)
        elif "retry-after" in name:
            # The values of a repeated header are joined by commas, but a date contains a comma too.
            values = value.split(",", 8) if value[:1].isdigit() else [value]
            waits += [wait for item in values if (wait := retry_after(item, headers)) is not None]
    return exact or (max(waits) if waits else exact)


def spent_limit(headers: Mapping[str, str]) -> tuple[bool, float | None]:
    """Return whether the headers show an exhausted rate limit, and the seconds until all such limits have reset."""
    limits = {name: value for name, value in headers.items() if "ratelimit" in name or "rate-limit" in name}
    spent = False
    resets: list[object] = []
    for name, value in limits.items():
        if name == "ratelimit":
            ietf_resets = _spent_ietf_resets(value[:1000])
            spent |= bool(ietf_resets)
            resets += ietf_resets
        elif "remaining" in name and seconds(value) == 0:
            spent = True
            reset_name = name.replace("remaining", "reset")
            resets.append(limits.get(reset_name + "-after") or limits.get(reset_name))
        elif name.endswith("reset") and name.replace("reset", "remaining") not in limits:
            # If there is only one reset header, it must belong to the limit that was hit.
            resets += [value] if sum("reset" in other for other in limits) == 1 else []
    return spent, longest(*(until(reset, headers) for reset in resets))


def spent_names(headers: Mapping[str, str]) -> list[str]:
    """Return the names of the "limit remaining" headers whose value is zero."""
    return [name for name, value in headers.items() if "limit" in name and "remaining" in name and seconds(value) == 0]


def _spent_ietf_resets(value: str) -> list[str | None]:
    """Return the reset of each exhausted policy in the IETF `RateLimit` header.

    The drafts have spelled it `limit=9, remaining=0, reset=5`, then `"day";r=0;t=5`, then `"day";a=0;w=5`.
    """
    unnamed = re.sub(r'"(?:[^"\\]|\\.)*"', '""', value)  # A policy's name may contain commas, or words like these.
    policies = re.split(r",(?!\s*[\w-]+=)", unnamed)  # In the first form, a comma separates parameters instead.
    spent = [policy for policy in policies if re.search(r"(?<![\w-])(?:remaining|r|a)=0+(?:\.0+)?(?![\d.])", policy)]
    return [found[1] if found else None for found in (re.search(_IETF_RESET, one) for one in spent)]


def window_in_prose(lowered: str) -> float | None:
    """Return the shortest rate-limit window in a message, such as "5 per 1 minute" or "10 requests/s", in seconds."""
    spans = [_duration(f"{count or 1}{unit}") for count, unit in re.findall(_WINDOW, lowered)]
    return shortest(*filter(None, spans))


def exact_in_prose(lowered: str) -> float | None:
    """Return the longest wait that a message tells the client to make, if it is given to the second or better.

    The server has computed such a wait for this request. A round one, such as "try again in 15 minutes", is usually
    fixed text that gives the length of the whole window, and "resets in 40s" is the time until the limit is full.
    """
    found = [match for match in WAIT_IN_PROSE.finditer(lowered) if re.match("again|retry|once|wait", match[0])]
    return longest(*(asked_in_prose(match[0]) for match in found if re.search(r"\d ?(s|ms|milli)|\d:\d", match[0])))


def asked_in_prose(lowered: str) -> float | None:
    """Return the wait in a message such as "try again in 1.5s", "back in a minute" or "resets in 2.03:04:05"."""
    found = WAIT_IN_PROSE.search(lowered)
    if found is None:
        return None
    duration, unit, *clock = found.groups()
    if duration or unit:
        return _duration(duration or f"1{unit}")
    return sum(int(count or 0) * _UNITS[unit] for count, unit in zip(clock, "dhms", strict=True))
