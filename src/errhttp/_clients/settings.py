"""Validate the arguments of a client, `mount` or `Transport`, and build its `Settings`."""

from __future__ import annotations

from collections.abc import Mapping

from .._classifying.libraries import Library, find_library
from .._classifying.rules import Rules, checked_rules
from .._errors.codes import bad_type
from .._load import LoadState
from .._load.store import Shared, store_for
from .._retrying.arguments import check_function
from .._retrying.events import Listener
from .._retrying.policy import Policy, adjusted
from .._retrying.settings import Settings

_MODULES = {"httpx": "errhttp", "httpx2": "errhttp.httpx2"}


def make_settings(
    library: Library,
    policy: Policy | None,
    rules: Rules | None,
    on_event: Listener | None,
    shared: Shared | None,
    fields: Mapping[str, object],
    earlier: Settings | None = None,
) -> Settings:
    """When a client is mounted again, whatever is not given is kept from its `earlier` settings."""
    check_function("on_event", on_event)
    if earlier is not None:
        policy, rules, on_event = policy or earlier.policy, rules or earlier.rules, on_event or earlier.on_event
    load = earlier.load if earlier is not None and shared is None else LoadState(store_for(shared))
    return Settings(library, adjusted(policy, fields), checked_rules(rules), on_event, load)


def check_library(library: Library, class_name: str, what: str, value: object) -> None:
    """Raise if an httpx2 object was given to one of errhttp's httpx classes, or the reverse."""
    other = find_library(value)
    if other is not None and other is not library:
        raise bad_type(
            f"{_MODULES[library.__name__]}.{class_name} works with {library.__name__}, but {what} is from"
            f" {other.__name__}: use {_MODULES[other.__name__]}.{class_name}"
        )
