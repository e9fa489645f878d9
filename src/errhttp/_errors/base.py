"""The `Error` base class: its attributes, and how it is printed, copied, pickled and kept free of credentials."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

from .records import STOP_REASONS, Attempt, Basis, Code, Field, MaybeRequest, MaybeResponse, Notes, StopReason, as_field
from .secrets import Secrets, public_url, secrets_in, without_credentials
from .stored import NOTES, State, from_stored, to_stored
from .text import as_sentence, one_line

E = TypeVar("E", bound="Error")

# Maps each code to the class that defines it. The built-in codes come first, and a user's class cannot replace them.
CLASSES: dict[str, type[Error]] = {}

USAGE_KINDS = ("ConfirmationRequired", "BotShapeError")
# These values of `kind` override `retryable`.
KIND_RETRYABLE = {
    **dict.fromkeys(("TunnelInactive", "BotAuthError"), True),
    **dict.fromkeys(USAGE_KINDS, False),
    **dict.fromkeys(("no_audio_track", "media_download_failed", "participant_subset_invalid"), False),
    "stale_worker": False,
}
_CHECK_THE_WRITE = "Check whether the write landed before you send it again."

# The attributes that can hold text from the server. They are redacted each time they are set.
_SERVER_TEXT = ("message", "suggestions", "fields", "details", "request_id", "provider_code", "kind")
# `hide` redacts every attribute but these, including those that a subclass adds.
_NEVER_REDACTED = ("request", "response", "code", "basis", "stop_reason", "attempts")
# A subclass's `__init__` is given the message by position if its first parameter has one of these names.
_MESSAGE_NAMES = ("message", "msg", "text", "detail")

_log = logging.getLogger("errhttp")


class _InstanceAttribute:
    """Lists an attribute that `__init__` sets in `dir(cls)`, which is where `mock.Mock(spec=cls)` looks for it.

    A default value would do that too, but it would also become the default of a dataclass field of the same name in a
    subclass, and would hide a mixin's value.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: Error | None, owner: type[Error]) -> Any:
        return getattr(super(Error, owner if instance is None else instance), self._name)


class Error(Exception):
    """The base class of every errhttp exception: a failure with a stable `code`.

    Catch a subclass, or compare `code`. To add a code of your own, subclass any error class and set `code`.

    An error raised for a response is also the HTTP library's `HTTPStatusError`, and one raised for a transport failure
    is also that failure's class, such as `ConnectError`. The request's credentials are replaced by `[hidden]`
    everywhere except in `request`, `response` and `__cause__`. Errors can be copied and pickled.

    The constructor takes `message`, and as keywords the attributes below other than `code`, `attempts`, `stop_reason`
    and `exit_code`.

    Attributes:
        code: The stable code, such as `"rate_limited"`. It is set on the class.
        message: One printable line of at most 600 characters. It defaults to the code in words.
        status: The HTTP status, or `None`.
        provider_code: The API's own most specific code, or `None`.
        request_id: The id that the server gave the request, or `None`.
        kind: A refinement of the code, or `None`. A few kinds, such as `"ConfirmationRequired"`, decide `retryable`.
        suggestions: What to do next: the server's advice, then the class's own.
        retryable: Whether the same call may succeed unchanged. Check `may_have_landed` before you repeat a write.
        retry_after: The seconds that the server asked you to wait, or until a limit resets, or `None`.
        may_have_landed: Whether a write was sent and its outcome is unknown.
        fields: The validation problems, each a `Field`. The constructor also accepts mappings with the same keys.
        details: Every other field of the error in the response body.
        basis: What decided the code: `"rule"`, `"body"`, `"header"`, `"phrase"`, `"status"`, `"exception"` or `None`.
        attempts: An `Attempt` for each failed request.
        stop_reason: Why retrying ended, such as `"attempts"` or `"deadline"`, or `None`.
        request: The HTTP library's request, or `None`.
        response: The HTTP library's response, or `None`.
        exit_code: The exit code under the `cli` contract.

    Example:
        >>> import errhttp
        >>> error = errhttp.RateLimited("Slow down", status=429, retry_after=2)
        >>> error.code, error.retryable, error.retry_after
        ('rate_limited', True, 2)
    """

    code: Code = "unknown_error"
    retryable: bool = False
    suggestions: Sequence[str] = ()
    stop_reason: StopReason | None = None
    request: MaybeRequest = None  # overrides httpx's property, which raises if there is no request

    # `_contracts` reads these.
    _exit: ClassVar[int] = 1  # the exit code under `cli`
    _agent_exit: ClassVar[int] = 1  # the exit code under `agent`
    _status: ClassVar[int] = 500  # the HTTP status to respond with if the error has none
    _never_retryable: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        code = cls.__dict__.get("code")
        if code is None:
            return
        if not isinstance(code, str) or not code:
            raise TypeError(f"{cls.__name__}.code must be a non-empty string, not {code!r}")
        if code not in CLASSES or CLASSES[code].__module__ != "errhttp":
            CLASSES[code] = cls

    def __init__(
        self,
        message: str = "",
        *,
        status: int | None = None,
        provider_code: str | None = None,
        request_id: str | None = None,
        kind: str | None = None,
        suggestions: Iterable[str] = (),
        retryable: bool | None = None,
        retry_after: float | None = None,
        may_have_landed: bool = False,
        fields: Iterable[Field | Mapping[str, Any]] = (),
        details: Mapping[str, Any] | None = None,
        basis: Basis | None = None,
        request: object = None,
        response: object = None,
    ) -> None:
        self.message = one_line(str(message)) or self.code.replace("_", " ")
        self.args = (self.message,)
        self.status = status
        self.provider_code = provider_code
        self.request_id = request_id
        self.kind = kind
        self.retry_after = retry_after
        self.may_have_landed = may_have_landed
        self.fields: list[Field] = [as_field(item) for item in fields or ()]
        self.details: dict[str, Any] = dict(details) if details else {}
        self.basis = basis
        self.stop_reason = None
        self.attempts: list[Attempt] = []
        if kind in KIND_RETRYABLE:
            retryable = KIND_RETRYABLE[kind]
        if retryable is not None:
            self.retryable = retryable and not self._never_retryable
        own = type(self).suggestions
        hint = self.details.get("hint")
        if suggestions or hint or may_have_landed:
            given = [suggestions] if isinstance(suggestions, str) else list(suggestions)
            given += [hint] if isinstance(hint, str) else []
            given = [_CHECK_THE_WRITE, *given] if may_have_landed else given
            own = list(dict.fromkeys(filter(None, [*map(one_line, given), *own])))
        self.suggestions = list(own)
        self.response: MaybeResponse = response
        self.request = request

    if not TYPE_CHECKING:  # a type checker that saw `__setattr__` would allow any attribute to be set

        def __setattr__(self, name: str, value: object) -> None:
            """Redact the error when its request is set, and redact the values that are set afterwards."""
            super().__setattr__(name, _redact(self, name, value) if name in _SERVER_TEXT else value)
            if name == "request" and value is not None:
                hide(self, secrets_in(value))

    @property
    def exit_code(self) -> int:
        """The exit code under the `cli` contract. It is 5 if, and only if, the error is retryable."""
        if self.retryable:
            return 5
        if self.kind in USAGE_KINDS:
            return 2
        return 1 if self._exit == 5 else self._exit

    def __str__(self) -> str:
        hidden = secrets_of(self).text
        facts = [f"HTTP {self.status}"] if self.status else []
        if self.request is not None:
            facts.append(f"{self.request.method} {one_line(public_url(self.request.url), 200)}")
        if self.retry_after is not None:
            facts.append(f"retry after {self.retry_after:g} s")
        if self.request_id:
            facts.append(f"request id {hidden(self.request_id)}")
        problems = [f"{item.path}: {item.msg}" for item in self.fields[:3] if item.msg not in self.message]
        what = one_line(hidden(" ".join([self.message, f"[{'; '.join(problems)}]" if problems else ""])))
        parts = [as_sentence(f"{self.code}: {what}" + (f" ({', '.join(facts)})" if facts else ""))]
        if self.stop_reason:
            count = len(self.attempts)
            after = f" after {count} attempt{'s' * (count != 1)}" if count else ""
            parts.append(f"Stopped{after}: {STOP_REASONS.get(self.stop_reason, self.stop_reason)}.")
        parts += [one_line(hidden(text), 200) for text in self.suggestions[:1]]
        return one_line(" ".join(parts), 2 * 600)

    def __repr__(self) -> str:
        status = f", status={self.status}" if self.status else ""
        return f"{type(self).__name__}({secrets_of(self).text(self.message)!r}{status})"

    def __copy__(self: E) -> E:
        duplicate = _restore(type(self), (), {**vars(self), NOTES: vars(notes_of(self))})
        duplicate.__cause__ = self.__cause__
        return duplicate

    def __reduce__(self) -> tuple[object, ...]:
        own, *others = type(self).__dict__.get("_blend_of", (type(self),))
        return _restore, (own, tuple(others), to_stored(vars(self), notes_of(self)))


for _name in (
    *("message", "status", "provider_code", "request_id", "kind", "retry_after", "may_have_landed"),
    *("fields", "details", "basis", "attempts", "response"),
):
    setattr(Error, _name, _InstanceAttribute(_name))


def notes_of(error: Error) -> Notes:
    """Return errhttp's private record about the error, creating it on first use."""
    notes: Notes = vars(error).get(NOTES) or vars(error).setdefault(NOTES, Notes())
    return notes


def secrets_of(error: Error) -> Secrets:
    return notes_of(error).secrets


def hide(error: Error, secrets: Secrets) -> None:
    """Redact these secrets from the error, now and later. Setting `request` does this for that request's secrets."""
    notes_of(error).secrets |= secrets
    attributes = vars(error)
    attributes.update(
        {name: _redact(error, name, value) for name, value in attributes.items() if name not in _NEVER_REDACTED}
    )
    if "message" in attributes:  # a subclass may set `request` before `message`
        error.args = (error.message,)


def set_landed(error: Error, may_have_landed: bool) -> None:
    """Set `may_have_landed`, and add or remove the suggestion to check the write."""
    error.may_have_landed = may_have_landed
    others = [text for text in error.suggestions if text != _CHECK_THE_WRITE]
    is_advised = may_have_landed and error.code != "wait_timeout"  # that code already advises polling
    error.suggestions = [_CHECK_THE_WRITE, *others] if is_advised else others


_blends: dict[tuple[type[Error], type[BaseException] | None], type[Error]] = {}


def blend(own: type[E], other: type[BaseException] | None) -> type[E]:
    """Return a subclass of both `own` and `other`, so that `except other` also catches the error."""
    blended = _blends.get((own, other))
    if blended is None:
        if other is None or issubclass(own, other):
            return own
        namespace = {"__module__": own.__module__, "__doc__": own.__doc__, "_blend_of": (own, other)}
        blended = _blends.setdefault((own, other), type(own.__name__, (own, other), namespace))
    return cast("type[E]", blended)


def build(cls: type[E], message: str, **attributes: Any) -> E:
    """Create an error of any subclass, whatever the signature of its `__init__`.

    The subclass's `__init__` is skipped if it requires an argument that errhttp does not have, or if it raises.
    """
    error = _without_own_init(cls, message, attributes)
    if cls.__init__ is Error.__init__ or not inspect.isfunction(cls.__init__):
        return error
    own = _without_own_init(cls, message, attributes)
    init = cls.__init__.__get__(own)
    arguments = _arguments_for(init, message, attributes)
    if arguments is None:
        return error
    try:
        init(*arguments.args, **arguments.kwargs)
    except Exception as exc:  # Report the API's failure instead. Log only the type: the text may hold a credential.
        _log.warning("%s.__init__ raised %s, so the error was made without it", cls.__name__, type(exc).__name__)
        return error
    # Restore the attributes that `__init__` has no parameter for, or did not pass on.
    for name, value in {**attributes, "message": message}.items():
        was_passed = name in arguments.kwargs or any(value is one for one in arguments.args)
        if _has_value(value) and not (was_passed and _has_value(getattr(own, name))):
            setattr(own, name, getattr(error, name))
    own.args = (own.message,)
    return own


def _without_own_init(cls: type[E], message: str, attributes: dict[str, Any]) -> E:
    error = cls.__new__(cls)
    Error.__init__(error, message, **attributes)
    return error


# Pickles name this function, so its module, name and arguments are part of the stored format.
def _restore(own: type[E], others: tuple[type[BaseException], ...], state: State) -> E:
    cls = blend(own, others[0] if others else None)
    error = cls.__new__(cls)
    vars(error).update(from_stored(state))
    error.args = (error.message,)
    return error


def _redact(error: Error, name: str, value: Any) -> Any:
    """Return the attribute's value without secrets. If it contains none, the same object is returned."""
    if not secrets_of(error) or not isinstance(value, (str, list, tuple, dict)) or not value:
        return value
    redacted = _redacted_copy(error, name, value)
    return value if redacted == value else redacted


def _redacted_copy(error: Error, name: str, value: Any) -> Any:
    secrets = secrets_of(error)
    if name == "message":
        hidden = secrets.data(value)
        return hidden if hidden == value else one_line(str(hidden))  # "[hidden]" can take it past the length limit
    if name == "suggestions" and isinstance(value, list):
        built_in = (_CHECK_THE_WRITE, *type(error).suggestions)  # fixed text, which matches a secret only by chance
        return [text if text in built_in else secrets.data(text) for text in value]
    if name == "fields":
        return [_redact_field(item, secrets) if isinstance(item, Field) else item for item in value]
    if name in ("provider_code", "kind"):
        # Hide only what looks generated. The code `invalid_token` must survive even if it was sent as the token.
        return secrets.only_credentials(lambda secret: len(secret) >= 16 and any(map(str.isdigit, secret))).data(value)
    hidden = secrets.only_credentials().data(value)
    if name == "details" and isinstance(url := value.get("poll_url"), str):
        # The poller removes the caller's credentials from a URL that it sets. Any signature left is the server's.
        hidden["poll_url"] = url if notes_of(error).home is not None else without_credentials(url, secrets)
    return hidden


def _redact_field(item: Field, secrets: Secrets) -> Field:
    credentials = secrets.only_credentials()
    return item._replace(
        path=credentials.name(item.path),
        loc=tuple(credentials.name(part) if isinstance(part, str) else part for part in item.loc),
        msg=secrets.data(item.msg),
        allowed_values=credentials.data(item.allowed_values),
    )


def _arguments_for(
    init: Callable[..., None], message: str, attributes: dict[str, object]
) -> inspect.BoundArguments | None:
    """Bind the message and the attributes that `init` accepts. Return `None` if it requires anything else."""
    signature = inspect.signature(init)
    parameters = signature.parameters
    first = next(iter(parameters.values()), None)
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    # Empty values are omitted, since they would clash in `super().__init__(message, retryable=True, **kwargs)`.
    named = {
        name: value
        for name, value in attributes.items()
        if name in parameters or (takes_any and (name == "details" or _has_value(value)))
    }
    is_positional = first is not None and (
        first.kind is first.VAR_POSITIONAL or (first.name in _MESSAGE_NAMES and first.kind is not first.KEYWORD_ONLY)
    )
    if not is_positional and "message" in parameters:
        named["message"] = message
    try:
        return signature.bind(*[message] * is_positional, **named)
    except TypeError:
        return None


def _has_value(value: object) -> bool:
    return value is not None and value not in ([], (), {})
