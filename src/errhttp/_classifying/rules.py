"""The user's adjustments to classification for one API."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._errors.base import Error
from .._errors.codes import bad_type, bad_value, resolve
from .._reading.headers import may_hold_error
from .._reading.names import spellings, stem

Target = str | type[Error]


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """Adjust classification for one API. A target is an errhttp code or an `Error` subclass.

    - `codes` maps the API's own codes, in any spelling, to targets.
    - `statuses` maps HTTP statuses to targets.
    - `rename` replaces whole words in messages.
    - `classify` is called with the error that would otherwise be raised. It returns a target, a replacement error, or
      `None` to keep the error.
    - `phrases=False` ignores the message when choosing the class, so that only codes, headers and the status count.
    - `inspect_success` also finds errors inside 2xx JSON, XML and form bodies.
    - `inspect_streams` raises for an error event anywhere in an event stream, not only at its start.
    """

    codes: Mapping[Any, Target] = field(default_factory=dict)  # The keys may be strings or numbers.
    statuses: Mapping[int, Target] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    classify: Callable[[Error], Target | Error | None] | None = None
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
        if self.classify is not None and not callable(self.classify):
            raise bad_type(f"Rules.classify must be a function, not {self.classify!r}")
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
