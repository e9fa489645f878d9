"""The settings of a request, and `options`, which adjusts them for one call.

Each field comes from the first of these that sets it: the call's `options`, the client or `mount`, an inner
`Transport`, and the defaults.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import httpx

from .._classifying.libraries import Library
from .._classifying.rules import NO_RULES, Rules, checked_rules
from .._classifying.writes import READ_ONLY
from .._errors.base import Error
from .._errors.codes import bad_type
from .._load import LoadState
from .._load.store import Shared, store_for
from .arguments import Targets, check_flag, check_function, checked_targets
from .events import Listener
from .policy import Policy, PolicyFields, adjusted, set_fields

if TYPE_CHECKING:
    from typing_extensions import Unpack

OPTIONS = "errhttp_options"


@dataclass(frozen=True)
class Options:
    policy: Policy | None = None
    fields: Mapping[str, object] = field(default_factory=dict)
    allow: Targets = frozenset()
    check_write: Callable[[Error], object] | None = None
    rules: Rules | None = None


_NO_OPTIONS = Options()


def options(
    *,
    policy: Policy | None = None,
    allow: Targets | str | type[Error] = (),
    check_write: Callable[[Error], object] | None = None,
    read_only: bool = False,
    rules: Rules | None = None,
    **fields: Unpack[PolicyFields],
) -> dict[str, Any]:
    """Return settings for one call, to pass as its `extensions=`.

    In a request hook, use `request.extensions.update(errhttp.options(...))`, which adds to the call's own options.

    Args:
        policy: Replaces the client's policy.
        allow: Codes or error classes for which the response is returned instead of raised.
        check_write: Called with the error when it is unknown whether a write landed. It returns a response if the
            write landed, which becomes the call's result, or `None` to have the write sent again.
        read_only: Says that the request changes nothing, such as a search or a GraphQL query sent by POST. It is then
            retried as a GET is, gets no idempotency key, and never has `may_have_landed` set.
        rules: Replaces the client's rules.
        **fields: Any fields of `Policy`. The other fields keep the client's values.

    Example:
        >>> client = errhttp.Client(base_url="https://api.example.com")
        >>> client.get("/users/9", extensions=errhttp.options(allow="not_found", attempts=1)).status_code
        404
    """
    adjusted(policy, fields)
    check_function("check_write", check_write)
    check_flag("read_only", read_only)
    rules = None if rules is None else checked_rules(rules)
    chosen = Options(policy, fields, checked_targets("allow", allow), check_write, rules)
    # The second key is named after what is set, so that a hook's options do not overwrite those of the call.
    names = [name for name, value in vars(chosen).items() if value] + list(fields)
    return {OPTIONS: chosen, f"{OPTIONS}:{','.join(names)}": chosen, **({READ_ONLY: True} if read_only else {})}


def options_of(request: httpx.Request) -> Options:
    """Return the request's options. If it was given several, the later ones take precedence."""
    found = request.extensions.get(OPTIONS, _NO_OPTIONS)
    if not isinstance(found, Options):
        raise bad_type(f"the {OPTIONS!r} extension must come from errhttp.options()")
    for key, earlier in reversed(request.extensions.items()) if found is not _NO_OPTIONS else ():
        if key.startswith(OPTIONS) and earlier is not found:
            merged = {name: value or getattr(earlier, name) for name, value in vars(found).items()}
            found = Options(**{**merged, "fields": {**earlier.fields, **found.fields}})
    return found


@dataclass(frozen=True, eq=False)
class Settings:
    library: Library
    policy: Policy
    rules: Rules
    on_event: Listener | None
    load: LoadState
    options: Options = _NO_OPTIONS

    def with_options(self, options: Options) -> Settings:
        if options is _NO_OPTIONS:
            return self
        policy = adjusted(options.policy or self.policy, options.fields)
        return dataclasses.replace(self, policy=policy, rules=options.rules or self.rules, options=options)

    def over(self, inner: Settings, *, is_reached: bool = False) -> Settings:
        """Fill in whatever these settings leave unset from those of an inner `Transport`.

        A wrapper may send some requests elsewhere, so "always" resends only a write that has reached that transport.
        """
        inherited = set_fields(inner.policy)
        if inherited.get("resend_writes") == "always" and not is_reached:
            del inherited["resend_writes"]
        return dataclasses.replace(
            self,
            policy=adjusted(None, {**inherited, **set_fields(self.policy)}),
            rules=inner.rules if self.rules is NO_RULES else self.rules,
            on_event=self.on_event or inner.on_event,
            load=self.load if self.load.store.is_shared else inner.load,
        )


def make_settings(
    library: Library,
    policy: Policy | None,
    rules: Rules | None,
    on_event: Listener | None,
    shared: Shared | None,
    fields: Mapping[str, object],
    earlier: Settings | None = None,
) -> Settings:
    """Check the arguments of a client, `mount` or `Transport`. What is not given is kept from an `earlier` mount."""
    check_function("on_event", on_event)
    if earlier is not None:
        policy, rules, on_event = policy or earlier.policy, rules or earlier.rules, on_event or earlier.on_event
    load = earlier.load if earlier is not None and shared is None else LoadState(store_for(shared))
    return Settings(library, adjusted(policy, fields), checked_rules(rules), on_event, load)
