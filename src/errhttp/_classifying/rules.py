"""The user's adjustments to classification for one API."""

from __future__ import annotations

import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._errors.base import Error
from .._errors.codes import bad_type, bad_value, resolve
from .._reading.headers import may_hold_error
from .._reading.names import spellings, stem

Target = str | type[Error]


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """Corrections to how one API's responses are classified.

    Pass it as `rules=` to a client, `mount`, `Transport`, `options`, `classify` or a response hook. A *target* is an
    errhttp code, such as "rate_limited", or an `Error` subclass.

    Attributes:
        codes: Maps the API's own error codes to targets. Case and separators do not matter.
        statuses: Maps HTTP statuses to targets.
        rename: Replaces whole words in messages.
        classify: Called with each error before it is raised. It returns a target, a replacement error, or `None` to
            keep the error. An exception in it is logged and ignored.
        validate: Called with each 2xx response that is not streamed, already read. It returns `None` to accept the
            response, or a target or an error to reject it. A retryable result is retried, but a write counts as
            possibly landed. Any other exception in it reaches the caller. It may be async on an async client.
        phrases: With `False`, the wording of a message is ignored, so only codes, headers and the status count.
        inspect_success: Also find errors inside 2xx JSON, XML and form bodies, as Slack and GraphQL send them.
        inspect_streams: Raise for an error event in an event stream. Without it, a retryable error at the start is
            retried, and you read any other error event as data.

    Raises:
        UsageError: If a field is invalid. The error is also a `TypeError` or a `ValueError`.

    Example:
        >>> rules = errhttp.Rules(codes={"E1042": "rate_limited"})
        >>> errhttp.classify(httpx.Response(400, json={"code": "E1042"}), rules=rules).retryable
        True
    """

    codes: Mapping[Any, Target] = field(default_factory=dict)  # The keys may be strings or numbers.
    statuses: Mapping[int, Target] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    classify: Callable[[Error], Target | Error | None] | None = None
    validate: Callable[[Any], Target | Error | Awaitable[Target | Error | None] | None] | None = None
    phrases: bool = True
    inspect_success: bool = False
    inspect_streams: bool = False

    def __post_init__(self) -> None:
        for name in ("codes", "statuses", "rename"):
            if not isinstance(getattr(self, name), Mapping):
                raise bad_type(f"Rules.{name} must be a mapping, not {getattr(self, name)!r}")
            object.__setattr__(self, name, dict(getattr(self, name)))
        if not all(isinstance(status, int) and 100 <= status < 1000 for status in self.statuses):
            raise bad_value(f"Rules.statuses must have HTTP statuses as keys, not {list(self.statuses)}")
        if not all(old and isinstance(old, str) and isinstance(new, str) for old, new in self.rename.items()):
            raise bad_value(f"Rules.rename must map words to words, not {self.rename!r}")
        for name in ("classify", "validate"):
            if getattr(self, name) is not None and not callable(getattr(self, name)):
                raise bad_type(f"Rules.{name} must be a function, not {getattr(self, name)!r}")
        for name in ("codes", "statuses"):
            for target in getattr(self, name).values():
                resolve(target, f"Rules.{name}")


NO_RULES = Rules()


def checked_rules(rules: object) -> Rules:
    if rules is None:
        return NO_RULES
    if not isinstance(rules, Rules):
        raise bad_type(f"rules must be an errhttp.Rules, not {type(rules).__name__}")
    return rules


def class_for_code(rules: Rules, code: str) -> type[Error] | None:
    """Return the class that the rules give a code. An exact match is preferred to another spelling."""
    targets = {spell(str(key)): target for spell in (stem, str) for key, target in rules.codes.items()}
    target = next((targets[name] for name in (code, *spellings(code)) if name in targets), None)
    return None if target is None else resolve(target, "Rules.codes")


def class_for_status(rules: Rules, status: int | None) -> type[Error] | None:
    return resolve(rules.statuses[status], "Rules.statuses") if status and status in rules.statuses else None


def renamed(rules: Rules, message: str) -> str:
    if not rules.rename:
        return message
    words = "|".join(map(re.escape, sorted(rules.rename, key=len, reverse=True)))
    return re.sub(rf"(?<!\w)(?:{words})(?!\w)", lambda found: rules.rename[found[0]], message[:4000])


def is_worth_reading(status: int, headers: Mapping[str, str], rules: Rules) -> bool:
    """Whether the status and headers show that a response could be an error, so that its body must be read."""
    if status >= 400 or status in rules.statuses:
        return True
    return rules.inspect_success and 200 <= status < 300 and may_hold_error(headers)
