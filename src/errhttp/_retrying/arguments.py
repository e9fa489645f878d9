"""Validate the arguments that configure retries, and record which of them the user passed."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable
from typing import Any, TypeVar, cast

from .._classifying.libraries import library_of_class
from .._errors.base import Error
from .._errors.codes import bad_type, bad_value, resolve

T = TypeVar("T", bound="RecordsArguments")

Targets = Collection[str | type[Error]]
RetryTargets = Collection[str | int | type[Exception]]


class RecordsArguments:
    """A base for a dataclass that must tell an argument that was passed from a default with the same value."""

    __slots__ = ("_passed",)  # this keeps it out of `vars()`, which then has only the fields
    _passed: frozenset[str]

    def __new__(cls: type[T], *args: object, **kwargs: object) -> T:
        instance = super().__new__(cls)
        object.__setattr__(instance, "_passed", frozenset(kwargs))
        return instance

    def __setstate__(self, state: dict[str, object] | tuple[dict[str, object], dict[str, object]]) -> None:
        """Restore a copy or a pickle. By default the slot would be set with `setattr`, which a frozen class forbids."""
        for name, value in (state if isinstance(state, dict) else {**state[0], **state[1]}).items():
            object.__setattr__(self, name, value)


def is_set(policy: RecordsArguments, name: str) -> bool:
    """Whether the user chose this field of the policy."""
    return name in policy._passed


def limit(seconds: float | None) -> float:
    """Convert a limit in which `None` means "no limit" to a number."""
    return math.inf if seconds is None else seconds


def is_token(name: str) -> bool:
    """Whether HTTP allows this as a method or as a header name."""
    return bool(re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII))


def check_seconds(name: str, value: object, *, finite: bool = False) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise bad_type(f"{name} must be a number of seconds, not {value!r}")
    if not value >= 0 or (finite and value == math.inf):
        raise bad_value(f"{name} must be {'finite and ' * finite}0 or more, not {value!r}")


def check_function(name: str, value: object) -> None:
    if value is not None and not callable(value):
        raise bad_type(f"{name} must be callable, not {value!r}")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise bad_type(f"{name} must be True or False, not {value!r}")


def checked_targets(name: str, targets: object, *, allows_http: bool = False) -> frozenset[Any]:
    """Return a set of codes and error classes, given either one of them or several.

    With `allows_http`, it may also hold HTTP statuses and the exception classes of httpx or httpx2.
    """
    many = list(targets) if isinstance(targets, Iterable) and not isinstance(targets, str) else [targets]
    for target in many:
        if allows_http and isinstance(target, int):
            if not 100 <= target < 600:
                raise bad_value(f"{name} has {target!r}, which is not an HTTP status")
        elif not (allows_http and _is_httpx_error(target)):
            if allows_http and not isinstance(target, str) and Error not in getattr(target, "__mro__", ()):
                raise bad_type(f"{name} takes codes, statuses and errhttp's or httpx's error classes, not {target!r}")
            resolve(target, name)
    return frozenset(many)


def _is_httpx_error(target: object) -> bool:
    library = library_of_class(target) if isinstance(target, type) else None
    return library is not None and library.HTTPError in cast("type", target).__mro__


def matches(error: Error, targets: RetryTargets) -> bool:
    """A code or a status matches only itself. A class also matches its subclasses."""
    return any(
        isinstance(error, one) if isinstance(one, type) else one in (error.code, error.status) for one in targets
    )
