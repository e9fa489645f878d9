"""`Error`: what every tagged exception holds, and how it is shown, copied and pickled."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

from .records import STOP_REASONS, Attempt, Basis, Code, Field, MaybeRequest, MaybeResponse, Notes, StopReason, as_field
from .secrets import Secrets, public_url, secrets_in, without_credentials
from .stored import NOTES, State, from_stored, to_stored
from .text import one_line, sentence

E = TypeVar("E", bound="Error")

# Every code, the built-in ones first, with the class that introduced it.
CLASSES: dict[str, type[Error]] = {}

USAGE_KINDS = ("ConfirmationRequired", "BotShapeError")
KIND_RETRYABLE = {
    **dict.fromkeys(("TunnelInactive", "BotAuthError"), True),
    **dict.fromkeys(USAGE_KINDS, False),
    **dict.fromkeys(("no_audio_track", "media_download_failed", "participant_subset_invalid"), False),
    "stale_worker": False,
}
_CHECK_THE_WRITE = "Check whether the write landed before you send it again."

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
    """A failure with a stable `code`. Subclass it and set `code` to add one of your own."""

    code: Code = "unknown_error"
    retryable: bool = False
    suggestions: Sequence[str] = ()
    stop_reason: StopReason | None = None
    request: MaybeRequest = None  # hides the HTTP library's property, which raises where there is none

    _exit: ClassVar[int] = 1
    _agent_exit: ClassVar[int] = 1
    _status: ClassVar[int] = 500  # to answer with, where the error has none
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
        self.fields: list[Field] = [as_field(item) for item in fields] if fields else []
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

    if not TYPE_CHECKING:  # which would take it to mean that any attribute may be set

        def __setattr__(self, name: str, value: object) -> None:
            """Secrets are hidden as soon as the error has its request, and in whatever is set after that."""
            super().__setattr__(name, _as_kept(self, name, value) if name in ECHOING else value)
            if name == "request" and value is not None:
                hide(self, secrets_in(value))

    @property
    def exit_code(self) -> int:
        """The exit code under the `cli` contract, where 5 and `retryable` always go together."""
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
        parts = [sentence(f"{self.code}: {what}" + (f" ({', '.join(facts)})" if facts else ""))]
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
        twin = _restore(type(self), (), {**vars(self), NOTES: vars(notes_of(self))})
        twin.__cause__ = self.__cause__
        return twin

    def __reduce__(self) -> tuple[object, ...]:
        own, *others = type(self).__dict__.get("_blend_of", (type(self),))
        return _restore, (own, tuple(others), to_stored(vars(self), notes_of(self)))


for _name in (
    *("message", "status", "provider_code", "request_id", "kind", "retry_after", "may_have_landed"),
    *("fields", "details", "basis", "attempts", "response"),
):
    setattr(Error, _name, _InstanceAttribute(_name))


def notes_of(error: Error) -> Notes:
    notes: Notes = vars(error).get(NOTES) or vars(error).setdefault(NOTES, Notes())
    return notes


def secrets_of(error: Error) -> Secrets:
    return notes_of(error).secrets


def hide(error: Error, secrets: Secrets) -> None:
    """Keep these secrets out of the error too. Setting its `request` does this for that request."""
    notes_of(error).secrets |= secrets
    attributes = vars(error)
    attributes.update({name: _as_kept(error, name, value) for name, value in attributes.items() if name not in PLAIN})
    if "message" in attributes:  # a subclass may set its request first
        error.args = (error.message,)


def _as_kept(error: Error, name: str, value: object) -> object:
    notes = notes_of(error)
    if name == "suggestions" and notes.secrets and isinstance(value, list):
        own = (_CHECK_THE_WRITE, *type(error).suggestions)  # which echo nothing, whatever words they share
        return [text if text in own else notes.secrets.data(text) for text in value]
    return without_secrets(name, value, notes)


def usual_status(error: Error) -> int:
    """The status that goes with the error's code."""
    return error._status


def agent_exit_code(error: Error) -> int:
    return 2 if error.kind in USAGE_KINDS else error._agent_exit


def set_landed(error: Error, may_have_landed: bool) -> None:
    """Set the flag, with the suggestion that goes with it. Only `_classifying.writes` calls this."""
    error.may_have_landed = may_have_landed
    others = [text for text in error.suggestions if text != _CHECK_THE_WRITE]
    is_advised = may_have_landed and error.code != "wait_timeout"  # whose own suggestion says what to do
    error.suggestions = [_CHECK_THE_WRITE, *others] if is_advised else others


_blends: dict[tuple[type[Error], type[BaseException] | None], type[Error]] = {}


def blend(own: type[E], other: type[BaseException] | None) -> type[E]:
    """A subclass of `own` that `except other` catches too, such as the HTTP library's own error."""
    blended = _blends.get((own, other))
    if blended is None:
        if other is None or issubclass(own, other):
            return own
        namespace = {"__module__": own.__module__, "__doc__": own.__doc__, "_blend_of": (own, other)}
        blended = _blends.setdefault((own, other), type(own.__name__, (own, other), namespace))
    return cast("type[E]", blended)


def build(cls: type[E], message: str, **attributes: Any) -> E:
    """Make an error of any subclass. Its own `__init__` runs too, wherever it can."""
    error = _without_own_init(cls, message, attributes)
    if cls.__init__ is Error.__init__ or not inspect.isfunction(cls.__init__):
        return error
    own = _without_own_init(cls, message, attributes)
    init = cls.__init__.__get__(own)
    arguments = arguments_for(init, message, attributes)
    if arguments is None:
        return error
    try:
        init(*arguments.args, **arguments.kwargs)
    except Exception as exc:  # which must not hide the API's failure. Its text may quote a credential
        _log.warning("%s.__init__ raised %s, so the error was made without it", cls.__name__, type(exc).__name__)
        return error
    # What the response says and `__init__` had no argument for, or dropped, is put back.
    for name, value in {**attributes, "message": message}.items():
        was_passed = name in arguments.kwargs or any(value is one for one in arguments.args)
        if is_given(value) and not (was_passed and is_given(getattr(own, name))):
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


# What a server's words reach. Any other attribute of errhttp's own holds no such text, or stays raw.
ECHOING = ("message", "suggestions", "fields", "details", "request_id", "provider_code", "kind")
PLAIN = ("request", "response", "code", "basis", "stop_reason", "attempts")


def without_secrets(name: str, value: Any, notes: Notes) -> Any:
    """The attribute's value as it may be kept: the very same object where there is nothing to hide."""
    if not notes.secrets or not isinstance(value, (str, list, tuple, dict)) or not value:
        return value
    hidden = _hidden(name, value, notes)
    return value if hidden == value else hidden


def _hidden(name: str, value: Any, notes: Notes) -> Any:
    secrets = notes.secrets
    if name == "message":
        hidden = secrets.data(value)
        return hidden if hidden == value else one_line(str(hidden))  # it may have grown past the limit
    if name == "fields":
        return [_field(item, secrets) if isinstance(item, Field) else item for item in value]
    if name in ("provider_code", "kind"):  # `invalid_token` is a code even where it was sent as the token
        return secrets.only_credentials(_is_no_phrase).data(value)
    hidden = secrets.only_credentials().data(value)
    if name == "details" and isinstance(url := value.get("poll_url"), str):
        # Once polling has set it, the caller's credentials are out, and a signature in it is the server's.
        hidden["poll_url"] = url if notes.home is not None else without_credentials(url, secrets)
    return hidden


def _field(item: Field, secrets: Secrets) -> Field:
    credentials = secrets.only_credentials()
    return item._replace(
        path=credentials.name(item.path),
        loc=tuple(credentials.name(part) if isinstance(part, str) else part for part in item.loc),
        msg=secrets.data(item.msg),
        allowed_values=credentials.data(item.allowed_values),
    )


def _is_no_phrase(secret: str) -> bool:
    return len(secret) >= 16 and any(map(str.isdigit, secret))


_MESSAGE_NAMES = ("message", "msg", "text", "detail")


def arguments_for(
    init: Callable[..., None], message: str, attributes: dict[str, object]
) -> inspect.BoundArguments | None:
    """What `init` takes of an error's message and attributes, or `None` if it needs anything else."""
    signature = inspect.signature(init)
    parameters = signature.parameters
    first = next(iter(parameters.values()), None)
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    # Empty ones are left out, or they would clash in `super().__init__(message, retryable=True, **kwargs)`.
    named = {
        name: value
        for name, value in attributes.items()
        if name in parameters or (takes_any and (name == "details" or is_given(value)))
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


def is_given(value: object) -> bool:
    return value is not None and value not in ([], (), {})
